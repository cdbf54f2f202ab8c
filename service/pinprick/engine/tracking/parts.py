"""A near object may have several peaks, such as a drone's motors. One track has its number, and hosts the others."""

from collections.abc import Iterator

from pinprick.engine.tracking.bodies import Picture, is_bridged
from pinprick.engine.tracking.track import Track

_SOLID, _LIMBS = 5.0, 1.5
"""Pixels across, from which a body has room for another peak; and how many times its size from it that may lie."""
_TOUCHING, _IN_STEP = 8.5, 0.35
"""Pixels, and pixels a picture. Spindly things show no body between their ends, but a flyer passes a lamp."""
_CRAWL = 0.01
"""The share of a body's size by which a peak may crawl over it in a picture."""
_SECOND_THOUGHTS = (4, 6, 9, 15)
"""The hits at which a track is compared with the others again, since its body shows only as it moves."""
_LONGEST_UNSEEN = 15
"""Pictures for which a host may have been unseen, and still take a part that was seen with it."""
_NEAREST = 8
"""Tracks that are tried."""


def find_host(young: Track, tracks: list[Track], picture: Picture) -> bool:
    """Whether a track without a number is a part of one that has one, which it then has as its `host`."""
    if young.host and abs(young.motion.place - young.host.motion.place) < young.tether:
        return True
    young.host = None
    if host := next(_hosts_joined_to(young, tracks, picture), None):
        _attach(young, host)
    return host is not None


def think_again(tracks: list[Track], picture: Picture) -> None:
    """Where two turn out to be one object, the younger gives up its number."""
    for track in tracks:
        if not (track.hits in _SECOND_THOUGHTS and track.is_seen and track.detections):
            continue
        for theirs in _hosts_joined_to(track, tracks, picture):
            ours = track.host or track
            older, younger = (ours, theirs) if 0 < ours.number < theirs.number else (theirs, ours)
            if older is not younger and younger.hits <= _SECOND_THOUGHTS[-1]:
                younger.number = 0
                for part in (younger, *(other for other in tracks if other.host is younger)):
                    _attach(part, older)


def _attach(part: Track, host: Track) -> None:
    part.host = host
    part.tether = 1.3 * abs(part.motion.place - host.motion.place) + host.size


def _hosts_joined_to(track: Track, tracks: list[Track], picture: Picture) -> Iterator[Track]:
    """The numbered tracks, besides its own host, on which or on whose parts it lies."""
    place, unseen = track.motion.place, min(track.pictures_old, _LONGEST_UNSEEN)
    others = [other for other in tracks if (other.number or other.host) and other.pictures_unseen <= unseen]
    for other in sorted(others, key=lambda other: abs(other.motion.place - place))[:_NEAREST]:
        host = other.host or other
        if host is not (track.host or track) and _is_on(track, other, picture):
            yield host


def _is_on(one: Track, other: Track, picture: Picture) -> bool:
    """Whether two tracks move as one, and one body holds or joins them."""
    ours, theirs, size = one.motion, other.motion, max(one.size, other.size)
    doubt = ours.speed_variance + theirs.speed_variance + (0.15 * abs(theirs.velocity)) ** 2 + (_CRAWL * size) ** 2
    # Shadow lies beside a sunlit part, and sharpening draws a halo. Neither keeps a steady place on the body.
    if one.height * other.height < 0 and abs(ours.place - theirs.place) < _TOUCHING + size:
        return True
    if abs(ours.velocity - theirs.velocity) ** 2 > 9 * doubt:
        return False
    in_step = abs(ours.velocity - theirs.velocity) < _IN_STEP * (1 + abs(theirs.velocity))
    if abs(ours.place - theirs.place) < max(_TOUCHING if in_step else 0, _LIMBS * size if size >= _SOLID else 0):
        return True
    return other.is_seen and is_bridged(
        picture, one.peak.place, other.peak.place, min(one.height, other.height, key=abs)
    )
