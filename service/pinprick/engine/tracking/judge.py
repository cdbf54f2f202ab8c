"""Looks at each confirmed track, and says how likely it is to be a real thing moving by itself."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking import forest
from pinprick.engine.tracking.bodies import Body, Planes, Room, body_at, room_for
from pinprick.engine.tracking.cues import (
    CUES,
    DOSSIER,
    NAMES,
    carry,
    describe_company,
    describe_look,
    describe_motion,
    observe,
)
from pinprick.engine.tracking.forest import Forest, log_odds
from pinprick.engine.tracking.grouping import MOST_GROUPED, Scale, group
from pinprick.engine.tracking.haunts import Haunts, doubt
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import CONFIRMED, FREE, is_detected, length, place
from pinprick.engine.tracking.tracks import ROOM

_MOST_LOOKS = 24
"""In one frame. With more tracks, they take turns."""
_EAGER, _LOOK_EVERY = 24, 3
"""A track is looked at in each of its first so many detections, and then in every third."""
_MOVING = 0.15
"""Pixels a picture across the background."""
FIRST_ODDS, ODDS_RATE = -3.0, 0.25
"""The logarithm of the odds is averaged over a few looks, so that one lucky look announces nothing."""
_BLANK_DOSSIER, _BLANK_CUES = np.zeros(1, DOSSIER), np.zeros(1, CUES)


class Sight(NamedTuple):
    """What holds for one frame."""

    bright: Planes
    dark: Planes
    scene: Floats  # Its velocity in each cell.
    time: int
    elapsed: int
    noise: float  # The matched filter's response that has an SNR of 1.
    gain: float  # Its response to a point of height 1.
    min_confidence: float


class _Files(NamedTuple):
    """Each has a row for each row of the table of tracks. `numbers` is `cues` as plain columns."""

    dossiers: Array
    cues: Array
    numbers: Floats
    blank_dossier: Array
    blank_cues: Array


class Judge:
    def __init__(self, size: tuple[int, int]) -> None:
        cues = np.zeros(ROOM, CUES)
        numbers = cues.view(np.float32).reshape(ROOM, len(NAMES))
        self.files = _Files(np.zeros(ROOM, DOSSIER), cues, numbers, _BLANK_DOSSIER, _BLANK_CUES)
        self.forest = forest.shipped()
        self.haunts = Haunts()
        self.room = room_for(size)
        self._work = np.zeros((2, MOST_GROUPED), np.int64)
        self._turn = 0

    def study(self, tracks: Array, peaks: Array, sight: Sight, passers: Array) -> None:
        """Give the tracks their bodies, confidences and sightings."""
        self.haunts.fade(sight.time)
        _keep_files(tracks, peaks, self.files, sight.scene, sight.elapsed)
        self._turn = _look(tracks, self.files, sight, passers, self.forest, self.haunts.table, self.room, self._turn)
        _settle(tracks, sight, self._work, self.room.ring)


@kernel
def _keep_files(tracks: Array, peaks: Array, files: _Files, scene: Floats, elapsed: int) -> None:
    for row, track in enumerate(tracks):
        if track.state == FREE or not track.detected:
            continue
        if files.dossiers[row].serial != track.serial:
            files.dossiers[row], files.cues[row] = files.blank_dossier[0], files.blank_cues[0]
            files.dossiers[row].serial = track.serial
            files.dossiers[row].odds = FIRST_ODDS
        carry(track, files.dossiers[row], scene, elapsed)
        if is_detected(track):
            observe(files.dossiers[row], files.cues[row], peaks[track.peak])


@stage
def _take_body(track: Record, body: Body) -> None:
    track.closed = body.closed
    if body.closed:
        track.body = body.middle - place(track)
        track.reach = body.reach
        track.size += (2 * max(body.reach.real, body.reach.imag) - track.size) * (0.3 if track.size else 1.0)


@kernel
def _look(
    tracks: Array, files: _Files, sight: Sight, passers: Array, trees: Forest, haunts: Array, room: Room, turn: int
) -> int:
    """Judge the tracks that are due, beginning at the row `turn`. Returns where to begin next time."""
    looks, noise = 0, 0.5 * sight.noise / sight.gain
    for count in range(len(tracks)):
        row = (turn + count) % len(tracks)
        track, dossier, cues = tracks[row], files.dossiers[row], files.cues[row]
        if track.state != CONFIRMED or not is_detected(track):
            continue
        if dossier.seen > _EAGER and dossier.seen - dossier.looked < _LOOK_EVERY:
            continue
        if looks == _MOST_LOOKS:
            return row
        looks += 1
        dossier.looks += 1
        dossier.looked = dossier.seen
        planes, sign = (sight.bright, 1) if track.height > 0 else (sight.dark, -1)
        body = body_at(
            planes, dossier.at, sign, 0.3 * abs(track.height) / sight.gain, length(track.course) > _MOVING, room
        )
        _take_body(track, body)
        describe_motion(track, dossier, cues)
        describe_look(track, dossier, cues, body, planes, noise, room)
        describe_company(tracks, files.dossiers, row, cues, passers, sight.time)
        odds = log_odds(trees, files.numbers[row]) - doubt(haunts, track, dossier, cues)
        dossier.odds += ODDS_RATE * (odds - dossier.odds)
        track.confidence = 1 / (1 + np.exp(-dossier.odds))
        track.best = max(track.best, track.confidence)
    return 0


@kernel
def _settle(tracks: Array, sight: Sight, work: Array, ring: Array) -> None:
    """Gather the tracks into sightings, and mark those that have reached `min_confidence`."""
    group(tracks, sight.bright, sight.dark, Scale(sight.gain, 0.5 * sight.noise / sight.gain, ring), work)
    for track in tracks:
        if track.state == CONFIRMED and not track.announced and track.confidence >= sight.min_confidence:
            for other in tracks:
                if other.state != FREE and other.sighting == track.sighting:
                    other.announced = 1
