"""Operations on grids that hold one value for each cell of a plane."""

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, load, load_first, slides, store, store_first
from pinprick.engine.kernels.compiler import kernel, routine, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, larger, largest, smaller, splat, total, where


@stage
def _middle(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return larger(smaller(a, b), smaller(larger(a, b), c))


@kernel
def median_of_nine(grid: Floats) -> Floats:
    """The median of each cell and its eight neighbours, mirrored at the edges.

    A target touches at most four cells, so it cannot set this median.
    """
    rows, columns = grid.shape
    pitch = columns + 2 * LANES
    out, ranked = scratch(rows, columns), scratch(3 * rows, pitch)  # Each row's lowest, middle and highest of three.
    for y in range(rows):
        above, below = min(abs(y - 1), rows - 1), y + 1 if y + 1 < rows else max(y - 1, 0)
        for x in range(0, columns, LANES):
            a, b = load_first(grid, (above, x), columns - x), load_first(grid, (y, x), columns - x)
            c = load_first(grid, (below, x), columns - x)
            store(ranked, (3 * y, x + 1), smaller(smaller(a, b), c))
            store(ranked, (3 * y + 1, x + 1), _middle(a, b, c))
            store(ranked, (3 * y + 2, x + 1), larger(larger(a, b), c))
    for line in range(3 * rows):
        ranked[line, 0], ranked[line, columns + 1] = ranked[line, min(2, columns)], ranked[line, max(columns - 1, 1)]
    for y in range(rows):
        for x in range(0, columns, LANES):
            low, middle = slides(ranked, (3 * y, x)), slides(ranked, (3 * y + 1, x))
            high = slides(ranked, (3 * y + 2, x))
            median = _middle(
                larger(larger(low[0], low[1]), low[2]),
                _middle(middle[0], middle[1], middle[2]),
                smaller(smaller(high[0], high[1]), high[2]),
            )
            store_first(out, (y, x), columns - x, median)
    return out


@stage
def between(grid: Floats, y: float, x: float) -> float:
    """The grid at a fractional cell, by bilinear interpolation. Edges repeat."""
    rows, columns = grid.shape
    y, x = min(max(y, 0.0), rows - 1.0), min(max(x, 0.0), columns - 1.0)
    top, left = int(y), int(x)
    bottom, right, down, across = min(top + 1, rows - 1), min(left + 1, columns - 1), y - top, x - left
    upper = grid[top, left] + across * (grid[top, right] - grid[top, left])
    lower = grid[bottom, left] + across * (grid[bottom, right] - grid[bottom, left])
    return upper + down * (lower - upper)


@stage
def flow_at(flow: Floats, x: float, y: float) -> tuple[float, float]:
    """A field of shape (2, rows, columns) at a pixel."""
    row, column = (y + 0.5) / LANES - 0.5, (x + 0.5) / LANES - 0.5
    return between(flow[0], row, column), between(flow[1], row, column)


@routine
def typical_of_first(values: Floats, size: int) -> float:
    """`typical` of a grid's first `size` values, in reading order."""
    count, sample = min(size, 127), scratch(1, 128)
    for i in range(count):
        sample[0, i] = at(values, i * size // count)
    # Counting has no branch to mispredict, so it is quicker than a sort.
    median = splat(-np.inf)
    for first in range(0, count, LANES):
        candidates, below = where(counting() < count - first, load(sample, first), -np.inf), splat(0)
        for i in range(count):
            below += where(candidates > at(sample, i), 1, 0)
        median = larger(where(below > count // 2, -np.inf, candidates), median)
    return largest(median if size else splat(0))


@kernel
def typical(grid: Floats) -> float:
    """About the median, from at most 127 evenly spaced values. Zero for none."""
    return typical_of_first(grid, grid.size)


@kernel
def typical_measured(power: Floats) -> float:
    """Likewise among the cells whose power is not zero."""
    measured, count = scratch(1, power.size), 0
    for i in range(power.size):
        measured[0, count] = at(power, i)
        count += at(power, i) > 0
    return typical_of_first(measured, count)


@stage
def highest(grid: Floats) -> float:
    """Or zero, if that is more."""
    top = splat(0)
    for i in range(0, grid.size, LANES):
        top = larger(load_first(grid, i, grid.size - i), top)
    return largest(top)


@stage
def mean(grid: Floats) -> float:
    sums = splat(0)
    for i in range(0, grid.size, LANES):
        sums += load_first(grid, i, grid.size - i)
    return total(sums) / grid.size
