"""Sightings, outages and the alerts that are owed, in SQLite. Any thread may use it."""

import io
import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from pinprick.live.history import schema
from pinprick.live.history.schema import ANNOUNCED, CLIP, CORRECTION, DELETED, FALSE, KEPT, KIND, REAL
from pinprick.sightings.familiarity import Traced
from pinprick_proto.messages import Kind
from pinprick_proto.sightings import Outage, OutagePage, Reason, Sighting, SightingPage

EARLIEST, LATEST = -(2**63), 2**63 - 1
_VERDICTS = {None: 0, "real": REAL, "false": FALSE}
_MARKS = [verdict | others for verdict in _VERDICTS.values() for others in range((ANNOUNCED | KEPT) + 1)]
_PRUNE_ROWS = 16
_NEAR_SCENE_MS = 600_000
_SPARED = 20
"""The newest announced sightings stay however full the history is, as it can be of kept ones."""
_UPSERT = f"""
INSERT INTO sightings VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
SET ongoing = excluded.ongoing, marks = marks | (excluded.marks & {ANNOUNCED}),
    body = json_set(excluded.body, '$.correction', {CORRECTION})
"""
STORED = f"ongoing, marks, body, {CORRECTION}"
_Model = TypeVar("_Model", bound=Sighting)


class StateChange(NamedTuple):
    stream: str
    blind: str | None  # The state that keeps it from looking, if one does.
    time_ns: int


class Owed(NamedTuple):
    """An alert that one destination has not yet had."""

    number: int
    destination: str
    made_ns: int
    body: str


@dataclass
class Batch:
    """What is written together, or not at all."""

    sightings: dict[int, Sighting] = field(default_factory=dict)
    scenes: dict[int, bytes] = field(default_factory=dict)
    changes: list[StateChange] = field(default_factory=list)
    looking: dict[str, int] = field(default_factory=dict)  # When each stream was last known to look.
    owed: dict[int, Owed] = field(default_factory=dict)
    settled: list[int] = field(default_factory=list)  # The numbers of alerts that are no longer owed.
    notes: dict[str, Any] = field(default_factory=dict)
    made_ms: int = 0


class Query(NamedTuple):
    stream: str | None = None
    since_ns: int = EARLIEST
    until_ns: int = LATEST
    limit: int = 50
    after: tuple[int, int] = (LATEST, LATEST)  # The start and id of the last row of the page before.
    announced: bool | None = None
    verdict: str | None = None  # `real`, `false`, or `none` for those without one.
    kept: bool | None = None
    kind: Kind | None = None
    reason: Reason | None = None
    with_clip: bool = False  # Only those that were given one.

    def marks(self) -> list[int]:
        verdict = _VERDICTS.get(self.verdict, 0)
        return [
            marks
            for marks in _MARKS
            if self.announced in (None, bool(marks & ANNOUNCED))
            and self.kept in (None, bool(marks & KEPT))
            and (self.verdict is None or marks & (REAL | FALSE) == verdict)
        ]


class Database:
    """Everything here raises `sqlite3.Error`. Without a path it is in memory."""

    def __init__(self, path: Path | None) -> None:
        self.damaged = False
        self._copy = path.with_name(f"{path.name}.copy") if path else None
        if self._copy:
            with suppress(OSError):  # A kill left it behind.
                self._copy.unlink(missing_ok=True)
        self._lock = threading.Lock()
        self._sql = sqlite3.connect(path or ":memory:", check_same_thread=False, timeout=1)
        try:
            schema.bring_up_to_date(self._sql)
        except sqlite3.Error:
            self._sql.close()
            raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """It is durable once it has ended."""
        try:
            with self._lock, self._sql:
                yield self._sql
        except sqlite3.DatabaseError as error:
            self.damaged |= is_damage(error)
            raise

    def _rows(self, text: str, *values: Any) -> list[Any]:
        with self.transaction() as sql:
            return sql.execute(text, values).fetchall()

    def close_what_was_open(self) -> list[Sighting]:
        """After a stop. Returns the sightings that it cut short."""
        with self.transaction() as sql:
            rows = sql.execute(f"SELECT 0, marks, body, {CORRECTION} FROM sightings WHERE ongoing").fetchall()
            sql.execute("UPDATE sightings SET ongoing = 0 WHERE ongoing")
            sql.execute("INSERT INTO outages (stream, state, start_ns) SELECT stream, 'stopped', time_ns FROM looking")
            sql.execute("DELETE FROM looking")
        return [sighting_of(*row) for row in rows]

    def last_id(self) -> int:
        """Of sightings and alerts, which share their numbers."""
        tables = "SELECT max(id) AS id FROM sightings UNION SELECT max(number) FROM alerts"
        return int(self._rows(f"SELECT coalesce(max(id), 0) FROM ({tables})")[0][0])

    def notes(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._rows("SELECT * FROM notes")}

    def owed(self) -> list[Owed]:
        return [Owed(*row) for row in self._rows("SELECT * FROM alerts ORDER BY number")]

    def blind_streams(self) -> list[str]:
        return [row[0] for row in self._rows("SELECT DISTINCT stream FROM outages WHERE end_ns IS NULL")]

    def write(self, batch: Batch) -> None:
        """An operator's marks on a sighting stay."""
        rows = [
            (s.id, s.stream, s.start_ns, s.ongoing, s.model_dump_json(), marks_of(s), batch.made_ms)
            for s in batch.sightings.values()
        ]
        with self.transaction() as sql:
            sql.executemany(_UPSERT, rows)
            sql.executemany("REPLACE INTO scenes VALUES (?, ?)", batch.scenes.items())
            for stream, blind, time_ns in batch.changes:
                end_outage(sql, stream, time_ns)
                sql.execute("DELETE FROM looking WHERE stream = ?", (stream,))
                if blind:
                    begin = "INSERT INTO outages (stream, state, start_ns) VALUES (?, ?, ?)"
                    sql.execute(begin, (stream, blind, time_ns))
            sql.executemany("REPLACE INTO looking VALUES (?, ?)", batch.looking.items())
            sql.executemany("REPLACE INTO alerts VALUES (?, ?, ?, ?)", batch.owed.values())
            sql.executemany("DELETE FROM alerts WHERE number = ?", [(number,) for number in batch.settled])
            sql.executemany("REPLACE INTO notes VALUES (?, ?)", [(k, json.dumps(v)) for k, v in batch.notes.items()])

    def clip_uses(self, name: str) -> list[bool]:
        """For each sighting that a clip holds, whether it is kept."""
        return [bool(row[0] & KEPT) for row in self._rows(f"SELECT marks FROM sightings WHERE {CLIP} = ?", name)]

    def kept_clips(self) -> set[str]:
        kept = listed(Query(kept=True).marks())
        return {row[0] for row in self._rows(f"SELECT {CLIP} FROM sightings WHERE marks IN {kept}")} - {None}

    def prune(self, before_ns: int, most_bytes: float) -> bool:
        """Drop a batch of what is too old or does not fit. Returns whether there may be more.

        A sighting's age is by the service's clock. A camera's may be anything.
        """
        with self.transaction() as sql:
            before_ms = before_ns // 10**6
            numbers = _oldest(sql, Query(kept=False), f"id < {before_ms} AND made_ms < {before_ms}")
            ended_ns = before_ns
            if not numbers and self._bytes() > most_bytes:
                numbers = _oldest(sql, Query(kept=False, announced=False, verdict="none"), "1")
                if not numbers:
                    numbers, before_ns = _oldest_of_both(sql)
                    ended_ns = LATEST
            sql.execute(f"DELETE FROM sightings WHERE id IN {listed(numbers)}")
            old = "SELECT id FROM outages WHERE start_ns < ? AND end_ns < ? ORDER BY start_ns LIMIT ?"
            ended = sql.execute(f"DELETE FROM outages WHERE id IN ({old})", (before_ns, ended_ns, _PRUNE_ROWS))
            return len(numbers) + ended.rowcount > 0

    def _bytes(self) -> int:
        pages, free, size = (
            self._sql.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        # Alerts that are owed have a bound of their own, and must not push out what they tell of.
        owed = self._sql.execute("SELECT count(*) FROM alerts").fetchone()[0]
        return int((pages - free - 2 * owed) * size)

    def sighting(self, number: int) -> Sighting | None:
        rows = self._rows(f"SELECT {STORED} FROM sightings WHERE id = ? AND marks < {DELETED}", number)
        return sighting_of(*rows[0]) if rows else None

    def scene(self, sighting: Sighting) -> bytes | None:
        """Its own, or for one that was not announced the nearest in time of its stream. An id is in milliseconds."""
        near = 0 if sighting.announced else _NEAR_SCENE_MS
        rows = self._rows(
            "SELECT jpeg FROM scenes CROSS JOIN sightings USING (id) WHERE scenes.id BETWEEN ?1 - ?2 AND ?1 + ?2 "
            "AND stream = ?3 ORDER BY abs(id - ?1) LIMIT 1",
            *(sighting.id, near, sighting.stream),
        )
        return rows[0][0] if rows else None

    def sightings(self, query: Query) -> SightingPage:
        """Those that began in the period."""
        wanted = ["start_ns >= :since"]
        if query.kind:
            wanted.append(f"{KIND} = :kind")
        if query.kind not in (None, "unknown"):
            wanted.append(f"{KIND} != 'unknown'")  # Only then is the index used.
        if query.reason:
            wanted.append("json_extract(body, '$.reason') = :reason")
        if query.with_clip:
            wanted.append(f"{CLIP} IS NOT NULL")
        conditions = [" AND ".join([f"marks = {marks}", *wanted]) for marks in query.marks()]
        rows, following = self._page(STORED, "sightings", conditions, query)
        return SightingPage(sightings=[sighting_of(*row[2:]) for row in rows], next=following)

    def traced(self, query: Query, least_confidence: float) -> list[Traced]:
        """A page of those that were announced, or had that much confidence."""
        likely = f"AND json_extract(body, '$.confidence') >= {least_confidence:.6f}"
        conditions = [f"marks = {marks} {'' if marks & ANNOUNCED else likely}" for marks in query.marks()]
        return [_parsed(Traced, *row[2:]) for row in self._page(STORED, "sightings", conditions, query)[0]]

    def outages(self, query: Query) -> OutagePage:
        """Those that reach into the period."""
        rows, following = self._page("stream, state, end_ns", "outages", ["coalesce(end_ns >= :since, 1)"], query)
        names = "start_ns", "id", "stream", "state", "end_ns"
        return OutagePage(outages=[Outage(**dict(zip(names, row, strict=True))) for row in rows], next=following)

    def _page(self, columns: str, table: str, conditions: list[str], query: Query) -> tuple[list[Any], str | None]:
        """Rows that meet any of `conditions`. By a key and not an offset, so that any page costs the same."""
        start_ns, number = min(query.after, (query.until_ns, EARLIEST))
        of_stream, order = "stream = :stream AND" if query.stream else "", "ORDER BY start_ns DESC, id DESC"
        values = query._asdict() | {"since": query.since_ns, "start": start_ns, "id": number}
        keys: list[Any] = []
        with self.transaction() as sql:
            for condition in conditions:
                where = f"{of_stream} {condition} AND (start_ns, id) < (:start, :id)"
                keys += sql.execute(
                    f"SELECT start_ns, id FROM {table} WHERE {where} {order} LIMIT {query.limit + 1}", values
                )
            wanted = listed(key[1] for key in sorted(keys, reverse=True)[: query.limit])
            page = sql.execute(f"SELECT start_ns, id, {columns} FROM {table} WHERE id IN {wanted} {order}").fetchall()
        return page, f"{page[-1][0]}_{page[-1][1]}" if len(keys) > len(page) else None

    def snapshot(self) -> IO[bytes]:
        """A whole file, as of one moment. Its copy has no name, and lasts until it is closed.

        On a disk without room for that, the copy is in memory.
        """
        with self.transaction() as sql:
            if self._copy:
                with suppress(sqlite3.OperationalError, OSError):
                    return _copy_of(sql, self._copy)
            return io.BytesIO(sql.serialize())

    def close(self) -> None:
        with self._lock:
            self._sql.close()


def _copy_of(sql: sqlite3.Connection, path: Path) -> IO[bytes]:
    """The file loses its name before it is filled, so that a kill leaves nothing."""
    with ExitStack() as stack:
        stack.callback(path.unlink, missing_ok=True)
        file = stack.enter_context(path.open("w+b"))
        copy = stack.enter_context(closing(sqlite3.connect(path)))
        copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        path.unlink()
        sql.backup(copy)
        return os.fdopen(os.dup(file.fileno()), "rb")


def end_outage(sql: sqlite3.Connection, stream: str, time_ns: int) -> None:
    sql.execute("UPDATE outages SET end_ns = max(?, start_ns) WHERE stream = ? AND end_ns IS NULL", (time_ns, stream))


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT


def listed(numbers: Iterable[int]) -> str:
    return f"({','.join(f'{number:d}' for number in numbers)})"


def _oldest(sql: sqlite3.Connection, kinds: Query, condition: str) -> list[int]:
    text = f"SELECT id FROM sightings WHERE marks = ? AND {condition} AND NOT ongoing ORDER BY id LIMIT {_PRUNE_ROWS}"
    return sorted(row[0] for marks in kinds.marks() for row in sql.execute(text, (marks,)))[:_PRUNE_ROWS]


def _oldest_of_both(sql: sqlite3.Connection) -> tuple[list[int], int]:
    """The next sightings to go, and the time before which outages do, so that a period goes as a whole."""
    spared = f"SELECT id FROM sightings WHERE marks = {ANNOUNCED} ORDER BY id DESC LIMIT {_SPARED}"
    numbers = _oldest(sql, Query(kept=False), f"id NOT IN ({spared})")
    outages = f"SELECT start_ns FROM outages WHERE end_ns IS NOT NULL ORDER BY start_ns LIMIT {_PRUNE_ROWS}"
    times = sorted([*(number * 10**6 for number in numbers), *(row[0] for row in sql.execute(outages))])
    end_ns = max(times[:_PRUNE_ROWS], default=0) + 1
    return [number for number in numbers if number * 10**6 < end_ns], end_ns


def marks_of(sighting: Sighting) -> int:
    return (ANNOUNCED if sighting.announced else 0) | (KEPT if sighting.kept else 0) | _VERDICTS[sighting.verdict]


def sighting_of(ongoing: int, marks: int, body: str, correction: Kind | None) -> Sighting:
    return _parsed(Sighting, ongoing, marks, body, correction)


def _parsed(model: type[_Model], ongoing: int, marks: int, body: str, correction: Kind | None) -> _Model:
    stored = model.model_validate_json(body)
    verdict = "real" if marks & REAL else "false" if marks & FALSE else None
    marked = {"verdict": verdict, "kept": bool(marks & KEPT), "ongoing": bool(ongoing)}
    return stored.model_copy(update=marked | {"kind": correction or stored.kind, "kind_corrected": bool(correction)})
