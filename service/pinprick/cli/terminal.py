"""Progress goes to standard error, and only on a terminal; results go to standard output."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from pinprick.config.stream import StreamConfig

_Item = TypeVar("_Item")
_errors = Console(stderr=True)


def _bar() -> AbstractContextManager[Progress]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=_errors, transient=True, disable=not _errors.is_terminal)
    # Older releases of Rich end even a hidden bar with a blank line.
    return bar if _errors.is_terminal else nullcontext(bar)


def progress(items: Iterable[_Item], label: str, total: int | None) -> Iterator[_Item]:
    with _bar() as bar:
        task = bar.add_task(label, total=total)
        for item in items:
            yield item
            bar.advance(task)


def warm_up(*configs: StreamConfig) -> None:
    """Load the kernels that these settings need, or all."""
    from pinprick.engine.warmup import compile_kernels

    with _bar() as bar:
        task = bar.add_task("Compiling, on the first run only", visible=False)
        compile_kernels(
            *configs, progress=lambda done, total: bar.update(task, completed=done, total=total, visible=True)
        )


def warn(text: str) -> None:
    print(f"pinprick: {plain(text)}", file=sys.stderr, flush=True)


def plain(text: object) -> str:
    """Text that cannot steer the terminal or break the line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


class WarnOnce(logging.Handler):
    """A recording may be read many times, and a folder's every image may have the same fault."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            warn(text)
