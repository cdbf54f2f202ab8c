"""Compiled kernels on disk. A cache that is stale, damaged or unwritable only costs time."""

import contextlib
import hashlib
import logging
import pickle
import re
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_log = logging.getLogger(__name__)
_ENGINE = Path(__file__).parents[1]
_DIGEST_BYTES = 32
_only_loading = ContextVar("only_loading", default=False)
_told = threading.Event()


class NotCompiled(Exception):
    """A kernel is not on disk, and `only_loading` forbids compiling it."""


def say_nothing() -> None:
    """For a caller that shows the compiling in its own way."""
    _told.set()


@contextlib.contextmanager
def only_loading() -> Iterator[None]:
    """For the calling thread."""
    token = _only_loading.set(True)
    try:
        yield
    finally:
        _only_loading.reset(token)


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


class KernelCache(FunctionCache):
    """Numba's own watches only the kernel's file, not those of its stages, and raises on a damaged entry."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _digest(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first loads all that compiling needs, which takes a second.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:  # Unpickling raises all kinds.
            _log.debug("a cached kernel cannot be loaded, and is compiled again")
            compiled = None
        if compiled is None and _only_loading.get():
            raise NotCompiled(self._name)
        if compiled is None and not _told.is_set():
            _told.set()
            _log.warning("Pinprick is compiling its kernels. That takes about a minute, on the first run only")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


@cache
def _digest(source: Path) -> str:
    """Of a module and of all in the engine that it imports, directly or not."""
    files, unread = {source}, [source]
    while unread:
        found = _imports(unread.pop()) - files
        files |= found
        unread += found
    return hashlib.sha256(b"".join(sorted(map(_content, files)))).hexdigest()


@cache
def _content(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


@cache
def _imports(source: Path) -> set[Path]:
    statements = re.findall(
        r"^from pinprick\.engine([\w.]*) import (\([^)]*|.*)", source.read_text("utf-8"), re.MULTILINE
    )
    found = set()
    for module, names in statements:
        place = _ENGINE.joinpath(*module.split("."))
        modules = re.findall(r"\w+", names) if place.is_dir() else []
        found |= {place.with_suffix(".py"), *(place / f"{name}.py" for name in modules)}
    return {file for file in found if file.is_file()}
