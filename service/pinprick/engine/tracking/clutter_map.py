"""The clutter map: how often measurements appear that no track explains, by strength and by place.

Association reads it: the rarer they are, the further a track may reach for its own. So does the classifier.
"""

import math

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking.track import NONE, Interval

_CLASSES, _WEAKEST = 12, 4.0
"""Of strength. They begin at this SNR, and two of them span a doubling."""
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
        self._by_class = np.zeros(_CLASSES)  # Recent births in each class or a stronger one.
        self._recent = np.zeros((size[0] // _PATCH + 1, size[1] // _PATCH + 1))
        self.births = np.zeros_like(self._recent)
        """By patch, in the last half minute."""
        self._scans = 0.0  # Over which the recent ones came.

    def density(self, measurements: Array, interval: Interval) -> Array:
        """Births at least about as strong as each of these, and as near, for each pixel and picture."""
        births, fewest = np.empty(len(measurements)), _FEWEST_A_SECOND * interval.seconds / interval.pictures
        _count_births(measurements, self._by_class, self._recent, self._pixels, births)
        return births / max(self._scans, 2) + fewest / self._pixels

    def learn(self, measurements: Array, snr: Array, owners: Array, tracks: Array, interval: Interval) -> None:
        """Take a scan's births. A track's first two measurements are among them."""
        kept = max(1 - interval.seconds / _RECENT_SECONDS, 0.5)
        self._by_class *= kept
        self._recent *= kept
        self.births *= max(1 - interval.seconds / _LASTING_SECONDS, 0.0)
        self._scans = kept * self._scans + 1
        _add_births(measurements, snr, owners, tracks, self._by_class, self._recent, self.births)


@stage
def patch_of(position: complex) -> tuple[int, int]:
    return int(position.imag / _PATCH), int(position.real / _PATCH)


@stage
def _class_of(snr: float) -> int:
    return int(min(max(2 * math.log2(snr / _WEAKEST), 0.0), _CLASSES - 1.0))


@kernel
def _count_births(measurements: Array, by_class: Array, recent: Array, pixels: int, births: Array) -> None:
    for row in range(len(measurements)):
        as_strong = by_class[_class_of(measurements[row].snr)]
        here = (recent[patch_of(measurements[row].position)] - _CHANCE_BIRTHS) / _PATCH**2
        births[row] = max(as_strong / pixels, here * min(as_strong / (by_class[1] + 1e-9), 1.0))


@kernel
def _add_births(
    measurements: Array, snr: Array, owners: Array, tracks: Array, by_class: Array, recent: Array, lasting: Array
) -> None:
    for row in range(len(measurements)):
        if owners[row] != NONE and tracks[owners[row]].hits > 2:
            continue
        strength = _class_of(snr[row])
        for weaker in range(strength + 1):
            by_class[weaker] += 1
        if strength:
            patch = patch_of(measurements[row].position)
            recent[patch] += 1
            lasting[patch] += 1
