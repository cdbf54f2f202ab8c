"""Track-guided threshold: what a track's past adds to the SNR of its measurement.

Noise does not line up from frame to frame, and clutter that persists does not move. So a measurement that continues a
confirmed, moving track has its SNR raised. A track alone never makes a detection: the frame must have its own peak.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same amplitude has just arrived. So such a measurement is held up. So is one that
keeps its place and grows, as a target does that comes head on.
"""

import math

from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.tracking.track import CLEAR_SNR, TRAVEL, Track

_HOLD_SECONDS = 300.0
"""Then a parked car is let go, and a hovering target with it."""
_KNOWN, _WELL_KNOWN = 8, 24
"""Detections. After the second, half of `TRAVEL` will do."""
_CLEAR_SPEED = 0.3
_LONGEST_LAPSE = 8
"""Pictures."""
_HOLD_GAIN = 2.5
"""Takes the weakest peak that is followed past the default threshold."""


def guided_snr(track: Track, measurement: Measurement) -> float:
    """Of a measurement that a track is about to take.

    Each rule starts from the frame's own SNR, since that of track-before-detect has counted the past already.
    """
    return max(rule(track, measurement) for rule in (_moving, _growing, _hovering))


def _moving(track: Track, measurement: Measurement) -> float:
    # One that has lapsed must first show several steps in a row, or it may only have hopped between bits of clutter.
    lapsed = track.detections and track.pictures_undetected > _LONGEST_LAPSE and len(track.steps) < 3
    has_left = track.has_left or abs(measurement.position - track.first.position) > TRAVEL  # Or it may be a defect.
    travels = abs(track.recent_travel) > (TRAVEL / 2 if track.detections >= _WELL_KNOWN else TRAVEL)
    if track.id and track.is_in_view and has_left and travels and not lapsed:
        return math.hypot(measurement.measured_snr, min(measurement.measured_snr, track.mean_snr))
    return 0.0


def _growing(track: Track, measurement: Measurement) -> float:
    return min(_HOLD_GAIN * measurement.measured_snr, CLEAR_SNR) if track.is_growing else 0.0


def _hovering(track: Track, measurement: Measurement) -> float:
    """Remembers a clear mover's amplitude, and holds up what keeps that."""
    if not track.is_in_view:
        return 0.0
    moving = abs(track.kalman.velocity) > _CLEAR_SPEED and abs(track.recent_travel) > 2 * TRAVEL
    if moving and track.hits >= _KNOWN and min(track.mean_snr, measurement.measured_snr) >= CLEAR_SNR:
        track.held_amplitude = abs(measurement.amplitude)
        track.seconds_since_clear = 0.0
    elif track.seconds_since_clear < _HOLD_SECONDS:
        # One measurement may differ more: as a target enters the background, its last change can outrank it.
        usual, newest = (abs(one.amplitude) / track.held_amplitude for one in (track, measurement))
        if 0.5 < usual < 2 and newest > 0.25:
            return min(_HOLD_GAIN * measurement.measured_snr, CLEAR_SNR)
    return 0.0
