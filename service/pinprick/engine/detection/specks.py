"""Dust and weak pixels in a sharpened, compressed picture, which come and go as the codec keeps or drops them.

A speck is a point with a halo of the other sign, which optics never give, and it keeps its very pixel. A small target
in such a picture has the halo too. So specks are learned only on a sensor that has many, and never where a point has
come from close by.
"""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import Images, have_halos
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, SCALE, X, Y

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


class SpeckMap:
    """Remembers points with halos. Number 0 stands for none."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._nearest = np.zeros(size, np.int16)  # The number of the point near each pixel.
        self._positions = np.zeros(_MOST, complex)
        self._amplitudes = np.ones(_MOST)
        self._times = np.zeros(_MOST)  # Minus infinity for a point that has moved.
        self._expiry = np.full(_MOST, -np.inf)

    def remove_specks(self, table: Array, images: Images, seconds: float) -> Array:
        """Learn from a table of peaks, and return it without the specks."""
        positions, amplitudes = table[:, X] + 1j * table[:, Y], table[:, AMPLITUDE]
        has_halo = (table[:, MEASURED_SNR] >= _LEAST_SNR) & (table[:, SCALE] == 1)
        has_halo[has_halo] = have_halos(images, positions[has_halo], amplitudes[has_halo])
        if not has_halo.any() and self._expiry.max() < seconds:
            return table
        specks = (self._times >= _TIMES) & (self._expiry > seconds)
        specks &= np.count_nonzero(specks) >= _MANY
        columns, rows = (table[:, [X, Y]] + 0.5).astype(np.intp).T
        numbers = self._nearest[rows, columns]
        away, own = abs(positions - self._positions[numbers]), self._amplitudes[numbers]
        near = (self._expiry[numbers] > seconds) & (away < _HALO + 0.5)
        usual = abs(self._amplitudes[specks]).mean() if specks.any() else 0.0  # The codec may keep little of one.
        share = amplitudes / np.copysign(np.maximum(abs(own), usual), own)
        on_core = near & (away < _CORE)
        on_speck = near & specks[numbers] & (share > -1.5) & (share < np.where(on_core, _GROWN, 0.6))

        ratio = amplitudes / own
        again = on_core & has_halo & (ratio > 0)
        self._times[numbers[again]] += 1
        self._amplitudes[numbers[again]] = np.where((ratio > 1) & ~specks[numbers], amplitudes, own)[again]
        self._expiry[numbers[again]] = seconds + _POINT_SECONDS
        self._expiry[numbers[on_core & specks[numbers]]] = seconds + _SPECK_SECONDS
        has_moved = near & (ratio > 1 / _GROWN) & (ratio < _GROWN)
        is_ripple = near & ~has_moved & (abs(ratio) < 1)
        for row in (has_halo & ~again & ~on_speck & ~is_ripple).nonzero()[0]:
            self._add(positions[row], amplitudes[row], has_moved[row], seconds)
        return table[~on_speck]

    def _add(self, position: complex, amplitude: float, has_moved: bool, seconds: float) -> None:
        number = 1 + int(self._expiry[1:].argmin())
        self._positions[number] = position
        self._amplitudes[number] = amplitude
        self._times[number] = -np.inf if has_moved else 1
        self._expiry[number] = seconds + _POINT_SECONDS
        x, y = round(position.real), round(position.imag)
        self._nearest[max(y - _HALO, 0) : y + _HALO + 1, max(x - _HALO, 0) : x + _HALO + 1] = number
