"""The clutter map: how often measurements appear that no track explains, by strength and by place.

Association reads it: the rarer they are, the further a track may reach for its own. So does the classifier.
"""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking.track import Interval

_CLASSES = 4.0 * 2 ** (np.arange(1, 12) / 2)
"""The SNRs at which one class of strength ends and the next begins."""
_RECENT_SECONDS, _LASTING_SECONDS = 2.0, 30.0
_FEWEST_A_SECOND = 0.3
"""In the whole frame, however calm it has been."""
_PATCH = 32
"""Pixels each way."""
_CHANCE_BIRTHS = 2.0
"""In one patch, that do not yet make it a restless one."""


class ClutterMap:
    """A *birth* is such a measurement. Those of the weakest class are noise, which has no place."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._pixels = size[0] * size[1]
        self._columns = size[1] // _PATCH + 1
        self._by_class = np.zeros(len(_CLASSES) + 1)  # Recent births in each class or a stronger one.
        self._recent, self._lasting = np.zeros((2, (size[0] // _PATCH + 1) * self._columns))  # Births by patch.
        self._scans = 0.0  # Over which the recent ones came.

    def density(self, measurements: Array, interval: Interval) -> Array:
        """Births at least about as strong as each of these, and as near, for each pixel and picture."""
        as_strong = self._by_class[_CLASSES.searchsorted(measurements["snr"])]
        here = (self._recent[self._patches(measurements["position"])] - _CHANCE_BIRTHS) / _PATCH**2
        here *= np.minimum(as_strong / (self._by_class[1] + 1e-9), 1)
        fewest = _FEWEST_A_SECOND * interval.seconds / interval.pictures
        return np.maximum(as_strong / self._pixels, here) / max(self._scans, 2) + fewest / self._pixels

    def births(self, positions: Array) -> Array:
        """Near each, in the last half minute."""
        return self._lasting[self._patches(positions)]

    def learn(self, positions: Array, snr: Array, interval: Interval) -> None:
        """Take a scan's births."""
        classes = _CLASSES.searchsorted(snr)
        by_patch = np.bincount(self._patches(positions[classes > 0]), minlength=len(self._recent))
        by_class = np.bincount(classes, minlength=len(self._by_class))
        kept = max(1 - interval.seconds / _RECENT_SECONDS, 0.5)
        self._by_class = kept * self._by_class + by_class[::-1].cumsum()[::-1]
        self._recent = kept * self._recent + by_patch
        self._lasting = max(1 - interval.seconds / _LASTING_SECONDS, 0.0) * self._lasting + by_patch
        self._scans = kept * self._scans + 1

    def _patches(self, positions: Array) -> Array:
        return (positions.imag // _PATCH * self._columns + positions.real // _PATCH).astype(np.intp)
