"""Whether a frame follows from the last one, judged by how well each cell could be matched."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.compiler import kernel
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.gradients import SPREAD
from pinprick.engine.motion.warp import MEAN, PIXELS, VARIANCE

_OUTLIER = 8.0
"""Times a cell's usual mismatch."""
_UNEXPLAINED = 0.5
"""Of a cell's own variance. A blurred or slightly misplaced cell leaves less, and another scene more."""
_BROKEN_FRAME, _BROKEN_BAND = 0.35, 0.85
"""The share of unmatched cells that condemns the whole frame, and a row or column of cells."""
_RATE = 0.25


class Match(NamedTuple):
    follows: bool
    damaged: Array | None  # Cells, if bands of them are.


class CutDetector:
    def __init__(self) -> None:
        self._usual: Floats | None = None
        self._refused = False

    def check(self, texture: Floats, sums: Floats, step: float) -> Match:
        """`sums` compare the frame with the last, and `step` is the data's."""
        if self._usual is None:
            self._usual = sums[VARIANCE].copy()
            return Match(True, None)
        unmatched, displaced = np.zeros((2, *self._usual.shape), bool)
        before, refused, self._refused = self._usual.copy(), self._refused, False
        if not _find_unmatched(texture, sums, typical(self._usual) + step * step, self._usual, unmatched, displaced):
            return Match(True, None)
        compared = sums[PIXELS] >= CELL**2 / 4
        if unmatched.sum() > _BROKEN_FRAME * compared.sum():
            # What is plainly another view teaches nothing, or its next picture might pass. A jolt does teach.
            if not refused and unmatched.sum() > 2 * _BROKEN_FRAME * compared.sum():
                self._usual, self._refused = before, True
            return Match(False, None)
        across, down = (
            displaced.sum(axis, keepdims=True) > np.maximum(_BROKEN_BAND * compared.sum(axis, keepdims=True), 3)
            for axis in (1, 0)
        )
        damaged = across | down
        return Match(True, damaged if damaged.any() and not damaged.all() else None)


@kernel
def _find_unmatched(
    texture: Floats, sums: Floats, floor: float, usual: Floats, unmatched: Array, displaced: Array
) -> bool:
    """Mark the cells whose detail does not match, and those whose detail or level does not. Returns whether any.

    Updates `usual`.
    """
    found = False
    for y in range(usual.shape[0]):
        for x in range(usual.shape[1]):
            if sums[PIXELS, y, x] < CELL**2 / 4:
                continue
            limit, spread = _OUTLIER * (usual[y, x] + floor), texture[SPREAD, y, x]
            unmatched[y, x] = sums[VARIANCE, y, x] > max(limit, _UNEXPLAINED * spread)
            displaced[y, x] = unmatched[y, x] or sums[MEAN, y, x] ** 2 > 16 * max(limit, spread)
            found |= displaced[y, x]
            # Bounded, so that one wild frame teaches little, and yet a lasting change is accepted in a few.
            usual[y, x] += _RATE * (min(sums[VARIANCE, y, x], limit + 1e-30) - usual[y, x])
    return found
