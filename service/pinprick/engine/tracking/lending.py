"""What a track's past adds to the SNR of its peak.

Noise does not line up from frame to frame, and clutter that persists does not move. So a peak that continues a
moving track has its SNR raised. A track alone never makes a detection: the frame must have a peak of its own.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same height has just arrived. So such a peak is held up.
"""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.peaks import HEIGHT, OWN_SNR
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import SURE, SURE_HITS, TRAVEL, length, velocity

_WELL_KNOWN = 24
"""Detections, after which half of `TRAVEL` will do."""
_SURE_SPEED = 0.3
_HOLD_GAIN = 2.5
"""Takes the weakest peak that is followed past the default threshold."""
_MOST_UNLIKE = 3
"""Frames in a row with another height. As a target enters the background, its last change can outrank it."""
_HOLD_FRAMES = 9000
"""Five minutes at 30 frames a second. Then a parked car is let go, and a hovering target with it."""


@stage
def lent(track: Record, peak: Array, elapsed: int) -> float:
    """A peak's SNR with what its track's past adds. Remembers a clear mover's height.

    It starts from the frame's own SNR, since a path's has counted that past already.
    """
    snr, gone = peak[OWN_SNR], length(track.gone)
    travel = TRAVEL / 2 if track.detected >= _WELL_KNOWN else TRAVEL
    was_clear = track.strength >= SURE and track.detected >= SURE_HITS and snr < track.strength
    if was_clear:  # A clear target that fades for a moment is still the same one, moving or not.
        snr = min(np.sqrt(2) * snr, track.strength)
    if track.hits >= 3 and gone > travel and track.misses <= 2:
        snr = np.hypot(peak[OWN_SNR], min(peak[OWN_SNR], track.strength))
    moving = length(velocity(track)) > _SURE_SPEED and gone > 2 * TRAVEL
    if moving and track.hits >= SURE_HITS and min(track.strength, peak[OWN_SNR]) >= SURE:
        track.held_height = peak[HEIGHT]
        track.hold = _HOLD_FRAMES
        track.unlike = 0
        return snr
    track.hold -= elapsed
    track.unlike = 0 if 0.5 < peak[HEIGHT] / track.held_height < 2 else track.unlike + 1
    held = track.hold > 0 and track.unlike <= _MOST_UNLIKE and track.misses <= 2
    return max(snr, min(_HOLD_GAIN * peak[OWN_SNR], SURE)) if held else snr
