"""Gathers the tracks on one object into one sighting, and lets go of one that turns out to be another."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking.bodies import Planes, pixel
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import CONFIRMED, DUE, LOST, is_detected, length, place

MOST_GROUPED = 96
"""Tracks. More are a crowd, in which each is a sighting."""
_SOLID = 5.0
"""Pixels across, from which a body has room for a second peak."""
_WIDE = 12.0
"""From this size on, the peaks of a body need not move alike."""
_PARTING = 20
"""Looks in a row away from the rest, after which a track is an object of its own."""


@stage
def _covers(track: Record, other: Record) -> bool:
    """Whether the other is on the track's body."""
    if not (is_detected(track) and track.closed and track.size >= _SOLID):
        return False
    away, margin = place(other) - place(track) - track.body, 1.5 + 0.2 * track.size
    return abs(away.real) < track.reach.real + margin and abs(away.imag) < track.reach.imag + margin


@stage
def _bridged(one: Record, other: Record, planes: Planes, gain: float) -> bool:
    """Whether something wider than either changes between them, as a drone's body does between its motors."""
    way = place(other) - place(one)
    distance, sign = length(way), np.sign(one.height)
    needed = max(0.3 * distance, 2 * max(one.size, other.size), 5.0)
    if not needed + 4 < distance < 0.4 * max(planes.height, planes.width):
        return False
    level, run = 0.12 * min(abs(one.height), abs(other.height)) / gain, 0
    for step in range(3, int(distance) - 2):
        run = run + 1 if sign * pixel(planes.error, planes, place(one) + way * step / distance) > level else 0
        if run >= needed:
            return True
    return False


@stage
def _linked(one: Record, other: Record, planes: Planes, gain: float) -> bool:
    if one.height * other.height < 0:
        return max(one.size, other.size) >= _WIDE and (_covers(one, other) or _covers(other, one))
    drift = length(one.course + one.flow - other.course - other.flow)
    doubt = one.course_error + other.course_error
    if _covers(one, other) or _covers(other, one):
        return max(one.size, other.size) >= _WIDE or drift < 0.3 + 0.5 * length(one.course) + 2 * doubt
    steady = is_detected(one) and is_detected(other) and min(one.strength, other.strength) > 10
    return steady and drift < 0.1 + 0.2 * length(one.course) + min(doubt, 0.3) and _bridged(one, other, planes, gain)


@stage
def _outranks(one: Record, other: Record) -> bool:
    """Which of two gives its sighting to the other, or keeps it when they part."""
    if one.announced != other.announced:
        return one.announced > other.announced
    if (one.best > 0.5) != (other.best > 0.5):
        return one.best > other.best
    return one.number < other.number


@stage
def _find_leaders(tracks: Array, rows: Array, leaders: Array, bright: Planes, dark: Planes, gain: float) -> None:
    """For each of `rows`, the row of the highest in rank that it is linked to, directly or not."""
    for i in range(len(rows)):
        leaders[i] = rows[i]
        planes = bright if tracks[rows[i]].height > 0 else dark
        for j in range(i):
            if leaders[i] != leaders[j] and _linked(tracks[rows[i]], tracks[rows[j]], planes, gain):
                high, low = leaders[i], leaders[j]
                if _outranks(tracks[low], tracks[high]):
                    high, low = low, high
                for k in range(i + 1):
                    leaders[k] = high if leaders[k] == low else leaders[k]


@stage
def _strays(tracks: Array, rows: Array, leaders: Array, i: int) -> bool:
    """Whether a track's sighting is in view elsewhere, with a higher claim."""
    for j in range(len(rows)):
        other = tracks[rows[j]]
        elsewhere = other.sighting == tracks[rows[i]].sighting and leaders[j] != leaders[i] and is_detected(other)
        if elsewhere and _outranks(tracks[leaders[j]], tracks[leaders[i]]):
            return True
    return False


@stage
def group(tracks: Array, bright: Planes, dark: Planes, gain: float, work: Array) -> None:
    """Give each confirmed track its sighting. An announced sighting never joins another.

    `gain` is the matched filter's for a point, and `work` is scratch of two rows.
    """
    count = 0
    for row, track in enumerate(tracks):
        if track.state == CONFIRMED and not track.sighting:
            track.sighting = track.number
        awaited = track.state == LOST and track.announced and track.quiet < 45
        if (track.state == CONFIRMED or awaited) and count < MOST_GROUPED:
            work[0, count] = row
            count += 1
    rows, leaders = work[0, :count], work[1, :count]
    _find_leaders(tracks, rows, leaders, bright, dark, gain)
    for i in range(count):
        track, leader = tracks[rows[i]], tracks[leaders[i]]
        if not is_detected(track):
            continue
        if not track.announced:
            track.sighting, track.announced = leader.sighting, leader.announced
        track.apart = track.apart + 1 if _strays(tracks, rows, leaders, i) else 0
    for i in range(count):
        if tracks[rows[i]].apart > _PARTING:
            # A number stands for one sighting alone, so it needs a new one.
            tracks[rows[i]].number = tracks[rows[i]].sighting = DUE
            tracks[rows[i]].announced = tracks[rows[i]].apart = 0
            break
