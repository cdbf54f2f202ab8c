"""Looks for a wide target by its outline, where its track predicts it."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import BlobFinder, Images
from pinprick.engine.detection.measurements import TOO_WIDE_FOR_A_PEAK
from pinprick.engine.detection.peaks import AMPLITUDE, COLUMNS, MEASURED_SNR, SCALE, SNR, XX, XY, YY, X, Y
from pinprick.engine.tracking.guided_threshold import HOLD_SECONDS
from pinprick.engine.tracking.track import Track

_UNLIKE_SIZE = 1.5
"""The most that an outline's size may differ from its track's, as a ratio."""


def outlined(
    tracks: list[Track], table: Array, images: Images, blobs: BlobFinder, least: float, threshold: float
) -> Array:
    """A table of peaks for the movers that have grown too wide and even to give one. `least` is the contrast needed."""
    rows = []
    for track in tracks:
        if track.size < TOO_WIDE_FOR_A_PEAK or not (track.id and track.is_in_view):
            continue
        position = track.kalman.position + track.kalman.velocity + track.scene_velocity
        near = abs(table[:, X] + 1j * table[:, Y] - position) < track.size / 2 + 2
        if track.seconds_since_moving > HOLD_SECONDS or (table[near, SNR] >= threshold).any():
            continue
        contrast = np.copysign([max(least, abs(track.amplitude) / images.gain / 2)], track.amplitude)
        (blob,) = blobs.at(images, np.array([position]), contrast, np.zeros(1, bool))
        if blob["closed"] and 1 / _UNLIKE_SIZE < blob["size"] / track.size < _UNLIKE_SIZE:
            row = np.zeros(COLUMNS)
            row[X], row[Y] = blob["centre"].real, blob["centre"].imag
            row[AMPLITUDE], row[SCALE] = track.amplitude, 2
            row[SNR] = row[MEASURED_SNR] = min(threshold * blob["contrast"] / least, max(track.mean_snr, threshold))
            row[XX], row[XY], row[YY] = 1, 0, 1
            rows.append(row)
    return np.vstack([table, *rows]) if rows else table
