"""How kernels are compiled, and the aligned arrays that they work in."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from pinprick.kernels.lanes import LANES

Floats: TypeAlias = NDArray[np.float32]
Array: TypeAlias = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """An entry point: releases the GIL and is cached on disk between starts."""
    return numba.njit(nogil=True, cache=True, error_model="numpy")(function)


def stage(function: _Function) -> _Function:
    """A part of a kernel, inlined into it. It counts no references, so it must not make or return arrays."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


def whole_lanes(count: int) -> int:
    """`count` rounded up to a multiple of the lanes."""
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, with a spare vector at each end for loads that overhang."""
    count = math.prod(shape)
    flat = np.zeros(count + 3 * LANES, np.float32)
    skip = LANES + -flat.ctypes.data % 64 // 4
    return flat[skip : skip + count].reshape(shape)


@kernel
def scratch(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line, for use inside kernels."""
    flat = np.zeros(rows * columns + LANES, np.float32)
    skip = (64 - np.int64(flat.ctypes.data) % 64) % 64 // 4
    return flat[skip : skip + rows * columns].reshape((rows, columns))
