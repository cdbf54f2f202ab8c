"""One camera's queue and counters, shared by the threads that fill, process and watch it."""

import logging
import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from pinprick.config.hours import next_change
from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.engine.faults import Fault
from pinprick.engine.regions import shares_left_out
from pinprick.engine.result import ProcessedFrame
from pinprick.engine.sensor.defect_map import OUTSIDE
from pinprick.engine.sensor.hints import TOO_CLUTTERED, hints, too_slow
from pinprick.files.readers.reading import Frame
from pinprick.live.history.journal import Journal
from pinprick.live.history.sighting_recorder import SightingRecorder
from pinprick.live.publishing.outlet import Outlet
from pinprick.live.streams.inbox import Arrival, Inbox, Stamp
from pinprick.live.streams.meter import Meter
from pinprick.live.streams.order import FrameOrder, Refusal
from pinprick.live.streams.runner import Runner
from pinprick.live.streams.settings import SettingsBook
from pinprick.live.traffic.adsb_matcher import AdsbMatcher
from pinprick.live.traffic.feed import Feed
from pinprick.sightings.rules import WITHOUT_TRACKING, is_armed, off_duty
from pinprick_proto import State, StreamStatus
from pinprick_proto.status import CameraStatus

_log = logging.getLogger(__name__)
_FAR_SECONDS, _FAR_FOR_AIRCRAFT_SECONDS = 60, 3
_LENS_HINT = "its pointing gives no bearings: send field_of_view with it, or set field_of_view"
_MOVED_HINT = (
    "what it has learned from verdicts does not apply: the camera has been moved, its frame has changed, "
    "or the scene looks quite different"
)
_SHARED_PIXELS = 200_000
"""Smaller frames take longer to share among threads than to process."""


class Layout(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    in_colour: bool

    @classmethod
    def of(cls, frame: Frame) -> "Layout":
        return cls(frame.pixels.shape, frame.pixels.dtype, frame.origin.in_colour)


class Stream:
    """Every frame is counted under one lock, so that the counters always add up."""

    def __init__(
        self,
        name: str,
        book: SettingsBook,
        settings: ServiceSettings,
        outlet: Outlet,
        journal: Journal,
        feed: Feed | None,
        wake: Callable[["Stream"], None],
    ) -> None:
        self.name = name
        self.layout: Layout | None = None  # Of the newest frame that was admitted.
        self.camera: CameraStatus | None = None
        self.expected = False  # Whether the last run of the service had it.
        self.reserved = 0  # Bytes, as the registry reckons them.
        self.touched = time.monotonic()
        self.recorder = SightingRecorder(name, journal)
        self._feed = feed
        self._matcher = AdsbMatcher(feed) if feed else None
        self.runner = Runner(name, outlet, self.recorder, book.in_force(name), self._matcher)
        self.meter = Meter()
        self._book = book
        self._journal = journal
        self._settings = settings
        self._wake = wake
        self._lock = threading.Lock()
        self._inbox = Inbox(settings.queue_frames, int(settings.queue_mb * 1e6))
        self._chores: deque[Callable[[], None]] = deque()
        self._counts: Counter[str] = Counter()
        self._faults: Counter[str] = Counter()
        self._order = FrameOrder(self._faults)
        self._scheduled = self._stale = self._interrupted = self._behind = False
        self._heard: float | None = None
        self._run = ""
        self._time_ns = 0
        self._clock_ahead = 0.0  # Seconds.
        self._error: str | None = None

    def offer(self, frame: Frame, seq: int | None) -> bool:
        """Queue a frame, and return whether it was admitted. Without a number it is the next; without a time, now."""
        now = time.monotonic()
        with self._lock:
            seq = self._order.following() if seq is None else seq
            step = self._order.admit(seq, now)
            if not isinstance(step, Refusal):
                stamp = self._stamp(seq, time.time_ns() if frame.time_ns is None else frame.time_ns, step.renumbered)
                self.touched = self._heard = now
                self.layout = Layout.of(frame)
                self._stale = False
                restart = step.restart or self._interrupted
                arrival = Arrival(stamp, frame.pixels, step.missed, restart, now, frame.pointing, frame.origin)
                dropped = self._inbox.put(arrival)
                self._interrupted = False
                self.meter.note_arrival(now, dropped)
                self._counts.update(received=1, missed=step.missed, dropped=dropped, waiting=1 - dropped)
                self._schedule()
                return True
        self.reject(step.reason)
        return False

    def interrupt(self) -> None:
        """The next frame follows a gap of unknown length, and begins a new run."""
        with self._lock:
            self._order = FrameOrder(self._faults)
            self._interrupted = True

    def note(self, fault: Fault, explanation: str) -> None:
        """Count a fault that costs no frame."""
        with self._lock:
            self._faults[fault] += 1
            self._error = explanation

    def reject(self, reason: str) -> None:
        with self._lock:
            self._counts.update(received=1, rejected=1)
            self._error, self.touched = reason, time.monotonic()
        _log.warning("frame rejected", extra={"stream": self.name, "reason": reason})

    def watch(self, now: float) -> None:
        """Mark the stream stale once it has been silent for too long, and log when it falls behind."""
        was_behind, self._behind = self._behind, self.meter.share_dropped(now) > 0
        if self._behind and not was_behind:
            _log.warning("stream cannot keep up; its status says what to change", extra={"stream": self.name})
        with self._lock:
            silence = 0.0 if self._heard is None else now - self._heard
            if self._stale or self._scheduled or silence < self._settings.stale_seconds:
                return
            self._stale = True
            self._faults[Fault.STALE] += 1
            self._chores.append(lambda: self.runner.fall_silent(silence))
            self._schedule()
        _log.warning("stream is stale", extra={"stream": self.name})

    def release(self) -> None:
        """Drop the queue and free the filter's memory."""
        with self._lock:
            self._counts.update(dropped=len(self._inbox), waiting=-len(self._inbox))
            while self._inbox:
                self._inbox.take()
            self.reserved = 0
            self._chores.append(self.runner.release)
            self._schedule()

    def busy(self) -> bool:
        return self._scheduled

    def work(self, threads: int) -> None:
        """Do one frame or chore, then go to the back of the line if there is more."""
        with self._lock:
            chore = self._chores.popleft() if self._chores else None
            arrival = self._inbox.take() if self._inbox and not chore else None
            backlog = bool(self._inbox)
        in_force = self._book.in_force(self.name)
        outcome = "processed"
        try:
            if chore:
                chore()
            if arrival:
                threads = threads if arrival.pixels.size >= _SHARED_PIXELS else 1
                self.runner.process(arrival, in_force, threads, backlog)
        except Exception as error:
            outcome = "dropped"
            self._error = f"the processor failed and was restarted: {type(error).__name__}: {error}"
            _log.exception("processor restarted", extra={"stream": self.name})
            self.runner.recover(in_force)
        with self._lock:
            if arrival:
                self._counts.update({outcome: 1, "waiting": -1})
                self.meter.add(arrival.arrived, time.monotonic())
            self._scheduled = bool(self._inbox or self._chores)
            if self._scheduled:
                self._wake(self)

    def status(self) -> StreamStatus:
        snapshot, in_force = self.runner.snapshot, self._book.in_force(self.name)
        config, now_ns = in_force.config, time.time_ns()
        with self._lock:
            kinds = ("received", "processed", "dropped", "rejected", "waiting", "missed")
            fields: dict[str, Any] = {f"frames_{kind}": self._counts[kind] for kind in kinds} | {
                "name": self.name,
                "state": State.STALE.value if self._stale else self.runner.state,
                "preset": in_force.config.preset,
                "config_revision": in_force.revision,
                "configured": in_force.configured,
                "hidden_settings": in_force.resolved.hidden(),
                "camera": self.camera,
                "run": self._run,
                "shape": self.layout and self.layout.shape,
                "dtype": self.layout and str(self.layout.dtype),
                "detections": self.runner.detections,
                "sensitivity": self.runner.sensitivity,
                "frames_per_second": round(self.meter.rate(time.monotonic()), 2),
                "delay_seconds": round(self.meter.delay, 6),
                "faults": dict(self._faults) | self.runner.faults(),
                "last_error": self._error,
                "warnings": [*self._journal.warnings(), *self._feed_warnings(config)],
                "aircraft_offset": self._matcher.offset() if self._matcher else None,
                "armed_now": off_duty(config, now_ns) is None,
                "armed_changes_ns": next_change(config.hours, config.time_zone, now_ns) if is_armed(config) else None,
            }
        fields |= _of_the_sensor(snapshot.result) if snapshot else {}
        dropped = self.meter.share_dropped(time.monotonic())
        ignored, quiet = shares_left_out(fields["shape"], config) if fields["shape"] else (0.0, 0.0)
        fields |= {"share_dropped": round(dropped, 3), "share_ignored": ignored, "share_quiet": quiet}
        fields["hints"] = [*fields.get("hints", []), *self._hints(config, dropped, ignored)]
        return StreamStatus.model_validate(fields)

    def _feed_warnings(self, config: StreamConfig) -> Iterator[str]:
        if self._feed:
            yield from self._feed.warnings()
            if config.latitude is not None and config.altitude is None:
                yield f"adsb: {self.name} has no altitude, and 0 is assumed. From high ground it names few aircraft"

    def _hints(self, config: StreamConfig, dropped: float, ignored: float) -> Iterator[str]:
        if abs(self._clock_ahead) > (_FAR_SECONDS if self._feed is None else _FAR_FOR_AIRCRAFT_SECONDS):
            yield _clock_hint(self._clock_ahead)
        if dropped:
            yield f"it cannot keep up, and drops {dropped:.0%} of its frames: {too_slow(config, 1 / (1 - dropped))}"
        if (snapshot := self.runner.snapshot) and snapshot.result.is_shedding:
            yield TOO_CLUTTERED
        if not config.tracking:
            yield WITHOUT_TRACKING
        viewpoint = self.recorder.viewpoint
        if config.learn_from_verdicts and viewpoint and self._journal.examples.of(self.name).is_out_of_view(viewpoint):
            yield _MOVED_HINT
        if "known_aircraft" in config.quiet_kinds and (self._feed is None or config.latitude is None):
            yield "it can name no aircraft without the service's adsb, and its own latitude, longitude and aim"
        if ignored == 1:
            yield "its crop and ignored regions leave next to nothing of the picture"

    def _stamp(self, seq: int, time_ns: int, renumbered: bool) -> Stamp:
        if renumbered:
            self._run = secrets.token_hex(6)
        elif time_ns < self._time_ns:
            self._faults[Fault.CLOCK_STEPPED_BACK] += 1
        self._time_ns = time_ns
        self._clock_ahead = (time_ns - time.time_ns()) / 1e9
        return Stamp(self._run, seq, time_ns)

    def _schedule(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._wake(self)


def _clock_hint(seconds_ahead: float) -> str:
    gap = f"{timedelta(seconds=round(abs(seconds_ahead)))} {'ahead of' if seconds_ahead > 0 else 'behind'}"
    return f"its clock is {gap} the service's, and sightings are listed by it: set it, or send frames without time_ns"


def _of_the_sensor(result: ProcessedFrame) -> dict[str, Any]:
    config = result.config
    lensless = result.mounted and not result.pointing and not config.field_of_view
    of_the_mount = _LENS_HINT if lensless else result.mount_trouble
    outside = int(np.count_nonzero(result.mask == OUTSIDE))
    return {
        "masked_pixels": int(np.count_nonzero(result.mask)) - outside,
        "outside_pixels": outside,
        "pattern_deviation": 0.0 if result.pattern is None else float(result.pattern[::3, ::3].std()),
        "hints": hints(result.raw, config) + ([of_the_mount] if of_the_mount else []),
        "weather": result.weather,
    }
