"""A mount's log, as the pointing of a recording's frames."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.reading import Frame, log
from pinprick.files.readers.recording import Recording
from pinprick.files.readers.tables import NoHeaderError, read_columns
from pinprick_proto.messages import Pointing, as_pointing

_ANGLES, _LENS = ("azimuth", "elevation"), ("roll", "field_of_view")


def pointed_frames(recording: Recording, path: Path, has_lens: bool = True) -> Iterator[Frame]:
    """Raises at once for a bad table. `has_lens` says whether the settings give a field of view."""
    key, rows = _read(path)
    if key == "seconds" and not recording.timed:
        raise InputError(f"{path} gives seconds, but {recording.name} has no times; give it a frame column")
    if not has_lens and np.isnan(rows[:, -1]).all():
        raise InputError(f"{path} has no field_of_view column; add one, or pass --set field_of_view=DEGREES")
    return _with_rows(recording, path, key, rows)


def _read(path: Path) -> tuple[str, Array]:
    """The name of its first column, and its rows in order."""
    for key in ("frame", "seconds"):
        try:
            rows = read_columns(path, (key, *_ANGLES), _LENS, whole=("frame",))
            break
        except NoHeaderError:
            continue
    else:
        raise InputError(f"{path} has no header row with the columns frame or seconds, azimuth and elevation")
    rows = rows[np.isfinite(rows[:, 1])]
    rows = rows[rows[:, 0].argsort(kind="stable")]
    if not len(rows):
        raise InputError(f"{path} has no rows")
    for earlier, row in zip([None, *rows], rows, strict=False):
        if earlier is not None and earlier[0] == row[0] and not np.array_equal(earlier, row, equal_nan=True):
            raise InputError(f"{path} gives two different rows for {key} {row[0]:g}")
        try:
            _pointing(row)
        except ValueError as error:
            raise InputError(f"{path}, {key} {row[0]:g}: {error}") from None
    return key, rows


def _pointing(row: Array) -> Pointing:
    return as_pointing(
        {name: value for name, value in zip(_ANGLES + _LENS, row[1:].tolist(), strict=True) if not math.isnan(value)}
    )


def _with_rows(recording: Recording, path: Path, key: str, rows: Array) -> Iterator[Frame]:
    """A frame gets a pointing if a row is within half a frame of it."""
    step, before, used = 1 / (recording.fps or 1e9) if key == "seconds" else 1.0, None, False
    for index, frame in enumerate(recording.frames()):
        now = (frame.time_ns or 0) / 1e9 if key == "seconds" else index
        if before is not None and now > before:
            step = (now - before) / (1 + frame.missed) if key == "seconds" else step
        before, later = now, int(np.searchsorted(rows[:, 0], now))
        pair = rows[max(later - 1, 0)], rows[min(later, len(rows) - 1)]
        near = min(abs(row[0] - now) for row in pair) <= step / 2
        used |= near
        yield frame._replace(pointing=_pointing(_between(*pair, now)) if near else None)
    if not used:
        log.warning(
            "no row of %s is for a frame of %s, whose %s count from 0", path, recording.name, key.rstrip("s") + "s"
        )


def _between(earlier: Array, later: Array, now: float) -> Array:
    share = (now - earlier[0]) / (later[0] - earlier[0]) if later[0] > earlier[0] else 0.0
    nearer, change = (later, earlier - later) if share > 0.5 else (earlier, later - earlier)
    change[[1, 3]] = (change[[1, 3]] + 180) % 360 - 180  # Azimuth and roll go the short way round.
    return nearer + min(share, 1 - share) * np.nan_to_num(change)
