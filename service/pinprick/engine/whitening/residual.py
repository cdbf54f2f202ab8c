"""From the temporal prediction's errors to the whitened frame."""

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, get, load, prefetch, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, known, larger, smaller, splat, total, where
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.whitening.adaptive_kernel import PREDICTED, Errors
from pinprick.engine.whitening.spatial import CELL_WORK_ROWS, cell_error

_HANDICAP = 8.0
"""Spatial prediction removes most of a target's power too, so it must be this much better to be trusted."""
_NEGLIGIBLE = 0.02
"""A smaller share of spatial prediction is left out, which spares nearly every cell the work."""


@kernel
def line_means(error: Floats, clip: float) -> tuple[Floats, Floats]:
    """Each column's mean error and then each row's, with each pixel clipped so that a target hardly counts."""
    height, width = error.shape
    columns, counts, rows = scratch(1, width), scratch(1, width), scratch(height, 1)
    if not clip > 0:
        return columns, rows
    for y in range(0, height, max(1, height // 128)):
        for x in range(0, width, LANES):
            prefetch(error, (y + max(2, height // 128)) * width + x)
            value = load(error, (y, x))
            store(columns, x, load(columns, x) + where(known(value), larger(smaller(value, clip), -clip), 0))
            store(counts, x, load(counts, x) + where(known(value), 1, 0))
    for x in range(0, width, LANES):
        store(columns, x, load(columns, x) / larger(load(counts, x), 32))
    for y in range(height):
        along = count = splat(0)
        for x in range(0, width, LANES * max(1, width // 256)):
            prefetch(error, (y + 3) * width + x)
            value = load(error, (y, x)) - load(columns, x)
            along += where(known(value), larger(smaller(value, clip), -clip), 0)
            count += where(known(value), 1, 0)
        rows[y, 0] = total(along) / max(total(count), np.float32(32))
    return columns, rows


@stage
def _spatial_share(temporal: float, spatial: float) -> float:
    share = 1 - 1 / (1 + min(temporal / (_HANDICAP * spatial + 1e-30), 1e6) ** 4)
    return max(share - _NEGLIGIBLE, 0.0) / (1 - _NEGLIGIBLE)


@stage
def _take_off_stripes(source: Floats, row: int, columns: Floats, rows: Floats, out: Floats) -> None:
    for y in range(row * CELL, (row + 1) * CELL if len(source) else 0):
        stripe = at(rows, y)
        for x in range(0, source.shape[1], LANES):
            prefetch(source, (y + 2) * source.shape[1] + x)
            prefetch(out, (y + 2) * source.shape[1] + x)
            store(out, (y, x), load(source, (y, x)) - (load(columns, x) + stripe))


@kernel
def blend(
    start: int,
    stop: int,
    image: Floats,
    errors: Errors,
    powers: tuple[Floats, Floats],
    stripes: tuple[Floats, Floats],
    out: Floats,
) -> None:
    """For rows of cells, take what is left of the stripes off the errors, and mix in the spatial one.

    `powers` are those of the temporal and spatial errors around each cell, and `stripes` come from `line_means`.
    """
    (columns, rows), work = stripes, scratch(CELL_WORK_ROWS, LANES)
    for row in range(start, stop):
        _take_off_stripes(errors.searched, row, columns, rows, errors.searched)
        _take_off_stripes(errors.temporal, row, columns, rows, out)
        for column in range(out.shape[1] // CELL):
            share = _spatial_share(powers[0][row, column], powers[1][row, column])
            if not share > 0 and errors.cells[PREDICTED, row, column] == CELL**2:
                continue
            cell_error(image, row, column, work)
            for line in range(CELL):
                place = row * CELL + line, column * CELL
                temporal, spatial = load(out, place), get(work, line)
                mixed = where(known(spatial), temporal + (spatial - temporal) * share, temporal)
                store(out, place, where(known(temporal), mixed, spatial))
