"""Notices frames in which the camera is not showing the scene."""

from collections import deque

import numpy as np

from pinprick.conditioning.conditioner import LARGEST_VALUE
from pinprick.kernels.compiler import Array
from pinprick_proto import State

_MOST_REPEATS = 2
"""Cameras that pad their frame rate send a picture up to three times. More is a freeze."""
_PATTERN_JUMP = 3.0
"""Times the largest recent change in pixel-to-pixel detail."""
_LEVEL_JUMP = 1.5
"""Times the spread of the change, which a moving scene would make wide."""


class FrameGuard:
    """Classifies each frame as ok, blank, frozen, or the first after a shutter."""

    def __init__(self) -> None:
        self.repeats = 0
        self._before: Array | None = None
        self._sample: Array = np.empty(0)
        self._changes: deque[float] = deque(maxlen=8)

    def check(self, frame: Array) -> State:
        """`frame` must not change before the next call."""
        rows, columns = (max(1, side // 24) for side in frame.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            sample = np.stack([frame[::rows, :-1:columns], frame[::rows, 1::columns]]).astype(np.float64).reshape(2, -1)
        usable = np.abs(sample) <= LARGEST_VALUE
        if usable.mean() < 0.1 or (np.ptp(sample[usable]) == 0 and _constant(frame, sample[usable][0])):
            return State.BLANK
        sample[~usable] = np.nan
        before, earlier, self._before, self._sample = self._before, self._sample, frame, sample
        if before is None:
            return State.OK
        change = (sample - earlier)[:, np.isfinite(sample - earlier).all(0)]
        if not change.any() and frame.tobytes() == before.tobytes():
            self.repeats += 1
            return State.FROZEN if self.repeats > _MOST_REPEATS else State.OK
        frozen, self.repeats = self.repeats > _MOST_REPEATS, 0
        return State.SHUTTER if self._jumped(change) or frozen else State.OK

    def _jumped(self, change: Array) -> bool:
        """Whether level and fixed pattern both stepped, as a flat-field correction makes them."""
        if change.shape[1] < 16:
            return False
        low, level, high = np.sort(change[0])[[change.shape[1] * share // 6 for share in (1, 3, 5)]]
        detail = np.sort(np.abs(change[1] - change[0]))[: change.shape[1] * 9 // 10].mean()
        usual = max(self._changes, default=np.inf)
        self._changes.append(detail)
        return bool(detail > _PATTERN_JUMP * usual and abs(level) > _LEVEL_JUMP * (high - low) / 2)


def _constant(frame: Array, value: float) -> bool:
    return not (np.isfinite(frame) & (frame != value)).any()
