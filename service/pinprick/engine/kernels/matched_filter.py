"""The filter matched to a point target: the point-spread function, less a surround twice as wide."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, constant, load, prefetch, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    known,
    larger,
    largest,
    smaller,
    splat,
    total,
    unknown,
    unzip,
    where,
)
from pinprick.engine.kernels.planes import CELL, filter_along

SUMMARY = 3
POWER, HIGH, LOW = range(SUMMARY)
"""Planes of a summary: each cell's mean square, and how far it reaches above and below zero."""


@stage
def _centre_reach(reach: int) -> int:
    return max(2, (reach + 1) // 2)


@lru_cache(32)
def point_taps(sigma: float) -> Floats:
    """Centre and surround, shape (2, reach + 1), from the middle outwards. Each sums to 1 over both sides."""
    reach = max(2, round(4.6 * sigma))
    taps = np.exp(-0.5 * (np.arange(reach + 1) / [[sigma], [2 * sigma]]) ** 2)
    taps[0, _centre_reach(reach) + 1 :] = 0
    return (taps / (2 * taps.sum(1, keepdims=True) - taps[:, :1])).astype(np.float32)


class Gains(NamedTuple):
    amplitude: float  # The response to a spot of amplitude 1.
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
def _down(image: Floats, y: int, x: int, taps: Floats, reach: int, careful: bool, lines: Floats) -> None:
    """Centre and surround down the columns, into the two `lines`. Only if `careful` does NaN count as 0."""
    value = _sample(image, y, x, careful)
    centre, surround = value * constant(taps, 0), value * constant(taps, reach + 1)
    for i in range(1, reach + 1):
        value = _sample(image, max(y - i, 0), x, careful) + _sample(image, min(y + i, len(image) - 1), x, careful)
        surround += value * constant(taps, reach + 1 + i)
        if i <= _centre_reach(reach):
            centre += value * constant(taps, i)
    store(lines, (0, LANES + x), centre)
    store(lines, (1, LANES + x), surround)


@stage
def _filter_row(
    image: Floats, y: int, taps: Floats, reach: int, bridge: bool, lines: Floats, mended: Array, out: Floats
) -> None:
    width, second, count = image.shape[1], lines.shape[1], 0
    for x in range(0, width, LANES):
        prefetch(image, (y + reach + 2) * width + x)
        _down(image, y, x, taps, reach, False, lines)
    for x in range(0, width if bridge else 0, LANES):
        if any_lane(unknown(load(lines, second + LANES + x))):
            mended[count] = x
            count += 1
    for x in mended[:count]:
        _down(image, y, x, taps, reach, True, lines)
    for first in (0, second):
        store(lines, first, splat(at(lines, first + LANES)))
        store(lines, first + LANES + width, splat(at(lines, first + LANES + width - 1)))
    for x in range(0, width, LANES):
        prefetch(out, (y + 2) * width + x)
        centre = filter_along(lines, LANES + x, taps, 0, _centre_reach(reach))
        store(out, (y, x), centre - filter_along(lines, second + LANES + x, taps, reach + 1, reach))
    for x in mended[:count]:
        store(out, (y, x), where(known(load(image, (y, x))), load(out, (y, x)), np.nan))


@stage
def summarise(values: Floats, row: int, summary: Floats) -> None:
    """Write the POWER, HIGH and LOW of a row of cells."""
    width = values.shape[1]
    for column in range(summary.shape[2]):
        squares = high = low = splat(0)
        for line in range(CELL):
            value = load(values, (row * CELL + line) * width + column * CELL)
            squares += value * value
            high, low = larger(value, high), smaller(value, low)
        summary[POWER, row, column] = total(squares) / np.float32(CELL**2)
        summary[HIGH, row, column], summary[LOW, row, column] = largest(high), -largest(0 - low)
    for column in range(summary.shape[2]):
        if math.isnan(summary[POWER, row, column]):
            squares = count = splat(0)
            for line in range(CELL):
                value = load(values, (row * CELL + line) * width + column * CELL)
                squares += larger(value * value, 0)
                count += where(known(value), 1, 0)
            summary[POWER, row, column] = total(squares) / max(total(count), np.float32(1))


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
    mended = np.empty(summary.shape[2], np.int64)  # Where a row's vectors met a NaN.
    for row in range(start, stop):
        for y in range(row * CELL, (row + 1) * CELL):
            if reach == 4:  # As a constant, the default reach unrolls.
                _filter_row(image, y, taps, 4, bridge, lines, mended, out)
            else:
                _filter_row(image, y, taps, reach, bridge, lines, mended, out)
        summarise(out, row, summary)
        last = len(half) if row + 1 == summary.shape[1] else min((row + 1) * CELL // 2, len(half))
        for y in range(row * CELL // 2, last):
            _halve(image, y, half)
