"""From a frame's prediction errors to its peaks."""

import math
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.counts import convert
from pinprick.engine.detection import peaks
from pinprick.engine.detection.dim import DimScores
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.score import QUANTISATION
from pinprick.engine.detection.surprise import Surprise
from pinprick.engine.kernels.cells import typical_measured
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.team import Team
from pinprick.engine.whitening.base import Evidence, Whitened

_LEAST = 4.0
"""The SNR from which peaks are scored and followed, unless the threshold is lower. Noise seldom reaches it."""
_PLENTY, _HIGHEST_LEAST = 600, 0.75
"""More peaks than this cannot all be followed, so the least SNR rises, up to this share of the threshold."""


class Search(NamedTuple):
    """What was found in one frame. Its planes last until the next is searched."""

    peaks: Array  # In no order, and several may be one target.
    evidence: Evidence
    image: Callable[[], Floats]  # The frame, as a plane.
    change: Floats  # The matched filter's response to the prediction error.
    contrast: Floats  # And to the frame, or the same again for a filter that has not kept it.
    novelty: Floats  # Empty without a long memory.
    flow: Floats  # The background's velocity in each cell, as far as the filter follows it.
    scene: Floats  # The same, or the whole frame's for a filter that follows none.
    surprise: Surprise | None  # For the dim search, if that is on.
    noise: float  # The matched filter's response that has an SNR of 1.


class Detector:
    """Searches frames of one size, at the size of the point-spread function and at twice that."""

    def __init__(self, config: StreamConfig, size: tuple[int, int], team: Team) -> None:
        self._size = size
        self._team = team
        self._adaptive = config.preset == "adaptive"
        # The paper's filters leave nothing of a wide target to find.
        factors = (1, 2) if self._adaptive and min(size) >= 2 * CELL else (1,)
        self._scales = [Scale(size, factor, team) for factor in factors]
        self._padded = NO_PLANE if self._adaptive else plane(size)
        self._plain = NO_PLANE if self._adaptive else plane(size)
        self._no_flow = np.zeros((2, *self._scales[0].power.shape[1:]), np.float32)
        self._dim: DimScores | None = None
        self._least = _LEAST
        self._config = config
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        if not config.conditions(config.dim_search):
            self._dim = None
        elif not self._dim or not config.scores_like(self._config):
            self._dim = DimScores(self._size, self._adaptive, self._team)
        self._config = config

    def forget(self) -> None:
        """The scene is another."""
        if self._dim:
            self._dim.forget()

    def distrust(self, pixels: Array) -> None:
        """These pixels, given as flat indices, have turned out to be bad."""
        if self._dim and len(pixels):
            self._dim.distrust(pixels)

    def detect(self, whitened: Whitened, frame: Callable[[], Array], elapsed: int, step: float) -> Search:
        """`elapsed` pictures have passed since the last, and `step` is the least difference that the data can hold.

        `frame` gives the picture as it came, in case the filter has not kept it.
        """
        evidence = whitened.evidence or self._as_evidence(whitened.residual)
        flow = self._no_flow if evidence.flow is None else evidence.flow
        table = self._search(evidence, flow, elapsed, float(step))
        noise = math.sqrt(1.2 * typical_measured(self._scales[0].power[peaks.CHANGE]) + (QUANTISATION * step) ** 2)
        scene = flow if whitened.drift is None else self._no_flow + whitened.drift()[:, None, None]
        novelty, surprise = (self._dim.novelty, self._dim.surprise) if self._dim else (NO_PLANE, None)
        change = self._scales[0].change
        maps = change, change if evidence.image is None else self._scales[0].contrast, novelty
        return Search(table, evidence, partial(self._image, evidence, frame), *maps, flow, scene, surprise, noise)

    def _image(self, evidence: Evidence, frame: Callable[[], Array]) -> Floats:
        if evidence.image is not None:
            return evidence.image
        convert(frame(), self._plain)
        return self._plain

    def _as_evidence(self, residual: Floats) -> Evidence:
        height, width = self._size
        self._padded[height:] = self._padded[:, width:] = np.nan
        self._padded[:height, :width] = residual
        return Evidence(self._padded)

    def _search(self, evidence: Evidence, flow: Floats, elapsed: int, step: float) -> Array:
        config, error, image = self._config, evidence.error, evidence.image
        least, tables = min(self._least, float(config.threshold)), []
        for scale, smaller in zip_longest(self._scales, self._scales[1:]):
            halves = smaller.halves if smaller else (NO_PLANE, NO_PLANE)
            scale.match(error, image, config.psf_sigma, halves)
            error, image = halves[0], None if image is None else halves[1]
            dim = self._dim if scale is self._scales[0] else None
            if dim:
                dim.advance(scale, evidence, flow, elapsed, step)
            planes = dim.novelty if dim else NO_PLANE, self._dim.surprise.unrest if self._dim else NO_PLANE
            for sign in config.signs():
                tables.append(scale.find(sign, least, step, config.psf_sigma, image is not None, *planes))
        table = np.concatenate(tables)
        raised = self._least * (1.1 if len(table) > _PLENTY else 0.98)
        self._least = max(min(raised, _HIGHEST_LEAST * config.threshold), _LEAST)
        return table
