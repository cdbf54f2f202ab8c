"""A running service's state as one tar archive, which unpacks into a state folder."""

import io
import tarfile
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from typing import IO

from pinprick.live.history.archive import FILE_NAME
from pinprick.live.history.journal import Journal


class Backup:
    """Its parts can be gone through once. Close it, however that ends."""

    def __init__(self, journal: Journal, settings: bytes, clips: bool) -> None:
        """`settings` is `state.json`. The history is copied at once, so that a failure comes before the first byte."""
        self._settings = settings
        self._history = journal.database.snapshot()
        self._paths = journal.clips.files() if clips else []
        self.parts = self._parts()

    def close(self) -> None:
        self._history.close()
        with suppress(ValueError):  # A thread is still reading a part.
            self.parts.close()

    def _parts(self) -> Generator[bytes, None, None]:
        yield from _member("state.json", io.BytesIO(self._settings))
        yield from _member(FILE_NAME, self._history)
        for path in self._paths:
            try:
                file = path.open("rb")
            except FileNotFoundError:  # It has made way since.
                continue
            with file:
                yield from _member(f"clips/{path.name}", file)
        yield bytes(2 * tarfile.BLOCKSIZE)


def _member(name: str, file: IO[bytes]) -> Iterator[bytes]:
    member = tarfile.TarInfo(name)
    member.size = file.seek(0, io.SEEK_END)
    member.mtime = int(time.time())
    file.seek(0)
    yield member.tobuf()
    yield from iter(partial(file.read, 2**20), b"")
    yield bytes(-member.size % tarfile.BLOCKSIZE)
