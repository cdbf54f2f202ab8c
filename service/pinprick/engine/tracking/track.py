"""What is known of a track, and the states of its life.

    FREE -> TENTATIVE   a peak that no track explains
    TENTATIVE -> CONFIRMED   enough detections; it gets its number
    TENTATIVE -> LOST   it was a strong flash, which may come again
    CONFIRMED -> LOST   too many misses to say which peak is its own
    LOST -> CONFIRMED   a new track turns out to be the same thing, and is folded into it
    any -> FREE   given up

Tracks live in one table, and keep their rows. Velocities are in pixels a picture.
"""

import numpy as np

from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking import kalman
from pinprick.engine.tracking.kalman import Record

FREE, TENTATIVE, CONFIRMED, LOST = range(4)
DUE = -1
"""Stands for the number that a track is about to get."""
TRAVEL = 2.5
"""Pixels that a track must have gone lately to be moving: more than a fixed peak's centre wanders."""
SURE, SURE_HITS = 12.0, 8
"""A clear track's SNR and frames seen: too strong and too long to be an error of alignment."""
_COUNTS = (
    "state",
    "serial",  # Counts all tracks, so the older has the lower.
    "number",  # Published. 0 until it is confirmed.
    "sighting",  # The number of the first track of the same object.
    "announced",  # Whether its sighting has reached `min_confidence`.
    "peak",  # Its row in this frame's peaks, or -1.
    "hits",  # Peaks taken, however weak.
    "misses",  # Looks in a row without a peak.
    "detected",  # Peaks taken that reached the threshold.
    "quiet",  # Looks since the last of those.
    "unseen",  # Pictures since then, with or without a look.
    "lit",  # Detections since it was last dark.
    "returns",  # Times that it was lost and found again.
    "hold",  # Pictures for which it may still be held up, if it stops.
    "unlike",  # Looks in a row at another height than the held one.
    "apart",  # Looks in a row away from the rest of its sighting.
    "outlined",  # Looks in which only its outline was found.
    "closed",  # Whether its body has an outline all round.
)
_MEASURES = (
    "agility",  # The variance of the velocity's change.
    "strength",  # The usual SNR.
    "height",  # The usual response of the matched filter.
    "held_height",
    "course_error",  # How far its velocity usually is from its `course`.
    "return_miss",  # How far from its course it was last found again, as a share of the way there.
    "size",  # Of its body, in pixels across.
    "confidence",
    "best",  # The highest confidence so far.
)
_VECTORS = (
    "gone",  # Across the background, lately.
    "flow",  # The background's usual velocity under it.
    "scene",  # Likewise around it. A large object drags the background under it along.
    "course",  # Its usual velocity across the background.
    "last",  # The place in the scene of its last detection, in this frame's pixels.
    "jump",  # How far the mount seems to have jumped in this frame, unseen.
    "body",  # From its place to the middle of its body.
    "reach",  # Half of its body's width and height.
)
"""Each is x + iy."""
TRACK = np.dtype(
    [(name, np.float64) for name in kalman.FIELDS + _MEASURES]
    + [(name, np.int64) for name in _COUNTS]
    + [(name, np.complex128) for name in _VECTORS]
)


@stage
def place(track: Record) -> complex:
    return complex(track.x, track.y)


@stage
def velocity(track: Record) -> complex:
    """Across the background under it."""
    return complex(track.vx, track.vy)


@stage
def length(vector: complex) -> float:
    """Several times as fast as `abs`, which guards against overflow."""
    return np.sqrt(vector.real**2 + vector.imag**2)


@stage
def is_followed(track: Record) -> bool:
    """Whether it may take a peak."""
    return track.state == TENTATIVE or track.state == CONFIRMED


@stage
def is_detected(track: Record) -> bool:
    """In this frame."""
    return is_followed(track) and track.detected > 0 and track.quiet == 0


@stage
def unlikeness(height: float, other: float) -> float:
    """The size of the logarithm of two heights' ratio. Infinite for a bright and a dark one."""
    return abs(np.log(height / other)) if height * other > 0 else np.inf
