"""The dim search: the long memory, the scores made white with its help, and the paths through them."""

import math

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import paths
from pinprick.engine.detection.memory import LongMemory
from pinprick.engine.detection.peaks import CHANGE, NOVELTY
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.score import QUANTISATION
from pinprick.engine.detection.surprise import Surprise
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.planes import NO_PLANE
from pinprick.engine.kernels.team import Team
from pinprick.engine.whitening.base import Evidence

_QUIET = 0.7
"""The least deviation, against the frame's typical one: a cell can be quiet by clipping."""


class DimSearch:
    def __init__(self, size: tuple[int, int], signs: tuple[int, ...], remembers: bool, team: Team) -> None:
        self.signs = signs
        self._memory = LongMemory(size, team) if remembers else None
        self._surprise = Surprise(size, team)
        self._paths = [paths.Paths(size, sign, team) for sign in signs]

    @property
    def novelty(self) -> Floats:
        return self._memory.novelty if self._memory else NO_PLANE

    @property
    def unrest(self) -> Floats:
        return self._surprise.unrest

    def forget(self) -> None:
        for part in (self._memory, self._surprise, *self._paths):
            if part:
                part.forget()

    def distrust(self, pixels: Array) -> None:
        if self._memory:
            self._memory.erase_around(pixels)

    def advance(self, maps: Scale, evidence: Evidence, flow: Floats, elapsed: int, step: float) -> None:
        """Take a frame's maps, and write the power of its novelty beside theirs."""
        usual = math.sqrt(typical(maps.power[CHANGE]))
        least = max(QUANTISATION * step, _QUIET * usual, 1e-18)
        if self._memory:
            self._memory.recall(maps.contrast, flow, elapsed, evidence.gain, maps.summaries[NOVELTY])
        self._surprise.update(maps.change, self.novelty, maps.power[CHANGE], least, flow, elapsed)
        if self._memory:
            self._memory.learn(maps.contrast, maps.change, maps.power, max(usual, least))
        for part in self._paths:
            part.advance(self._surprise.scores, flow, elapsed)

    def peaks(self, threshold: float) -> list[Array]:
        return [part.measure(self._surprise.scores, self._surprise.error, threshold) for part in self._paths]

    def least_height(self, threshold: float) -> float:
        """The matched filter's response at which a path would reach `threshold` in about 30 frames."""
        gain = threshold**2 / paths.SQUARED_SNR_A_NAT * (1 - paths.FADE) / (1 - paths.FADE**30)
        if gain > paths.MOST_GAIN:
            return math.inf
        # A score of a gives a*a/2 a frame. Finding the place costs some of it, and a seed needs more.
        return self._surprise.unit_height() * math.sqrt(2 * (gain + 2.0))
