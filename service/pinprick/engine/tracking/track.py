"""A track, as one record of the tracker's table, and what can be asked of it.

It is initiated at a measurement that no other explains, and is tentative until its score and its detections can
confirm it. Then it is one of three things: an earlier track that has come back, a part of another track's target, or
something new, which gets an id. It is deleted when it has been unseen for too long, or has left the frame.
"""

import math
from typing import NamedTuple

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record, dtype_of
from pinprick.engine.kernels.vectors import squared
from pinprick.engine.tracking.kalman import KalmanState
from pinprick_proto.messages import Kind

LOST_SECONDS = 4.5
"""For which a thing may be hidden, or dark between flashes, or the detector unable to look."""
TRAVEL = 2.5
"""Pixels that a track must have gone lately to be moving: more than a fixed measurement's centre wanders."""
CLEAR_SNR = 12.0
"""Too strong to be an error of alignment."""
BLINK = 3
"""Pictures that a track may miss and still be in view."""
NONE = -1
"""In place of a slot or a row."""
KINDS: tuple[Kind, ...] = ("unknown", "bird", "craft")
_FLASH_SECONDS = 0.4
"""What shows itself for less at a time is a flashing light."""
_LONGEST_FADE = 12
"""Pictures that a track without an id may miss, unless it is a flash."""
_TO_CONFIRM, _TO_CONFIRM_IF_FAINT = 3, 12
"""Detections. What is weak and stays put needs more: a codec's refresh or a glint lasts for a few frames."""
_CONFIRMING_SCORE = 6.0
_MOSTLY_SLOW, _RISING = 0.7, 0.06


class Interval(NamedTuple):
    """From one scan to the next."""

    pictures: int
    seconds: float
    threshold: float
    fastest: float  # The most pixels a picture that can be followed.


class _Identity:
    serial: int  # Greater for each track that is initiated, and never 0.
    id: int  # 0 until it is confirmed as something new.
    is_part: bool  # Whether it lies on the blob of a `parent`.
    parent: int  # That track's slot.
    part_radius: float  # Pixels from that, within which it stays a part of it.
    confidence: float
    is_believed: bool  # Whether it has ever had some confidence.
    kind: int  # An index into `KINDS`.


class _Measured:
    """What it keeps of its first measurement and its last."""

    first_position: complex
    first_amplitude: float
    first_freshness: float
    clutter_density: float  # Where and when it was initiated.
    row: int  # Of the last, in its scan.
    measured_position: complex
    last_position: complex  # The same, carried along with the scene since.
    snr: float
    measured_snr: float
    contrast: float
    has_halo: bool
    group: int


class _Means:
    mean_snr: float  # The usual SNR.
    amplitude: float
    amplitude_variance: float  # Of the logarithm of the amplitude.
    held_amplitude: float  # Its amplitude when it was last a clear mover, or 0.
    diameter: float  # Of its blob, in pixels.
    mean_contrast: float  # Of all its measurements.
    mean_long_residual: float
    long_residual: float  # Lately.
    slow_share: float  # Of its latest measurements.
    measurement_noise: float  # The variance of its positions about a smooth path.
    score: float  # The logarithm of the odds that its measurements belong together.


class _Path:
    scene_velocity: complex  # The scene's usual velocity around it.
    scene_position: complex  # Its last measurement's position against the scene, from its first.
    recent_travel: complex  # Across the scene, lately.
    steps_in_a_row: int  # From one picture's measurement to the next one's.
    last_step: complex
    step_before: complex
    has_left: bool  # Its first position on the sensor.


class _Counts:
    hits: int  # Measurements taken, however weak.
    detections: int  # Those that reached the threshold.
    returns: int
    is_seen: bool  # Whether it has a measurement in this picture.
    is_unresolved: bool  # Whether it shares this picture's peak with another track.
    pictures_old: int
    pictures_unseen: int
    pictures_undetected: int
    pictures_missing: int  # Since a measurement that was surely the thing, and not its ghost or noise.
    seconds_unseen: float
    seconds_undetected: float
    seconds_in_view: float  # Since it last came back.
    most_seconds_in_view: float
    seconds_since_clear: float


TRACK = dtype_of(KalmanState, _Identity, _Measured, _Means, _Path, _Counts)
"""A track keeps its *slot* in the table for life. A vacant slot is all zeros."""


@stage
def is_detected(track: Record) -> bool:
    """In this picture."""
    return track.detections > 0 and track.pictures_undetected == 0


@stage
def is_in_view(track: Record) -> bool:
    return track.pictures_unseen <= BLINK


@stage
def is_moving(track: Record) -> bool:
    return squared(track.recent_travel) > TRAVEL**2


def are_moving(tracks: Array) -> Array:
    """`is_moving`, for each of a table."""
    return abs(tracks["recent_travel"]) > TRAVEL


@stage
def rise(track: Record) -> float:
    """The logarithm of its long-term residual now over its usual one. Only what keeps growing has any."""
    return math.log((track.long_residual + 1e-30) / (track.mean_long_residual + 1e-30))


@stage
def is_growing(track: Record) -> bool:
    return track.slow_share > _MOSTLY_SLOW and rise(track) > _RISING


@stage
def is_flashing(track: Record) -> bool:
    return track.most_seconds_in_view < _FLASH_SECONDS and track.mean_snr >= CLEAR_SNR


@stage
def can_confirm(track: Record, threshold: float) -> bool:
    if track.id or not is_detected(track) or track.score < _CONFIRMING_SCORE:
        return False
    plain = is_moving(track) or is_growing(track) or track.mean_snr > 1.5 * threshold
    return track.detections >= (_TO_CONFIRM if plain else _TO_CONFIRM_IF_FAINT)


@stage
def has_expired(track: Record) -> bool:
    """By time alone. Without an id, it is awaited about as long as it was seen, unless it is a flash."""
    if track.id:
        return track.seconds_undetected > LOST_SECONDS and track.pictures_undetected > BLINK
    if is_flashing(track):
        return track.seconds_unseen > LOST_SECONDS and not is_in_view(track)
    return track.pictures_unseen >= 2 * track.hits - 1 or track.pictures_unseen >= _LONGEST_FADE
