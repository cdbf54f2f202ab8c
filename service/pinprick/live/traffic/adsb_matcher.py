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
from pinprick.live.traffic.feed import STALE_SECONDS, Feed, Transponder, geodesy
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
            if not in_view and before and before.aircraft.icao in sky.names:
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

    def __init__(self, aircraft: list[Transponder], now: float, config: StreamConfig) -> None:
        self._known = [one for one in aircraft if one.velocity is not None and abs(now - one.seconds) < STALE_SECONDS]
        self.names = {one.icao for one in self._known}
        site = np.array(geodesy().geodetic2ecef(config.latitude, config.longitude, config.altitude or 0.0))
        axes = np.array(geodesy().uvw2enu(*np.eye(3), config.latitude, config.longitude)).T
        self._velocities = np.array([one.velocity for one in self._known]).reshape(-1, 3) @ axes
        ages = np.array([now - one.seconds for one in self._known])[:, None]
        self._places = (np.array([one.place for one in self._known]).reshape(-1, 3) - site) @ axes
        self._places += ages * self._velocities
        self._now = now
        self._slack = math.radians(_NEAR + 3 * config.pointing_error)

    def match(self, points: Array, before: _Match | None) -> _Match | None:
        """The nearest aircraft that moves as a path does. Its `miss` may be too great for a name."""
        times = points[:, 0] - self._now
        if len(points) < 3 or np.ptp(times) < _SHORTEST:
            return None
        seen, ranges = rays_of(points[:, 1:]), np.linalg.norm(self._places, axis=1) + 1
        near = self._places @ seen[-1] / ranges > math.cos(2 * math.radians(_KNOCKED) + self._slack)
        matches = (self._match(i, times, seen, before) for i in np.flatnonzero(near).tolist())
        return min(filter(None, matches), key=lambda match: match.miss, default=None)

    def _match(self, i: int, times: Array, seen: Array, before: _Match | None) -> _Match | None:
        one, distance = self._known[i], float(np.linalg.norm(self._places[i]))
        said = self._places[i] + times[:, None] * self._velocities[i]
        said /= np.linalg.norm(said, axis=1, keepdims=True) + 1e-9
        rate, drift = (np.linalg.norm(np.polyfit(times, rays, 1)[0]) for rays in (said, seen - said))
        was_named = before is not None and before.aircraft.icao == one.icao
        apart = float(np.linalg.norm((seen - said).mean(0)))
        if not drift < rate * (_STILL_ALIKE if was_named else _ALIKE) or apart > math.radians(_KNOCKED) + self._slack:
            return None
        offset = wrapped(np.subtract(*bearings(np.array([seen.mean(0), said.mean(0)]))))
        miss = apart / (self._slack + one.doubt / distance + _LATE * rate)
        return _Match(Aircraft(icao=one.icao, callsign=one.callsign, range=round(distance)), float(miss), offset)
