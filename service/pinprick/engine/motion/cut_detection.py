"""Whether a frame follows from the last one, judged by how well each cell could be matched."""

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.gradients import SPREAD
from pinprick.engine.motion.warp import PIXELS, VARIANCE

_OUTLIER = 8.0
"""Times a cell's usual mismatch."""
_UNEXPLAINED = 0.5
"""Of a cell's own variance. A blurred or slightly misplaced cell leaves less, and another scene more."""
_BROKEN = 0.35
"""The share of unmatched cells that condemns a frame."""
_RATE = 0.25


class CutDetector:
    def __init__(self) -> None:
        self._usual: Floats | None = None  # Each cell's mismatch.
        self._refused = False

    def follows(self, texture: Floats, sums: Floats, step: float) -> bool:
        """`sums` compare the frame with the last, and `step` is the data's."""
        usual, mismatch, compared = self._usual, sums[VARIANCE], sums[PIXELS] >= CELL**2 / 4
        if usual is None:
            self._usual = mismatch.copy()
            return True
        limit = _OUTLIER * usual + np.float32(_OUTLIER * (typical(usual) + step * step) + 1e-30)
        share = 0.0
        if np.count_nonzero(is_outlier := mismatch > limit):
            unmatched = compared & is_outlier & (mismatch > _UNEXPLAINED * texture[SPREAD])
            share = int(np.count_nonzero(unmatched)) / max(int(np.count_nonzero(compared)), 1)
        # What is plainly another view teaches nothing, or its next picture might pass. A jolt does teach.
        self._refused = not self._refused and share > 2 * _BROKEN
        if not self._refused:
            # Bounded, so that one wild frame teaches little, and yet a lasting change is accepted in a few.
            np.add(usual, _RATE * (np.minimum(mismatch, limit) - usual), out=usual, where=compared)
        return share <= _BROKEN
