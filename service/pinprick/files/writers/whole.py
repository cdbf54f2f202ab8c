"""Files that appear whole or not at all, in a folder that one run writes at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from pinprick.errors import InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other runs out of a folder. The lock ends with the process, so a kill leaves none behind."""
    make_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}; wait for it, or choose another --out") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


class WholeFiles(ExitStack):
    """Writes under hidden names. At an exit without an error, all get their own, in the order of their opening."""

    def __init__(self, folder: Path, replaced: tuple[str, ...] = ()) -> None:
        """Earlier files with the `replaced` names go then too, so that two runs' files never mix."""
        super().__init__()
        self._folder = folder
        self._replaced = replaced
        self._names: list[str] = []
        self.push(self._finish)

    def text(self, name: str) -> IO[str]:
        return self.enter_context(self._begin(name).open("x", newline="", encoding="utf-8", errors="replace"))

    def binary(self, name: str) -> IO[bytes]:
        return self.enter_context(self._begin(name).open("xb"))

    def _hidden(self, name: str) -> Path:
        return self._folder / f".{name}.unfinished"

    def _begin(self, name: str) -> Path:
        self._names.append(name)
        self._hidden(name).unlink(missing_ok=True)
        return self._hidden(name)

    def _finish(self, failure: type[BaseException] | None, *_: Any) -> None:
        if self._names and not failure:
            for name in self._replaced:
                (self._folder / name).unlink(missing_ok=True)
            for name in self._names:
                self._hidden(name).replace(self._folder / name)
        for name in (*self._names, *self._replaced):
            self._hidden(name).unlink(missing_ok=True)
