"""Dust and weak pixels in a sharpened, compressed picture, which come and go as the codec keeps or drops them.

A speck is a point with a halo of the other sign, which optics never give, and it keeps its very pixel. A small thing
in such a picture has the halo too. So specks are learned only on a sensor that has many, and are never held against a
track that has moved or a peak that has grown.
"""

import math
from dataclasses import dataclass

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import Images, have_halos
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, X, Y
from pinprick.engine.tracking.track import Track

_LEAST_SNR = 5.0
_SIGHTINGS, _MANY = 3, 10
_CORE, _HALO, _CLEAR = 1.5, 4.5, 9
"""Pixels from its middle. No other is learned nearer than the last, so a creeping target can show that it moves."""
_GROWN = 2.5
"""Times a speck's amplitude, from which a peak on it is something else."""
_SUSPECT_SECONDS, _SPECK_SECONDS = 6.0, 120.0
"""Unseen, after which each is forgotten."""
_MOST = 4096


@dataclass(slots=True)
class _Suspect:
    seconds: float  # When it was last seen.
    amplitude: float = 0.0
    sightings: int = 0


class Specks:
    def __init__(self, size: tuple[int, int]) -> None:
        self._ids = np.zeros(size, np.int16)  # Of the speck near each pixel, or 0.
        self._positions = np.zeros(_MOST, complex)
        self._amplitudes = np.zeros(_MOST)
        self._seen = np.full(_MOST, -np.inf)
        self._suspects: dict[tuple[int, int], _Suspect] = {}
        self._swept = 0.0
        self._last_seen = -math.inf  # Of any speck.

    def sift(self, table: Array, images: Images, tracks: list[Track], seconds: float) -> Array:
        """Learn from a table of peaks, and return it without the specks."""
        new = table
        if self._last_seen > seconds - _SPECK_SECONDS:
            table, new = self._without_the_known(table, tracks, seconds)
        new = new[new[:, MEASURED_SNR] >= _LEAST_SNR]
        if len(new):
            self._learn(new[have_halos(images, new[:, X] + 1j * new[:, Y], new[:, AMPLITUDE])], tracks, seconds)
        if seconds - self._swept > 1:
            self._swept = seconds
            self._suspects = {at: one for at, one in self._suspects.items() if seconds - one.seconds < _SUSPECT_SECONDS}
        return table

    def _without_the_known(self, table: Array, tracks: list[Track], seconds: float) -> tuple[Array, Array]:
        """The peaks that stay, and those that are near no speck."""
        columns, rows = (table[:, [X, Y]] + 0.5).astype(np.intp).T
        ids = self._ids[rows, columns]
        known = self._seen[ids] > seconds - _SPECK_SECONDS
        away = abs(table[:, X] + 1j * table[:, Y] - self._positions[ids])
        share = table[:, AMPLITUDE] / np.where(known, self._amplitudes[ids], 1)
        core = known & (away < _CORE) & (abs(share) < _GROWN)
        if core.any():
            self._seen[ids[core]] = self._last_seen = seconds
        halo = known & (away < _HALO) & (share > -1.5) & (share < 0.6)
        stays = ~(core | halo) | _are_near(table, [track for track in tracks if track.id], _HALO)
        return table[stays], table[~known]

    def may_be(self, track: Track) -> bool:
        """Whether a track has been nowhere but at a speck, or at what may yet prove one."""
        if track.has_left:
            return False
        x, y = round(track.measurement.position.real), round(track.measurement.position.imag)
        return bool(self._ids[y, x]) or self._suspect_at(x, y) is not None

    def _suspect_at(self, x: int, y: int) -> _Suspect | None:
        near = (self._suspects.get((x + across, y + down)) for across in (0, -1, 1) for down in (0, -1, 1))
        return next((one for one in near if one), None)

    def _learn(self, table: Array, tracks: list[Track], seconds: float) -> None:
        if not len(table):
            return
        proven, others = [], abs(self._amplitudes[self._seen > seconds - _SPECK_SECONDS])
        for x, y, amplitude in table[~_are_near(table, tracks, _CORE)][:, [X, Y, AMPLITUDE]].tolist():
            x, y = round(x), round(y)
            suspect = self._suspect_at(x, y) or self._suspects.setdefault((x, y), _Suspect(-np.inf))
            if suspect.seconds < seconds:
                suspect.sightings += 1
                suspect.seconds = seconds
                suspect.amplitude = max(suspect.amplitude, amplitude, key=abs)
                if suspect.sightings >= _SIGHTINGS:
                    proven.append((x, y, suspect.amplitude))
        if proven and sum(one.sightings >= _SIGHTINGS for one in self._suspects.values()) + len(others) >= _MANY:
            usual = float(others.mean()) if len(others) else 0.0  # The codec may have kept little of a new one.
            for x, y, amplitude in proven:
                self._convict(x, y, math.copysign(max(abs(amplitude), usual), amplitude), seconds)

    def _convict(self, x: int, y: int, amplitude: float, seconds: float) -> None:
        id = 1 + int(self._seen[1:].argmin())
        if self._amplitudes[id]:
            self._ids[self._ids == id] = 0
        self._positions[id], self._amplitudes[id], self._seen[id] = complex(x, y), amplitude, seconds
        self._last_seen = seconds
        around = self._ids[max(y - _CLEAR, 0) : y + _CLEAR + 1, max(x - _CLEAR, 0) : x + _CLEAR + 1]
        around[self._seen[around] <= seconds - _SPECK_SECONDS] = id
        self._ids[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4] = id


def _are_near(table: Array, tracks: list[Track], reach: float) -> Array:
    """Whether each peak is near one of the tracks that is in view and has moved."""
    movers = [track.last_position for track in tracks if track.detections and track.is_in_view and track.has_left]
    return abs(table[:, X, None] + 1j * table[:, Y, None] - np.array(movers, complex)).min(1, initial=np.inf) < reach
