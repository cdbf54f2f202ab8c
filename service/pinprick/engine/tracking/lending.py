"""What a track's past adds to the SNR of its peak.

Noise does not line up from frame to frame, and clutter that persists does not move. So a peak that continues a
moving track has its SNR raised. A track alone never makes a detection: the frame must have a peak of its own.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same height has just arrived. So such a peak is held up. So is one that
keeps its place and grows, as a target does that comes head on.
"""

import math

from pinprick.engine.tracking.sameness import Peak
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


def lent(track: Track, peak: Peak) -> float:
    """The SNR of a peak that a track is about to take. Remembers a clear mover's height.

    It starts from the frame's own SNR, since a path's has counted that past already.
    """
    own, gone = peak.own_snr, abs(track.gone)
    snr = own
    if track.has_left and track.detections >= _KNOWN and track.strength >= CLEAR_SNR and own < track.strength:
        snr = min(math.sqrt(2) * own, track.strength)  # It has faded for a moment, perhaps as it hovers.
    if track.slow_share > _MOSTLY_SLOW and track.rise > _RISING:
        snr = max(snr, min(_HOLD_GAIN * own, CLEAR_SNR))
    if not track.is_in_view:
        return snr
    # One that has lapsed must first show several steps in a row, or it may only have hopped between bits of clutter.
    lapsed = track.detections and track.pictures_undetected > _LONGEST_LAPSE and len(track.steps) < 3
    has_left = track.has_left or abs(peak.place - track.first.place) > TRAVEL  # Or it may be a fault, under a pan.
    if (
        track.hits >= 2
        and has_left
        and not lapsed
        and gone > (TRAVEL / 2 if track.detections >= _WELL_KNOWN else TRAVEL)
    ):
        snr = math.hypot(own, min(own, track.strength))
    moving = abs(track.motion.velocity) > _CLEAR_SPEED and gone > 2 * TRAVEL
    if moving and track.hits >= _KNOWN and min(track.strength, own) >= CLEAR_SNR:
        track.held_height = abs(peak.height)
        track.seconds_since_clear = 0.0
    elif track.seconds_since_clear < HOLD_SECONDS and _is_as_it_was(track, peak):
        snr = max(snr, min(_HOLD_GAIN * own, CLEAR_SNR))
    return snr


def _is_as_it_was(track: Track, peak: Peak) -> bool:
    """One peak's height may differ more: as a target enters the background, its last change can outrank it."""
    return 0.5 < abs(track.height) / track.held_height < 2 and abs(peak.height) / track.held_height > 0.25
