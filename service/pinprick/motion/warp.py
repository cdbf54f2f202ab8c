"""Moves a cell of another frame onto the current one, and measures what is left of the mismatch."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.kernels.compiler import Floats, kernel, scratch, stage
from pinprick.kernels.lanes import LANES, at, get, known, load, put, splat, total, where
from pinprick.kernels.planes import CELL

_TAPS, _PHASES = 8, 128
_BEFORE = _TAPS // 2 - 1
PATCH_ROWS = CELL + _TAPS - 1
SUMS = 5
"""What `measure` writes for a cell: mismatch along x and y, then the error's mean, variance and count."""


def _interpolators() -> Floats:
    """Least-squares taps for each fraction of a pixel, for a spectrum that falls as real scenes' do."""
    frequency = np.linspace(-0.45, 0.45, 91)
    weight = 1 / (0.02 + np.abs(frequency)) ** 1.25
    waves = np.exp(2j * np.pi * np.outer(frequency, np.arange(_TAPS) - _BEFORE)) * weight[:, None]
    wanted = np.exp(2j * np.pi * np.outer(frequency, np.linspace(0, 1, _PHASES + 1))) * weight[:, None]
    taps = np.linalg.lstsq(waves, wanted)[0].real.T
    return np.ascontiguousarray(taps / taps.sum(1, keepdims=True), np.float32)


INTERPOLATORS = _interpolators()


class Current(NamedTuple):
    """The frame that others are matched to."""

    image: Floats
    slope_x: Floats  # See `gradients.describe`.
    slope_y: Floats
    height: int
    width: int


@stage
def warp_cell(
    image: Floats, height: int, width: int, y: float, x: float, light: Floats, work: Floats, out: Floats, to: int
) -> None:
    """Rows `to` on of `out` become gain * image + offset, for the cell whose corner is at (y, x).

    Places outside the frame become NaN. `light` holds gain and offset; `work` has `PATCH_ROWS + 2` rows.
    """
    if not (-CELL < y < height and -CELL < x < width):
        for row in range(CELL):
            put(out, to + row, np.nan)
        return
    top, left = math.floor(y) - _BEFORE, math.floor(x) - _BEFORE
    down, across = int((y - top - _BEFORE) * _PHASES + 0.5) * _TAPS, int((x - left - _BEFORE) * _PHASES + 0.5) * _TAPS
    inside = left >= 0 and left + PATCH_ROWS <= width
    for row in range(PATCH_ROWS):
        line, value = min(max(top + row, 0), height - 1), splat(0)
        if inside:
            for tap in range(_TAPS):
                value += load(image, (line, left + tap)) * at(INTERPOLATORS, across + tap)
        else:
            for i in range(PATCH_ROWS):
                work[PATCH_ROWS + i // LANES, i % LANES] = at(image, line * image.shape[1] + min(max(left + i, 0), width - 1))
            for tap in range(_TAPS):
                value += load(work, (PATCH_ROWS, tap)) * at(INTERPOLATORS, across + tap)
        put(work, row, value)
    offset = splat(light[1])
    if not inside:
        for i in range(LANES):
            work[PATCH_ROWS, i] = light[1] if -0.25 <= x + i <= width - 0.75 else np.nan
        offset = get(work, PATCH_ROWS)
    for row in range(CELL):
        value = splat(0)
        for tap in range(_TAPS):
            value += get(work, row + tap) * at(INTERPOLATORS, down + tap)
        put(out, to + row, value * light[0] + offset if -0.25 <= y + row <= height - 0.75 else splat(np.nan))


@stage
def measure(current: Current, row: int, column: int, warped: Floats, first: int, sums: Floats) -> None:
    """Compare a cell with rows `first` on of `warped`, into `sums[:, row, column]`."""
    count = error = power = along_x = along_y = slope_x = slope_y = splat(0)
    for line in range(min(CELL, current.height - row * CELL)):
        place = (row * CELL + line, column * CELL)
        difference = load(current.image, place) - get(warped, first + line)
        valid = known(difference)
        difference = where(valid, difference, 0)
        gx, gy = where(valid, load(current.slope_x, place), 0), where(valid, load(current.slope_y, place), 0)
        count += where(valid, 1, 0)
        error += difference
        power += difference * difference
        along_x += gx * difference
        along_y += gy * difference
        slope_x += gx
        slope_y += gy
    pixels = total(count)
    mean = total(error) / max(pixels, np.float32(1))
    sums[0, row, column] = total(along_x - slope_x * mean)
    sums[1, row, column] = total(along_y - slope_y * mean)
    sums[2, row, column] = mean
    sums[3, row, column] = max(total(power) / max(pixels, np.float32(1)) - mean * mean, 0)
    sums[4, row, column] = pixels


@kernel
def compare(start: int, stop: int, current: Current, other: Floats, shift: Floats, light: Floats, sums: Floats) -> None:
    """`measure` for rows of cells, against `other` moved by `shift`, shape (dx or dy, row, column)."""
    work, warped = scratch(PATCH_ROWS + 2, LANES), scratch(CELL, LANES)
    for row in range(start, stop):
        for column in range(shift.shape[2]):
            y, x = row * CELL + shift[1, row, column], column * CELL + shift[0, row, column]
            warp_cell(other, current.height, current.width, y, x, light, work, warped, 0)
            measure(current, row, column, warped, 0, sums)
