"""One detection for each target."""

import numpy as np

from pinprick.detection.peaks import HEIGHT, X, Y
from pinprick.kernels.compiler import Array, kernel

SCALE = 7
"""The column that the detector adds to a table of peaks: 1, or 2 for the half-size search."""
_SAME_TARGET = 4.0
"""Pixels. Nearer than this, two peaks are one target; the half-size search adds a half."""
_ECHO_REACH, _ECHO_SHARE = 10.0, 0.4
"""Within this distance, a peak under this share of a stronger one's height is its side lobe or ringing."""


@kernel
def merge(peaks: Array, most: int) -> Array:
    """Indices of up to `most` peaks that stand, from a table that is sorted strongest first."""
    kept, count = np.empty(most, np.int64), 0
    for i in range(len(peaks)):
        if count == most:
            break
        for j in kept[:count]:
            distance = np.hypot(peaks[i, X] - peaks[j, X], peaks[i, Y] - peaks[j, Y])
            wide = max(peaks[i, SCALE], peaks[j, SCALE]) > 1
            opposite = peaks[i, HEIGHT] * peaks[j, HEIGHT] < 0
            if distance < _SAME_TARGET * (1.5 if wide or opposite else 1.0):
                break
            if distance < _ECHO_REACH and abs(peaks[i, HEIGHT]) < _ECHO_SHARE * abs(peaks[j, HEIGHT]):
                break
        else:
            kept[count], count = i, count + 1
    return kept[:count]
