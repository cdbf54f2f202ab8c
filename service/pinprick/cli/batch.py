"""Several recordings, on several cores."""

import logging
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from pinprick.cli.terminal import WarnOnce, hide_progress
from pinprick.errors import InputError
from pinprick.files.readers.folders import recordings_in
from pinprick.files.readers.reading import Hints

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


def recordings_of(source: str, hints: Hints, out: Path) -> list[str]:
    """Those in a folder, or else itself."""
    inside = recordings_in(Path(source), hints, out) if Path(source).is_dir() else []
    return [*map(str, inside)] or [source]


def in_parallel(work: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int) -> Iterator[_Outcome]:
    """In order. In processes, since FFmpeg's log, which tells of damage, is one for all threads."""
    if min(workers, len(items)) < 2:
        yield from map(work, items)
        return
    pool = ProcessPoolExecutor(min(workers, len(items)), get_context("spawn"), _prepare)
    try:
        yield from pool.map(work, items)
    except BrokenProcessPool:
        raise InputError("a worker was ended, perhaps for lack of memory; try again with --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, and without a traceback.
    logging.basicConfig(handlers=[WarnOnce()])
    hide_progress()
