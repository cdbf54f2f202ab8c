"""The local maxima of a frame's maps that are worth a score."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.cfar import is_lobe
from pinprick.engine.detection.peaks import BORDER, CHANGE, CONTRAST, LOBE_RATIO, LONG_RESIDUAL
from pinprick.engine.detection.snr import SPATIAL_WEIGHT, Gates, Maps, score
from pinprick.engine.kernels.access import at, load
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, any_lane, bits, lowest_bit
from pinprick.engine.kernels.matched_filter import HIGH, LOW
from pinprick.engine.kernels.planes import CELL

_JOINT_GATE = 1.15
"""Gates. Just under the least SNR, by the noise of the cells."""


@stage
def _is_peak(values: Floats, y: int, x: int, sign: int) -> bool:
    """Whether no neighbour is higher. Of equals, the first in reading order is the peak. NaN is lowest."""
    width = values.shape[1]
    place = y * width + x
    centre, highest = sign * at(values, place), True
    for away in (width + 1, width, width - 1, 1):
        highest &= not sign * at(values, place - away) >= centre
        highest &= not sign * at(values, place + away) > centre
    return highest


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
def _in_gates(values: Floats, which: int, y: int, x: int, sign: int, gates: Gates) -> float:
    """A map's height over its gate, by the quieter of its own cells and the typical one. 0 if it is not known."""
    gate = min(gates.cells[which, y // CELL, x // CELL], gates.typical[which])
    height = sign * values[y, x] / gate if len(values) else 0.0
    return height if height > 0 else 0.0


@stage
def _promising(maps: Maps, gates: Gates, y: int, x: int, sign: int) -> bool:
    """Whether the maps together come near the least SNR. Most of what passes one gate is noise in that map alone."""
    if not len(maps.contrast):
        return True
    change = max(
        _in_gates(maps.change, CHANGE, y, x, sign, gates),
        _in_gates(maps.long_residual, LONG_RESIDUAL, y, x, sign, gates),
    )
    return change**2 + (SPATIAL_WEIGHT * _in_gates(maps.contrast, CONTRAST, y, x, sign, gates)) ** 2 > _JOINT_GATE**2


@stage
def _first_to_find(maps: Maps, gates: Gates, which: int, y: int, x: int, sign: int) -> bool:
    """Whether a place is not a peak of the change as well, and so scored already."""
    if which == CHANGE or not sign * maps.change[y, x] > gates.cells[CHANGE, y // CELL, x // CELL]:
        return True
    return not _is_peak(maps.change, y, x, sign) or is_lobe(maps.change, y, x, sign, LOBE_RATIO / maps.factor)


@stage
def _worth_a_score(values: Floats, maps: Maps, gates: Gates, which: int, y: int, x: int, sign: int) -> bool:
    if not _promising(maps, gates, y, x, sign):
        return False
    if _on_the_border(maps.change, y, x) or is_lobe(values, y, x, sign, LOBE_RATIO / maps.factor):
        return False
    return _first_to_find(maps, gates, which, y, x, sign)


@stage
def _peaks_in_cell(values: Floats, top: int, left: int, sign: int, gate: float, maps: Maps, places: Array) -> int:
    """List the peaks over the gate, as flat indices. Returns how many."""
    lines = count = 0
    for line in range(CELL):  # With no branch, the rows are fetched side by side.
        lines |= any_lane(load(values, (top + line, left)) * sign > gate) << line
    while lines:
        y = top + lowest_bit(lines)
        lines &= lines - 1
        above = bits(load(values, (y, left)) * sign > gate) if BORDER <= y < maps.height - BORDER else 0
        while above:
            x = left + lowest_bit(above)
            above &= above - 1
            if BORDER <= x < maps.width - BORDER:
                places[count] = y * values.shape[1] + x
                count += _is_peak(values, y, x, sign)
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
    peaks: Array,
) -> int:
    count = 0
    for which, values in enumerate((maps.change, maps.contrast, maps.long_residual)):
        found, trials = 0, len(peaks) // 3  # Bounds the work, whatever the scene.
        for cell in range(summaries.shape[3] if len(values) else 0):
            gate = gates.cells[which, row, cell]
            if sign * summaries[which, HIGH if sign > 0 else LOW, row, cell] > gate:
                found += _peaks_in_cell(values, row * CELL, cell * CELL, sign, gate, maps, places[found:])
        for place in places[:found]:
            y, x = divmod(place, values.shape[1])
            if trials and _worth_a_score(values, maps, gates, which, y, x, sign):
                trials -= 1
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
    for row in range(start, stop):
        counts[row] = _search_row(row, maps, summaries, gates, sign, least, slope_gain, work, places, peaks[row])
