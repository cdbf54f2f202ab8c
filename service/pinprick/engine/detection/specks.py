"""Dust and weak pixels in a sharpened, compressed picture, which come and go as the codec keeps or drops them.

A speck is a point with a halo of the other sign, which optics never give, and it keeps its very pixel. A small target
in such a picture has the halo too. So specks are learned only on a sensor that has many, and never where a point has
come from close by.
"""

import math

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import RING, Images, has_halo, planes_of
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, SCALE, X, Y
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.records import Record, dtype_of
from pinprick.engine.kernels.vectors import length

_LEAST_SNR = 5.0
_TIMES, _MANY = 3, 10
"""A speck has been seen so many times, on a sensor that has so many."""
_CORE, _HALO = 1.5, 4
"""Pixels from its middle."""
_GROWN = 2.5
"""Times a speck's amplitude, from which a peak on it is something else."""
_POINT_SECONDS, _SPECK_SECONDS = 6.0, 120.0
"""Unseen, after which each is forgotten."""
_MOST = 4096
_OTHER, _SPECK, _NEW, _MOVED = range(4)
"""Verdicts on a peak. The last two are points to remember."""


class _Point:
    position: complex
    amplitude: float
    times: float  # Minus infinity for a point that has moved.
    expiry: float


class SpeckMap:
    """Remembers points with halos. Number 0 stands for none."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._nearest = np.zeros(size, np.int16)  # The number of the point near each pixel.
        self._points = np.zeros(_MOST, dtype_of(_Point))
        self._points["expiry"] = -np.inf
        self._used = 1  # No point has had a higher number.

    def remove_specks(self, table: Array, images: Images, seconds: float) -> Array:
        """Learn from a table of peaks, and return it without the specks."""
        verdicts = np.zeros(len(table), np.int64)
        _sort_out(table, images, seconds, self._points[: self._used], self._nearest, verdicts)
        for row in (verdicts >= _NEW).nonzero()[0]:
            self._add(table[row], verdicts[row] == _MOVED, seconds)
        return table[verdicts != _SPECK]

    def _add(self, peak: Array, has_moved: bool, seconds: float) -> None:
        """In place of one that has expired, if there is one."""
        expiry = self._points["expiry"][1 : self._used + 1]
        number = 1 + int((expiry < seconds).argmax() if self._used < _MOST else expiry.argmin())
        self._used = max(self._used, number + 1)
        times = -np.inf if has_moved else 1
        self._points[number] = complex(peak[X], peak[Y]), peak[AMPLITUDE], times, seconds + _POINT_SECONDS
        x, y = round(peak[X]), round(peak[Y])
        self._nearest[max(y - _HALO, 0) : y + _HALO + 1, max(x - _HALO, 0) : x + _HALO + 1] = number


@stage
def _usual_speck(points: Array, seconds: float) -> float:
    """Its amplitude, or 0 if the sensor has too few."""
    amplitudes, count = 0.0, 0
    for i in range(len(points)):
        if points[i].times >= _TIMES and points[i].expiry > seconds:
            amplitudes += abs(points[i].amplitude)
            count += 1
    return amplitudes / count if count >= _MANY else 0.0


@kernel
def _sort_out(table: Array, images: Images, seconds: float, points: Array, nearest: Array, verdicts: Array) -> None:
    ring, usual = scratch(1, RING), _usual_speck(points, seconds)
    for row in range(len(table)):
        peak = table[row]
        position, planes = complex(peak[X], peak[Y]), planes_of(images, peak[AMPLITUDE], ring)
        is_ringed = peak[MEASURED_SNR] >= _LEAST_SNR and peak[SCALE] == 1 and has_halo(planes, position, images.noise)
        point = points[nearest[int(peak[Y] + 0.5), int(peak[X] + 0.5)]]
        away = length(position - point.position)
        if point.expiry > seconds and away < _HALO + 0.5:
            verdicts[row] = _near_a_point(point, peak[AMPLITUDE], away < _CORE, is_ringed, usual, seconds)
        elif is_ringed:
            verdicts[row] = _NEW


@stage
def _near_a_point(point: Record, amplitude: float, on_core: bool, is_ringed: bool, usual: float, seconds: float) -> int:
    """The verdict on a peak, from which the point learns."""
    is_speck, ratio = usual > 0 and point.times >= _TIMES, amplitude / point.amplitude
    share = amplitude / math.copysign(max(abs(point.amplitude), usual), point.amplitude)  # The codec may keep little.
    is_again = on_core and is_ringed and ratio > 0
    if is_again:
        point.times += 1
        point.expiry = seconds + _POINT_SECONDS
        if ratio > 1 and not is_speck:
            point.amplitude = amplitude
    if is_speck and on_core:
        point.expiry = seconds + _SPECK_SECONDS
    if is_speck and -1.5 < share < (_GROWN if on_core else 0.6):
        return _SPECK
    if is_again or not is_ringed:
        return _OTHER
    if 1 / _GROWN < ratio < _GROWN:
        return _MOVED
    return _OTHER if abs(ratio) < 1 else _NEW  # The first is the point's ripple.
