"""A running service's state as one tar archive, which unpacks into a state folder."""

import io
import tarfile
import time
from collections.abc import Iterator
from functools import partial
from typing import IO

from pinprick.live.history.archive import FILE_NAME
from pinprick.live.history.journal import Journal


def backup(journal: Journal, settings: bytes, clips: bool) -> Iterator[bytes]:
    """`settings` is `state.json`. The history is read at once, so that a failure comes before the first byte."""
    history, paths = journal.database.snapshot(), journal.clips.files() if clips else []

    def parts() -> Iterator[bytes]:
        yield from _member("state.json", io.BytesIO(settings))
        yield from _member(FILE_NAME, io.BytesIO(history))
        for path in paths:
            try:
                file = path.open("rb")
            except FileNotFoundError:  # It has made way since.
                continue
            with file:
                yield from _member(f"clips/{path.name}", file)
        yield bytes(2 * tarfile.BLOCKSIZE)

    return parts()


def _member(name: str, file: IO[bytes]) -> Iterator[bytes]:
    member = tarfile.TarInfo(name)
    member.size = file.seek(0, io.SEEK_END)
    member.mtime = int(time.time())
    file.seek(0)
    yield member.tobuf()
    yield from iter(partial(file.read, 2**20), b"")
    yield bytes(-member.size % tarfile.BLOCKSIZE)
