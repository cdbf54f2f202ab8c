"""Moves a cell of another frame onto the current one, and measures what is left of the mismatch."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.kernels.compiler import Floats, kernel, scratch, stage
from pinprick.kernels.lanes import (
    LANES,
    Lanes,
    at,
    get,
    known,
    load,
    prefetch,
    put,
    slides,
    splat,
    total,
    where,
)
from pinprick.kernels.planes import CELL

_TAPS, _PHASES = 8, 128
_BEFORE = _TAPS // 2 - 1
_EDGE = 0.75
"""Pixels. Nearer the frame's edge than this, too many taps fall outside."""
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
def _taps(first: int) -> tuple[float, ...]:
    table = INTERPOLATORS
    near = at(table, first), at(table, first + 1), at(table, first + 2), at(table, first + 3)
    return (*near, at(table, first + 4), at(table, first + 5), at(table, first + 6), at(table, first + 7))


@stage
def _weighted(runs: tuple[Lanes, ...], taps: tuple[float, ...]) -> Lanes:
    even = runs[0] * taps[0] + runs[2] * taps[2] + runs[4] * taps[4] + runs[6] * taps[6]
    return even + runs[1] * taps[1] + runs[3] * taps[3] + runs[5] * taps[5] + runs[7] * taps[7]


@stage
def warp_cell(
    image: Floats,
    height: int,
    width: int,
    y: float,
    x: float,
    light: Floats,
    work: Floats,
    out: Floats,
    to: int,
) -> None:
    """Rows `to` on of `out` become gain * image + offset, for the cell whose corner is at (y, x).

    Places outside the frame become NaN. `light` holds gain and offset; `work` has `PATCH_ROWS + 2` rows.
    """
    if not (-CELL < y < height and -CELL < x < width):
        for row in range(CELL):
            put(out, to + row, np.nan)
        return
    top, left = math.floor(y) - _BEFORE, math.floor(x) - _BEFORE
    down, across = (
        int((y - top - _BEFORE) * _PHASES + 0.5) * _TAPS,
        int((x - left - _BEFORE) * _PHASES + 0.5) * _TAPS,
    )
    inside = left >= 0 and left + PATCH_ROWS <= width
    taps = _taps(across)
    for row in range(PATCH_ROWS):
        line = min(max(top + row, 0), height - 1)
        if inside:
            # The hardware cannot follow this many rows at once.
            prefetch(image, line * image.shape[1] + left + 4 * LANES)
            runs = slides(load(image, (line, left)), load(image, (line, left + LANES)))
        else:
            for i in range(PATCH_ROWS):
                work[PATCH_ROWS + i // LANES, i % LANES] = at(
                    image, line * image.shape[1] + min(max(left + i, 0), width - 1)
                )
            runs = slides(get(work, PATCH_ROWS), get(work, PATCH_ROWS + 1))
        put(work, row, _weighted(runs, taps))
    offset = splat(light[1])
    if not inside:
        for i in range(LANES):
            work[PATCH_ROWS, i] = light[1] if _EDGE <= x + i <= width - 1 - _EDGE else np.nan
        offset = get(work, PATCH_ROWS)
    taps = _taps(down)
    a, b, c, d, e, f, g = (
        get(work, 0),
        get(work, 1),
        get(work, 2),
        get(work, 3),
        get(work, 4),
        get(work, 5),
        get(work, 6),
    )
    for row in range(CELL):
        h = get(work, row + 7)
        value = _weighted((a, b, c, d, e, f, g, h), taps)
        a, b, c, d, e, f, g = b, c, d, e, f, g, h
        put(
            out,
            to + row,
            value * light[0] + offset if _EDGE <= y + row <= height - 1 - _EDGE else splat(np.nan),
        )


@stage
def measure(current: Current, row: int, column: int, warped: Floats, first: int, sums: Floats) -> None:
    """Compare a cell with rows `first` on of `warped`, into `sums[:, row, column]`."""
    count = error = power = along_x = along_y = slope_x = slope_y = splat(0)
    for line in range(min(CELL, current.height - row * CELL)):
        place = (row * CELL + line, column * CELL)
        ahead = place[0] * current.image.shape[1] + place[1] + 3 * CELL
        prefetch(current.slope_x, ahead)
        prefetch(current.slope_y, ahead)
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
