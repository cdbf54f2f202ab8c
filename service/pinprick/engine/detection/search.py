"""The local maxima of a frame's maps that are worth a score."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.cfar import is_lobe
from pinprick.engine.detection.peaks import BORDER, CHANGE, CONTRAST, LOBE_RATIO, LONG_RESIDUAL
from pinprick.engine.detection.snr import SPATIAL_WEIGHT, Gates, Maps, score
from pinprick.engine.kernels.access import load
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, any_lane, bits, counting, larger, lowest_bit, splat
from pinprick.engine.kernels.matched_filter import HIGH, LOW
from pinprick.engine.kernels.planes import CELL

_JOINT_GATE = 1.15
"""Gates. Just under the least SNR, by the noise of the cells."""
_RAISE = 1.25


class Found(NamedTuple):
    """For each row of cells."""

    peaks: Array  # A table, with a third of its room for each map.
    counts: Array
    is_shed: Array  # Set if there were too many to score.


@stage
def _peaks(values: Floats, y: int, left: int, sign: int, gate: float) -> int:
    """A bit for each pixel over the gate that no neighbour is higher than. Of equals, the first is the peak."""
    width, place = values.shape[1], y * values.shape[1] + left
    before = after = splat(gate)
    for away in (width + 1, width, width - 1, 1):
        before = larger(load(values, place - away) * sign, before)
        after = larger(load(values, place + away) * sign, after)
    centre = load(values, place) * sign
    return bits(centre > before) & ~bits(after > centre)


@stage
def _on_the_border(values: Floats, y: int, x: int) -> bool:
    """Whether the known part of the frame ends within `BORDER`. One unknown pixel is no end."""
    for away in (-BORDER, BORDER):
        if math.isnan(values[y + away, x - 1]) and math.isnan(values[y + away, x + 1]):
            return True
        if math.isnan(values[y - 1, x + away]) and math.isnan(values[y + 1, x + away]):
            return True
    return False


@stage
def _in_gates(values: Floats, which: int, y: int, left: int, sign: int, gates: Gates) -> Lanes:
    """A map's heights in a row of a cell, over the gate of the quietest place near. 0 if they are not known."""
    if not len(values):
        return splat(0)
    return larger(load(values, (y, left)) * (sign / gates.quiet[which, y // CELL, left // CELL]), 0)


@stage
def _promising(maps: Maps, gates: Gates, y: int, left: int, sign: int) -> int:
    """A bit for each pixel at which the maps together come near the least SNR. Most pass a gate in one map alone."""
    change = larger(
        _in_gates(maps.change, CHANGE, y, left, sign, gates),
        _in_gates(maps.long_residual, LONG_RESIDUAL, y, left, sign, gates),
    )
    contrast = _in_gates(maps.contrast, CONTRAST, y, left, sign, gates) * SPATIAL_WEIGHT
    return bits(change * change + contrast * contrast > _JOINT_GATE**2) if len(maps.contrast) else -1


@stage
def _peaks_in_cell(
    values: Floats, gate: float, top: int, left: int, sign: int, maps: Maps, gates: Gates, places: Array, count: int
) -> int:
    """Add the promising peaks over the gate to the `count` in `places`, as flat indices. Returns how many there are."""
    lines, inside = 0, bits(abs(counting() + (left - (maps.width - 1) / 2)) < maps.width / 2 - BORDER)
    for line in range(CELL):  # With no branch, the rows are fetched side by side.
        lines |= any_lane(load(values, (top + line, left)) * sign > gate) << line
    while lines:
        y = top + lowest_bit(lines)
        lines &= lines - 1
        if BORDER <= y < maps.height - BORDER:
            found = inside & _peaks(values, y, left, sign, gate) & _promising(maps, gates, y, left, sign)
            while found:
                places[count] = y * values.shape[1] + left + lowest_bit(found)
                found &= found - 1
                count += 1
    return count


@stage
def _candidates(
    values: Floats,
    which: int,
    row: int,
    sign: int,
    raised: float,
    maps: Maps,
    summaries: Floats,
    gates: Gates,
    places: Array,
) -> int:
    """List one map's peaks in a row of cells, over gates that are `raised` so many times. Returns how many."""
    found = 0
    for cell in range(summaries.shape[3] if len(values) else 0):
        gate = raised * gates.cells[which, row, cell]
        if sign * summaries[which, HIGH if sign > 0 else LOW, row, cell] > gate:
            found = _peaks_in_cell(values, gate, row * CELL, cell * CELL, sign, maps, gates, places, found)
    return found


@kernel
def find_peaks(
    start: int,
    stop: int,
    maps: Maps,
    summaries: Floats,
    gates: Gates,
    sign: int,
    least: float,
    slope_gain: float,
    found: Found,
) -> None:
    """The peaks with an SNR of at least `least`, in rows of cells. Where a row has too many, the lowest are shed."""
    width, most = maps.change.shape[1], found.peaks.shape[1] // 3
    work, places, scored_in = scratch(2, LANES), np.empty(CELL * width, np.int64), np.zeros(CELL * width, np.int16)
    for row in range(start, stop):
        count = 0
        for which, values in enumerate((maps.change, maps.contrast, maps.long_residual)):
            raised = 1.0
            while True:
                listed = _candidates(values, which, row, sign, raised, maps, summaries, gates, places)
                if listed <= most:
                    break
                raised *= _RAISE
                found.is_shed[row] = True
            for i in range(listed):
                y, x = places[i] // width, places[i] % width
                if scored_in[y % CELL * width + x] == row + 1 or _on_the_border(maps.change, y, x):
                    continue
                if not is_lobe(values, y, x, sign, LOBE_RATIO / maps.factor):
                    scored_in[y % CELL * width + x] = row + 1
                    count += score(maps, y, x, sign, least, slope_gain, work, found.peaks[row, count])
        found.counts[row] = count
