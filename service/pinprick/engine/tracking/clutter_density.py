"""How often new things appear, and where. The rarer they are, the further a track may reach for its own."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking.track import Interval

_CLASSES = 4.0 * 2 ** (np.arange(1, 12) / 2)
"""The SNRs at which one class of strength ends and the next begins."""
_MEMORY_SECONDS = 2.0
_FEWEST_A_SECOND = 0.3
"""In the whole frame, however calm it has been."""
_PATCH = 32
"""Pixels each way."""
_CHANCE_BIRTHS = 2.0
"""In one patch, that do not yet make it a restless one."""


class ClutterDensity:
    def __init__(self, size: tuple[int, int]) -> None:
        self._pixels = size[0] * size[1]
        self._columns = size[1] // _PATCH + 1
        self._by_class = np.zeros(len(_CLASSES) + 1)  # Recent births in each class or a stronger one.
        self._by_patch = np.zeros((size[0] // _PATCH + 1) * self._columns)  # Leaving out the weakest class.
        self._looks = 0.0  # Over which those came.

    def density(self, measurements: Array, interval: Interval) -> Array:
        """New peaks at least about as strong as each of these, and as near, for each pixel and picture."""
        as_strong = self._by_class[_CLASSES.searchsorted(measurements["snr"])]
        here = (self._by_patch[self._patches(measurements)] - _CHANCE_BIRTHS) / _PATCH**2
        here *= np.minimum(as_strong / (self._by_class[1] + 1e-9), 1)
        fewest = _FEWEST_A_SECOND * interval.seconds / interval.pictures
        return np.maximum(as_strong / self._pixels, here) / max(self._looks, 2) + fewest / self._pixels

    def learn(self, measurements: Array, snr: Array, explained: list[int], interval: Interval) -> None:
        """`explained` are the rows of those peaks that continue a track."""
        is_new = np.ones(len(measurements), bool)
        is_new[explained] = False
        classes = _CLASSES.searchsorted(snr[is_new])
        patches = self._patches(measurements)[is_new][classes > 0]
        kept = max(1 - interval.seconds / _MEMORY_SECONDS, 0.5)
        self._by_class = (
            kept * self._by_class + np.bincount(classes, minlength=len(self._by_class))[::-1].cumsum()[::-1]
        )
        self._by_patch = kept * self._by_patch + np.bincount(patches, minlength=len(self._by_patch))
        self._looks = kept * self._looks + 1

    def _patches(self, measurements: Array) -> Array:
        positions = measurements["position"] / _PATCH
        return positions.imag.astype(np.intp) * self._columns + positions.real.astype(np.intp)
