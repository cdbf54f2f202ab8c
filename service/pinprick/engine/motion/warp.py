"""Moves a cell of another frame onto the current one, and measures what is left of the mismatch."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, get, load, load_first, prefetch, put, slides
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    counting,
    known,
    splat,
    total,
    unknown,
    unpack,
    where,
)
from pinprick.engine.kernels.planes import CELL, copy_patch

_TAPS, _PHASE_BITS = 6, 7
_PHASES = 2**_PHASE_BITS
_BEFORE = _TAPS // 2 - 1
_EDGE = 0.75
"""Pixels. Nearer the frame's edge than this, too many taps fall outside."""
_PATCH = CELL + _TAPS - 1
_ACROSS, _DOWN, _FILTERED, _COPY = 0, 1, 2, 2 + _PATCH
WORK_ROWS = _COPY + 2 * _PATCH
"""Of the scratch for `warp_cell`: each axis's taps, the patch filtered across, and a copy of one at the edge."""
SUMS = 5
ALONG_X, ALONG_Y, MEAN, VARIANCE, PIXELS = range(SUMS)
"""What `measure` writes for a cell: mismatch along x and y, then the error's mean, variance and count."""


def interpolators(band: float, fall: float) -> Floats:
    """Least-squares taps for each fraction of a pixel, for a spectrum that falls as a power out to `band`."""
    frequency = np.linspace(-band, band, 91)
    weight = 1 / (0.02 + np.abs(frequency)) ** fall
    waves = np.exp(2j * np.pi * np.outer(frequency, np.arange(_TAPS) - _BEFORE)) * weight[:, None]
    wanted = np.exp(2j * np.pi * np.outer(frequency, np.linspace(0, 1, _PHASES + 1))) * weight[:, None]
    taps = np.linalg.lstsq(waves, wanted)[0].real.T
    taps /= taps.sum(1, keepdims=True)
    taps[np.abs(taps) < 1e-12] = 0  # The solver's rounding, which differs from one processor to another.
    return np.ascontiguousarray(taps, np.float32)


INTERPOLATORS = interpolators(0.35, 1.5)
"""For the band that the matched filter passes. A wider one would be less exact there, and cost sensitivity."""


class Current(NamedTuple):
    """The frame that others are matched to."""

    image: Floats
    slopes: Floats  # See `gradients.describe`.
    pixels: Floats  # In each cell, that show the scene.
    height: int
    width: int


@stage
def _set_taps(table: Floats, place: float, gain: float, work: Floats, row: int) -> int:
    """Returns the first pixel that the taps for `place` apply to.

    They lie between the table's rows. Rounding to one would keep two runs that differ slightly from ever agreeing.
    """
    steps = np.floor(place * _PHASES)
    pixel, phase = int(steps) >> _PHASE_BITS, int(steps) & _PHASES - 1
    far = (place * _PHASES - steps) * gain
    near_taps, far_taps = load_first(table, phase * _TAPS, _TAPS), load_first(table, (phase + 1) * _TAPS, _TAPS)
    put(work, row, near_taps * (gain - far) + far_taps * far)
    return pixel - _BEFORE


@stage
def _taps(work: Floats, row: int) -> tuple[float, ...]:
    i = row * LANES
    return at(work, i), at(work, i + 1), at(work, i + 2), at(work, i + 3), at(work, i + 4), at(work, i + 5)


@stage
def _filter_across(source: Floats, first: int, pitch: int, work: Floats) -> None:
    taps = _taps(work, _ACROSS)
    for row in range(_PATCH):
        start = first + row * pitch
        prefetch(source, start + 4 * LANES)  # The hardware cannot follow this many rows at once.
        runs = slides(source, start)
        even = runs[0] * taps[0] + runs[2] * taps[2] + runs[4] * taps[4]
        put(work, _FILTERED + row, even + runs[1] * taps[1] + runs[3] * taps[3] + runs[5] * taps[5])


@stage
def _filter_down(work: Floats, offset: Lanes, out: Floats, to: int) -> Lanes:
    """Returns the sum of four rows, which between them have seen all of the patch."""
    taps = _taps(work, _DOWN)
    for row in range(CELL):
        # By `load`, the compiler cannot see that rows repeat. It would keep them, and run out of registers.
        value = offset
        for i in range(_TAPS):
            value += load(work, (_FILTERED + row + i, 0)) * taps[i]
        put(out, to + row, value)
    return get(out, to) + get(out, to + _TAPS) + get(out, to + 2 * _TAPS) + get(out, to + CELL - 1)


@stage
def warp_cell(
    image: Floats,
    height: int,
    width: int,
    y: float,
    x: float,
    photometry: Floats,
    table: Floats,
    work: Floats,
    out: Floats,
    to: int,
) -> bool:
    """Rows `to` on of `out` become gain * plane + offset, for the cell whose corner is at (y, x).

    Places outside the frame, or near a NaN, become NaN; returns whether there are surely none. `photometry` holds
    gain and offset; `work` has `WORK_ROWS` rows; `table` is one of `interpolators`.
    """
    if not (-CELL < y < height and -CELL < x < width):
        for row in range(CELL):
            put(out, to + row, np.nan)
        return False
    left = _set_taps(table, x, 1.0, work, _ACROSS)
    top = _set_taps(table, y, np.float64(at(photometry, 0)), work, _DOWN)
    source, first, pitch, offset = image, top * image.shape[1] + left, image.shape[1], splat(at(photometry, 1))
    inside = 0 <= left <= width - _PATCH and 0 <= top <= height - _PATCH
    if not inside:
        copy_patch(image, height, width, top, left, _PATCH, work, _COPY)
        source, first, pitch = work, _COPY * LANES, 2 * LANES
        offset = where(abs(counting() + (x - (width - 1) / 2)) > (width - 1) / 2 - _EDGE, np.nan, offset)
    _filter_across(source, first, pitch, work)
    whole = not any_lane(unknown(_filter_down(work, offset, out, to)))
    if not inside:
        for row in range(min(math.ceil(_EDGE - y), CELL)):
            put(out, to + row, np.nan)
        for row in range(max(math.floor(height - _EDGE - y), 0), CELL):
            put(out, to + row, np.nan)
    return whole and y >= _EDGE and y + CELL <= height - _EDGE


@stage
def copy_cell(image: Floats, row: int, column: int, photometry: Floats, out: Floats, to: int) -> None:
    """What `warp_cell` gives for a cell that has not moved, without the filtering."""
    for line in range(CELL):
        place = (row * CELL + line) * image.shape[1] + column * CELL
        prefetch(image, place + 4 * LANES)
        put(out, to + line, load(image, place) * at(photometry, 0) + at(photometry, 1))


@stage
def confine(current: Current, row: int, column: int, warped: Floats, first: int) -> bool:
    """Make a warped cell unknown over the padding. Returns whether all of the cell shows the scene."""
    if current.pixels[row, column] == CELL**2:
        return True
    inside = counting() + column * CELL < current.width
    for line in range(CELL):
        value = where(inside, get(warped, first + line), np.nan)
        put(warped, first + line, value if row * CELL + line < current.height else splat(np.nan))
    return False


@stage
def measure(current: Current, row: int, column: int, warped: Floats, first: int, whole: bool, sums: Floats) -> None:
    """Compare a cell with rows `first` on of `warped`, into `sums[:, row, column]`. `whole` says they hold no NaN."""
    pitch, lines = current.image.shape[1], min(CELL, current.height - row * CELL)
    corner = (row * pitch + column) * CELL
    # Two passes, because more sums than this do not fit in AVX2's registers.
    count = error = power = along_x = along_y = splat(0)
    for line in range(lines):
        difference = load(current.image, corner + line * pitch) - get(warped, first + line)
        if not whole:
            count += where(known(difference), 1, 0)
            difference = where(known(difference), difference, 0)
        error += difference
        power += difference * difference
    pixels = np.float32(lines * CELL) if whole else total(count)
    mean = total(error) / max(pixels, np.float32(1))
    for line in range(lines):
        place = corner + line * pitch
        prefetch(current.slopes, place + 4 * CELL)
        difference = load(current.image, place) - get(warped, first + line) - mean
        if not whole:
            difference = where(known(difference), difference, 0)
        slope_x, slope_y = unpack(load(current.slopes, place))
        along_x += slope_x * difference
        along_y += slope_y * difference
    sums[ALONG_X, row, column], sums[ALONG_Y, row, column] = total(along_x), total(along_y)
    sums[MEAN, row, column] = mean
    sums[VARIANCE, row, column] = max(total(power) / max(pixels, np.float32(1)) - mean * mean, np.float32(0))
    sums[PIXELS, row, column] = pixels


@kernel
def compare(
    start: int, stop: int, current: Current, other: Floats, shift: Floats, photometry: Floats, sums: Floats
) -> None:
    """`measure` for rows of cells, against `other` moved by `shift`, shape (dx or dy, row, column)."""
    work, warped = scratch(WORK_ROWS, LANES), scratch(CELL, LANES)
    for row in range(start, stop):
        for column in range(shift.shape[2]):
            y, x = row * CELL + shift[1, row, column], column * CELL + shift[0, row, column]
            whole = warp_cell(other, current.height, current.width, y, x, photometry, INTERPOLATORS, work, warped, 0)
            whole &= confine(current, row, column, warped, 0)
            measure(current, row, column, warped, 0, whole, sums)
