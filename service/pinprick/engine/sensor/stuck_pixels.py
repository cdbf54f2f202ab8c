"""Pixels that keep one value while their neighbours change. In texture, or at the edge, they make no clear spike."""

import numpy as np

from pinprick.arrays import Array, Floats

SAMPLES = 12
_LIVELY = 3.5
"""Steps of the data that a neighbour must have ranged over. Compression holds a still scene within fewer."""


class StuckPixels:
    def __init__(self, size: tuple[int, int]) -> None:
        self._low, self._high = np.zeros((2, *size), np.float32)
        self._level = 0.0
        self._samples = 0

    def find(self, image: Floats, level: float, step: float) -> Array:
        """Take a sample, which is a frame less `level`. Every `SAMPLES`, returns the stuck pixels' flat indices."""
        if self._samples == 0:
            self._low[:] = self._high[:] = image
            self._level = level
        else:
            values = image + np.float32(level - self._level)
            np.minimum(self._low, values, out=self._low)
            np.maximum(self._high, values, out=self._high)
        self._samples = (self._samples + 1) % SAMPLES
        if self._samples or not step > 0:
            return np.empty(0, np.intp)
        ranges = self._high - self._low
        still, lively = ranges < 1e-3 * step, ranges > _LIVELY * step
        stuck = still & _mostly_among(lively)
        if stuck.any():  # Those that are stuck say nothing against their neighbours.
            stuck = still & _mostly_among(lively | stuck)
        return np.flatnonzero(stuck)


def _mostly_among(marked: Array) -> Array:
    """Whether three or more of each pixel's four neighbours are marked."""
    padded = np.pad(marked, 1, mode="reflect").view(np.uint8)
    return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:] >= 3
