"""The table of marks that `pinprick aim` is given."""

from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pinprick.errors import InputError
from pinprick.files.readers.reading import log
from pinprick.files.readers.tables import number, read_cells

WAYS = {
    "bearing": ("azimuth", "elevation"),
    "landmark": ("latitude", "longitude", "altitude"),
    "body": ("body", "time"),
    "star": ("right_ascension", "declination", "time"),
}
"""The ways to say where a mark is, with their columns."""
_OPTIONAL = ("name", *dict.fromkeys(column for columns in WAYS.values() for column in columns))
_GREATEST = {"elevation": 90, "latitude": 90, "declination": 90, "altitude": 1e5}
_HOUR = 15
"""Degrees."""


class Mark(NamedTuple):
    name: str  # For messages: its line, and its own name if it has one.
    x: float
    y: float
    way: str  # A key of `WAYS`.
    numbers: tuple[float, ...]
    body: str = ""
    time: datetime | None = None
    may_be_hours: bool = False  # A right ascension of 24 or less, with no unit.


def read_marks(path: Path) -> list[Mark]:
    rows = read_cells(path, ("x", "y"), _OPTIONAL)
    return [_mark(path, line, dict(zip(("x", "y", *_OPTIONAL), row, strict=True))) for line, row in rows if any(row)]


def _mark(path: Path, line: int, cells: dict[str, str]) -> Mark:
    place = f"{path}, line {line}"
    ways = [way for way, columns in WAYS.items() if all(cells[column] for column in columns)]
    if len(ways) != 1:
        choices = "; ".join(", ".join(columns) for columns in WAYS.values())
        raise InputError(f"{place} has {'more than one' if ways else 'none'} of these in full: {choices}")
    columns = WAYS[ways[0]]
    x, y = (number(place, name, cells[name]) for name in "xy")
    numbers = tuple(_measure(place, name, cells[name]) for name in columns if name not in ("body", "time"))
    body = cells["body"].lower() if "body" in columns else ""
    if body not in ("", "sun", "moon"):
        raise InputError(f"{place}: body is {cells['body'][:40]!a}; it must be sun or moon")
    name = f"line {line}" + (f" ({cells['name'][:40]})" if cells["name"] else "")
    time = _time(place, cells["time"]) if "time" in columns else None
    may_be_hours = ways[0] == "star" and cells["right_ascension"][-1] not in "hH°" and 0 <= numbers[0] <= 24
    return Mark(name, x, y, ways[0], numbers, body, time, may_be_hours)


def in_hours(marks: list[Mark]) -> list[Mark] | None:
    """The same marks with their right ascensions read as hours, if all of them may be."""
    stars = [mark for mark in marks if mark.way == "star"]
    if not stars or not all(star.may_be_hours for star in stars):
        return None
    return [
        mark._replace(numbers=(_HOUR * mark.numbers[0], mark.numbers[1])) if mark.way == "star" else mark
        for mark in marks
    ]


def _measure(place: str, name: str, cell: str) -> float:
    unit, scale = (cell[-1], _HOUR) if name == "right_ascension" and cell[-1] in "hH" else ("°", 1)
    value, most = number(place, name, cell.removesuffix(unit).strip()), _GREATEST.get(name, 360) / scale
    if abs(value) > most:
        raise InputError(f"{place}: {name} is {cell}, which is not from {-most:g} to {most:g}")
    return value * scale


def _time(place: str, cell: str) -> datetime:
    try:
        time = datetime.fromisoformat(cell.upper().removesuffix(" UTC"))
    except ValueError:
        time = None
    if time is None or len(cell) <= len("2026-12-24") or not 1972 <= time.year < 2100:
        raise InputError(f"{place}: time is {cell[:40]!a}; write it like 2026-12-24T21:30:05Z")
    if time.tzinfo is None:
        log.warning("a time without a zone is taken for UTC; an hour's mistake turns the aim by 15 degrees")
    return time.replace(tzinfo=time.tzinfo or UTC)
