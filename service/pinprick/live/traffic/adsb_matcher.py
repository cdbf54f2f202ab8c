"""Names the tracks that follow a transponder.

A camera's aim is never exact, so nearness alone proves little. The track must also move across the sky as the aircraft
does, and keep the same offset from it.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.pose import bearings, rays_of, wrapped
from pinprick.engine.result import ProcessedFrame
from pinprick.live.traffic.aircraft_json import STALE_SECONDS, geodesy, printable
from pinprick.live.traffic.feed import Feed
from pinprick_proto import Detection
from pinprick_proto.messages import Aircraft

_SHORTEST, _LONGEST, _EVERY = 0.9, 2.0, 0.2
"""Seconds of a track that are compared, and between comparisons."""
_NEAR, _KNOCKED = 0.8, 6.0
"""Degrees: by which any aim may be out, and within which a like motion still tells of the aim."""
_LATE = 0.7
"""Seconds by which the camera's and the receiver's times may differ."""
_ALIKE, _STILL_ALIKE = 0.15, 0.35
"""The difference of motion as a share of the aircraft's: to be named, and to stay so."""
_MOST_OFFSETS = 31


class _Match(NamedTuple):
    address: str  # As the feed has it.
    aircraft: Aircraft
    miss: float  # As a share of what is allowed.
    offset: Array  # Of azimuth and elevation, in degrees.


@dataclass
class _Path:
    points: deque[tuple[float, float, float]] = field(default_factory=deque)  # Seconds, azimuth and elevation.
    match: _Match | None = None


class AdsbMatcher:
    """For one stream, and one thread at a time. Others may call `offset`."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._paths: dict[int, _Path] = {}
        self._offsets: dict[int, Array] = {}  # Of the latest tracks that moved like an aircraft.
        self._compared = -math.inf

    def offset(self) -> tuple[float, float] | None:
        """The typical bearing of a matched track less that of its transponder."""
        offsets = list(self._offsets.copy().values())
        return tuple(np.median(offsets, 0).round(3).tolist()) if offsets else None

    def name(self, result: ProcessedFrame, time_ns: int, config: StreamConfig) -> ProcessedFrame:
        """The result, with its known aircraft marked."""
        if config.latitude is None or config.longitude is None:
            return result
        now, followed = time_ns / 1e9, result.open_tracks
        self._paths = {track: path for track, path in self._paths.items() if track in followed}
        for found in () if result.repeated else result.detections:
            if found.track and found.azimuth is not None and found.elevation is not None:
                points = self._paths.setdefault(found.track, _Path()).points
                points.append((now, found.azimuth, found.elevation))
                while points[0][0] > now or (len(points) > 3 and now - points[0][0] > _LONGEST):
                    points.popleft()
        if self._paths and abs(now - self._compared) > _EVERY:
            self._compared = now
            self._compare(now, config)
        if not any(path.match for path in self._paths.values()):
            return result
        return result.changed(detections=[self._marked(found) for found in result.detections])

    def _marked(self, found: Detection) -> Detection:
        path = self._paths.get(found.track or 0)
        if not (path and path.match):
            return found
        return found.model_copy(update={"kind": "known_aircraft", "aircraft": path.match.aircraft})

    def _compare(self, now: float, config: StreamConfig) -> None:
        """An aircraft accounts for one track in view: the one that has had its name, or else the nearest."""
        sky = _Sky(self._feed.aircraft, now, config)
        claims = []
        for track, path in self._paths.items():
            before, in_view = path.match, now - path.points[-1][0] < 2 * _EVERY
            if not in_view and before and sky.has(before.address):
                continue
            path.match = None
            if match := sky.match(np.array(path.points), before):
                claims.append((not before, match.miss, track, match))
        taken = set()
        for _, miss, track, match in sorted(claims, key=lambda claim: claim[:3]):
            if match.aircraft.icao not in taken:
                self._offsets[track] = match.offset
                if miss < 1:
                    taken.add(match.aircraft.icao)
                    self._paths[track].match = match
        for track in list(self._offsets)[:-_MOST_OFFSETS]:
            del self._offsets[track]


class _Sky:
    """The aircraft at one time, in metres east, north and up from the camera."""

    def __init__(self, aircraft: Array, now: float, config: StreamConfig) -> None:
        ages = now - aircraft["seconds"]
        self._aircraft = aircraft
        self._is_known = np.isfinite(aircraft["velocity"][:, 0]) & (abs(ages) < STALE_SECONDS)
        site = np.array(geodesy().geodetic2ecef(config.latitude, config.longitude, config.altitude or 0.0))
        axes = np.array(geodesy().uvw2enu(*np.eye(3), config.latitude, config.longitude)).T
        self._velocities = aircraft["velocity"] @ axes
        self._places = (aircraft["place"] - site) @ axes + ages[:, None] * self._velocities
        self._ranges = np.linalg.norm(self._places, axis=1) + 1e-9
        self._now = now
        self._slack = math.radians(_NEAR + 3 * config.pointing_error)

    def has(self, address: str) -> bool:
        return bool(self._is_known[self._aircraft["icao"] == address].any())

    def match(self, points: Array, before: _Match | None) -> _Match | None:
        """The nearest aircraft that moves as a path does. Its `miss` may be too great for a name."""
        times = points[:, 0] - self._now
        if len(points) < 3 or np.ptp(times) < _SHORTEST:
            return None
        seen = rays_of(points[:, 1:])
        is_near = self._places @ seen[-1] / self._ranges > math.cos(2 * math.radians(_KNOCKED) + self._slack)
        near = np.flatnonzero(is_near & self._is_known)
        aircraft, ranges = self._aircraft[near], self._ranges[near]
        # The least-squares line through the seen rays, against the same through each aircraft's at three times.
        spread = times.mean() + np.array([-1, 0, 1]) * math.sqrt(1.5 * times.var())
        said = self._places[near, None] + spread[:, None] * self._velocities[near, None]
        said /= np.linalg.norm(said, axis=2, keepdims=True) + 1e-9
        motions = (said[:, 2] - said[:, 0]) / np.ptp(spread)
        rates, drifts = (np.linalg.norm(rows, axis=1) for rows in (motions, np.polyfit(times, seen, 1)[0] - motions))
        aparts = np.linalg.norm(seen.mean(0) - said.mean(1), axis=1)
        alike = np.where(aircraft["icao"] == (before.address if before else None), _STILL_ALIKE, _ALIKE)
        fitting = np.flatnonzero((drifts < rates * alike) & (aparts <= math.radians(_KNOCKED) + self._slack))
        if not len(fitting):
            return None
        misses = aparts / (self._slack + aircraft["doubt"] / ranges + _LATE * rates)
        best = fitting[misses[fitting].argmin()]
        address, flight = aircraft["icao"][best], aircraft["flight"][best]
        named = Aircraft(icao=printable(address) or "?", callsign=printable(flight), range=round(ranges[best]))
        offset = wrapped(np.subtract(*bearings(np.array([seen.mean(0), said[best].mean(0)]))))
        return _Match(address, named, float(misses[best]), offset)
