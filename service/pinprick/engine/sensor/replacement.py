"""Values for pixels that cannot be believed."""

import math

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.planes import CELL

_END = 7
"""Pixels."""


@stage
def _good(image: Floats, y: int, x: int, mask: Array) -> float:
    """A pixel's value, or NaN if it is masked or outside."""
    return image[y, x] if 0 <= y < mask.shape[0] and 0 <= x < mask.shape[1] and not mask[y, x] else np.nan


@stage
def _by_cubics(image: Floats, y: int, x: int, mask: Array) -> float:
    """The mean of the cubics through the row and the column, of those that are whole. They follow fine texture."""
    total, count = 0.0, 0
    for dy, dx in ((0, 1), (1, 0)):
        near = _good(image, y - dy, x - dx, mask) + _good(image, y + dy, x + dx, mask)
        far = _good(image, y - 2 * dy, x - 2 * dx, mask) + _good(image, y + 2 * dy, x + 2 * dx, mask)
        if math.isfinite(near + far):
            total, count = total + (4 * near - far) / 6, count + 1
    return total / count if count else np.nan


@stage
def _by_nearest(image: Floats, y: int, x: int, mask: Array) -> float:
    total, count = 0.0, 0
    for reach in range(1, 5):
        for row, column in ((y - reach, x), (y + reach, x), (y, x - reach), (y, x + reach)):
            value = _good(image, row, column, mask)
            if math.isfinite(value):
                total, count = total + value, count + 1
        if count:
            return total / count
    return np.nan


@kernel
def replace_pixels(image: Floats, pixels: Array, mask: Array) -> None:
    """Replace `pixels`, given as flat indices into `mask`, from their good neighbours.

    With none within 4 px they become unknown.
    """
    for pixel in pixels:
        y, x = divmod(pixel, mask.shape[1])
        value = _by_cubics(image, y, x, mask)
        image[y, x] = value if math.isfinite(value) else _by_nearest(image, y, x, mask)


@kernel
def replace_by_prediction(image: Floats, error: Floats, moved: Floats, pixels: Array, mask: Array, edge: int) -> None:
    """Where the scene has moved, good pixels saw what is now under `pixels`. Their prediction beats any neighbours.

    Within `edge` of the frame's side, what has no prediction becomes unknown.
    """
    predicted = scratch(1, len(pixels))[0]
    for i, pixel in enumerate(pixels):
        y, x = divmod(pixel, mask.shape[1])
        predicted[i] = image[y, x] - error[y, x]
    replace_pixels(error, pixels, mask)
    for i, pixel in enumerate(pixels):
        y, x = divmod(pixel, mask.shape[1])
        if moved[y // CELL, x // CELL] < 1:
            continue
        at_edge = min(y, x, mask.shape[0] - 1 - y, mask.shape[1] - 1 - x) < edge
        if at_edge or math.isfinite(predicted[i] + error[y, x]):
            image[y, x] = predicted[i] + error[y, x]


def blank_ends(error: Floats, lines: Array, size: tuple[int, int]) -> None:
    """Make an error unknown where dead lines meet the edge. What comes in there has no good picture in its past."""
    rows, columns = np.divmod(lines, size[1])
    at_edge = (rows == 0) | (columns == 0) | (rows == size[0] - 1) | (columns == size[1] - 1)
    for y, x in zip(rows[at_edge].tolist(), columns[at_edge].tolist(), strict=True):
        error[max(y - _END, 0) : y + _END + 1, max(x - _END, 0) : x + _END + 1] = np.nan
