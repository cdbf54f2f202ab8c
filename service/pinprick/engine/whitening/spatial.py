"""Prediction of a frame from itself, for the places where earlier frames fail."""

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, get, load, put
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.lanes import LANES, known, splat, total, where
from pinprick.engine.kernels.planes import CELL, copy_patch, filter_along, filter_row

_REACH = 6
_PATCH = CELL + 2 * _REACH
_SAMPLED = 2
"""Rows of a cell on which the error's power is measured."""
CELL_WORK_ROWS = 3 * _PATCH + 2


def _low_pass() -> Floats:
    """A Kaiser-windowed sinc. It stops at 0.29 cycles a pixel, past cloud and short of a point's detail."""
    taps = np.sinc(2 * 0.29 * np.arange(-_REACH, _REACH + 1)) * np.kaiser(2 * _REACH + 1, 3.5)
    return (taps / taps.sum()).astype(np.float32)


LOW_PASS = _low_pass()


@stage
def sample_power(image: Floats, row: int, lines: Floats, power: Floats) -> None:
    """The error's mean square in a row of cells. `lines` is scratch of three rows, each two vectors too long."""
    for i in range(_SAMPLED):
        filter_row(image, _sampled_row(row, i), LOW_PASS, _REACH, lines, lines, (i + 1) * lines.shape[1])
    for column in range(power.shape[1]):
        squares = splat(0)
        for i in range(_SAMPLED):
            error = load(image, (_sampled_row(row, i), column * CELL)) - load(lines, (i + 1, column * CELL))
            squares += where(known(error), error * error, 0)
        power[row, column] = total(squares) / (_SAMPLED * CELL)


@stage
def _sampled_row(row: int, i: int) -> int:
    """Rows 4 and 11 of a cell, which are the same from either end."""
    return row * CELL + 4 + 7 * i


@stage
def cell_error(image: Floats, row: int, column: int, work: Floats) -> None:
    """A cell of a plane less its prediction, into the first rows of `work`, which has `CELL_WORK_ROWS`."""
    top, left = row * CELL - _REACH, column * CELL - _REACH
    copy_patch(image, image.shape[0], image.shape[1], top, left, _PATCH, work, _PATCH)
    for line in range(_PATCH):
        put(work, line, filter_along(work, (_PATCH + 2 * line) * LANES + _REACH, LOW_PASS, _REACH, _REACH))
    for line in range(CELL):
        error = load(image, (row * CELL + line, column * CELL))
        for i in range(2 * _REACH + 1):
            error -= get(work, line + i) * at(LOW_PASS, i)
        put(work, line, error)
