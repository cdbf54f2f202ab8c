"""An operator's changes to stored sightings. One edit is one transaction, so it happens whole or not at all."""

import sqlite3
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from pinprick.live.history.database import STORED, Database, marks_of, sighting_of
from pinprick.live.history.schema import DELETED, EXAMPLE
from pinprick_proto.sightings import Sighting


class Edit(NamedTuple):
    marks: dict[str, Any]  # Of `verdict`, `kept` and `kind`. A kind of None takes a correction back.
    delete: Literal["unless_kept", "all"] | None = None
    undoable: bool = False  # What it deletes is only hidden, until it is purged.
    restore: bool = False  # It also takes those that are hidden, and brings them back.


class Edited(NamedTuple):
    left: list[Sighting]
    hidden: list[Sighting]
    erased: list[Sighting]


def apply(database: Database, numbers: Iterable[int], edit: Edit) -> Edited:
    """Passes over those that are gone. Raises `sqlite3.Error`."""
    edited = Edited([], [], [])
    with database.transaction() as sql:
        for number in dict.fromkeys(numbers):
            row = sql.execute(f"SELECT {STORED} FROM sightings WHERE id = ?", (number,)).fetchone()
            if row is None or (row[1] & DELETED and not edit.restore):
                continue
            sighting = _mark(sql, row, edit.marks) if edit.marks or edit.restore else sighting_of(*row)
            if not edit.delete or (edit.delete == "unless_kept" and sighting.kept):
                edited.left.append(sighting)
            elif edit.undoable:
                sql.execute(f"UPDATE sightings SET marks = marks | {DELETED} WHERE id = ?", (number,))
                edited.hidden.append(sighting)
            else:
                sql.execute("DELETE FROM sightings WHERE id = ?", (number,))
                edited.erased.append(sighting)
    return edited


def hidden_ids(database: Database) -> list[int]:
    with database.transaction() as sql:
        return [row[0] for row in sql.execute(f"SELECT id FROM sightings WHERE marks >= {DELETED}")]


def _mark(sql: sqlite3.Connection, row: tuple[Any, ...], changes: dict[str, Any]) -> Sighting:
    ongoing, marks, body, correction = row
    correction = changes.get("kind", correction)
    others = {name: value for name, value in changes.items() if name != "kind"}
    sighting = sighting_of(ongoing, marks, body, correction).model_copy(update=others)
    marked = "marks = ?, body = json_set(body, '$.correction', ?)"
    sql.execute(f"UPDATE sightings SET {marked} WHERE id = ?", (marks_of(sighting), correction, sighting.id))
    if changes.get("verdict"):
        sql.execute(f"REPLACE INTO examples SELECT {EXAMPLE} FROM sightings WHERE id = ?", (sighting.id,))
    elif "verdict" in changes:
        sql.execute("DELETE FROM examples WHERE id = ?", (sighting.id,))
    return sighting
