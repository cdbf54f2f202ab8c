"""An ADS-B receiver's `aircraft.json`, as readsb and the kinds of dump1090 write it."""

import importlib
import json
import logging
import math
import threading
import time
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import httpx
import numpy as np

from pinprick.arrays import Array
from pinprick.config.addresses import without_secrets
from pinprick.config.trust import tls_context

_log = logging.getLogger(__name__)
STALE_SECONDS = 10.0
"""Of the whole file, or of one position."""
_POLL_SECONDS, _PATIENCE_SECONDS, _MOST_BYTES = 0.5, 3.0, 2**24
_FOOT, _KNOT = 0.3048, 1852 / 3600
_TRUE_HEIGHT_DOUBT, _PRESSURE_HEIGHT_DOUBT = 100.0, 400.0
"""Metres."""


class Transponder(NamedTuple):
    """Places and velocities are in metres from the Earth's centre."""

    icao: str
    callsign: str | None
    seconds: float  # Unix time of its position.
    place: Array
    velocity: Array | None
    doubt: float  # Of its place.


class Feed:
    """`run` keeps `aircraft` up to date, and any thread may read it. It is empty while there is `trouble`."""

    def __init__(self, source: str) -> None:
        self.aircraft: list[Transponder] = []
        self.trouble: str | None = None
        self._source = source
        geodesy()  # Now, or a stream would wait for it.

    def warnings(self) -> list[str]:
        return [f"adsb: {trouble}"] if (trouble := self.trouble) else []

    def run(self, stopping: threading.Event) -> None:
        with httpx.Client(verify=tls_context(), trust_env=False, timeout=_PATIENCE_SECONDS) as client:
            self.poll(client)
            while not stopping.wait(_POLL_SECONDS):
                self.poll(client)

    def poll(self, client: httpx.Client) -> None:
        trouble, aircraft = None, list[Transponder]()
        try:
            now, aircraft = parse(self._fetch(client), self.aircraft)
            if abs(age := time.time() - now) > STALE_SECONDS:
                trouble = f"is stale, or its clock is wrong: it is {abs(age):.0f} s {'old' if age > 0 else 'ahead'}"
        except (OSError, httpx.HTTPError, httpx.InvalidURL) as error:
            trouble = f"cannot be read: {getattr(error, 'strerror', None) or type(error).__name__}"
        except (ValueError, RecursionError) as error:
            trouble = f"is not an aircraft.json: {error}"
        if trouble and not self.trouble:
            _log.warning("the ADS-B feed is not used", extra={"reason": trouble})
        self.aircraft = [] if trouble else aircraft
        self.trouble = trouble and f"{without_secrets(self._source)} {trouble}. No aircraft is named meanwhile"

    def _fetch(self, client: httpx.Client) -> bytes:
        if "://" not in self._source:
            if not Path(self._source).is_file():
                raise FileNotFoundError(2, "there is no such file")
            with Path(self._source).open("rb") as file:
                return file.read(_MOST_BYTES)
        content, deadline = bytearray(), time.monotonic() + _PATIENCE_SECONDS
        with client.stream("GET", self._source) as reply:
            if not reply.is_success:
                raise OSError(0, f"it answered HTTP {reply.status_code}")
            for piece in reply.iter_bytes():
                content += piece
                if len(content) > _MOST_BYTES or time.monotonic() > deadline:
                    raise OSError(0, "it is too long or too slow")
        return bytes(content)


def parse(content: bytes, earlier: list[Transponder]) -> tuple[float, list[Transponder]]:
    """The file's time, and its aircraft that have a fresh position in the air. Raises `ValueError`."""
    tree = json.loads(content)
    now = _number(tree, "now") if isinstance(tree, dict) else None
    if now is None or not isinstance(tree.get("aircraft"), list):
        raise ValueError("it lacks `now` or the list `aircraft`")
    before = {one.icao: one for one in earlier}
    found = (_transponder(entry, now) for entry in tree["aircraft"] if isinstance(entry, dict))
    return now, [_with_velocity(one, before.get(one.icao)) for one in found if one]


def _number(entry: dict[str, Any], *names: str, most: float = 1e12) -> float | None:
    """The first of these keys that holds one."""
    for value in map(entry.get, names):
        if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= most:
            return float(value)
    return None


def _text(value: Any) -> str | None:
    return "".join(filter(str.isprintable, value)).strip()[:32] or None if isinstance(value, str) else None


def geodesy() -> ModuleType:
    """It brings in Astropy if that is installed, which a service with no receiver need not wait for or hold."""
    return importlib.import_module("pymap3d")


def _transponder(entry: dict[str, Any], now: float) -> Transponder | None:
    latitude, longitude = _number(entry, "lat", most=90), _number(entry, "lon", most=360)
    feet, age = _number(entry, "alt_geom", "alt_baro", "altitude", most=2e5), _number(entry, "seen_pos", "seen") or 0.0
    icao = _text(entry.get("hex"))
    if latitude is None or longitude is None or feet is None or icao is None or not 0 <= age <= STALE_SECONDS:
        return None
    speed, course, velocity = _number(entry, "gs", "speed", most=3000), _number(entry, "track", most=720), None
    if speed is not None and course is not None:
        climb = (_number(entry, "geom_rate", "baro_rate", "vert_rate", most=1e5) or 0.0) * _FOOT / 60
        east, north = speed * _KNOT * math.sin(math.radians(course)), speed * _KNOT * math.cos(math.radians(course))
        velocity = np.array(geodesy().enu2uvw(east, north, climb, latitude, longitude))
    place = np.array(geodesy().geodetic2ecef(latitude, longitude, feet * _FOOT))
    doubt = _PRESSURE_HEIGHT_DOUBT if _number(entry, "alt_geom") is None else _TRUE_HEIGHT_DOUBT
    return Transponder(icao, _text(entry.get("flight")), now - age, place, velocity, doubt)


def _with_velocity(one: Transponder, before: Transponder | None) -> Transponder:
    """One that does not send its velocity shows it by two positions."""
    if one.velocity is not None or before is None:
        return one
    if one.seconds - before.seconds < 0.9:
        return before
    return one._replace(velocity=(one.place - before.place) / (one.seconds - before.seconds))
