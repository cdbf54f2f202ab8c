"""Images padded to whole cells, and separable filters on them.

A plane is a float32 image whose sides are rounded up to cells of 16 by 16 pixels, with the last row and
column repeated into the padding. One row of a cell is one vector.
"""

from functools import lru_cache

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, constant, load, prefetch, put, slides, slides_back, store
from pinprick.engine.kernels.compiler import aligned, stage, whole_lanes
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, splat, where

CELL = LANES
NO_PLANE = np.empty((0, 0), np.float32)


def plane(size: tuple[int, int]) -> Floats:
    """A plane of zeros for frames of `size`."""
    return aligned(whole_lanes(size[0]), whole_lanes(size[1]))


def repeat_edges(image: Floats, size: tuple[int, int]) -> None:
    """Fill a plane's padding."""
    height, width = size
    image[:height, width:] = image[:height, width - 1 : width]
    image[height:] = image[height - 1]


@lru_cache(32)
def gaussian(sigma: float) -> Floats:
    """Taps out to 2.5 sigma that sum to 1."""
    reach = max(1, round(2.5 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)


@stage
def filter_row(image: Floats, y: int, taps: Floats, reach: int, line: Floats, out: Floats, to: int) -> None:
    """Row `y` of a plane under the same symmetric taps on both axes, into `out` from the flat index `to`.

    Edges repeat. `line` is scratch of one row and two vectors; `reach` is `len(taps) // 2`, from 2 to 16.
    """
    height, width = image.shape
    for x in range(0, width, LANES):
        value = load(image, (y, x)) * constant(taps, reach)
        for i in range(1, reach + 1):
            value += (load(image, (max(y - i, 0), x)) + load(image, (min(y + i, height - 1), x))) * constant(
                taps, reach + i
            )
        store(line, LANES + x, value)
    store(line, 0, splat(at(line, LANES)))
    store(line, LANES + width, splat(at(line, LANES + width - 1)))
    for x in range(0, width, LANES):
        store(out, to + x, filter_along(line, LANES + x, taps, reach, reach))


@stage
def filter_along(values: Floats, place: int, taps: Floats, middle: int, reach: int) -> Lanes:
    """The vector at a flat index under symmetric taps, which run outwards from the flat index `middle`."""
    left, right = slides_back(values, place), slides(values, place)
    value = right[0] * constant(taps, middle) + (left[1] + right[1]) * constant(taps, middle + 1)
    value += (left[2] + right[2]) * constant(taps, middle + 2)
    # Written out, because a tuple cannot be indexed by a variable for free.
    if reach >= 3:
        value += (left[3] + right[3]) * constant(taps, middle + 3)
    if reach >= 4:
        value += (left[4] + right[4]) * constant(taps, middle + 4)
    for i in range(5, reach + 1):
        value += (load(values, place - i) + load(values, place + i)) * constant(taps, middle + i)
    return value


@stage
def copy_patch(image: Floats, height: int, width: int, top: int, left: int, rows: int, out: Floats, to: int) -> None:
    """32 columns of a frame, two vectors to a row, into `out` from its row `to`. Edges repeat."""
    for row in range(rows):
        start = min(max(top + row, 0), height - 1) * image.shape[1]
        prefetch(image, start + left + 4 * LANES)
        for part in range(2):
            column = counting() + (left + part * LANES)
            value = where(column < width, load(image, start + left + part * LANES), at(image, start + width - 1))
            put(out, to + 2 * row + part, where(column < 0, at(image, start), value))
