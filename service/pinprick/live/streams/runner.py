"""Takes one stream's frames through its pipeline and publishes the results."""

from collections import Counter, deque
from itertools import count
from typing import Any, NamedTuple

from pinprick.engine.faults import Fault
from pinprick.engine.processor import Processor
from pinprick.engine.result import ProcessedFrame
from pinprick.live.history.sighting_recorder import SightingRecorder
from pinprick.live.publishing.outlet import Outlet
from pinprick.live.streams.inbox import Arrival, Stamp
from pinprick.live.streams.settings import InForce
from pinprick.live.traffic.adsb_matcher import AdsbMatcher
from pinprick_proto import Detection, DetectionsMessage, ImageHeader, State
from pinprick_proto.messages import LOOKING

_TRAIL_FRAMES = 25
_FINDINGS = ("detections", "capped", "sensitivity", "repeated", "scene_shift", "pointing")


class Latest(NamedTuple):
    """The newest result, with the detections of the frames before it, for the console."""

    seq: int
    result: ProcessedFrame
    trail: tuple[list[Detection], ...]


class Runner:
    """Used by one thread at a time. Others may read `state`, `sensitivity`, `detections`, `snapshot` and `faults()`."""

    def __init__(
        self, name: str, outlet: Outlet, recorder: SightingRecorder, in_force: InForce, matcher: AdsbMatcher | None
    ) -> None:
        self.state = "waiting"
        self.sensitivity: float | None = None
        self.detections = 0
        self.snapshot: Latest | None = None
        self._name = name
        self._outlet = outlet
        self._recorder = recorder
        self._matcher = matcher
        self._revision = in_force.revision
        self._faults: Counter[str] = Counter()
        self._track_ids = count(1)  # They outlast a processor, so that none is used twice.
        self._processor = self._new_processor(in_force)
        self._owed: deque[Stamp] = deque()
        self._last: Stamp | None = None
        self._messages = 0
        self._followed = frozenset[int]()  # The tracks that trackers have not been told the end of.

    def faults(self) -> dict[str, int]:
        return dict(self._faults)

    def process(self, arrival: Arrival, in_force: InForce, threads: int, backlog: bool) -> None:
        """With a `backlog`, the result may be published by the next call."""
        self._owed.append(arrival.stamp)
        if in_force.config is not self._processor.config:
            self._publish(self._processor.configure(in_force.config))
        self._revision = in_force.revision
        if arrival.restart:
            self._publish(self._processor.flush())
            self._recorder.interrupt()
        self._processor.pool.size = threads
        pixels, time_ns = arrival.pixels, arrival.stamp.time_ns
        results = self._processor.push(pixels, arrival.missed, backlog, arrival.pointing, time_ns, arrival.origin)
        self._publish(results)

    def fall_silent(self, seconds: float) -> None:
        """Publish what is owed, and tell trackers that the next frame has not come."""
        self._publish(self._processor.settle())
        self._processor.end_tracks()
        self._recorder.interrupt()
        self._recorder.note_state(State.STALE, seconds)
        if self._last:
            run, seq, time_ns = self._last.run, self._last.seq, self._last.time_ns
            self._announce(Stamp(run, (seq + 1) % 2**64, min(time_ns + int(seconds * 1e9), 2**63 - 1)), State.STALE)

    def release(self) -> None:
        """Publish what is owed, and free the filter's memory."""
        self._publish(self._processor.flush())
        self._recorder.interrupt()
        self.snapshot = None

    def recover(self, in_force: InForce) -> None:
        """Start afresh after an exception, telling trackers of the frames that it cost."""
        self._processor = self._new_processor(in_force)
        self._revision = in_force.revision
        self._faults[Fault.PROCESSOR_ERROR] += 1
        self._recorder.interrupt()
        self._recorder.note_state(State.ERROR)
        while self._owed:
            self._announce(self._owed.popleft(), State.ERROR)

    def _new_processor(self, in_force: InForce) -> Processor:
        return Processor(in_force.config, faults=self._faults, track_ids=self._track_ids)

    def _publish(self, results: list[ProcessedFrame]) -> None:
        for result in results:
            stamp = self._last = self._owed.popleft()
            if self._matcher:
                result = self._matcher.name(result, stamp.time_ns, self._processor.config)
            self._announce(stamp, result.state, result)
            if result.state in LOOKING:
                for kind in ("whitened", "velocity"):
                    if self._outlet.wants(kind, self._name):
                        values = getattr(result, kind)
                        header = ImageHeader(shape=list(values.shape), **self._fields(stamp))
                        self._outlet.send_image(kind, header, values)
            self._recorder.see(result, stamp, self._processor.in_effect)
            earlier = self.snapshot
            trail = (*earlier.trail[1 - _TRAIL_FRAMES :], earlier.result.detections) if earlier else ()
            self.snapshot = Latest(stamp.seq, result, trail)

    def _announce(self, stamp: Stamp, state: str, result: ProcessedFrame | None = None) -> None:
        """Without a result, every track ends."""
        findings: dict[str, Any] = {"detections": []}
        followed = frozenset[int]()
        if result:
            findings = {name: getattr(result, name) for name in _FINDINGS}
            followed = result.open_tracks
        findings["ended_tracks"] = sorted(self._followed - followed)
        self._followed = followed
        message = DetectionsMessage(state=state, message_number=self._messages, **findings, **self._fields(stamp))
        self._outlet.send_detections(message)
        self.state = str(state)
        self.sensitivity = message.sensitivity
        self.detections += len(message.detections)
        self._messages += 1

    def _fields(self, stamp: Stamp) -> dict[str, Any]:
        return {"stream": self._name, "config_revision": self._revision, **vars(stamp)}
