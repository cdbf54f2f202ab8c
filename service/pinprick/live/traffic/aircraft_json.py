"""An ADS-B receiver's `aircraft.json`, as readsb, dump978 and the kinds of dump1090 write it."""

import importlib
import json
from types import ModuleType
from typing import Any

import numpy as np

from pinprick.arrays import Array

STALE_SECONDS = 10.0
"""Of the whole file, or of one position."""
TRANSPONDER = np.dtype(
    [
        ("icao", object),
        ("flight", object),  # As the feed has it. See `printable`.
        ("seconds", float),  # Unix time of its position.
        ("place", float, 3),  # In metres from the Earth's centre.
        ("velocity", float, 3),  # NaN until it is known.
        ("doubt", float),  # Of its place, in metres.
    ]
)
NO_AIRCRAFT = np.empty(0, TRANSPONDER)
_FOOT, _KNOT = 0.3048, 1852 / 3600
_TRUE_HEIGHT_DOUBT, _PRESSURE_HEIGHT_DOUBT = 100.0, 400.0
_FROM_RADAR = ("tisb_trackfile", "tisb_other")
_ANONYMOUS = ("adsb_other", "adsr_other")
"""Transponders that hide their address. Any other made-up address, which starts with ~, may be a radar's echo."""
_Entries = list[dict[str, Any]]


def geodesy() -> ModuleType:
    """It brings in Astropy if that is installed, which a service with no receiver need not wait for or hold."""
    return importlib.import_module("pymap3d")


def printable(value: Any) -> str | None:
    return "".join(filter(str.isprintable, value)).strip()[:32] or None if isinstance(value, str) else None


def parse(content: bytes, earlier: Array) -> tuple[float, Array]:
    """The file's time, and its transponders that have a fresh position in the air. Raises `ValueError`."""
    tree = json.loads(content, parse_int=float)
    now = _column([tree], "now", most=1e12)[0] if isinstance(tree, dict) else np.nan
    if np.isnan(now) or not isinstance(tree.get("aircraft"), list):
        raise ValueError("it lacks `now` or the list `aircraft`")
    aircraft = _transponders([entry for entry in tree["aircraft"] if _is_transponder(entry)], now)
    _infer_velocities(aircraft, earlier)
    return float(now), aircraft


def _is_transponder(entry: Any) -> bool:
    """A track from radar alone is a thing that nobody has accounted for."""
    if not isinstance(entry, dict) or not isinstance(address := entry.get("hex"), str) or not address.strip():
        return False
    return entry.get("type") in _ANONYMOUS if address[0] == "~" else entry.get("type") not in _FROM_RADAR


def _column(entries: _Entries, *names: str, most: float) -> Array:
    """Of each entry, the first of these keys that holds a number, or NaN."""
    values = np.array([value if type(value := entry.get(names[0])) is float else np.nan for entry in entries])
    missing = np.flatnonzero(~(abs(values) <= most))
    values[missing] = _column([entries[i] for i in missing.tolist()], *names[1:], most=most) if names[1:] else np.nan
    return values


def _transponders(entries: _Entries, now: float) -> Array:
    """By columns, since a feed may hold thousands and is read beside the streams."""
    if not entries:
        return NO_AIRCRAFT
    latitude, longitude = _column(entries, "lat", most=90), _column(entries, "lon", most=360)
    true, pressure = _column(entries, "alt_geom", most=2e5), _column(entries, "alt_baro", "altitude", most=2e5)
    feet, age = np.where(np.isnan(true), pressure, true), np.nan_to_num(_column(entries, "seen_pos", "seen", most=1e12))
    speed, course = _KNOT * _column(entries, "gs", "speed", most=3000), np.radians(_column(entries, "track", most=720))
    climb = np.nan_to_num(_column(entries, "geom_rate", "baro_rate", "vert_rate", most=1e5)) * _FOOT / 60
    found = np.empty(len(entries), TRANSPONDER)
    found["icao"] = [entry["hex"] for entry in entries]
    found["flight"] = np.fromiter((entry.get("flight") for entry in entries), object)
    found["seconds"] = now - age
    found["place"] = np.column_stack(geodesy().geodetic2ecef(latitude, longitude, feet * _FOOT))
    east, north = speed * np.sin(course), speed * np.cos(course)
    found["velocity"] = np.column_stack(geodesy().enu2uvw(east, north, climb, latitude, longitude))
    # dump978 writes the pressure height under both names.
    found["doubt"] = np.where(np.isnan(true) | (true == pressure), _PRESSURE_HEIGHT_DOUBT, _TRUE_HEIGHT_DOUBT)
    return found[np.isfinite(found["place"]).all(1) & (age >= 0) & (age <= STALE_SECONDS)]


def _infer_velocities(aircraft: Array, earlier: Array) -> None:
    """One that does not send its velocity shows it by two positions, about a second apart."""
    rows = {icao: row for row, icao in enumerate(earlier["icao"].tolist())}
    silent = [i for i in np.flatnonzero(np.isnan(aircraft["velocity"][:, 0])).tolist() if aircraft["icao"][i] in rows]
    now, before = aircraft[silent], earlier[[rows[icao] for icao in aircraft["icao"][silent]]]
    passed = now["seconds"] - before["seconds"]
    now["velocity"] = (now["place"] - before["place"]) / np.maximum(passed, 0.9)[:, None]
    aircraft[silent] = np.where(passed < 0.9, before, now)
