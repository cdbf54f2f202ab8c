"""Steps that are too sharp to have come through the optics, found from a sample of a frame's lines."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, load, load_first, prefetch, slides, slides_back, store
from pinprick.engine.kernels.cells import highest, typical_of_first
from pinprick.engine.kernels.compiler import kernel, routine, scratch, stage
from pinprick.engine.kernels.lanes import (
    LANES,
    any_lane,
    bits,
    counting,
    larger,
    lowest_bit,
    smaller,
    splat,
    total,
    where,
)

SAMPLES = 24
"""Lines that are sampled across each axis."""
_STEPS = 32
"""From one pixel to the next, that are sampled on each."""
_SHARP = 8.0
"""Times the usual step between pixels."""
_OVER_NEIGHBOURS = 3.0
"""Times the steps two pixels before and after it. A blurred edge has steps on both sides."""
_DEAD_SHARE, _EDGE_OF_DEAD = 0.7, 0.4
"""Of a dead line: the share that holds one value, and the share with a hard edge on each side."""
_FLAT_RUN = 6
_MOST_VALUES = 2
_THICKEST = 3
"""Neighbouring dead lines."""


class Survey(NamedTuple):
    sharp: float  # The least step that counts as a hard edge.
    row_edges: Floats  # For each row but the last, the share of it along which a hard edge parts it from the next.
    column_edges: Floats
    dead_rows: Array
    dead_columns: Array
    flat_values: list[float]  # Of flat runs that end in a hard edge.
    longest: float  # The greatest of the shares.


@routine
def _sample_lines(canvas: Floats, height: int, width: int, axis: int, places: Array) -> Floats:
    """The rows at `places`, or with `axis` 1 the columns, as rows padded to whole lanes."""
    lines = scratch(len(places), -(-(height if axis else width) // LANES) * LANES)
    if axis:
        for y in range(height):
            for i in range(len(places)):
                prefetch(canvas, (y + 6) * canvas.shape[1] + at(places, i))
                lines[i, y] = at(canvas, y * canvas.shape[1] + at(places, i))
    else:
        for i in range(len(places)):
            for x in range(0, width, LANES):
                store(lines, (i, x), load_first(canvas, (places[i], x), width - x))
    return lines


@lru_cache(16)
def _sampled(side: int) -> Array:
    """Unevenly spaced, so that they cannot all fall on a grid's lines, and the same from either end."""
    order = np.arange(SAMPLES // 2)
    near = ((order + order * 0.618 % 1) * side / SAMPLES).astype(np.int64) + side // (4 * SAMPLES)
    return np.concatenate([near, side - 1 - near[::-1]])


def survey(canvas: Floats, height: int, width: int) -> Survey:
    values = np.full(_MOST_VALUES, np.nan, np.float32)
    sharp, rows, columns = _survey(canvas, height, width, _sampled(height), _sampled(width), values)
    (row_edges, dead_rows, along_rows), (column_edges, dead_columns, along_columns) = rows, columns
    flat_values = [value for value in values.tolist() if not math.isnan(value)]
    return Survey(sharp, row_edges, column_edges, dead_rows, dead_columns, flat_values, max(along_rows, along_columns))


@kernel
def _survey(canvas: Floats, height: int, width: int, ys: Array, xs: Array, values: Floats) -> tuple[Any, ...]:
    rows, columns = _sample_lines(canvas, height, width, 0, ys), _sample_lines(canvas, height, width, 1, xs)
    sharp = _SHARP * max(_usual_step(rows, width), _usual_step(columns, height))
    return sharp, _examine(columns, height, sharp, values), _examine(rows, width, sharp, values)


@routine
def _usual_step(lines: Floats, length: int) -> float:
    """The median of the steps that are not zero, since bars and compression make many that are."""
    steps, count = scratch(1, SAMPLES * _STEPS), 0
    for i in range(SAMPLES):
        for j in range(_STEPS):
            place = i * lines.shape[1] + (j * SAMPLES + i) * (length - 1) // (SAMPLES * _STEPS)
            step = steps[0, count] = abs(at(lines, place + 1) - at(lines, place))
            count += step > 0
    return typical_of_first(steps, count) if count else np.inf


@routine
def _examine(lines: Floats, length: int, sharp: float, values: Floats) -> tuple[Floats, Array, float]:
    """Along sampled `lines`: the share with a hard edge after each place, the places dead in most, and the top share.

    The values of flat runs that end in a hard edge are added to `values`.
    """
    counts = scratch(1, lines.shape[1])
    for i in range(len(lines)):
        for x in range(0, length, LANES):
            place = counting() + x
            left, right = slides_back(lines, (i, x)), slides(lines, (i, x))
            step = abs(right[1] - right[0])
            if not any_lane(step > sharp):
                continue
            before = where(place > 1, abs(left[1] - left[2]), np.inf)
            after = where(place < length - 3, abs(right[3] - right[2]), np.inf)
            least = larger(_OVER_NEIGHBOURS * smaller(before, after), sharp)
            edge = where(step > least, where(place < length - 1, 1, 0), 0)
            store(counts, (0, x), load(counts, (0, x)) + edge)
            found = bits(edge > 0)
            while found:
                _note_flat_run(lines[i], x + lowest_bit(found), -1, length, values)
                _note_flat_run(lines[i], x + lowest_bit(found) + 1, 1, length, values)
                found &= found - 1
    for x in range(0, length, LANES):
        store(counts, x, load(counts, x) / len(lines))
    shares, dead = counts[0, : length - 1], np.zeros(length, np.bool_)
    longest = highest(counts)
    for first in range(1, length - 1 if longest >= _EDGE_OF_DEAD else 0):
        for last in range(first, min(first + _THICKEST, length - 1)):
            if min(shares[first - 1], shares[last]) >= _EDGE_OF_DEAD and _stuck(lines, first) and _stuck(lines, last):
                for line in range(first, last + 1):
                    dead[line] = True
    return shares, dead, longest


@stage
def _stuck(lines: Floats, x: int) -> bool:
    """Whether most of the sampled lines have one and the same value at a place."""
    for pivot in (len(lines) // 2, len(lines) // 4):
        same = 0
        for i in range(len(lines)):
            same += lines[i, x] == lines[pivot, x]
        if same >= _DEAD_SHARE * len(lines):
            return True
    return False


@stage
def _note_flat_run(line: Floats, start: int, direction: int, length: int, values: Floats) -> None:
    for i in range(1, _FLAT_RUN):
        if not 0 <= start + i * direction < length or line[start + i * direction] != line[start]:
            return
    for i in range(len(values)):
        if values[i] == line[start] or math.isnan(values[i]):
            values[i] = line[start]
            return


@kernel
def outline(canvas: Floats, height: int, width: int, value: float, sharp: float) -> float:
    """The share of the outline of the pixels that hold `value` that is a sharp step."""
    edges = sharp_edges = splat(0)
    for y in range(0, height - 1, 2):
        for x in range(0, width, LANES):
            here, inside = abs(load(canvas, (y, x)) - value), counting() + x < width - 1
            for other in (load(canvas, (y, x + 1)), load(canvas, (y + 1, x)), load(canvas, (max(y - 1, 0), x))):
                there = abs(other - value)
                step = where(inside, where(smaller(here, there) > 0, 0, here + there), 0)
                edges += where(step > 0, 1, 0)
                sharp_edges += where(step > sharp, 1, 0)
    return total(sharp_edges) / max(total(edges), 1)
