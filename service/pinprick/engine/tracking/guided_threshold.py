"""Track-guided threshold: what a track's past adds to the SNR of its measurement.

Noise does not line up from frame to frame, and clutter that persists does not move. So a measurement that continues a
confirmed, moving track has its SNR raised. A track alone never makes a detection: the frame must have its own peak.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same amplitude has just arrived. So such a measurement is held up. So is one that
keeps its place and grows, as a target does that comes head on.
"""

import math

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import length
from pinprick.engine.tracking.track import CLEAR_SNR, NONE, TRAVEL, is_growing, is_in_view

_HOLD_SECONDS = 300.0
"""Then a parked car is let go, and a hovering target with it."""
_KNOWN, _WELL_KNOWN = 8, 24
"""Detections. After the second, half of `TRAVEL` will do."""
_CLEAR_SPEED = 0.3
_LONGEST_LAPSE = 8
"""Pictures."""
_HOLD_GAIN = 2.5
"""Takes the weakest peak that is followed past the default threshold."""


@kernel
def raise_snr(tracks: Array, measurements: Array, owners: Array, snr: Array) -> None:
    """Of each measurement that a track is about to take.

    Each rule starts from the frame's own SNR, since that of track-before-detect has counted the past already.
    """
    for row in range(len(measurements)):
        if owners[row] == NONE:
            continue
        track, measurement = tracks[owners[row]], measurements[row]
        own = measurement.measured_snr
        if _is_moving(track, measurement):
            snr[row] = max(snr[row], math.hypot(own, min(own, track.mean_snr)))
        if _is_hovering(track, measurement) or is_growing(track):
            snr[row] = max(snr[row], min(_HOLD_GAIN * own, CLEAR_SNR))


@stage
def _is_moving(track: Record, measurement: Record) -> bool:
    if not (track.id and is_in_view(track)):
        return False
    # One that has lapsed must first show several steps in a row, or it may only have hopped between bits of clutter.
    if track.pictures_undetected > _LONGEST_LAPSE and track.steps_in_a_row < 3:
        return False
    if not (track.has_left or length(measurement.position - track.first_position) > TRAVEL):  # It may be a defect.
        return False
    return length(track.recent_travel) > (TRAVEL / 2 if track.detections >= _WELL_KNOWN else TRAVEL)


@stage
def _is_hovering(track: Record, measurement: Record) -> bool:
    """Remembers a clear mover's amplitude, and says whether one that is no longer so has kept that."""
    if not is_in_view(track):
        return False
    moving = length(track.velocity) > _CLEAR_SPEED and length(track.recent_travel) > 2 * TRAVEL
    if moving and track.hits >= _KNOWN and min(track.mean_snr, measurement.measured_snr) >= CLEAR_SNR:
        track.held_amplitude = abs(measurement.amplitude)
        track.seconds_since_clear = 0.0
        return False
    held = track.held_amplitude if track.seconds_since_clear < _HOLD_SECONDS else 0.0
    # One measurement may differ more: as a target enters the background, its last change can outrank it.
    return 0.5 * held < abs(track.amplitude) < 2 * held and abs(measurement.amplitude) > 0.25 * held
