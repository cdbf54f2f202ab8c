"""The filter matched to a point target: the point-spread function, less a surround twice as wide."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, load, prefetch, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    known,
    larger,
    largest,
    lowest_bit,
    splat,
    total,
    unknown,
    unzip,
    where,
)
from pinprick.engine.kernels.planes import CELL, filter_along

POWER, TOP = range(2)
"""Planes of a summary: each cell's mean square, and its largest square."""


@lru_cache(32)
def point_taps(sigma: float) -> Floats:
    """Centre and surround, shape (2, reach + 1), from the middle outwards. Each sums to 1 over both sides."""
    taps = np.exp(-0.5 * (np.arange(max(2, round(4.6 * sigma)) + 1) / [[sigma], [2 * sigma]]) ** 2)
    return (taps / (2 * taps.sum(1, keepdims=True) - taps[:, :1])).astype(np.float32)


class Gains(NamedTuple):
    height: float  # The response to a spot of height 1.
    slope: float  # The variance that noise gives the response's slope, over that of its value.


@lru_cache(32)
def spot_gains(sigma: float) -> Gains:
    centre, surround = (np.r_[taps[:0:-1], taps] for taps in point_taps(sigma))
    weights = np.outer(centre, centre) - np.outer(surround, surround)
    slopes = np.apply_along_axis(np.convolve, 1, weights, [0.5, 0, -0.5])
    spot = np.outer(centre, centre) / centre.max() ** 2
    return Gains(float((weights * spot).sum()), float((slopes**2).sum() / (weights**2).sum()))


@stage
def _sample(image: Floats, y: int, x: int, careful: bool) -> Lanes:
    value = load(image, (y, x))
    return where(known(value), value, 0) if careful else value


@stage
def _down(image: Floats, y: int, x: int, taps: Floats, reach: int, careful: bool) -> tuple[Lanes, Lanes]:
    """Centre and surround down the columns. Only if `careful` does NaN count as 0."""
    value = _sample(image, y, x, careful)
    centre, surround = value * at(taps, 0), value * at(taps, reach + 1)
    for i in range(1, reach + 1):
        value = _sample(image, max(y - i, 0), x, careful) + _sample(image, min(y + i, len(image) - 1), x, careful)
        centre += value * at(taps, i)
        surround += value * at(taps, reach + 1 + i)
    return centre, surround


@stage
def _filter_row(image: Floats, y: int, taps: Floats, reach: int, lines: Floats, out: Floats, bridge: bool) -> None:
    width, second = image.shape[1], lines.shape[1]
    broken = 0  # A bit for each vector that met a NaN; those 64 apart share one. They are mended outside the hot loops.
    for x in range(0, width, LANES):
        prefetch(image, (y + reach + 2) * width + x)
        centre, surround = _down(image, y, x, taps, reach, False)
        store(lines, LANES + x, centre)
        store(lines, second + LANES + x, surround)
        if any_lane(unknown(centre)):
            broken |= 1 << x // LANES % 64
    unmended = broken = broken if bridge else 0
    while unmended:
        for x in range(lowest_bit(unmended) * LANES, width, 64 * LANES):
            centre, surround = _down(image, y, x, taps, reach, True)
            store(lines, LANES + x, centre)
            store(lines, second + LANES + x, surround)
        unmended &= unmended - 1
    for first in (0, second):
        store(lines, first, splat(at(lines, first + LANES)))
        store(lines, first + LANES + width, splat(at(lines, first + LANES + width - 1)))
    for x in range(0, width, LANES):
        prefetch(out, (y + 2) * width + x)
        centre = filter_along(lines, LANES + x, taps, 0, reach)
        store(out, (y, x), centre - filter_along(lines, second + LANES + x, taps, reach + 1, reach))
    while broken:
        for x in range(lowest_bit(broken) * LANES, width, 64 * LANES):
            store(out, (y, x), where(known(load(image, (y, x))), load(out, (y, x)), np.nan))
        broken &= broken - 1


@stage
def summarise(values: Floats, row: int, column: int, summary: Floats) -> None:
    """Write a cell's POWER and TOP."""
    squares = top = splat(0)
    for y in range(row * CELL, (row + 1) * CELL):
        square = load(values, (y, column * CELL)) * load(values, (y, column * CELL))
        squares, top = squares + square, larger(square, top)
    power = total(squares) / np.float32(CELL**2)
    if np.isnan(power):
        squares = count = splat(0)
        for y in range(row * CELL, (row + 1) * CELL):
            value = load(values, (y, column * CELL))
            squares, count = squares + where(known(value), value * value, 0), count + where(known(value), 1, 0)
        power = total(squares) / max(total(count), np.float32(1))
    summary[POWER, row, column], summary[TOP, row, column] = power, largest(top)


@stage
def _halve(image: Floats, y: int, out: Floats) -> None:
    """A row of the means of 2 by 2 pixels. `out` is a plane, and its padding is filled too."""
    height, width = image.shape
    top = min(2 * y, height - 2)
    for x in range(0, 2 * out.shape[1], 2 * LANES):
        left = load(image, (top, x)) + load(image, (top + 1, x))
        if x + LANES < width:
            right = load(image, (top, x + LANES)) + load(image, (top + 1, x + LANES))
        else:
            right = splat(image[top, width - 1] + image[top + 1, width - 1])
        evens, odds = unzip(left, right)
        store(out, (y, x // 2), (evens + odds) * 0.25)


@kernel
def match(
    start: int, stop: int, image: Floats, taps: Floats, bridge: bool, out: Floats, summary: Floats, half: Floats
) -> None:
    """Filter rows of cells of a plane, and summarise each cell. Unless `half` is empty, halve the plane into it.

    With `bridge`, NaN counts as 0 and stays NaN in place, which suits an error. Without, it spreads.
    """
    reach, lines = taps.shape[1] - 1, scratch(2, image.shape[1] + 2 * LANES)
    for row in range(start, stop):
        for y in range(row * CELL, (row + 1) * CELL):
            if reach == 4:  # As a constant, the default reach unrolls.
                _filter_row(image, y, taps, 4, lines, out, bridge)
            else:
                _filter_row(image, y, taps, reach, lines, out, bridge)
        for column in range(summary.shape[2]):
            summarise(out, row, column, summary)
        last = len(half) if row + 1 == summary.shape[1] else min((row + 1) * CELL // 2, len(half))
        for y in range(row * CELL // 2, last):
            _halve(image, y, half)
