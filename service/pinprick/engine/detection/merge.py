"""One detection for each target."""

import math

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.peaks import AMPLITUDE, COLUMNS, MEASURED_SNR, SCALE, SNR, XX, XY, YY, X, Y
from pinprick.engine.kernels.compiler import kernel, stage

_SAME_TARGET = 4.0
"""Pixels. Nearer than this, two peaks are one target."""
_SAME_POINT = 1.0
"""Pixels by which the two sizes may disagree on one point."""
_ECHO_REACH, _ECHO_SHARE, _ECHO_NEAR = 10.0, 0.4, 5.0
"""Within this distance, a peak under this share of a stronger one's height is its side lobe or ringing. Beyond the
nearer distance the share falls in proportion, unless a path has raised the peak: a tail follows its craft too."""


@kernel
def gather(peaks: Array, counts: Array, factor: int) -> Array:
    """One table of the finite peaks in `peaks[row, : counts[row]]`, in the full-size frame's pixels."""
    found = 0
    for count in counts:
        found += count
    table, kept = np.empty((found, COLUMNS)), 0
    for row in range(len(counts)):
        for peak in peaks[row, : counts[row]]:
            for column in range(SCALE):
                table[kept, column] = peak[column] * (factor**2 if column >= XX else 1)
            for axis in (X, Y):
                table[kept, axis] = (peak[axis] + 0.5) * factor - 0.5
            table[kept, SCALE], table[kept, MEASURED_SNR] = factor, peak[SNR]
            check = 0.0
            for column in range(COLUMNS):
                check += table[kept, column]
            kept += math.isfinite(check)
    return table[:kept]


@kernel
def add_path_snr(peaks: Array, by_paths: Array) -> Array:
    """Give each peak the SNR of a path that runs through it, if that is more. Returns the other paths' peaks."""
    others, count = np.empty((len(by_paths), COLUMNS)), 0
    for path in by_paths:
        for peak in peaks:
            if abs(peak[X] - path[X]) < 2 and abs(peak[Y] - path[Y]) < 2 and peak[AMPLITUDE] * path[AMPLITUDE] > 0:
                peak[SNR] = max(peak[SNR], path[SNR])
                break
        else:
            for column in range(COLUMNS):
                others[count, column] = path[column]
            count += 1
    return others[:count]


@stage
def _sharpen(kept: Array, other: Array) -> None:
    """A point is higher at full size, and a wide target at half size."""
    if kept[SCALE] > other[SCALE] and abs(other[AMPLITUDE]) > abs(kept[AMPLITUDE]) and other[XX] < kept[XX]:
        for column in (X, Y, AMPLITUDE, XX, XY, YY):
            kept[column] = other[column]


@kernel
def merge(peaks: Array, most: int) -> Array:
    """Indices of up to `most` peaks that stand, from a table that is sorted strongest first.

    A point whose SNR is best at half size gets its place and height from the full size, in the table.
    """
    kept, count = np.empty(most, np.int64), 0
    for i in range(len(peaks)):
        if count == most:
            break
        for j in kept[:count]:
            if abs(peaks[i, X] - peaks[j, X]) > _ECHO_REACH:
                continue
            distance = math.hypot(peaks[i, X] - peaks[j, X], peaks[i, Y] - peaks[j, Y])
            if distance < _SAME_TARGET:
                if distance < _SAME_POINT and peaks[i, AMPLITUDE] * peaks[j, AMPLITUDE] > 0:
                    _sharpen(peaks[j], peaks[i])
                break
            by_path = peaks[i, SNR] > peaks[i, MEASURED_SNR]
            share = _ECHO_SHARE * (1.0 if by_path else min(_ECHO_NEAR / distance, 1.0))
            if distance < _ECHO_REACH and abs(peaks[i, AMPLITUDE]) < share * abs(peaks[j, AMPLITUDE]):
                break
        else:
            kept[count], count = i, count + 1
    return kept[:count]
