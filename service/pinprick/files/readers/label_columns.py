"""The columns of a label table that say which object a row is of, what it is, and whether it is there."""

import math
import re
import unicodedata
import zlib
from collections import defaultdict
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from pinprick.errors import InputError
from pinprick.files.readers.tables import number

BIRD, CRAFT = 1, 2
KINDS = dict.fromkeys(("bird", "bat"), BIRD) | dict.fromkeys(
    ("craft", "drone", "uav", "aircraft", "known_aircraft", "airplane", "aeroplane", "plane", "helicopter"), CRAFT
)


class Presence(Enum):
    THERE = auto()
    ABSENT = auto()
    IGNORED = auto()  # What is found there is neither right nor false.


_IDENTITIES = (
    *("object", "track_id", "trackid", "track", "object_id", "obj_id", "target_id", "instance_id", "identity", "id"),
)
_KIND_COLUMNS = ("kind", "label", "class", "category")
_WHEN_SET = dict.fromkeys(("outside", "absent", "absence", "lost", "out_of_view"), Presence.ABSENT)
_WHEN_SET |= dict.fromkeys(("ignore", "ignored"), Presence.IGNORED)
_WHEN_ZERO = dict.fromkeys(("exist", "exists", "present", "visible", "visibility", "vis"), Presence.ABSENT)
_WHEN_ZERO |= dict.fromkeys(("conf", "confidence", "flag", "active", "consider", "not_ignored"), Presence.IGNORED)
_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
COLUMNS = (*_IDENTITIES, *_KIND_COLUMNS, *_WHEN_SET, *_WHEN_ZERO)
Rows = list[tuple[int, dict[str, str]]]
"""Each row's line, and its cells by column."""


def presences(path: Path, rows: Rows, doubts: list[str]) -> list[Presence]:
    found = [Presence.THERE] * len(rows)
    for column, presence in (*_WHEN_ZERO.items(), *_WHEN_SET.items()):
        try:
            given = {i: _flag(f"{path}, line {line}", column, row) for i, (line, row) in enumerate(rows) if row[column]}
        except InputError as error:  # The column may be the user's own, and mean something else.
            doubts.append(f"have a column that is passed over, since it is no flag: {error}")
            continue
        marked = [i for i, value in given.items() if (value > 0 if column in _WHEN_SET else value == 0)]
        if column == "visibility" and marked:
            if len(marked) == len(rows):  # Some tools fill it with zeros.
                continue
            doubts.append(f"have {len(marked)} boxes with a visibility of 0, which are read as absent")
        for i in marked:
            if found[i] != Presence.ABSENT:
                found[i] = presence
    return found


def _flag(place: str, column: str, row: dict[str, str]) -> float:
    cell = row[column]
    return _TRUTHS[cell.lower()] if cell.lower() in _TRUTHS else number(place, column, cell)


def objects(rows: Rows, doubts: list[str]) -> list[float]:
    """A number for each row's object, or NaN. Any text may name one."""
    names = _first_given(rows, _IDENTITIES)
    if len(set(names)) == len(rows) > 1 and names == _first_given(rows, ("id",)):  # It numbers the rows.
        return [math.nan] * len(rows)
    names = ["" if name == "-1" else name for name in names]
    if any(names) and not all(names):
        doubts.append("name an object in some rows and not in others. The rows without a name count as one more")
    frames_of: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for name, (_, row) in zip(names, rows, strict=True):
        frames_of[_plain(name)][name].add(row["frame"])
    usual: dict[str, str] = {}
    for spellings in frames_of.values():
        first, *others = spellings
        share_a_frame = sum(map(len, spellings.values())) > len(set().union(*spellings.values()))
        if others and not share_a_frame:
            usual |= dict.fromkeys(others, first)
            doubts.append(f"have the objects {first[:40]!a} and {others[0][:40]!a}, which are read as one")
    return [float(zlib.crc32(usual.get(name, name).encode(errors="replace"))) if name else math.nan for name in names]


def _plain(name: str) -> str:
    """Without the differences that typing and spreadsheets make."""
    with suppress(ValueError):
        return str(float(name.replace(",", ".")))
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name).casefold())


def kinds(rows: Rows, doubts: list[str]) -> list[float]:
    names = [name.lower() for name in _first_given(rows, _KIND_COLUMNS)]
    if others := sorted(name for name in set(names) - {*KINDS, "", "unknown"} if not name.lstrip("-").isdigit()):
        doubts.append(f"have the kind {others[0][:40]!a}, which counts as neither bird nor craft")
    return [KINDS.get(name, math.nan) for name in names]


def _first_given(rows: Rows, columns: tuple[str, ...]) -> list[str]:
    """The cells of the first of these columns that holds anything."""
    column = next((column for column in columns if any(row[column] for _, row in rows)), columns[0])
    return [row[column] for _, row in rows]
