"""The noise round a peak, with and without whatever stands beside it."""

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import load, put
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.lanes import LANES, Lanes, any_lane, counting, known, larger, largest, splat, total, where

GUARD, _RING = 5, 13
"""Noise is measured in a square ring between these distances: outside a 5 px target and its side lobes."""
_MOST_TAIL = 2.5
"""Spiky clutter counts for up to this many times its power. More would let two near targets hide each other."""
_SECTOR_BIAS = 1.6
"""The quieter half of the sectors holds less than noise's true power. This makes up for it, and for its scatter."""


@stage
def _sum_run(values: Floats, rows: range, left: int, wanted: Lanes, unit: np.float32) -> tuple[Lanes, Lanes, Lanes]:
    """Down 16 columns: the squares, the fourth powers times `unit` squared, and the counts."""
    squares = fourths = count = splat(0)
    for row in rows:
        value = load(values, row * values.shape[1] + left)
        square = where(known(value), value * value, 0)
        squares += square
        fourths += (square * unit) * (square * unit)
        count += where(known(value), 1, 0)
    return where(wanted, squares, 0), where(wanted, fourths, 0), where(wanted, count, 0)


@stage
def _by_sector(left: Lanes, right: Lanes, sums: Floats, first: int) -> None:
    """The three sectors of a band, from runs that begin at its left end and 16 after."""
    in_left, in_middle = counting() < _RING - GUARD, counting() < _RING + GUARD + 1 - LANES
    sums[first] = total(where(in_left, left, 0))
    sums[first + 1] = total(where(in_left, 0, left) + where(in_middle, right, 0))
    sums[first + 2] = total(where(in_middle, 0, right))


@stage
def _sum_band(values: Floats, rows: range, x: int, width: int, unit: np.float32, sums: Floats, band: int) -> Lanes:
    """Write the squares and counts of a band's three sectors. Returns the fourth powers, times `unit` squared."""
    nearest = GUARD if band == 1 else -1
    left = _sum_run(values, rows, x - _RING, _in_ring(counting() - _RING, x, width, nearest), unit)
    right = _sum_run(values, rows, x - _RING + LANES, _in_ring(counting() + (LANES - _RING), x, width, nearest), unit)
    _by_sector(left[0], right[0], sums[0], 3 * band)
    _by_sector(left[2], right[2], sums[1], 3 * band)
    return left[1] + right[1]


@stage
def _in_ring(offset: Lanes, x: int, width: int, nearest: int) -> Lanes:
    """A mask of the columns that are in the frame, within the ring, and further from `x` than `nearest`."""
    in_frame = abs(offset + (x - (width - 1) / 2)) < width / 2
    return where(in_frame, where(abs(offset) > _RING, -1, abs(offset)), -1) > nearest


@stage
def ring_powers(values: Floats, y: int, x: int, height: int, width: int, sums: Floats) -> tuple[float, float]:
    """The ring's mean square, raised by its kurtosis over a Gaussian's; then that of its quieter sectors.

    A neighbour, an edge or the horizon fills at most half of the eight. Both are NaN if too few values are known.
    `sums` is scratch of two rows.
    """
    put(sums, 0, 0)
    put(sums, 1, 0)
    unit, fourths = np.float32(1 / (np.float64(values[y, x]) ** 2 + 1e-30)), splat(0)  # Keeps them within float32.
    cuts = max(y - _RING, 0), max(y - GUARD, 0), min(y + GUARD + 1, height), min(y + _RING + 1, height)
    for band in range(3):
        fourths += _sum_band(values, range(cuts[band], cuts[band + 1]), x, width, unit, sums, band)
    squares, counts = load(sums, 0), load(sums, LANES)
    if total(counts) < 16:
        return np.nan, np.nan
    power = np.float64(total(squares) / total(counts))
    kurtosis = total(fourths) / total(counts) / (power * unit) ** 2
    powers, quieter = where(counts > 15, squares / counts, np.inf), splat(0)
    for sector in range(9):
        if sums[1, sector] > 15:
            quieter += where(powers > sums[0, sector] / sums[1, sector], 1, 0)
    sectors = total(where(counts > 15, 1, 0))
    chosen = where(counts > 15, where(quieter < max(sectors - 3.5, sectors / 2), 1, 0), 0)
    clean = _SECTOR_BIAS * total(squares * chosen) / total(counts * chosen) if sectors else power
    return (power * min(kurtosis / 3, _MOST_TAIL) if kurtosis > 3 else power), clean


@stage
def shoulder(values: Floats, y: int, x: int, sign: int) -> float:
    """The highest value 3 to 5 px from a place. A point has none to speak of; a ridge has its own height."""
    left = min(max(x - GUARD, 0), values.shape[1] - LANES)
    offset, highest = counting() + (left - x), splat(0)
    for row in range(max(y - GUARD, 0), min(y + GUARD + 1, len(values))):
        wanted = abs(offset * offset + ((row - y) ** 2 - 18)) < 10.5
        highest = larger(where(wanted, load(values, (row, left)) * sign, 0), highest)
    return np.float64(largest(highest))


@stage
def is_lobe(values: Floats, y: int, x: int, sign: int, ratio: float) -> bool:
    """Whether a place is only the rim that the filter leaves round something much stronger of the other sign."""
    left = min(max(x - GUARD, 0), values.shape[1] - LANES)
    near, deepest = abs(counting() + (left - x)) < GUARD + 1, splat(0)
    for row in range(max(y - GUARD, 0), min(y + GUARD + 1, len(values))):
        deepest = larger(load(values, (row, left)) * -sign, deepest)
    return any_lane(where(near, deepest, 0) > ratio * sign * values[y, x])
