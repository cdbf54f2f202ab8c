"""What a frame gives the dim search: its novelty against the long memory, and scores made white with that."""

import math

from pinprick.arrays import Array, Floats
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


class DimScores:
    def __init__(self, size: tuple[int, int], remembers: bool, team: Team) -> None:
        self._memory = LongMemory(size, team) if remembers else None
        self.surprise = Surprise(size, team)

    @property
    def novelty(self) -> Floats:
        return self._memory.novelty if self._memory else NO_PLANE

    def forget(self) -> None:
        for part in (self._memory, self.surprise):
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
        self.surprise.update(maps.change, self.novelty, maps.power[CHANGE], least, flow, elapsed)
        if self._memory:
            self._memory.learn(maps.contrast, maps.change, maps.power[NOVELTY], max(usual, least))
