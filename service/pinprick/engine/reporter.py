"""The second half of a frame's way: detection, tracking, and the making of its result.

It can run on a helper while the next frame is whitened. Every method first waits for such a job, so the detector
sees the same calls in the same order either way.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Clock
from pinprick.engine.detection.detector import Detector
from pinprick.engine.faults import Fault
from pinprick.engine.health import Health
from pinprick.engine.kernels.team import Errand, Team
from pinprick.engine.result import Result, Workings, changed
from pinprick.engine.stages import Blind, Break, Copy, Seen
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.mount import Mount
from pinprick.engine.tracking.tracker import NOTHING, Moment, Tracker
from pinprick.engine.view import View
from pinprick_proto import State


class Lasting(NamedTuple):
    """What outlasts a change of the frames' size or of the filter."""

    faults: Counter[str]
    track_numbers: Iterator[int] | None  # None if it only whitens.
    clock: Clock
    mount: Mount
    judge_for: Callable[[tuple[int, int]], Judge] = Judge  # Takes the view's size.


class Reporter:
    """Makes results in the order in which they are asked for, and keeps them until `take`."""

    def __init__(self, config: StreamConfig, view: View, lasting: Lasting) -> None:
        self._config = config
        self._view = view
        self._mount = lasting.mount
        self._clock = lasting.clock
        self._faults = lasting.faults
        self._team = Team()
        self._detector: Detector | None = None
        self._tracker: Tracker | None = None
        if lasting.track_numbers:
            self._detector = Detector(config, view.size, self._team)
            self._tracker = Tracker(config, view, self._team, lasting.track_numbers, lasting.judge_for(view.size))
        self._time = 0  # Of the last picture that was searched.
        self._health = Health()
        self._newest: Result | None = None
        self._errand: Errand[Result] | None = None
        self._ready: list[Result] = []

    def take(self) -> list[Result]:
        ready, self._ready = self._ready, []
        return ready

    def wait(self) -> None:
        errand, self._errand = self._errand, None
        if errand:
            self._add(errand.result())

    def targets(self) -> Array:
        """Of the last picture that was searched, as rows of x and y in the view."""
        self.wait()
        return self._tracker.places if self._tracker else np.empty((0, 2))

    def configure(self, config: StreamConfig) -> None:
        self.wait()
        self._config = config
        if self._detector and self._tracker:
            self._detector.configure(config)
            self._tracker.configure(config)

    def end_tracks(self) -> None:
        self.wait()
        if self._tracker:
            self._tracker.end_tracks()

    def add(self, handover: Blind | Copy | Break) -> None:
        self.wait()
        if not isinstance(handover, Break):
            self._mount.pass_by(handover.frame, self._config, self._view)
        if isinstance(handover, Blind):
            seconds = self._clock.seconds_at(handover.frame)
            if self._detector and self._tracker:
                self._detector.distrust(handover.newly_bad)
                self._tracker.wait_until(seconds)
            self._add(self._blind(handover, seconds))
        elif isinstance(handover, Copy):
            assert self._newest
            shift = self._newest.scene_shift and (0.0, 0.0)
            copy = changed(self._newest, index=handover.frame, raw=handover.raw, repeated=True, scene_shift=shift)
            self._ready.append(copy)
        elif handover == Break.CUT and self._detector and self._tracker:
            self._detector.forget()
            self._tracker.forget()
            self._mount.lose_track()

    def search(self, seen: Seen, pattern: Floats | None, threads: int, aside: bool) -> None:
        """With `aside` a helper does it, and the picture's planes must stay unchanged until the next call."""
        self.wait()
        self._team.size = threads
        job = partial(self._result, seen, pattern, self._clock.seconds_at(seen.picture.frame))
        if aside:
            self._errand = Errand(job)
        else:
            self._add(job())

    def _add(self, result: Result) -> None:
        self._newest = result
        self._ready.append(result)

    def _workings(self, seconds: float) -> Workings:
        followed = self._tracker.followed() if self._tracker else frozenset()
        mount = self._mount
        workings = Workings(followed, seconds, self._clock.seconds_a_frame, config=self._config)
        return workings._replace(mounted=mount.mounted, pose=mount.pose, mount_trouble=mount.agreement.trouble)

    def _weather(self) -> bool:
        return self._tracker.weather if self._tracker else False

    def _placed(self, part: Array, outside: float) -> Any:
        """For a field of `Result` that is made on demand."""
        return partial(self._view.place, part, outside)

    def _blind(self, blind: Blind, seconds: float) -> Result:
        nothing = partial(np.full, fill_value=np.nan, dtype=np.float32)
        return Result(
            index=blind.frame,
            state=blind.state.value,
            raw=blind.raw,
            whitened=nothing(blind.raw.shape),
            mask=self._view.place(blind.marks, 0),
            detections=[],
            capped=False,
            _velocity=partial(nothing, (*blind.raw.shape, 2)),
            weather=self._weather(),
            pointing=self._mount.pose.pointing() if self._mount.pose else None,
            _workings=self._workings(seconds),
        )

    def _result(self, seen: Seen, pattern: Floats | None, seconds: float) -> Result:
        picture, output, period = seen
        view, state, findings = self._view, State.OK, NOTHING
        scale = np.float32(view.repeat / period)  # From the view's pixels a picture to the sensor's a frame.
        if self._detector and self._tracker:
            self._detector.distrust(picture.clean.newly_bad)
            elapsed = max(picture.time - self._time, 1)
            self._time = picture.time
            search = self._detector.detect(output, partial(view.take, picture.raw), elapsed, picture.clean.step)
            aim = self._mount.aim(picture.frame, self._config, view, search.scene, period)
            findings = self._tracker.follow(search, Moment(picture.frame, seconds, elapsed, float(scale)), aim)
            if max(map(abs, findings.scene_shift or (0,))) > min(view.shape):  # The picture may not show such a slew.
                self._detector.forget()
            if self._health.degraded(findings.noise):
                self._faults[Fault.DEGRADED] += 1
                state = State.DEGRADED
        velocity, workings = output.velocity, self._workings(seconds)
        return Result(
            index=picture.frame,
            state=state.value,
            raw=picture.raw,
            whitened=self._placed(output.residual, np.nan),
            mask=self._placed(picture.clean.marks, 0),
            detections=findings.detections,
            capped=findings.capped,
            sensitivity=findings.sensitivity,
            _velocity=lambda: view.place(velocity() if scale == 1 else velocity() * scale, np.nan),
            scene_shift=findings.scene_shift,
            weather=self._weather(),
            pointing=self._mount.pose.pointing() if self._mount.pose else None,
            _workings=workings._replace(peaks=findings.peaks, sizes=findings.sizes, in_view=(view, output.residual)),
            _pattern=None if pattern is None else lambda: view.place(pattern[: view.size[0], : view.size[1]], 0),
        )
