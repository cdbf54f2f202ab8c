"""One frame's way through the stages. `Stages.push` and `Stages._search` are the method in brief."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.classification.classifier import Classifier, Models
from pinprick.engine.clock import Clock, Moment
from pinprick.engine.detection.detector import Detector
from pinprick.engine.faults import Fault
from pinprick.engine.health import Health
from pinprick.engine.kernels.thread_pool import ResultQueue, ThreadPool
from pinprick.engine.motion.ego_motion import EgoMotionEstimator
from pinprick.engine.motion.mount import Mount
from pinprick.engine.obscuration import ObscurationCheck
from pinprick.engine.report import Reporter
from pinprick.engine.result import ProcessedFrame
from pinprick.engine.sensor.corrector import Corrected, Corrector
from pinprick.engine.sensor.frame_check import FrameKind
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View
from pinprick.engine.whitening.adaptive import AdaptiveFilter
from pinprick.engine.whitening.base import Filter, Output, Whitened
from pinprick.engine.whitening.kennedy.block import BlockFilter
from pinprick.engine.whitening.kennedy.recursive import RecursiveFilter
from pinprick_proto import State

LONGEST_GAP = 64
"""After more missing frames than this, the past says nothing of the scene and the filter starts again."""
_SHEDDING_SECONDS = 5.0
"""For which a result still says so, or the status would flicker."""
_FILTERS: dict[str, Callable[[StreamConfig, tuple[int, int], ThreadPool], Filter]] = {
    "adaptive": AdaptiveFilter,
    "3d-iir": RecursiveFilter,
}


class StreamState(NamedTuple):
    """What outlasts a change of the frames' size or of the filter."""

    pool: ThreadPool
    faults: Counter[str]
    clock: Clock
    mount: Mount
    track_ids: Iterator[int]
    detects: bool = True  # Otherwise it only whitens.
    for_later_tracking: bool = False  # Whether scans are whole even with `tracking` off, as for saving them.


class _Picture(NamedTuple):
    frame: int
    raw: Array
    corrected: Corrected
    copies: list[tuple[int, Array]]  # The frames that have repeated it while it waits for the filter.


class Stages:
    """For frames of one size and type. Large arrays are made here, not on first use.

    With `overlap`, a helper thread searches one picture while the next is whitened. Whatever touches the later stages
    first waits for that, so they see the same calls in the same order either way.
    """

    def __init__(self, config: StreamConfig, shape: tuple[int, ...], stream: StreamState) -> None:
        self.overlap = False
        self.results = ResultQueue[ProcessedFrame]()
        self._config = config
        self._stream = stream
        self._view = view = View(config, shape)
        self._search_pool = ThreadPool()
        self._sensor = Corrector(config, view, stream.faults, checks=stream.detects)
        self.filter = _FILTERS.get(config.preset, BlockFilter)(config, view.size, stream.pool)
        self._detector = (
            Detector(config, view, self._search_pool, stream.for_later_tracking) if stream.detects else None
        )
        self._ego_motion = EgoMotionEstimator(view, stream.mount)
        self._tracker = Tracker(config, view.size, stream.track_ids)
        self._classifier = Classifier(view.size, Models.load())
        self._reporter = Reporter(view)
        self._health = Health()
        self._obscuration = ObscurationCheck(view.size)
        self._waiting: deque[_Picture] = deque()  # For the filter's output.
        self._searched = 0  # The time of the last picture that was.
        self._last_shed = -np.inf  # Seconds.
        self._after_shutter = False
        self._refused = False  # Whether the last picture was.
        self.configure(config)

    def push(self, raw: Array, index: int, missed: int) -> None:
        """A frame's way to its residual. A filter with a delay completes earlier pictures, none or several."""
        if missed > LONGEST_GAP:
            self._restart()
        loaded = self._sensor.load(raw, self.filter.canvas(), missed, may_repeat=missed <= LONGEST_GAP)
        if loaded.kind != FrameKind.PICTURE:
            self._pass_over(loaded.kind, index, raw)
            return
        corrected = self._sensor.correct(loaded)
        if self._register(_Picture(index, raw, corrected, [])):
            self._complete(self.filter.advance())

    def _search(self, detector: Detector, picture: _Picture, whitened: Whitened, moment: Moment) -> dict[str, Any]:
        """The rest of its way, from the residual to its detections. Returns fields of its result."""
        search = detector.search(whitened, picture.corrected, picture.raw, moment)
        is_pan = bool(whitened.evidence and whitened.evidence.is_pan)
        ego_motion = self._ego_motion.estimate(search.flow, is_pan, search.images.image, search.images.noise, moment)
        if abs(ego_motion.velocity) * moment.pictures > min(self._view.size):  # The picture may not show such a slew.
            detector.forget()
        scan = Scan(moment, search.measurements, ego_motion)
        snr, velocity = scan.measurements.table["snr"], ego_motion.velocity
        if self._config.tracking:
            snr, velocity = self._tracker.update(scan), self._tracker.scene.velocity
            self._classifier.update(self._tracker, scan)
        findings = self._reporter.findings(scan, snr, self._tracker, velocity)
        self._obscuration.update(search.images, ego_motion, moment)
        sensitivity = None if self._obscuration.is_obscured else search.sensitivity
        if search.has_shed or self._tracker.has_shed:
            self._stream.faults[Fault.CLUTTER_SHED] += 1
            self._last_shed = moment.seconds
        return findings | {"scan": scan, "sensitivity": sensitivity, "state": self._state(search.noise)}

    def configure(self, config: StreamConfig) -> None:
        """Take settings that keep the filter's history."""
        self.results.wait()
        if config.tracking != self._config.tracking:
            self._tracker.end_tracks()
            self._classifier = Classifier(self._view.size, Models.load())
        self._config = config
        for stage in (self._sensor, self._detector, self._ego_motion, self._tracker, self._reporter):
            if stage:
                stage.configure(config)
        self.filter.prepare(config.signs() if self._detector else ())

    def settle(self) -> None:
        """Complete the pictures still owed, keeping what history the filter can."""
        self._complete(self.filter.settle())
        self.results.wait()

    def end_tracks(self) -> None:
        self.results.wait()
        self._tracker.end_tracks()

    def _restart(self, shutter: bool = False) -> None:
        """Tracks and the slow background are kept, since the scene may be the same."""
        self.settle()
        self._after_shutter = shutter
        self._refused = False
        self._sensor.forget_pattern()
        self.filter.forget()

    def _cut(self) -> None:
        """What follows is another scene."""
        if self._detector:
            self._detector.forget()
            self._ego_motion.cut()

    def _pass_over(self, kind: FrameKind, index: int, raw: Array) -> None:
        """A frame that holds no new picture of the scene."""
        if kind == FrameKind.COPY and self._waiting:
            self._waiting[-1].copies.append((index, raw))
        elif kind == FrameKind.COPY:
            self._report_copy(index, raw)
        else:
            if kind == FrameKind.SHUTTER:
                self._restart(shutter=True)
            else:
                self.settle()
            self._report_blind(index, raw, self._sensor.marks(), State[kind.name])

    def _register(self, picture: _Picture) -> bool:
        """Give a picture to the filter. One that does not follow from the last was damaged; two in a row are a cut."""
        if len(picture.corrected.newly_bad):
            self.results.wait()  # The filter will mend its stored frames.
        follows = self.filter.admit(picture.corrected)
        if not follows and not self._refused:
            self._refused = True
            self.settle()
            self._report_unsearched(picture, State.DISRUPTED)
            return False
        if not follows:
            self._stream.faults[Fault.CUT] += 1
            self.settle()
            self._cut()
            self.filter.forget()
            self.filter.admit(picture.corrected)
        elif self._refused:
            self._stream.faults[Fault.DAMAGED] += 1
        self._refused = False
        self._waiting.append(picture)
        return True

    def _complete(self, outputs: Iterable[Output]) -> None:
        """Take the filter's outputs, each of which is that of the oldest picture that waits."""
        for output in outputs:
            picture = self._waiting.popleft()
            self.results.wait()
            if isinstance(output, State):
                warming = self._after_shutter and output == State.WARMING_UP
                self._report_unsearched(picture, State.SHUTTER if warming else output)
            else:
                self._after_shutter = False
                self._start_search(picture, output)
            for index, raw in picture.copies:
                self._report_copy(index, raw)

    def _start_search(self, picture: _Picture, whitened: Whitened) -> None:
        corrected, threads = picture.corrected, self._stream.pool.size
        targets = self._detector.targets() if self._detector else np.empty((0, 2))
        self._sensor.learn(whitened.prediction, corrected, whitened.errors(), targets)
        if self._obscuration.seconds_lost:  # Or the scene that has faded would be learned as the sensor's own.
            self._sensor.forget_pattern()
        for plane in (whitened.residual, *whitened.errors()) if len(corrected.unknown) else ():
            plane[np.unravel_index(corrected.unknown, self._view.size)] = np.nan
        seconds = self._stream.clock.seconds_at(picture.frame)
        moment = Moment(picture.frame, seconds, max(corrected.time - self._searched, 1), self._sensor.period())
        self._searched = corrected.time
        self._search_pool.size = threads // 2 if self.overlap else threads
        self.results.add(
            partial(self._searched_result, picture, whitened, moment, self._sensor.pattern()), self.overlap
        )
        if self.overlap:
            self.filter.spare_evidence()

    def _searched_result(
        self, picture: _Picture, whitened: Whitened, moment: Moment, pattern: Floats | None
    ) -> ProcessedFrame:
        view, velocity = self._view, whitened.velocity
        scale = np.float32(view.repeat / moment.period)  # From the view's pixels a picture to the sensor's a frame.
        return self._result(
            picture.frame,
            picture.raw,
            moment.seconds,
            whitened=partial(view.place, whitened.residual, np.nan),
            mask=partial(view.place, picture.corrected.marks, 0),
            residual=whitened.residual,
            _velocity=lambda: view.place(velocity() if scale == 1 else velocity() * scale, np.nan),
            _pattern=None if pattern is None else lambda: view.place(pattern[: view.size[0], : view.size[1]], 0),
            **self._search(self._detector, picture, whitened, moment) if self._detector else {},
        )

    def _state(self, noise: float) -> str:
        if self._obscuration.is_obscured:
            self._stream.faults[Fault.OBSCURED] += 1
            return State.OBSCURED.value
        if not self._health.degraded(noise):
            return State.OK.value
        self._stream.faults[Fault.DEGRADED] += 1
        return State.DEGRADED.value

    def _report_unsearched(self, picture: _Picture, state: State) -> None:
        if self._detector:
            self._detector.distrust(picture.corrected.newly_bad)
        self._report_blind(picture.frame, picture.raw, picture.corrected.marks, state)

    def _report_blind(self, index: int, raw: Array, marks: Array, state: State) -> None:
        self._stream.mount.pass_by(index, self._config, self._view)
        seconds, nothing = self._stream.clock.seconds_at(index), partial(np.full, fill_value=np.nan, dtype=np.float32)
        self._tracker.wait_until(seconds)
        arrays = {"whitened": nothing(raw.shape), "mask": self._view.place(marks, 0)}
        velocity = partial(nothing, (*raw.shape, 2))
        self.results.add(partial(self._result, index, raw, seconds, state=state.value, _velocity=velocity, **arrays))

    def _report_copy(self, index: int, raw: Array) -> None:
        newest = self.results.newest()
        self._stream.mount.pass_by(index, self._config, self._view)
        shift = newest.scene_shift and (0.0, 0.0)
        self.results.add(partial(newest.changed, index=index, raw=raw, repeated=True, scene_shift=shift))

    def _result(self, index: int, raw: Array, seconds: float, **fields: Any) -> ProcessedFrame:
        mount = self._stream.mount
        nothing: dict[str, Any] = {"state": State.OK.value, "detections": [], "capped": False}
        return ProcessedFrame(
            index=index,
            raw=raw,
            weather=self._classifier.weather,
            pointing=mount.pose.pointing() if mount.pose else None,
            config=self._config,
            view=self._view,
            seconds=seconds,
            period=self._stream.clock.seconds_a_frame,
            open_tracks=self._tracker.open_ids(),
            is_shedding=seconds - self._last_shed < _SHEDDING_SECONDS,
            pose=mount.pose,
            mounted=mount.mounted,
            mount_trouble=mount.agreement.trouble,
            **nothing | fields,
        )
