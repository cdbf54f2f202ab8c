"""Sightings as rows of a table."""

import math
from datetime import UTC, datetime, timedelta

from pinprick_proto.sightings import Sighting

_MEASURES = (
    *("track", "first_frame", "last_frame", "detections", "start_x", "start_y", "end_x", "end_y", "speed", "peak_snr"),
    *("amplitude", "start_azimuth", "start_elevation", "end_azimuth", "end_elevation"),
)
_JUDGEMENT = ("confidence", "size", "announced_frame")
FILE_COLUMNS = (*_MEASURES, "start_seconds", "end_seconds", *_JUDGEMENT, "kind", "reason", "heading", "start", "end")
LIVE_COLUMNS = (
    "id",
    "stream",
    "run",
    "start",
    "end",
    "ongoing",
    *_MEASURES,
    "clip",
    *_JUDGEMENT,
    "announced",
    "reason",
    "verdict",
    "kept",
    *("kind", "icao", "callsign", "range"),
)
_UNKNOWN = float("nan")
_STILL = 2.0
"""Pixels from a path's start to its end, under which it has no heading."""


def file_row(sighting: Sighting, began: datetime | None) -> list[object]:
    """`began` is the time of the recording's first frame."""
    seconds, way = (sighting.start_ns / 1e9, sighting.end_ns / 1e9), heading(sighting)
    times = [later(began, offset).isoformat("T", "milliseconds") if began else "" for offset in seconds]
    judged = *_judgement(sighting), sighting.kind, sighting.reason
    return [*_measures(sighting), *seconds, *judged, _UNKNOWN if way is None else round(way) % 360, *times]


def heading(sighting: Sighting) -> float | None:
    """From its first place to its last, in degrees clockwise from the top of the picture."""
    (_, x0, y0), (_, x1, y1) = sighting.path[0], sighting.path[-1]
    return None if math.hypot(x1 - x0, y1 - y0) < _STILL else math.degrees(math.atan2(x1 - x0, y0 - y1)) % 360


def later(moment: datetime, seconds: float) -> datetime:
    """By way of UTC, since the clocks may change in a night."""
    return (moment.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(moment.tzinfo)


def live_row(sighting: Sighting) -> list[object]:
    times = utc(sighting.start_ns), utc(sighting.end_ns)
    return [
        sighting.id,
        sighting.stream,
        sighting.run,
        *times,
        int(sighting.ongoing),
        *_measures(sighting),
        sighting.clip,
        *_judgement(sighting),
        int(sighting.announced),
        sighting.reason,
        sighting.verdict,
        int(sighting.kept),
        sighting.kind,
        *(sighting.aircraft.model_dump().values() if sighting.aircraft else (None, None, None)),
    ]


def utc(time_ns: int) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _judgement(sighting: Sighting) -> list[float]:
    return [
        _UNKNOWN if value is None else value for value in (sighting.confidence, sighting.size, sighting.announced_seq)
    ]


def _measures(sighting: Sighting) -> list[float]:
    nowhere = _UNKNOWN, _UNKNOWN
    return [
        *(sighting.track, sighting.first_seq, sighting.last_seq, sighting.detections),
        *(*sighting.path[0][1:], *sighting.path[-1][1:]),
        *(sighting.speed, sighting.peak_snr, sighting.amplitude),
        *(*(sighting.start_bearing or nowhere), *(sighting.end_bearing or nowhere)),
    ]
