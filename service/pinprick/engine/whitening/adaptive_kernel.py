"""Prediction of a frame from five aligned ones."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import get, load, prefetch, put, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, known, larger, smaller, splat, total, where
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.warp import INTERPOLATORS, WORK_ROWS, Current, confine, measure, warp_cell
from pinprick.engine.whitening.spatial import sample_power

REFERENCES = 5
TEMPORAL, SPATIAL, PREDICTED = range(3)
"""Planes of `Errors.cells`: the mean square of each prediction's error, and the pixels that have a temporal one."""
_RUN = 4
"""Cells that are warped from one frame before the next has its turn. Five frames at once overflow the nearest cache."""


class References(NamedTuple):
    """Up to five frames, nearest in time first."""

    store: Floats
    shifts: Floats  # For every slot of the store.
    photometries: Floats
    slots: Array
    measured: Array  # Whether to fill each one's `sums`.
    sums: Floats


class Errors(NamedTuple):
    """Planes of the frame less each prediction."""

    temporal: Floats  # Against the median; NaN where no reference shows the place.
    searched: Floats  # Empty if nobody will search it.
    cells: Floats
    sign: int = 1
    """What is searched for. For 1 it is against the mean of ranks 2 and 3, which a slow bright target raises less,
    and for -1 against that of ranks 3 and 4. Either would leave ghosts of the other sign, so 0 takes the median."""


@stage
def _order(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return smaller(a, b), larger(a, b)


@stage
def _middle_three(warped: Floats, line: int, whole: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Ranks 2, 3 and 4 of a row's five predictions. A missing one copies its neighbour in time."""
    a, b, c = get(warped, line), get(warped, CELL + line), get(warped, 2 * CELL + line)
    d, e = get(warped, 3 * CELL + line), get(warped, 4 * CELL + line)
    if not whole:
        b = where(known(b), b, a)
        c = where(known(c), c, b)
        d = where(known(d), d, c)
        e = where(known(e), e, d)
        d = where(known(d), d, e)
        c = where(known(c), c, d)
        b = where(known(b), b, c)
        a = where(known(a), a, b)
    (a, b), (d, e) = _order(a, b), _order(d, e)
    c, e = _order(c, e)
    (c, d), (b, e) = _order(c, d), _order(b, e)
    a, d = _order(a, d)
    (a, c), (b, d) = _order(a, c), _order(b, d)
    b, c = _order(b, c)
    return b, c, d


@stage
def _cell_errors(image: Floats, row: int, column: int, warped: Floats, first: int, whole: bool, errors: Errors) -> None:
    """Fill a cell of `errors`, from rows `first` on of `warped`. `whole` says that they have no NaN."""
    count = squares = splat(0)
    for y in range(CELL):
        place = (row * CELL + y) * image.shape[1] + column * CELL
        value, (low, middle, high) = load(image, place), _middle_three(warped, first + y, whole)
        error = value - middle
        prefetch(image, ((row + 1) * CELL + 6) * image.shape[1] + (column * CELL + y) * LANES)  # The next row of cells.
        prefetch(errors.temporal, place + _RUN * CELL)
        store(errors.temporal, place, error)
        if len(errors.searched):
            other = low if errors.sign > 0 else high if errors.sign < 0 else middle
            prefetch(errors.searched, place + _RUN * CELL)
            store(errors.searched, place, value - (other + middle) * 0.5)
        if not whole:
            count += where(known(error), 1, 0)
            error = where(known(error), error, 0)
        squares += error * error
    pixels = np.float32(CELL**2) if whole else total(count)
    errors.cells[TEMPORAL, row, column] = total(squares) / max(pixels, np.float32(1))
    errors.cells[PREDICTED, row, column] = pixels


@stage
def _predict_run(
    row: int, columns: range, current: Current, references: References, errors: Errors, work: Floats, warped: Floats
) -> None:
    """`warped` lies as (cell, reference, row of the cell)."""
    broken = 0 if len(references.slots) == REFERENCES else -1  # A bit for each cell that has a NaN.
    for i in range(len(references.slots)):
        slot = references.slots[i]
        other, shift, photometry = references.store[slot], references.shifts[slot], references.photometries[slot]
        for column in columns:
            dx, dy, to = shift[0, row, column], shift[1, row, column], (column % _RUN * REFERENCES + i) * CELL
            top, left = row * CELL + dy, column * CELL + dx
            whole = warp_cell(
                other, current.height, current.width, top, left, photometry, INTERPOLATORS, work, warped, to
            )
            whole &= confine(current, row, column, warped, to)
            if references.measured[i]:
                measure(current, row, column, warped, to, whole, references.sums[i])
            if not whole:
                broken |= 1 << column % _RUN
    for column in columns:
        whole = not broken & 1 << column % _RUN
        _cell_errors(current.image, row, column, warped, column % _RUN * REFERENCES * CELL, whole, errors)


@kernel
def predict(start: int, stop: int, current: Current, references: References, errors: Errors) -> None:
    """Fill `errors` for rows of cells, and measure each reference's mismatch on the way."""
    work, warped = scratch(WORK_ROWS, LANES), scratch(_RUN * REFERENCES * CELL, LANES)
    lines, columns = scratch(3, current.image.shape[1] + 2 * LANES), errors.cells.shape[2]
    for i in range(len(warped)):
        put(warped, i, np.nan)
    for row in range(start, stop):
        sample_power(current.image, row, lines, errors.cells[SPATIAL])
        for first in range(0, columns, _RUN):
            _predict_run(row, range(first, min(first + _RUN, columns)), current, references, errors, work, warped)
