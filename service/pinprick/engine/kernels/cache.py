"""When a compiled kernel on disk is stale, and what happens when it is missing. Either only costs time."""

import contextlib
import hashlib
import logging
import re
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from pathlib import Path

_log = logging.getLogger(__name__)
_ENGINE = Path(__file__).parents[1]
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


def note_miss(name: str) -> None:
    """A kernel is not on disk, and is about to be compiled."""
    if _only_loading.get():
        raise NotCompiled(name)
    if not _told.is_set():
        _told.set()
        _log.warning("Pinprick is compiling its kernels. That takes about a minute, on the first run only")


@cache
def digest(source: Path) -> str:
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
