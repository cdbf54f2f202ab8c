"""What a track's past adds to the SNR of its peak.

Noise does not line up from frame to frame, and clutter that persists does not move. So a peak that continues a
moving track has its SNR raised. A track alone never makes a detection: the frame must have a peak of its own.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same amplitude has just arrived. So such a peak is held up. So is one that
keeps its place and grows, as a target does that comes head on.
"""

import math

from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.tracking.track import CLEAR_SNR, TRAVEL, Track

HOLD_SECONDS = 300.0
"""Then a parked car is let go, and a hovering target with it."""
_KNOWN, _WELL_KNOWN = 8, 24
"""Detections. After the second, half of `TRAVEL` will do."""
_CLEAR_SPEED = 0.3
_MOSTLY_SLOW, _RISING = 0.7, 0.07
_LONGEST_LAPSE = 8
"""Pictures."""
_HOLD_GAIN = 2.5
"""Takes the weakest peak that is followed past the default threshold."""


def guided_snr(track: Track, measurement: Measurement) -> float:
    """The SNR of a peak that a track is about to take. Remembers a clear mover's amplitude.

    It starts from the frame's own SNR, since a path's has counted that past already.
    """
    own, recent_travel = measurement.measured_snr, abs(track.recent_travel)
    snr = own
    if track.has_left and track.detections >= _KNOWN and track.mean_snr >= CLEAR_SNR and own < track.mean_snr:
        snr = min(math.sqrt(2) * own, track.mean_snr)  # It has faded for a moment, perhaps as it hovers.
    if track.slow_share > _MOSTLY_SLOW and track.rise > _RISING:
        snr = max(snr, min(_HOLD_GAIN * own, CLEAR_SNR))
    if not track.is_in_view:
        return snr
    # One that has lapsed must first show several steps in a row, or it may only have hopped between bits of clutter.
    lapsed = track.detections and track.pictures_undetected > _LONGEST_LAPSE and len(track.steps) < 3
    has_left = (
        track.has_left or abs(measurement.position - track.first.position) > TRAVEL
    )  # Or it may be a fault, under a pan.
    if (
        track.hits >= 2
        and has_left
        and not lapsed
        and recent_travel > (TRAVEL / 2 if track.detections >= _WELL_KNOWN else TRAVEL)
    ):
        snr = math.hypot(own, min(own, track.mean_snr))
    moving = abs(track.kalman.velocity) > _CLEAR_SPEED and recent_travel > 2 * TRAVEL
    if moving and track.hits >= _KNOWN and min(track.mean_snr, own) >= CLEAR_SNR:
        track.held_amplitude = abs(measurement.amplitude)
        track.seconds_since_clear = 0.0
    elif track.seconds_since_clear < HOLD_SECONDS and _is_as_it_was(track, measurement):
        snr = max(snr, min(_HOLD_GAIN * own, CLEAR_SNR))
    return snr


def _is_as_it_was(track: Track, measurement: Measurement) -> bool:
    """One peak's amplitude may differ more: as a target enters the background, its last change can outrank it."""
    return (
        0.5 < abs(track.amplitude) / track.held_amplitude < 2
        and abs(measurement.amplitude) / track.held_amplitude > 0.25
    )
