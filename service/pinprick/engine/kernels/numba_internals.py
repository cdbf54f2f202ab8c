"""All that rests on private parts of Numba or CPython. `test_numba_internals.py` fails if a release changes them.

There are three overrides: the compiler of inner functions, the cache and the stack. docs/developing.md says what each
saves.
"""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from pinprick.engine.kernels.cache import digest, note_miss

_log = logging.getLogger(__name__)
_DIGEST_BYTES = 32


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class InnerCompiler(Compiler):
    """For code that only kernels call. Each of them optimises and translates it, so doing that here is wasted."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _CheckedFiles(IndexDataCacheFile):
    """One file for each version of a kernel, with no index, so that processes can compile side by side.

    Machine code with a flipped bit would crash the process, so each file ends in a checksum. That covers the
    source and Numba's version too, which makes a stale file a damaged one.
    """

    def load(self, key: Any) -> Any:
        try:
            content = Path(self._path(key)).read_bytes()
        except OSError:
            return None
        blob, checksum = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
        return pickle.loads(blob) if self._checksum(blob) == checksum else None

    def save(self, key: Any, value: Any) -> None:
        blob = self._dump(value)
        with self._open_for_write(self._path(key)) as file:
            file.write(blob + self._checksum(blob))

    def _path(self, key: Any) -> str:
        signature, machine = key[:2]
        version = hashlib.sha256(repr((signature, machine)).encode()).hexdigest()[:16]
        return str(self._data_path(f"{self._index_name.removesuffix('.nbi')}.{version}.nbc"))

    def _checksum(self, blob: bytes) -> bytes:
        return hashlib.sha256(f"{self._version} {self._source_stamp}".encode() + blob).digest()


class _KernelCache(FunctionCache):
    """Numba's own watches only the kernel's file, not those of its stages, and raises on a damaged entry."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = digest(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first loads all that compiling needs, which takes a second.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:  # Unpickling raises all kinds.
            _log.debug("a cached kernel cannot be loaded, and is compiled again")
            compiled = None
        if compiled is None:
            note_miss(self._name)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> bool:
    """Give a kernel its cache. Returns False if no folder can be written to, so that every start compiles."""
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    except RuntimeError:
        return False
    return True


def with_stack_room(job: Callable[[], None]) -> None:
    job()


# CPython asks the system for its call stack in small pieces, and gives each back at once. Numba's deep recursion
# keeps crossing from one to the next, unless one large frame has reserved room for it.
with_stack_room.__code__ = with_stack_room.__code__.replace(co_stacksize=2**16)
