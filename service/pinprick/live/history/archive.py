"""Where the history is: in its file, or in memory while that cannot be used."""

import logging
import sqlite3
import time
from pathlib import Path
from typing import Any, NamedTuple

from pinprick.live.history.database import Database, Owed, end_outage
from pinprick.live.history.rescue import copy_rows, may_pass, open_file
from pinprick_proto.sightings import Sighting

_log = logging.getLogger(__name__)
FILE_NAME = "history.sqlite"
_RETRY_SECONDS = 2.0


class Legacy(NamedTuple):
    """What the last run left."""

    last_id: int
    cut_short: list[Sighting]
    blind: list[str]  # The streams that were known when it stopped.
    owed: list[Owed]
    notes: dict[str, Any]
    kept_clips: set[str]


class Archive:
    """A history that cannot be opened must not keep the service from looking."""

    def __init__(self, folder: Path | None) -> None:
        self.database = Database(None)
        self.on_disk = False
        self.trouble: str | None = None
        self.notice: str | None = None  # Of damage, which the history has got over.
        self._path = folder / FILE_NAME if folder else None
        self._next_try = 0.0
        self._resumed = False
        self._known_damaged = False

    def tend(self) -> Legacy | None:
        """Move to the file if that has become possible, or away from damage. Returns the legacy at the first move."""
        if self.on_disk and self.database.damaged:
            damaged, self.database = self.database, Database(None)
            damaged.close()
            self.on_disk = False
            self._known_damaged = True
        if self.on_disk or not self._path or time.monotonic() < self._next_try:
            return None
        self._next_try = time.monotonic() + _RETRY_SECONDS
        try:
            return self._move_to(self._path)
        except (sqlite3.Error, OSError) as error:
            before, until = self.trouble, "it can be" if may_pass(error) else "a restart"
            self.trouble = (
                f"cannot open {self._path}: {error}. It was left as it is, and the history is in memory until {until}"
            )
            if self.trouble != before:
                _log.error("history is not stored", extra={"reason": str(error)})
            if not may_pass(error):
                self._path = None
            return None

    def _move_to(self, path: Path) -> Legacy | None:
        file, aside = open_file(path, self._known_damaged)
        self._known_damaged = False
        if aside:
            self.notice = f"it was damaged, and is kept in {aside}. What could be read of it is in use"
        try:
            legacy = None if self._resumed else _legacy_of(file)
            with self.database.transaction() as memory:
                # The file's record of a stream ends where that in memory begins.
                beginnings = memory.execute("SELECT stream, min(start_ns) FROM outages GROUP BY stream").fetchall()
                for stream, start_ns in beginnings:
                    with file.transaction() as sql:
                        end_outage(sql, stream, start_ns)
                copy_rows(memory, file, renumber_outages=True)
        except (sqlite3.Error, ValueError) as error:
            self._known_damaged = file.damaged or isinstance(error, ValueError)  # A row that is no sighting.
            file.close()
            raise sqlite3.OperationalError(str(error).splitlines()[0]) from None
        self.database = file
        self.on_disk = self._resumed = True
        self.trouble = None
        return legacy


def _legacy_of(file: Database) -> Legacy:
    cut_short = file.close_what_was_open()
    return Legacy(file.last_id(), cut_short, file.blind_streams(), file.owed(), file.notes(), file.kept_clips())
