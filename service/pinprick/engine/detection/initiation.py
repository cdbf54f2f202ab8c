"""Where paths begin: low peaks of the scores in two frames running, near enough to be one target."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.peaks import BORDER
from pinprick.engine.kernels.access import at, beside, get, load, prefetch, put, store
from pinprick.engine.kernels.compiler import aligned, kernel, large_stage, scratch, stage, whole_lanes
from pinprick.engine.kernels.lanes import LANES, Lanes, bits, larger, lowest_bit, root, where
from pinprick.engine.kernels.planes import CELL

X, Y, SCORE, VX, VY, MERIT = range(6)
"""Columns of a table of seeds. Those of low peaks end at SCORE, which is signed."""
FASTEST = 7.0
"""Pixels a frame across the background."""
_LOW = 2.2
_LEAST_MERIT, _SPEED_COST = 4.6, 0.22
"""A pair's merit is the sum of its scores, less this for each pixel between them: far pairs are more often chance."""
_BIN, _BIN_HOLDS = 8, 4
_MOST_SCORE = 5.0


def no_bins(size: tuple[int, int]) -> Floats:
    """Low peaks by place, as (row of bins, X to SCORE, bin * `_BIN_HOLDS`). An empty slot's score is 0.

    One vector holds a row of four bins, which is more than a pair can span.
    """
    return aligned(size[0] // _BIN + 1, SCORE + 1, whole_lanes((size[1] // _BIN + 1) * _BIN_HOLDS) + LANES)


@stage
def _add_to_bin(scores: Floats, y: int, x: int, sign: int, bins: Floats) -> None:
    """Unless it is full."""
    width, row, first = scores.shape[1], y // _BIN, x // _BIN * _BIN_HOLDS
    slot, i = first, y * width + x
    for place in range(_BIN_HOLDS):
        slot += at(bins, (3 * row + SCORE) * bins.shape[2] + first + place) > 0
    if slot < first + _BIN_HOLDS:
        top, left, right = at(scores, i), at(scores, i - 1), at(scores, i + 1)
        up, down = at(scores, i - width), at(scores, i + width)
        bins[row, X, slot] = x + (right - left) / (4 * top - 2 * (left + right))
        bins[row, Y, slot] = y + (down - up) / (4 * top - 2 * (up + down))
        bins[row, SCORE, slot] = min(top * sign, _MOST_SCORE)


@kernel
def find_low_peaks(start: int, stop: int, scores: Floats, size: tuple[int, int], sign: int, bins: Floats) -> None:
    """Fill rows of `bins`."""
    width = scores.shape[1]
    for row in range(start, stop):
        for first in range(0, bins.shape[2], LANES):
            store(bins, (row, SCORE, first), 0)
    for y in range(max(start * _BIN, BORDER), min(stop * _BIN, size[0] - BORDER)):
        for first in range(0, size[1], LANES):
            i = y * width + first
            prefetch(scores, i + 3 * width)
            left, right = beside(scores, i)
            across = larger(left * sign, right * sign)
            around = larger(load(scores, i - width) * sign, load(scores, i + width) * sign)
            found = bits(load(scores, i) * sign > larger(larger(across, around), _LOW))
            while found:
                x = first + lowest_bit(found)
                found &= found - 1
                if BORDER <= x < size[1] - BORDER:
                    _add_to_bin(scores, y, x, sign, bins)


@stage
def _merits(before: Floats, row: int, first: int, x: float, y: float, score: float) -> Lanes:
    """In tenths over the least, of pairing a peak with each in a run of slots. Negative where they cannot pair."""
    dx, dy, earlier = (
        x - load(before, (row, X, first)),
        y - load(before, (row, Y, first)),
        load(before, (row, SCORE, first)),
    )
    distance = root(dx * dx + dy * dy)
    merit = (earlier - distance * _SPEED_COST + (score - _LEAST_MERIT)) * 10
    return where(distance < FASTEST, where(earlier > 0, merit, -1), -1)


@kernel
def pair(now: Floats, before: Floats, flow: Floats, elapsed: int, most: int) -> Array:
    """The best `most` seeds or fewer, from two frames' bins."""
    seeds, merits = scratch(3 * most + LANES, MERIT + 1), scratch(1, LANES)
    tally = np.zeros(64, np.int64)  # Of merits, in tenths over the least.
    bar = count = 0
    for row in range(len(now)):
        for run in range(0, now.shape[2], LANES):
            filled = bits(load(now, (row, SCORE, run)) > 0)
            while filled:
                slot = run + lowest_bit(filled)
                filled &= filled - 1
                x, y, score = now[row, X, slot], now[row, Y, slot], now[row, SCORE, slot]
                down, across = int(y) // CELL, int(x) // CELL
                from_x, from_y = x - flow[0, down, across] * elapsed, y - flow[1, down, across] * elapsed
                first = min(max(int(from_x - FASTEST) // _BIN * _BIN_HOLDS, 0), now.shape[2] - LANES)
                for r in range(max(int(from_y - FASTEST) // _BIN, 0), min(int(from_y + FASTEST) // _BIN + 1, len(now))):
                    put(merits, 0, _merits(before, r, first, from_x, from_y, score))
                    found = bits(get(merits, 0) > bar)
                    while found:
                        lane = lowest_bit(found)
                        found &= found - 1
                        seeds[count, X], seeds[count, Y], seeds[count, MERIT] = x, y, at(merits, lane)
                        seeds[count, SCORE] = min(score, before[r, SCORE, first + lane])
                        seeds[count, VX] = (from_x - before[r, X, first + lane]) / elapsed
                        seeds[count, VY] = (from_y - before[r, Y, first + lane]) / elapsed
                        tally[int(at(merits, lane))] += 1
                        count += 1
                    if count >= 3 * most:
                        bar, count = _cull(seeds, count, tally, most)
    return seeds[: _cull(seeds, count, tally, most)[1]]


@large_stage
def _cull(seeds: Floats, count: int, tally: Array, most: int) -> tuple[int, int]:
    """Keep at most `most` by merit alone, so that no part of the frame is favoured. Returns the bar and how many."""
    bar, above = len(tally), 0
    while bar > 0 and above + tally[bar - 1] <= most:
        bar -= 1
        above += tally[bar]
    kept = 0
    for i in range(count):
        if seeds[i, MERIT] >= bar:
            for column in range(MERIT + 1):
                seeds[kept, column] = seeds[i, column]
            kept += 1
    return bar, kept
