"""Small clusters of bad pixels: patches with a hard edge, where light would leave a skirt."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import load, put
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, any_lane, larger, smaller

_LARGEST = 25
"""Pixels."""
_STUCK_SPILL, _LIVE_SPILL = 0.08, 0.01
"""Of a patch's height, just outside it: if its value never changes, and if it does. A spot of sigma 0.5 px
that lies between four pixels spills 0.018."""
_MOST_TRIALS = 20000
Y, X, VALUE, LIVE = range(4)
"""Columns of what `find_clusters` gives. LIVE is 1 where the edge is too hard for light even if the value changes."""


@stage
def _holds(members: Array, count: int, y: int, x: int) -> bool:
    for i in range(count):  # noqa: SIM110 - Numba has no generator expressions
        if members[i, 0] == y and members[i, 1] == x:
            return True
    return False


@stage
def _grow(image: Floats, size: tuple[int, int], y: int, x: int, members: Array) -> tuple[int, float]:
    """The pixels joined to a top left corner that share half its height. Returns their number and their spill."""
    base = (image[y, x - 1] + image[y - 1, x]) / 2
    height = image[y, x] - base
    members[0, 0], members[0, 1] = y, x
    count, done, spill, rim = 1, 0, 0.0, 0
    while done < count:
        from_y, from_x = members[done, 0], members[done, 1]
        done += 1
        if not (1 < from_y < size[0] - 2 and 1 < from_x < size[1] - 2):
            return 0, 0.0
        for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            near, far = image[from_y + dy, from_x + dx], image[from_y + 2 * dy, from_x + 2 * dx]
            if (near - base) / height < 0.5:
                if abs(far - base) < abs(height) / 2:
                    spill, rim = spill + (near - far) / height, rim + 1
            elif not _holds(members, count, from_y + dy, from_x + dx):
                if count == _LARGEST:
                    return 0, 0.0
                members[count, 0], members[count, 1] = from_y + dy, from_x + dx
                count += 1
    return count, abs(spill) / rim if rim else np.inf


@kernel
def find_clusters(image: Floats, size: tuple[int, int], least: float, most: int) -> Array:
    """A row for each pixel of patches that stand `least` out of their surroundings, up to about `most` rows."""
    found, members = np.empty((most + _LARGEST, 4)), np.empty((_LARGEST, 2), np.int64)
    margins, rows, trials = scratch(1, LANES), 0, 0
    for y in range(2, size[0] - 2):
        for first in range(0, size[1], LANES):
            centre, left, up = load(image, (y, first)), load(image, (y, first - 1)), load(image, (y - 1, first))
            skirt = larger(abs(left - load(image, (y, first - 2))), abs(up - load(image, (y - 2, first))))
            margin = smaller(abs(centre - left), abs(centre - up)) - larger(5 * larger(skirt, abs(left - up)), least)
            if not any_lane(margin > 0):
                continue
            put(margins, 0, margin)
            for x in range(max(first, 2), min(first + LANES, size[1] - 2)):
                if margins[0, x - first] > 0 and rows < most and trials < _MOST_TRIALS:
                    trials += 1
                    count, spill = _grow(image, size, y, x, members)
                    for i in range(count if spill < _STUCK_SPILL else 0):
                        found[rows, Y], found[rows, X] = members[i, 0], members[i, 1]
                        found[rows, VALUE], found[rows, LIVE] = image[members[i, 0], members[i, 1]], spill < _LIVE_SPILL
                        rows += 1
    return found[:rows]
