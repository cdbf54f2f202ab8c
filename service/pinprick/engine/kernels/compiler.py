"""How kernels are compiled, and the aligned arrays that they work in."""

import contextlib
import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from pinprick.arrays import Floats
from pinprick.engine.kernels.cache import KernelCache
from pinprick.engine.kernels.lanes import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Spilled vectors must not straddle cache lines. Left to chance, some runs would be a tenth slower."""
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.alignstack = 64
        super().add_ir_module(module)


class _Compiler(Compiler):
    library_class = _Library

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def kernel(function: _Function) -> _Function:
    """An entry point: releases the GIL and is cached on disk between starts."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_Compiler)(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to, so every start compiles.
        compiled._cache = KernelCache(function)
    return compiled


@cache
def kept_on_disk() -> bool:
    """Whether there is a folder for the compiled kernels."""
    return isinstance(kernel(whole_lanes)._cache, KernelCache)  # type: ignore[attr-defined]


class _InnerLibrary(_Library):
    """For code that only kernels call. Each of them optimises and translates it, so doing that here is wasted."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _InnerCompiler(_Compiler):
    library_class = _InnerLibrary


_INNER = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _InnerCompiler,
}


class _InnerFunction(CPUDispatcher):
    """Its machine code has no entrance for Python, which therefore runs the source."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


def _inner(function: Any, **options: Any) -> Any:
    compiled = numba.njit(**_INNER, **options)(function)
    compiled.__class__ = _InnerFunction
    find_version = compiled.get_call_template
    # Numba would make another version for each constant that is passed. LLVM folds those anyway.
    compiled.get_call_template = lambda kinds, named: find_version(tuple(map(unliteral, kinds)), named)
    return compiled


def routine(function: _Function) -> _Function:
    """A part of a kernel that makes arrays."""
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
