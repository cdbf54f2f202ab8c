"""Air traffic round a site, as a receiver tells of it and as a camera sees it. For tests and benchmarks."""

import json
import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pymap3d

from pinprick.config.stream import stream_config
from pinprick.engine.result import ProcessedFrame
from pinprick.live.traffic.adsb_matcher import AdsbMatcher
from pinprick.live.traffic.aircraft_json import NO_AIRCRAFT, parse
from pinprick.sightings.rules import Claim, objection
from pinprick_proto import Detection

SITE = {"latitude": 59.9, "longitude": 10.7, "altitude": 50.0}
QUIET = stream_config(SITE | {"quiet_kinds": ["known_aircraft"]})
FPS, EPOCH = 10, 1.8e9


class Flight(NamedTuple):
    """In metres east, north and up. It turns by so many radians a second."""

    start: np.ndarray
    velocity: np.ndarray
    turn: float = 0.0

    def at(self, seconds):
        angle = self.turn * seconds / 2
        way = complex(*self.velocity[:2]) * seconds * np.exp(1j * angle) * np.sinc(angle / np.pi)
        return self.start + np.array([way.real, way.imag, self.velocity[2] * seconds])

    def bearing(self, seconds):
        return np.array(pymap3d.enu2aer(*self.at(seconds))[:2])

    def entry(self, seconds, age, number=0):
        """In readsb's format."""
        latitude, longitude, metres = pymap3d.enu2geodetic(*self.at(seconds - age), *SITE.values())
        east, north, up = (self.at(seconds - age + 0.01) - self.at(seconds - age)) * 100
        return {
            **{
                "hex": f"47a{number:03x}",
                "flight": f"SAS{number:<5}",
                "lat": round(latitude, 6),
                "lon": round(longitude, 6),
            },
            **{"alt_baro": 25 * round(metres / 0.3048 / 25) - 400, "alt_geom": 25 * round(metres / 0.3048 / 25)},
            **{
                "gs": round(math.hypot(east, north) * 3600 / 1852, 1),
                "track": round(math.degrees(math.atan2(east, north)) % 360, 2),
            },
            **{"baro_rate": round(up / 0.3048 * 60), "seen_pos": age, "seen": 0.1},
        }


def _flight(random, ranges, elevations, speeds, turn):
    """In a view of 60 degrees to the north."""
    start = pymap3d.aer2enu(random.uniform(-30, 30), random.uniform(*elevations), random.uniform(*ranges))
    way = random.uniform(*speeds) * np.exp(2j * np.pi * random.random())
    return Flight(
        np.array(start), np.array([way.real, way.imag, abs(way) * random.uniform(-0.05, 0.05)]), random.normal(0, turn)
    )


def airliner(random):
    return _flight(random, (3e3, 25e3), (4, 25), (70, 240), 0.01)


def drone(random):
    return _flight(random, (150, 2000), (4, 25), (0, 25), 0.1)


def watch(aircraft, bearings, seconds=8, aim=(0.3, 0.0), seed=0):
    """Each of `bearings` is a track, by seconds. Returns their kinds in turn, which were told, and the spotter."""
    random, feed = np.random.default_rng(seed), SimpleNamespace(aircraft=NO_AIRCRAFT)
    matcher, kinds, told = AdsbMatcher(feed), [[] for _ in bearings], [False] * len(bearings)
    blank = dict.fromkeys(("raw", "whitened", "mask", "capped", "_velocity", "config", "view", "seconds", "period"))
    spot = {"x": 0, "y": 0, "snr": 20, "amplitude": 1, "covariance": ((1, 0), (0, 1)), "kind": "craft"}
    for frame in range(seconds * FPS):
        now = frame / FPS
        if frame % FPS == 0:  # The file is read up to a second later, so a position is up to 2 s old.
            entries = [one.entry(now, random.uniform(0, 1), number) for number, one in enumerate(aircraft)]
            feed.aircraft = parse(json.dumps({"now": EPOCH + now, "aircraft": entries}), feed.aircraft)[1]
        seen = [bearing(now) + aim + random.normal(0, 0.02, 2) for bearing in bearings]
        found = [Detection(**spot, track=i, azimuth=a % 360, elevation=e) for i, (a, e) in enumerate(seen, 1)]
        tracks = frozenset(range(1, len(found) + 1))
        result = ProcessedFrame(index=frame, state="ok", detections=found, open_tracks=tracks, **blank)
        for i, one in enumerate(matcher.name(result, round((EPOCH + now) * 1e9), QUIET).detections):
            kinds[i].append(one.aircraft.icao if one.aircraft else one.kind)
            told[i] |= objection(QUIET, Claim(0, 0, 1.0, now, kind=one.kind)) is None
    return kinds, told, matcher


def trial(skies, seed=0):
    """With six airliners and two drones in each. Returns the shares named and quiet, and the drones silenced."""
    random, named, quiet, silenced = np.random.default_rng(seed), [], [], []
    for sky in range(skies):
        aircraft, drones = [airliner(random) for _ in range(6)], [drone(random) for _ in range(2)]
        aim = 0.3 * np.exp(2j * np.pi * random.random())
        seen = [*aircraft[:4], *drones]  # Two are hidden, so that their names are free to be taken.
        kinds, told, _ = watch(aircraft, [one.bearing for one in seen], aim=(aim.real, aim.imag), seed=sky)
        named += [kinds[number][-1] == f"47a{number:03x}" for number in range(4)]
        quiet += [not one for one in told[:4]]
        silenced += [not one for one in told[4:]]
    return np.mean(named), np.mean(quiet), sum(silenced)
