"""The history's tables, and the way to them from each earlier format."""

import sqlite3

FORMAT = 5
ANNOUNCED, KEPT, REAL, FALSE = 1, 2, 4, 8
"""Bits of a sighting's `marks`. Each sum of them has its own run in the indexes, so every filter is as quick."""
DELETED = 16
"""Another, for the minutes in which a deletion can be undone. No filter asks for it, so it hides the sighting."""
CLIP = "json_extract(body, '$.clip')"
CORRECTION = "json_extract(body, '$.correction')"
"""An operator's kind, which lies in the body beside Pinprick's own."""
KIND = f"coalesce({CORRECTION}, json_extract(body, '$.kind'), 'unknown')"
MOST_EXAMPLES = 1000
"""Of each verdict, for each stream."""
EXAMPLE = f"id, stream, marks & {REAL} != 0, json_remove(body, '$.thumbnail')"
"""A row of `examples`, from one of `sightings`. It outlasts that."""
_STEPS = (
    """
    CREATE TABLE sightings (id INTEGER PRIMARY KEY, stream TEXT, start_ns INTEGER, ongoing INTEGER, body TEXT);
    CREATE INDEX sightings_ongoing ON sightings (id) WHERE ongoing;
    CREATE TABLE outages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT, state TEXT, start_ns INTEGER, end_ns INTEGER
    );
    CREATE INDEX outages_by_time ON outages (start_ns);
    CREATE INDEX outages_by_stream ON outages (stream, start_ns);
    CREATE INDEX outages_ongoing ON outages (stream) WHERE end_ns IS NULL;
    CREATE TABLE looking (stream TEXT PRIMARY KEY, time_ns INTEGER);
    """,
    f"""
    ALTER TABLE sightings ADD marks INTEGER NOT NULL DEFAULT {ANNOUNCED};
    ALTER TABLE sightings ADD made_ms INTEGER NOT NULL DEFAULT 0;
    DROP INDEX IF EXISTS sightings_by_time;
    DROP INDEX IF EXISTS sightings_by_stream;
    CREATE INDEX sightings_by_time ON sightings (marks, start_ns);
    CREATE INDEX sightings_by_stream ON sightings (stream, marks, start_ns);
    CREATE INDEX sightings_by_age ON sightings (marks);
    CREATE INDEX sightings_by_clip ON sightings ({CLIP}) WHERE {CLIP} IS NOT NULL;
    CREATE TABLE scenes (id INTEGER PRIMARY KEY, jpeg BLOB);
    CREATE TRIGGER scenes_go AFTER DELETE ON sightings BEGIN DELETE FROM scenes WHERE id = old.id; END;
    CREATE TABLE alerts (number INTEGER PRIMARY KEY, destination TEXT, made_ns INTEGER, body TEXT);
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT);
    """,
    f"CREATE INDEX sightings_by_kind ON sightings ({KIND}, marks, start_ns) WHERE {KIND} != 'unknown';",
    f"""
    CREATE TABLE examples (id INTEGER PRIMARY KEY, stream TEXT, is_real INTEGER, body TEXT);
    CREATE TRIGGER examples_grow AFTER UPDATE OF body ON sightings WHEN old.ongoing
    BEGIN UPDATE examples SET body = json_remove(new.body, '$.thumbnail') WHERE id = new.id; END;
    INSERT INTO examples SELECT {EXAMPLE} FROM sightings WHERE id IN (
        SELECT id FROM (
            SELECT id, row_number() OVER (PARTITION BY stream, marks & {REAL} ORDER BY id DESC) AS age
            FROM sightings WHERE marks >= {REAL}
        ) WHERE age <= {MOST_EXAMPLES}
    );
    """,
    "",  # Format 5 has the bit DELETED. An older release would keep such a sighting for ever.
)
"""Step n leads from format n to the next. A new file takes them all."""
TABLES = ("sightings", "outages", "looking", "scenes", "alerts", "notes", "examples")


class NewerFormatError(sqlite3.Error):
    pass


def bring_up_to_date(sql: sqlite3.Connection) -> None:
    """All or nothing."""
    version = sql.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise NewerFormatError(f"it has format {version}, from a newer Pinprick; this one reads {FORMAT}")
    sql.execute("PRAGMA temp_store = MEMORY")  # A container with a read-only root has no temporary folder.
    sql.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 1000000; PRAGMA wal_autocheckpoint = 250")
    if version < FORMAT:
        sql.executescript(f"BEGIN; {''.join(_STEPS[version:])} PRAGMA user_version = {FORMAT}; COMMIT;")
