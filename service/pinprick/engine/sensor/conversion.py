"""From a camera's array, of any type, to a plane of float32."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, load, load_first, prefetch, store
from pinprick.engine.kernels.cells import typical_of_first
from pinprick.engine.kernels.compiler import kernel, scratch
from pinprick.engine.kernels.lanes import LANES
from pinprick.engine.kernels.planes import NO_PLANE

LARGEST_VALUE = 1e12
"""Beyond this, sums of squares would overflow float32. Such pixels count as NaN."""


def convert(frame: Array, canvas: Floats) -> tuple[float, Array]:
    """Subtract a typical value before narrowing to float32, so that a large offset costs no precision.

    Returns that level, and the flat indices of the pixels that were not numbers.
    """
    sample = frame[:: max(1, len(frame) // 11), :: max(1, frame.shape[1] // 11)].astype(np.float64).ravel()
    if may_be_unknown := frame.dtype.kind == "f" or frame.dtype.itemsize > 4:
        sample = sample[np.abs(sample) <= LARGEST_VALUE]
    sample.sort()
    level = sample.item(len(sample) // 2) if len(sample) else 0.0
    image = canvas[: len(frame), : frame.shape[1]]
    if frame.dtype in (np.uint8, np.uint16) and frame.flags.c_contiguous and frame.flags.aligned:
        counts = frame.view()
        counts.flags.writeable = False  # Or Numba would compile a second version.
        _subtract_counts(counts, np.float32(level), canvas)
    elif frame.dtype.itemsize <= 2 or (frame.dtype.kind == "f" and frame.dtype.itemsize == 4):
        np.subtract(frame, np.float32(level), out=image, dtype=np.float32)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            np.subtract(frame, level, out=image, dtype=np.float64, casting="same_kind")
    if may_be_unknown:
        unknown = ~(np.abs(image) <= LARGEST_VALUE)
        if unknown.any():
            image[unknown] = np.nan
            return level, np.flatnonzero(unknown)
    return level, np.empty(0, np.intp)


@kernel
def _subtract_counts(frame: Array, level: np.float32, canvas: Floats) -> None:
    """The commonest types, in one pass where NumPy makes two."""
    for y in range(len(frame)):
        for x in range(0, frame.shape[1], LANES):
            prefetch(frame, (y + 3) * frame.shape[1] + x)
            prefetch(canvas, (y + 3) * canvas.shape[1] + x)
        for x in range(frame.shape[1]):
            canvas[y, x] = np.float32(frame[y, x]) - level


@kernel
def quantisation(image: Floats, height: int, width: int) -> tuple[float, float]:
    """The quantisation step, and the deviation of a pixel from its neighbour, from a sample.

    A step counts only if it is common: the one edge in a noiseless test picture is not quantisation.
    """
    steps, count = scratch(1, 2048), 0
    least, near_least = np.inf, 0
    for i in range(steps.size):
        y, x = (2 * (i // 128) + 1) * height // 32, (i % 128) * (width - 1) // 128
        step = abs(image[y, x + 1] - image[y, x])
        if step < np.inf:
            steps[0, count] = step
            count += 1
            least = min(least, step) if step > 0 else least
    for i in range(count):
        near_least += 1 if 0 < at(steps, i) < 1.5 * least else 0
    return (least if near_least > 0.01 * count else 0.0), typical_of_first(steps, count)


def subtract_offsets(canvas: Floats, columns: Floats | None, rows: Floats | None, pattern: Floats | None) -> None:
    """Subtract the offsets of each column, row and pixel, those that there are, in one pass."""
    if columns is not None or rows is not None or pattern is not None:
        none = np.empty(0, np.float32)
        columns, rows = (none if offsets is None else offsets for offsets in (columns, rows))
        _subtract_all(canvas, columns, rows, NO_PLANE if pattern is None else pattern)


@kernel
def _subtract_all(canvas: Floats, columns: Floats, rows: Floats, pattern: Floats) -> None:
    for y in range(len(canvas)):
        along = rows[y] if y < len(rows) else np.float32(0)
        for x in range(0, canvas.shape[1], LANES):
            prefetch(canvas, (y + 2) * canvas.shape[1] + x)
            prefetch(pattern, (y + 2) * pattern.shape[1] + x)
            value = load(canvas, (y, x)) - load_first(columns, x, len(columns) - x) - along
            store(canvas, (y, x), value - load(pattern, (y, x)) if len(pattern) else value)


def blend_fields(image: Floats) -> None:
    """Mix each row with the two beside it, in place. That cancels the comb between two interlaced fields."""
    pairs = image[1:] + image[:-1]
    image[1:-1] = (pairs[1:] + pairs[:-1]) / 4
    image[[0, -1]] = pairs[[0, -1]] / 2
