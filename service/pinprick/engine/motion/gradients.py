"""What a frame's own texture can say of motion, cell by cell."""

import math

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import beside, load, prefetch, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, known, pack, smaller, splat, total, unpack, where
from pinprick.engine.kernels.planes import CELL, filter_row, gaussian

TEXTURE = 7
XX, XY, YY, LEVEL, SPREAD, SHOWN, SLOPE_POWER = range(TEXTURE)
"""What `describe` writes for a cell: the structure tensor, the mean and variance, the pixels that show scene, and
the blurred plane's mean squared slope."""
BLUR = gaussian(0.9)
"""About the optics' own: detail finer than this is mostly the sensor's."""
_HALVING_BLUR = BLUR * np.float32(0.5**0.5)
_BLUR_REACH = len(BLUR) // 2
_CAP = 4.0
"""No pixel counts for more than this many times the usual squared slope around it."""


@stage
def _slopes(values: Floats, place: int, pitch: int, wanted: Lanes) -> tuple[Lanes, Lanes]:
    """Central differences, not halved. They are zero beside a NaN, and outside the mask `wanted`."""
    left, right = beside(values, place)
    across, down = right - left, load(values, place + pitch) - load(values, place - pitch)
    usable = known(across + down) & wanted
    return where(usable, across, 0), where(usable, down, 0)


@stage
def _levels(image: Floats, row: int, column: int, height: int, width: int, texture: Floats) -> None:
    corner = image[row * CELL, column * CELL]
    pivot = corner if math.isfinite(corner) else np.float32(0)  # Keeps the squares small.
    pivots = where(counting() + column * CELL < width, pivot, np.nan)
    count = level = squares = splat(0)
    for y in range(row * CELL, min((row + 1) * CELL, height)):
        prefetch(image, (y + CELL + 3) * image.shape[1] + column * CELL)
        value = load(image, (y, column * CELL)) - pivots
        count += where(known(value), 1, 0)
        value = where(known(value), value, 0)
        level += value
        squares += value * value
    pixels = max(total(count), np.float32(1))
    mean = total(level) / pixels
    texture[LEVEL, row, column] = pivot + mean
    texture[SPREAD, row, column] = max(total(squares) / pixels - mean * mean, np.float32(0))
    texture[SHOWN, row, column] = total(count)


@stage
def _describe_cell(
    image: Floats,
    blurred: Floats,
    size: tuple[int, int],
    row: int,
    column: int,
    cap: float,
    slopes: Floats,
    texture: Floats,
) -> None:
    """`blurred` is half the blurred plane. It begins one row above the cell, and one vector before the frame."""
    (height, width), x, pitch = size, column * CELL, image.shape[1]
    first, last = max(row * CELL, 1), min((row + 1) * CELL, height - 1)
    wanted = abs(counting() + (x - (width - 1) / 2)) < width / 2 - 1
    xx = xy = yy = sum_x = sum_y = sharp_x = sharp_y = squares = splat(0)
    for y in range(first, last):
        prefetch(slopes, y * pitch + x + 4 * LANES)
        gx, gy = _slopes(blurred, (y + 1 - row * CELL) * blurred.shape[1] + LANES + x, blurred.shape[1], wanted)
        square = gx * gx + gy * gy
        weight = smaller(cap / square, 1)
        squares += square
        packed = pack(gx * weight, gy * weight)
        store(slopes, y * pitch + x, packed)
        gx, gy = unpack(packed)
        sum_x, sum_y = sum_x + gx, sum_y + gy
    for y in range(first, last):  # Apart, because more sums than this do not fit in AVX2's registers.
        gx, gy = unpack(load(slopes, y * pitch + x))
        sx, sy = _slopes(image, y * pitch + x, pitch, wanted)
        xx += gx * sx
        xy += gx * sy + gy * sx
        yy += gy * sy
        sharp_x, sharp_y = sharp_x + sx, sharp_y + sy
    _levels(image, row, column, height, width, texture)
    texture[SLOPE_POWER, row, column] = total(squares) / max((last - first) * min(CELL, width - x), 1)
    # A cell's mean error is put down to level, so a plain ramp says nothing of motion.
    share = 1 / max(min(texture[SHOWN, row, column], (last - first) * CELL), 1.0)
    mx, my, nx, ny = total(sum_x) * share, total(sum_y) * share, total(sharp_x), total(sharp_y)
    a, c = max(total(xx) - mx * nx, 0.0) / 2, max(total(yy) - my * ny, 0.0) / 2
    bound = math.sqrt(a * c)
    texture[XX, row, column], texture[YY, row, column] = a, c
    texture[XY, row, column] = min(max((total(xy) - mx * ny - my * nx) / 4, -bound), bound)


@kernel
def describe(
    start: int, stop: int, image: Floats, size: tuple[int, int], usual: Floats, slopes: Floats, texture: Floats
) -> None:
    """For rows of cells: the weighted slopes of the blurred plane, packed in pairs, and each cell's `texture`.

    Blur keeps pixel noise and fixed pattern out. The weight caps a slope far above the `usual` one, so that
    a target cannot lead its cell. The tensor pairs these slopes with the sharp image's, because that is how
    the sharp image's error grows with a shift.
    """
    pitch = image.shape[1] + 3 * LANES
    line, blurred = scratch(1, pitch), scratch(CELL + 2, pitch)
    for row in range(start, stop):
        for i in range(CELL + 2):
            y = min(max(row * CELL + i - 1, 0), len(image) - 1)
            filter_row(image, y, _HALVING_BLUR, _BLUR_REACH, line, blurred, i * pitch + LANES)
        for column in range(texture.shape[2]):
            _describe_cell(image, blurred, size, row, column, _CAP * usual[row, column], slopes, texture)
