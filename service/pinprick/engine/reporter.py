"""The second half of a frame's way: detection, and the making of its result.

It can run on a helper while the next frame is whitened. Every method first waits for such a job, so the detector
sees the same calls in the same order either way.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.conditioner import Conditioned
from pinprick.engine.detection.detector import Detector, Findings
from pinprick.engine.faults import Fault
from pinprick.engine.health import Health
from pinprick.engine.kernels.team import Errand, Team
from pinprick.engine.result import Result, Workings, no_peaks
from pinprick.engine.view import View
from pinprick.engine.whitening.base import Whitened
from pinprick_proto import State


class Picture(NamedTuple):
    """One that waits for its result, with the frames that have copied it since."""

    frame: int
    time: int
    raw: Array
    clean: Conditioned
    copies: list[tuple[int, Array]]


class Reporter:
    """Makes results in the order in which they are asked for, and keeps them until `take`."""

    def __init__(
        self, config: StreamConfig, view: View, faults: Counter[str], track_numbers: Iterator[int] | None
    ) -> None:
        self._view = view
        self._faults = faults
        self._team = Team()
        self._detector = Detector(config, view, self._team, track_numbers) if track_numbers else None
        self._health = Health()
        self._bad_pixels: Array = np.empty(0, np.intp)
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
        return self._detector.places() if self._detector else np.empty((0, 2))

    def configure(self, config: StreamConfig) -> None:
        self.wait()
        if self._detector:
            self._detector.configure(config)

    def end_tracks(self) -> None:
        self.wait()
        if self._detector:
            self._detector.end_tracks()

    def forget_scene(self) -> None:
        self.wait()
        if self._detector:
            self._detector.forget()

    def copy(self, index: int, raw: Array) -> None:
        """For a frame that repeats the last picture."""
        self.wait()
        assert self._newest
        self._ready.append(replace(self._newest, index=index, raw=raw, repeated=True))

    def blind(self, index: int, time: int, raw: Array, marks: Array, state: State) -> None:
        self.wait()
        nothing = partial(np.full, fill_value=np.nan, dtype=np.float32)
        result = Result(
            index=index,
            state=state.value,
            raw=raw,
            whitened=nothing(raw.shape),
            mask=self._view.place(marks, 0),
            detections=[],
            capped=False,
            _velocity=partial(nothing, (*raw.shape, 2)),
            _workings=Workings(self._followed(time)),
        )
        self._add(result)

    def search(
        self, picture: Picture, output: Whitened, pattern: Floats | None, period: float, threads: int, aside: bool
    ) -> None:
        """With `aside` a helper does it, and the planes of `output` must stay unchanged until the next call."""
        self.wait()
        self._team.size = threads
        job = partial(self._result, picture, output, pattern, period)
        if aside:
            self._errand = Errand(job)
        else:
            self._add(job())

    def _add(self, result: Result) -> None:
        self._newest = result
        self._ready.append(result)

    def _followed(self, time: int) -> frozenset[int]:
        return self._detector.followed(time) if self._detector else frozenset()

    def _result(self, picture: Picture, output: Whitened, pattern: Floats | None, period: float) -> Result:
        view, state, findings = self._view, State.OK, Findings([], False, None, 0.0, no_peaks)
        scale = np.float32(view.repeat / period)  # From the view's pixels a picture to the sensor's a frame.
        if self._detector:
            if picture.clean.bad_pixels is not self._bad_pixels:
                self._detector.distrust(np.setdiff1d(picture.clean.bad_pixels, self._bad_pixels, assume_unique=True))
                self._bad_pixels = picture.clean.bad_pixels
            findings = self._detector.detect(output, picture.time, picture.clean.step, float(scale))
            if self._health.degraded(findings.noise):
                self._faults[Fault.DEGRADED] += 1
                state = State.DEGRADED
        velocity = output.velocity
        return Result(
            index=picture.frame,
            state=state.value,
            raw=picture.raw,
            whitened=view.place(output.residual, np.nan),
            mask=view.place(picture.clean.marks, 0),
            detections=findings.detections,
            capped=findings.capped,
            sensitivity=findings.sensitivity,
            _velocity=lambda: view.place(velocity() if scale == 1 else velocity() * scale, np.nan),
            _workings=Workings(self._followed(picture.time), findings.peaks),
            _pattern=None if pattern is None else lambda: view.place(pattern[: view.size[0], : view.size[1]], 0),
        )
