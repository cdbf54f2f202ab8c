"""Opens the history's file, and saves what can be saved of a damaged one."""

import logging
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pinprick.live.history.database import EARLIEST, LATEST, Database, is_damage
from pinprick.live.history.schema import TABLES, NewerFormatError

_log = logging.getLogger(__name__)


def may_pass(error: Exception) -> bool:
    """Whether a file that would not open is worth another try, as on a full disk."""
    foreign = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB
    return not (foreign or isinstance(error, NewerFormatError))


def open_file(path: Path, known_damaged: bool = False) -> tuple[Database, Path | None]:
    """The history, and the folder in which a damaged one was put aside. Raises `sqlite3.Error` or `OSError`."""
    if not path.exists() or not (known_damaged or _is_damaged(path)):
        return Database(path), None
    aside = Path(tempfile.mkdtemp(prefix=time.strftime("damaged-%Y%m%d-"), dir=path.parent))
    for ending in ("-shm", "-wal", ""):
        with suppress(FileNotFoundError):
            path.with_name(path.name + ending).rename(aside / (path.name + ending))
    _log.error("the history is damaged, and was put aside", extra={"folder": aside})
    database = Database(path)
    with suppress(sqlite3.Error), closing(_reading(aside / path.name)) as old:
        copy_rows(old, database)
    return database, aside


def _reading(path: Path) -> sqlite3.Connection:
    """One that leaves the file as it is."""
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)


def _is_damaged(path: Path) -> bool:
    try:
        with closing(_reading(path)) as sql:
            return bool(sql.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return True
        raise


def copy_rows(source: sqlite3.Connection, to: Database, renumber_outages: bool = False) -> None:
    """All that can be read, from both ends of each table."""
    with to.transaction() as sql:
        for table in TABLES:
            try:
                names = [row[1] for row in source.execute(f"PRAGMA table_info({table})")]
            except sqlite3.DatabaseError:
                continue
            names = names[1:] if renumber_outages and table == "outages" else names
            columns, copied = ", ".join(names), set()
            for direction in (1, -1) if names else ():
                for key, *row in _readable(source, f"SELECT rowid, {columns} FROM {table}", direction):
                    if key not in copied:
                        copied.add(key)
                        with suppress(sqlite3.IntegrityError):
                            sql.execute(f"REPLACE INTO {table} ({columns}) VALUES ({','.join('?' * len(row))})", row)


def _readable(source: sqlite3.Connection, select: str, direction: int) -> Iterator[Any]:
    """Row by row, with ever longer strides over what cannot be read."""
    text = f"{select} WHERE rowid {'>= ? ORDER BY rowid' if direction > 0 else '<= ? ORDER BY rowid DESC'} LIMIT 1"
    key, stride = 0 if direction > 0 else LATEST, 1
    while EARLIEST <= key <= LATEST:
        try:
            row = source.execute(text, (key,)).fetchone()
        except sqlite3.DatabaseError:
            key += direction * stride
            stride += stride // 4 + 1
            continue
        if row is None:
            return
        yield row
        key, stride = row[0] + direction, 1
