"""What each stream has learned from verdicts: the history's table of examples, held in memory for the workers."""

import logging
import sqlite3
from collections.abc import Iterable
from contextlib import suppress

from pinprick.live.history.database import Database
from pinprick.live.history.schema import MOST_EXAMPLES
from pinprick.sightings.familiarity import Example, Familiarity, Traced
from pinprick.sightings.viewpoint import Viewpoint

_log = logging.getLogger(__name__)
_NOTHING = Familiarity()


class ExampleBook:
    """Any thread may call `of`. The rest is for one thread at a time, and raises `sqlite3.Error`."""

    def __init__(self) -> None:
        self._examples: dict[str, dict[int, Example]] = {}
        self._familiarities: dict[str, Familiarity] = {}

    def of(self, stream: str) -> Familiarity:
        return self._familiarities.get(stream, _NOTHING)

    def has(self, stream: str, number: int) -> bool:
        return number in self._examples.get(stream, {})

    def load(self, database: Database) -> None:
        """In place of all that it knew."""
        self._examples, self._familiarities = {}, {}
        with database.transaction() as sql:
            keys = sql.execute("SELECT stream, id FROM examples").fetchall()
        for stream in {stream for stream, _ in keys}:
            self.update(database, stream, [number for owner, number in keys if owner == stream])

    def update(self, database: Database, stream: str, numbers: Iterable[int]) -> None:
        """Read some of a stream's examples again. Beyond the bound, the oldest go."""
        examples = self._examples.setdefault(stream, {})
        for number in numbers:
            if example := _read(database, number):
                examples[number] = example
            else:
                examples.pop(number, None)
        real = sorted(number for number, example in examples.items() if example.is_real)
        false = sorted(examples.keys() - real)
        oldest = real[:-MOST_EXAMPLES] + false[:-MOST_EXAMPLES]
        with suppress(sqlite3.OperationalError):  # The disk may be full. They then go at the next start.
            _erase(database, stream, oldest)
        self._drop(stream, oldest)

    def forget(self, database: Database, stream: str, numbers: list[int]) -> None:
        """Their sightings keep their verdicts."""
        _erase(database, stream, numbers)
        self._drop(stream, numbers)

    def _drop(self, stream: str, numbers: list[int]) -> None:
        examples = self._examples.get(stream, {})
        for number in numbers:
            examples.pop(number, None)
        if stream in self._examples:
            self._familiarities[stream] = Familiarity([examples[number] for number in sorted(examples, reverse=True)])


def _erase(database: Database, stream: str, numbers: list[int]) -> None:
    with database.transaction() as sql:
        sql.executemany("DELETE FROM examples WHERE id = ? AND stream = ?", [(one, stream) for one in numbers])


def _read(database: Database, number: int) -> Example | None:
    with database.transaction() as sql:
        row = sql.execute("SELECT is_real, body FROM examples WHERE id = ?", (number,)).fetchone()
    if row is None:
        return None
    try:
        sighting = Traced.model_validate_json(row[1])
        sighting.verdict = "real" if row[0] else "false"
        if sighting.viewpoint is None:
            _find_viewpoint(database, sighting)
        return Example.of(sighting)
    except (ValueError, OSError) as error:
        _log.error("a verdict cannot be learned from", extra={"id": number, "reason": str(error).splitlines()[0]})
        return None


def _find_viewpoint(database: Database, sighting: Traced) -> None:
    """For a doubtful sighting, or an old one, from its picture of the scene. It is stored, since that will go."""
    if scene := database.scene(sighting):
        sighting.viewpoint = Viewpoint.of_scene(sighting.shape, scene)
        with suppress(sqlite3.OperationalError), database.transaction() as sql:  # The disk may be full.
            sql.execute("UPDATE examples SET body = ? WHERE id = ?", (sighting.model_dump_json(), sighting.id))
