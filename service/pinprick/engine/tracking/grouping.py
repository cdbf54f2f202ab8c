"""Gathers the tracks on one object into one sighting, and lets go of one that turns out to be another."""

from typing import NamedTuple

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import large_stage, stage
from pinprick.engine.tracking.bodies import Planes, pixel, ring_median
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import CONFIRMED, DUE, is_detected, length, place

MOST_GROUPED = 96
"""Tracks. More are a crowd, in which each is a sighting."""
_SOLID = 5.0
"""Pixels across, from which a body has room for a second peak."""
_PARTING, _PARTING_IF_DOUBTFUL = 20, 6
"""Looks in a row away from the rest, after which a track is an object of its own."""


class Scale(NamedTuple):
    gain: float  # The matched filter's response to a point of height 1.
    noise: float  # About a pixel's.
    ring: Array  # Scratch.


@stage
def _covers(track: Record, other: Record) -> bool:
    """Whether the other is on the track's body."""
    if not (is_detected(track) and track.closed and track.size >= _SOLID):
        return False
    away, margin = place(other) - place(track) - track.body, 1.5 + 0.2 * track.size
    return abs(away.real) < track.reach.real + margin and abs(away.imag) < track.reach.imag + margin


@stage
def _near_a_point(tracks: Array, spot: complex) -> bool:
    for track in tracks:
        if is_detected(track) and track.size < _SOLID and length(place(track) - spot) < 1.2 + track.size / 2:
            return True
    return False


@large_stage
def _bridged(tracks: Array, one: Record, other: Record, planes: Planes, scale: Scale) -> bool:
    """Whether something that is no point stands out between them and moves, as a drone's body between its motors."""
    way = place(other) - place(one)
    distance, sign = length(way), 1 if one.height > 0 else -1
    needed = max(0.2 * distance, 4.0)
    if not needed + 4 < distance < 0.4 * max(planes.height, planes.width):
        return False
    height = min(abs(one.height), abs(other.height)) / scale.gain
    background = ring_median(planes.image, planes, place(one) + way / 2, 0.5 * distance + 5, sign, scale.ring)
    run, step = 0.0, 1
    while run + (int(distance) - 2 - step) >= needed:
        step += 1
        spot = place(one) + way * (step / distance)
        moves = abs(pixel(planes.error, planes, spot)) > max(0.05 * height, 5 * scale.noise)
        # The error changes sign in the middle of a body, so a few pixels without it are forgiven.
        run = max(run + (1 if moves else -0.5), 0)
        if run and not sign * pixel(planes.image, planes, spot) - background > 0.15 * height:
            run = 0
        if run and _near_a_point(tracks, spot):
            run = 0
        if run >= needed:
            return True
    return False


@stage
def _linked(tracks: Array, one: Record, other: Record, planes: Planes, scale: Scale) -> bool:
    if one.height * other.height < 0:
        return False
    drift = length(one.course + one.flow - other.course - other.flow)
    doubt, speed = one.course_error + other.course_error, min(length(one.course), length(other.course))
    if _covers(one, other) or _covers(other, one):
        return drift < 0.3 + 0.5 * speed + 2 * min(doubt, 0.6)
    steady = is_detected(one) and is_detected(other) and min(one.strength, other.strength) > 10
    alike = drift < 0.1 + 0.2 * speed + min(doubt, 0.3)
    return steady and alike and _bridged(tracks, one, other, planes, scale)


@stage
def _outranks(one: Record, other: Record) -> bool:
    """Which of two gives its sighting to the other, or keeps it when they part."""
    if one.announced != other.announced:
        return one.announced > other.announced
    if (one.best > 0.5) != (other.best > 0.5):
        return one.best > other.best
    return one.number < other.number


@stage
def _find_leaders(tracks: Array, rows: Array, leaders: Array, bright: Planes, dark: Planes, scale: Scale) -> None:
    """For each of `rows`, the row of the highest in rank that it is linked to, directly or not."""
    for i in range(len(rows)):
        leaders[i] = rows[i]
        planes = bright if tracks[rows[i]].height > 0 else dark
        for j in range(i):
            if leaders[i] != leaders[j] and _linked(tracks, tracks[rows[i]], tracks[rows[j]], planes, scale):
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
def group(tracks: Array, bright: Planes, dark: Planes, scale: Scale, work: Array) -> None:
    """Give each confirmed track its sighting. An announced sighting never joins another.

    `work` is scratch of two rows.
    """
    count = 0
    for row, track in enumerate(tracks):
        if track.state == CONFIRMED and not track.sighting:
            track.sighting = track.number
        if track.state == CONFIRMED and count < MOST_GROUPED:
            work[0, count] = row
            count += 1
    rows, leaders = work[0, :count], work[1, :count]
    _find_leaders(tracks, rows, leaders, bright, dark, scale)
    for i in range(count):
        track, leader = tracks[rows[i]], tracks[leaders[i]]
        if not is_detected(track):
            continue
        if not track.announced:
            track.sighting, track.announced = leader.sighting, leader.announced
        track.apart = track.apart + 1 if _strays(tracks, rows, leaders, i) else 0
    for i in range(count):
        if tracks[rows[i]].apart > (_PARTING if tracks[rows[i]].best > 0.5 else _PARTING_IF_DOUBTFUL):
            # A number stands for one sighting alone, so it needs a new one.
            tracks[rows[i]].number = tracks[rows[i]].sighting = DUE
            tracks[rows[i]].announced = tracks[rows[i]].apart = 0
            break
