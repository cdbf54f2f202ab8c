"""Records that kernels and plain Python share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One element of an array with named fields. In a kernel they are attributes."""


def dtype_of(kind: type[NamedTuple]) -> np.dtype[Any]:
    """For an array whose rows are such tuples."""
    return np.dtype(list(kind.__annotations__.items()))
