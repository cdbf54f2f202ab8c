"""Records that kernels and plain Python share."""

import mmap
from typing import Any, TypeAlias

import numpy as np

from pinprick.arrays import Array

Record: TypeAlias = Any
"""One element of an array with named fields, which are its attributes. Changing them changes the array.

Outside kernels, NumPy's own attributes hide fields of the same name, such as `size`.
"""


def dtype_of(*kinds: type) -> np.dtype[Any]:
    """For an array whose rows have the fields that some classes declare."""
    return np.dtype((np.record, [field for kind in kinds for field in kind.__annotations__.items()]))


def roomy(rows: int, dtype: np.dtype[Any]) -> Array:
    """A table of zeros that is seldom full. Unlike with `np.zeros`, rows never take memory before they are used."""
    return np.frombuffer(mmap.mmap(-1, rows * dtype.itemsize, flags=mmap.MAP_PRIVATE), dtype)


def clear(table: Array, rows: Array) -> None:
    """Set every field to zero. As bytes that is many times quicker than field by field."""
    table.view(np.uint8).reshape(len(table), -1)[rows] = 0
