"""Notices frames that do not hold a new picture of the scene."""

import math
from collections import deque
from enum import Enum, auto

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel
from pinprick.engine.sensor.conversion import LARGEST_VALUE
from pinprick.engine.sensor.repeated_frames import RepeatCheck, Repetition

_PATTERN_JUMP = 3.0
"""Times the largest recent change in pixel-to-pixel detail."""
_LEVEL_JUMP = 1.5
"""Times the spread of the change, which a moving scene would make wide."""
_LEAST_DETAIL = 0.15
"""Counts. Compression leaves no change of detail in a still scene, and then any at all would be a jump."""


class FrameKind(Enum):
    PICTURE = auto()
    COPY = auto()
    BLANK = auto()
    FROZEN = auto()
    SHUTTER = auto()  # The first frame after one.


class FrameCheck:
    """Judges each frame of one size."""

    def __init__(self, size: tuple[int, int]) -> None:
        height, width = size
        rows, columns = (max(1, side // 24) for side in size)
        left = np.add.outer(np.arange(0, height, rows) * width, np.arange(0, width - 1, columns)).ravel()
        self._places = np.stack([left, left + 1])  # Pairs of neighbouring pixels, as flat indices.
        self.repeats = RepeatCheck()
        self._before: Array | None = None
        self._sample: Array = np.empty(0)
        self._changes: deque[float] = deque(maxlen=8)

    def check(self, frame: Array, outside: Array | None) -> FrameKind:
        """`frame` must not change before the next call. `outside` marks pixels that are not scene."""
        with np.errstate(over="ignore", invalid="ignore"):
            sample = frame.flat[self._places].astype(np.float64)
        if outside is not None:
            sample[outside.flat[self._places]] = np.nan
        usable, low, high = _screen(sample)
        if usable < 0.1 or (low == high and _constant(frame if outside is None else frame[~outside], low)):
            return FrameKind.BLANK
        before, self._before = self._before, frame
        earlier, self._sample = self._sample, sample
        if before is None:
            return FrameKind.PICTURE
        change = _change(sample, earlier)
        repetition = self.repeats.check(frame, before, change[0], outside)
        if repetition in (Repetition.COPY, Repetition.FROZEN):
            return FrameKind[repetition.name]
        jumped = self._jumped(change, 0.0 if frame.dtype.kind == "f" else _LEAST_DETAIL)
        return FrameKind.SHUTTER if jumped or repetition == Repetition.THAWED else FrameKind.PICTURE

    def _jumped(self, change: Array, least: float) -> bool:
        """Whether level and fixed pattern both stepped, as a flat-field correction makes them."""
        if change.shape[1] < 16:
            return False
        count = change.shape[1]
        change[1].sort()
        detail = np.add.reduce(change[1, : count * 9 // 10]) / (count * 9 // 10)
        usual = max(self._changes, default=np.inf)
        self._changes.append(detail)
        if not detail > _PATTERN_JUMP * max(usual, least):
            return False
        low, level, high = np.sort(change[0])[[count * share // 6 for share in (1, 3, 5)]]
        return bool(abs(level) > _LEVEL_JUMP * (high - low) / 2)


@kernel
def _screen(sample: Array) -> tuple[float, float, float]:
    """Turn what is not a usable number to NaN. Returns the share of the rest, and their least and greatest."""
    count, low, high = 0, np.inf, -np.inf
    for side in range(2):
        for i in range(sample.shape[1]):
            value = sample[side, i]
            if abs(value) <= LARGEST_VALUE:
                count, low, high = count + 1, min(low, value), max(high, value)
            else:
                sample[side, i] = np.nan
    return count / sample.size, low, high


@kernel
def _change(sample: Array, earlier: Array) -> Array:
    """For the pairs that both frames show: the first pixel's change, and how far the second's differs from it."""
    change, count = np.empty(sample.shape), 0
    for i in range(sample.shape[1]):
        first, second = sample[0, i] - earlier[0, i], sample[1, i] - earlier[1, i]
        change[0, count], change[1, count] = first, abs(second - first)
        count += math.isfinite(first + second)
    return change[:, :count]


def _constant(frame: Array, value: float) -> bool:
    return not (np.isfinite(frame) & (frame != value)).any()
