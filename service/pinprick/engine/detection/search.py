"""The local maxima of a frame's maps that are worth a score."""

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
        if np.isnan(values[y + away, x - 1]) and np.isnan(values[y + away, x + 1]):
            return True
        if np.isnan(values[y - 1, x + away]) and np.isnan(values[y + 1, x + away]):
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
def _search_row(
    row: int,
    maps: Maps,
    summaries: Floats,
    gates: Gates,
    sign: int,
    least: float,
    slope_gain: float,
    work: Floats,
    places: Array,
    scored_in: Array,
    peaks: Array,
) -> int:
    count, width = 0, maps.change.shape[1]
    for which, values in enumerate((maps.change, maps.contrast, maps.long_residual)):
        found, trials = 0, len(peaks) // 3  # Bounds the work, whatever the scene.
        for cell in range(summaries.shape[3] if len(values) else 0):
            gate = gates.cells[which, row, cell]
            if sign * summaries[which, HIGH if sign > 0 else LOW, row, cell] > gate:
                found = _peaks_in_cell(values, gate, row * CELL, cell * CELL, sign, maps, gates, places, found)
        for place in places[:found]:
            y, x, in_row = place // width, place % width, place - row * CELL * width
            if not trials or scored_in[in_row] == row + 1:
                continue
            if not (_on_the_border(maps.change, y, x) or is_lobe(values, y, x, sign, LOBE_RATIO / maps.factor)):
                trials -= 1
                scored_in[in_row] = row + 1
                count += score(maps, y, x, sign, least, slope_gain, work, peaks[count])
    return count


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
    peaks: Array,
    counts: Array,
) -> None:
    """Peaks with an SNR of at least `least` in rows of cells, into `peaks[row, : counts[row]]`."""
    work, places = scratch(2, LANES), np.empty(CELL * maps.change.shape[1], np.int64)
    scored_in = np.zeros(len(places), np.int16)
    for row in range(start, stop):
        counts[row] = _search_row(
            row, maps, summaries, gates, sign, least, slope_gain, work, places, scored_in, peaks[row]
        )
