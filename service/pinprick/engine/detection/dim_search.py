"""What `dim_search` switches on: the slow background, the normalised residual, and track-before-detect on that."""

import math

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.merge import add_path_snr
from pinprick.engine.detection.normalised_residual import NormalisedResidual
from pinprick.engine.detection.peaks import CHANGE, LONG_RESIDUAL
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.slow_background import SlowBackground
from pinprick.engine.detection.snr import QUANTISATION
from pinprick.engine.detection.track_before_detect import TrackBeforeDetect, least_score
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.planes import NO_PLANE
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.whitening.base import Evidence

_QUIET = 0.7
"""The least deviation, against the frame's typical one: a cell can be quiet by clipping."""


class DimSearch:
    def __init__(self, size: tuple[int, int], signs: tuple[int, ...], slow_background: bool, pool: ThreadPool) -> None:
        self._background = SlowBackground(size, pool) if slow_background else None
        self._normalised = NormalisedResidual(size, pool)
        self._paths = [TrackBeforeDetect(size, sign, pool) for sign in signs]

    @property
    def long_residual(self) -> Floats:
        return self._background.long_residual if self._background else NO_PLANE

    @property
    def variance_map(self) -> Floats:
        return self._normalised.variance_map

    def forget(self) -> None:
        for part in (self._background, self._normalised, *self._paths):
            if part:
                part.forget()

    def distrust(self, pixels: Array) -> None:
        if self._background:
            self._background.erase_around(pixels)

    def advance(self, maps: Scale, evidence: Evidence, flow: Floats, elapsed: int, step: float) -> None:
        """Take a frame's maps, and write the power of its long-term residual beside theirs."""
        usual = math.sqrt(typical(maps.power[CHANGE]))
        least = max(QUANTISATION * step, _QUIET * usual, 1e-18)
        if self._background:
            self._background.subtract(maps.contrast, flow, elapsed, evidence.gain, maps.summaries[LONG_RESIDUAL])
        self._normalised.update(maps.change, self.long_residual, maps.power[CHANGE], least, flow, elapsed)
        if self._background:
            self._background.learn(maps.contrast, maps.change, maps.power[LONG_RESIDUAL], max(usual, least))

    def add_paths(self, table: Array, flow: Floats, elapsed: int, threshold: float) -> Array:
        """A table of the frame's peaks, with the SNR that paths add, and with those that only paths find."""
        scores, found = self._normalised.scores, []
        for paths in self._paths:
            paths.advance(scores, flow, elapsed)
            found.append(paths.measure(scores, self._normalised.deviations, threshold))
        return np.concatenate([table, add_path_snr(table, np.concatenate(found))])

    def least_amplitude(self, threshold: float) -> float:
        """The matched filter's response to a target that paths would just find."""
        return self._normalised.unit_amplitude() * least_score(threshold)
