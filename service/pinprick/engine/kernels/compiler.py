"""How kernels are compiled, and the aligned arrays that they work in."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from pinprick.arrays import Floats
from pinprick.engine.kernels.lanes import LANES
from pinprick.engine.kernels.numba_internals import InnerCompiler, keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """An entry point: releases the GIL and is cached on disk between starts."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    keep_on_disk(compiled)
    return compiled


@cache
def kept_on_disk() -> bool:
    """Whether there is a folder for the compiled kernels."""
    return keep_on_disk(numba.njit(whole_lanes))


def _inner(function: _Function, **options: Any) -> _Function:
    """Kernels get it compiled, and Python gets it as it is."""
    usual = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return register_jitable(pipeline_class=InnerCompiler, **usual, **options)(function)


def routine(function: _Function) -> _Function:
    """A part of a kernel that makes or returns arrays."""
    return _inner(function)


def large_stage(function: _Function) -> _Function:
    """A `stage` that is used in several places, and is too large for a copy in each."""
    return _inner(function, _nrt=False)


def stage(function: _Function) -> _Function:
    """A part of a kernel, inlined into it. It counts no references, so it must not make or return arrays."""
    return _inner(function, forceinline=True, _nrt=False)


def whole_lanes(count: int) -> int:
    """`count` rounded up to a multiple of the lanes."""
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, with two spare vectors at each end for loads that overhang."""
    count = math.prod(shape)
    flat = np.zeros(count + 5 * LANES, np.float32)
    skip = 2 * LANES + -flat.ctypes.data % 64 // 4
    return flat[skip : skip + count].reshape(shape)


@routine
def scratch(rows: int, columns: int) -> Floats:
    """Like `aligned`, for use inside kernels."""
    flat = np.zeros(rows * columns + 5 * LANES, np.float32)
    skip = 2 * LANES + (64 - np.int64(flat.ctypes.data) % 64) % 64 // 4
    return flat[skip : skip + rows * columns].reshape((rows, columns))
