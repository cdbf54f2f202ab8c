"""Finds a near object again by its outline, once it is too wide and even to give a peak."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import peaks
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking.bodies import Planes, Room, body_at
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import CONFIRMED, length, place, velocity

LEAST_SIZE = 10.0
"""Pixels across."""
_MOST_OUTLINED = 9000
"""Looks, so that a car that has parked is let go."""
_MOST = 4
_UNLIKE = 1.5
"""The most that its size may differ from the usual, as a ratio."""


@stage
def _has_a_peak(track: Record, middle: complex, found: Array, threshold: float) -> bool:
    for peak in found:
        away = complex(peak[peaks.X], peak[peaks.Y]) - middle
        if (
            peak[peaks.SNR] >= threshold
            and abs(away.real) < track.reach.real + 2
            and abs(away.imag) < track.reach.imag + 2
        ):
            return True
    return False


@kernel
def outlined(
    tracks: Array, found: Array, planes: Planes, flow: Floats, elapsed: int, least: float, threshold: float, room: Room
) -> Array:
    """A table of peaks, one for each likely wide object that has none among those `found`.

    `least` is the contrast that an outline needs.
    """
    added, count = np.zeros((_MOST, peaks.COLUMNS)), 0
    for track in tracks:
        if track.state != CONFIRMED or track.size < LEAST_SIZE or track.best < 0.5 or count == _MOST:
            continue
        middle = place(track) + track.body + (velocity(track) + complex(*flow_at(flow, track.x, track.y))) * elapsed
        inside = 0 <= middle.real < planes.width - 1 and 0 <= middle.imag < planes.height - 1
        if not inside or track.outlined > _MOST_OUTLINED or _has_a_peak(track, middle, found, threshold):
            continue
        body = body_at(planes, middle, 1 if track.height > 0 else -1, least, False, room)
        size, spot = 2 * max(body.reach.real, body.reach.imag), body.middle - track.body
        if not body.closed or not 1 / _UNLIKE < size / track.size < _UNLIKE or length(body.middle - middle) > size / 3:
            continue
        if _has_a_peak(track, middle, added[:count], threshold):
            continue
        track.outlined += 1
        peak = added[count]
        peak[peaks.X], peak[peaks.Y] = (
            min(max(spot.real, 0), planes.width - 1),
            min(max(spot.imag, 0), planes.height - 1),
        )
        peak[peaks.HEIGHT], peak[peaks.SCALE] = track.height, 2
        peak[peaks.SNR] = peak[peaks.OWN_SNR] = min(threshold * body.contrast / least, max(track.strength, threshold))
        peak[peaks.XX] = peak[peaks.YY] = (size / 8) ** 2
        count += 1
    return added[:count]
