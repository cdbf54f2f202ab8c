"""Knows a new track for an old one that has come back: from behind something, or with its next flash."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import (
    CONFIRMED,
    FREE,
    LOST,
    SURE,
    length,
    place,
    unlikeness,
    velocity,
)

LONGEST_DARK = 128
"""Looks for which a lost track is awaited: over two seconds at 60 frames a second."""
_LONGEST_FLASH = 10
_FARTHEST = 70.0
"""Pixels from its course at which a track may be found again."""
_WIDE = 8.0
"""Pixels across. The peaks of a wider body are its corners, which differ in height and velocity."""


@stage
def expected(old: Record) -> complex:
    return old.last + old.course * old.unseen


@stage
def leeway(old: Record) -> float:
    """How far from the `expected` place it may be."""
    if old.detected == 1:  # Nothing is known of its velocity.
        return min(25.0 + 2 * old.unseen, _FARTHEST)
    return min(3 + old.unseen * (0.25 * length(old.course) + 1.5 * old.course_error), _FARTHEST) + old.size


@stage
def _misfit(old: Record, new: Record, due: bool) -> float:
    """Under 1 if they can be one thing. A flash must be judged at once; anything else waits until `new` is `due`."""
    away, unlike = length(place(new) - expected(old)) / leeway(old), unlikeness(new.height, old.height)
    if old.lit <= _LONGEST_FLASH and min(old.strength, new.strength) >= SURE and old.state == LOST:
        moved = old.number or length(place(new) - old.last) > 3  # What blinks in one place gets no track by it.
        return max(away, unlike / 0.8) if moved else np.inf
    if not due or not old.number:
        return np.inf
    if old.size >= _WIDE:
        return away if unlike < np.inf else np.inf
    allowed = 0.5 * length(old.course) + 2.5 * np.sqrt(new.speed_variance) + 3 * old.course_error
    return max(away, unlike / 1.2, length(velocity(new) - old.course) / allowed)


@stage
def find_earlier(tracks: Array, new: Record, due: bool) -> int:
    """The row of the track that `new` continues, or -1."""
    found, least = -1, 1.0
    for i, old in enumerate(tracks):
        awaited = old.state == LOST or (old.state == CONFIRMED and old.peak < 0)
        # Two that were seen at the same time are two.
        if awaited and old.quiet >= new.detected and abs(new.x - expected(old).real) < _FARTHEST + old.size:
            misfit = _misfit(old, new, due)
            if misfit < least:
                found, least = i, misfit
    return found


@stage
def resume(old: Record, new: Record) -> None:
    """Fold `new` into `old`, which is then in the state that `new` was in, or confirmed."""
    way = place(new) - old.last
    old.return_miss = length(place(new) - expected(old)) / max(length(way), 1.0)
    old.x, old.y = new.x, new.y
    old.place_variance = new.place_variance
    if new.hits >= 3 or old.size >= _WIDE:
        old.vx, old.vy = new.vx, new.vy
        old.covariance = new.covariance
        old.speed_variance = new.speed_variance
    else:  # The way across the gap tells more than a flash can.
        old.course = way / old.unseen
        old.course_error = 0.05 + 0.5 / old.unseen
        old.vx, old.vy = old.course.real, old.course.imag
        old.covariance = 0
        old.speed_variance = 0.1 + 0.02 * length(old.course) ** 2
    old.gone += way
    old.last = new.last
    old.height = new.height
    old.peak = new.peak
    old.hits += new.hits
    old.detected += new.detected
    old.lit = new.detected + (old.lit if old.quiet <= 6 else 0)
    old.returns += 1
    old.misses = old.quiet = old.unseen = 0
    old.state = CONFIRMED if old.number else new.state
    new.state = FREE
