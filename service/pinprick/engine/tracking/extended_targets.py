"""A near object may have several peaks, such as a drone's motors. One track has its id, and is the others' parent."""

from collections.abc import Iterator

from pinprick.engine.tracking.track import Track

_SOLID, _LIMBS = 5.0, 1.5
"""Pixels across, from which a blob has room for another peak; and how many times its size from it that may lie."""
_TOUCHING, _IN_STEP = 8.5, 0.35
"""Pixels, and pixels a picture. Spindly things show no blob between their ends, but a flyer passes a lamp."""
_CRAWL = 0.01
"""The share of a blob's size by which a peak may crawl over it in a picture."""
_RECHECKS = (4, 6, 9, 15)
"""The hits at which a track is compared with the others again, since its blob shows only as it moves."""
_LONGEST_UNSEEN = 15
"""Pictures for which a parent may have been unseen, and still take a part that was seen with it."""
_NEAREST = 8
"""Tracks that are tried."""


def find_parent(young: Track, tracks: list[Track]) -> bool:
    """Whether a track without an id is a part of one that has one, which it then has as its `parent`."""
    if young.parent and abs(young.kalman.position - young.parent.kalman.position) < young.part_radius:
        return True
    young.parent = None
    if parent := next(_parents_joined_to(young, tracks), None):
        _attach(young, parent)
    return parent is not None


def merge_parts(tracks: list[Track]) -> None:
    """Where two turn out to be one object, the younger gives up its id."""
    for track in tracks:
        if not (track.hits in _RECHECKS and track.is_seen and track.detections):
            continue
        for theirs in _parents_joined_to(track, tracks):
            ours = track.parent or track
            older, younger = (ours, theirs) if 0 < ours.id < theirs.id else (theirs, ours)
            if older is not younger and younger.hits <= _RECHECKS[-1]:
                younger.id = 0
                for part in (younger, *(other for other in tracks if other.parent is younger)):
                    _attach(part, older)


def _attach(part: Track, parent: Track) -> None:
    part.parent = parent
    part.part_radius = 1.3 * abs(part.kalman.position - parent.kalman.position) + parent.size


def _parents_joined_to(track: Track, tracks: list[Track]) -> Iterator[Track]:
    """The confirmed tracks, besides its own parent, on which or on whose parts it lies."""
    position, unseen = track.kalman.position, min(track.pictures_old, _LONGEST_UNSEEN)
    others = [other for other in tracks if (other.id or other.parent) and other.pictures_unseen <= unseen]
    for other in sorted(others, key=lambda other: abs(other.kalman.position - position))[:_NEAREST]:
        parent = other.parent or other
        if parent is not (track.parent or track) and _is_on(track, other):
            yield parent


def _is_on(one: Track, other: Track) -> bool:
    """Whether two tracks move as one, and one blob holds or joins them."""
    ours, theirs, size = one.kalman, other.kalman, max(one.size, other.size)
    doubt = ours.speed_variance + theirs.speed_variance + (0.15 * abs(theirs.velocity)) ** 2 + (_CRAWL * size) ** 2
    # Shadow lies beside a sunlit part, and sharpening draws a halo. Neither keeps a steady place on the blob.
    if one.amplitude * other.amplitude < 0 and abs(ours.position - theirs.position) < _TOUCHING + size:
        return True
    if abs(ours.velocity - theirs.velocity) ** 2 > 9 * doubt:
        return False
    in_step = abs(ours.velocity - theirs.velocity) < _IN_STEP * (1 + abs(theirs.velocity))
    if abs(ours.position - theirs.position) < max(_TOUCHING if in_step else 0, _LIMBS * size if size >= _SOLID else 0):
        return True
    return other.is_seen and one.measurement.group == other.measurement.group > 0
