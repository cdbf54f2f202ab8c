"""Sightings as rows of a table."""

from datetime import UTC, datetime, timedelta

from pinprick_proto.sightings import Sighting

_MEASURES = (
    *("track", "first_frame", "last_frame", "detections", "start_x", "start_y", "end_x", "end_y", "speed", "peak_snr"),
    *("amplitude", "start_azimuth", "start_elevation", "end_azimuth", "end_elevation"),
)
_JUDGEMENT = ("confidence", "size", "announced_frame")
FILE_COLUMNS = (*_MEASURES, "start_seconds", "end_seconds", *_JUDGEMENT, "kind", "reason")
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


def file_row(sighting: Sighting, timed: bool) -> list[object]:
    """`timed` says whether the recording has times or a rate."""
    times = (sighting.start_ns / 1e9, sighting.end_ns / 1e9) if timed else (_UNKNOWN, _UNKNOWN)
    return [*_measures(sighting), *times, *_judgement(sighting), sighting.kind, sighting.reason]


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
