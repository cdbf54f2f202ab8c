"""A near object may have several peaks, such as a drone's motors. One track has its id, and is the others' parent."""

from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import length, squared

_SOLID, _LIMBS = 5.0, 1.5
"""Pixels across, from which a blob has room for another peak; and how many times its size from it that may lie."""
_TOUCHING, _IN_STEP = 8.5, 0.35
"""Pixels, and pixels a picture. Spindly things show no blob between their ends, but a flyer passes a lamp."""
_CRAWL = 0.01
"""The share of a blob's size by which a peak may crawl over it in a picture."""
_LAST_RECHECK = 15
"""Hits."""
_LONGEST_UNSEEN = 15
"""Pictures for which a parent may have been unseen, and still take a part that was seen with it."""
_NEAREST = 8
"""Tracks that are tried."""


@stage
def is_due_a_recheck(track: Record) -> bool:
    """Whether it is to be compared with the others again, since its blob shows only as it moves."""
    hits = track.hits
    return track.is_seen and track.detections > 0 and (hits == 4 or hits == 6 or hits == 9 or hits == _LAST_RECHECK)


@stage
def is_with_its_parent(track: Record, tracks: Array) -> bool:
    return track.is_part and length(track.position - tracks[track.parent].position) < track.part_radius


def find_parent(young: int, tracks: Array) -> bool:
    """Whether the track in a slot is a part of one that has an id, which it then has as its `parent`."""
    if is_with_its_parent(tracks[young], tracks):
        return True
    tracks["is_part"][young] = False
    for parent in _parents_joined_to(young, tracks):
        _attach(tracks, young, parent)
        return True
    return False


def merge_parts(slot: int, tracks: Array) -> None:
    """Where this track and another turn out to be one object, the younger gives up its id."""
    ids = tracks["id"]
    for theirs in _parents_joined_to(slot, tracks):
        ours = _whole(slot, tracks)
        older, younger = (ours, theirs) if 0 < ids[ours] < ids[theirs] else (theirs, ours)
        if older != younger and tracks["hits"][younger] <= _LAST_RECHECK:
            ids[younger] = 0
            for part in (younger, *(tracks["is_part"] & (tracks["parent"] == younger)).nonzero()[0]):
                _attach(tracks, part, older)


def _whole(slot: int, tracks: Array) -> int:
    return tracks["parent"].item(slot) if tracks["is_part"][slot] else slot


def _attach(tracks: Array, slot: int, parent: int) -> None:
    part = tracks[slot]
    part.is_part = True
    part.parent = parent
    part.part_radius = 1.3 * abs(part.position - tracks[parent].position) + tracks[parent].diameter


def _parents_joined_to(slot: int, tracks: Array) -> Iterator[int]:
    """The confirmed tracks, besides its own parent, on which or on whose parts it lies."""
    distances, is_on = np.empty(len(tracks)), np.zeros(len(tracks), bool)
    if not _compare(slot, tracks, distances, is_on):
        return
    nearest = distances.argsort()[:_NEAREST]
    for other in nearest[is_on[nearest]].tolist():
        if _whole(other, tracks) != _whole(slot, tracks):
            yield _whole(other, tracks)


@kernel
def _compare(slot: int, tracks: Array, distances: Array, is_on: Array) -> bool:
    """Write how far each confirmed track or part is, and whether this one lies on it. Returns whether on any."""
    track, found = tracks[slot], False
    for i in range(len(tracks)):
        other, distances[i] = tracks[i], np.inf
        if (other.id or other.is_part) and other.pictures_unseen <= min(track.pictures_old, _LONGEST_UNSEEN):
            distances[i] = length(other.position - track.position)
            is_on[i] = i != slot and _is_on(track, other, distances[i])
            found |= is_on[i]
    return found


@stage
def _is_on(one: Record, other: Record, distance: float) -> bool:
    """Whether two tracks move as one, and one blob holds or joins them."""
    size = max(one.diameter, other.diameter)
    speed, parting = length(other.velocity), length(one.velocity - other.velocity)
    doubt = one.speed_variance + other.speed_variance + squared(complex(0.15 * speed, _CRAWL * size))
    # Shadow lies beside a sunlit part, and sharpening draws a halo. Neither keeps a steady place on the blob.
    if one.amplitude * other.amplitude < 0 and distance < _TOUCHING + size:
        return True
    if parting * parting > 9 * doubt:
        return False
    if distance < _TOUCHING and parting < _IN_STEP * (1 + speed):
        return True
    if size >= _SOLID and distance < _LIMBS * size:
        return True
    return other.is_seen and one.group == other.group > 0
