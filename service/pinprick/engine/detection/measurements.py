"""Makes a picture's peaks into one measurement for each target, however wide or smeared that is."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.blobs import SMOOTH, STIRRING, BlobFinder, Images
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, SCALE, SNR, XX, XY, YY, X, Y
from pinprick.engine.kernels.records import dtype_of

MOST_MEASUREMENTS = 512
"""That are tracked in one picture."""
LEAST_CONTRAST = 0.3
"""Of a blob, as a share of its peak's height."""
_WIDE, TOO_WIDE_FOR_A_PEAK = 6.0, 10.0
"""Pixels across."""
_RAISABLE = 0.7
"""The share of the threshold from which a track can raise a peak to a detection."""
_MOSTLY = 0.7
_ARRIVING = 0.5
"""The freshness of a peak that is on the move."""
_SLOW, _NOVEL = 2.5, 0.3
"""A slow peak's long-term residual is so many times its change and the noise, and this share of its contrast."""


class Measurement(NamedTuple):
    """What one picture shows of one target. Positions are x + iy, in the view's pixels."""

    position: complex
    position_variance: float  # Of one axis.
    velocity: complex
    speed_variance: float  # Infinite if the velocity is not known.
    amplitude: float  # The matched filter's response, and signed.
    contrast: float  # Its response to the picture itself, which shows growth best.
    long_residual: float  # The part of that which the slow background does not hold.
    snr: float
    measured_snr: float  # Without what track-before-detect adds.
    scale: float  # 2 if the half-size search found it.
    size: float  # Of its blob, in pixels across. 0 if that is not known.
    freshness: float  # The share of its amplitude that the background does not hold.
    is_slow: bool  # Whether it is new to the slow background, and yet hardly a change from the last frames.
    clutter_density: float  # New things as strong, for each pixel and picture.
    xx: float = 0.0  # The position's covariance.
    xy: float = 0.0
    yy: float = 0.0


MEASUREMENT = dtype_of(Measurement)


class Responses(NamedTuple):
    """Planes of the matched filter's output."""

    change: Floats
    contrast: Floats  # The change again, for a filter that has not kept the picture.
    long_residual: Floats  # Empty without a slow background.
    noise: float  # The response that has an SNR of 1.


def measure(table: Array, responses: Responses, images: Images, blobs: BlobFinder, threshold: float) -> Array:
    """An array of `MEASUREMENT` from a table of peaks. Those of a wide mover are made one, at its centre."""
    peaks = _as_measurements(table, responses)
    strong = (peaks["measured_snr"] >= _RAISABLE * threshold).nonzero()[0]
    if not len(strong):
        return peaks
    some = peaks[strong]
    moving = some["freshness"] > _ARRIVING
    found = blobs.at(images, some["position"], some["amplitude"] * (LEAST_CONTRAST / images.gain), moving)
    sizes = found["size"] * _is_solid(found)
    peaks["size"][strong] = sizes
    wide = sizes >= np.where(found["stir"] >= STIRRING, _WIDE, TOO_WIDE_FOR_A_PEAK)
    if not wide.any():
        return peaks
    kept = np.ones(len(table), bool)
    for row, (centre, reach) in zip(strong[wide].tolist(), found[wide][["centre", "reach"]].tolist(), strict=True):
        if kept[row]:
            away = peaks["position"] - centre
            on_it = (abs(away.real) <= reach.real + 1) & (abs(away.imag) <= reach.imag + 1)
            peaks["snr"][row] = peaks["snr"][on_it & kept].max(initial=peaks["snr"][row])
            kept &= ~on_it
            kept[row] = True
            peaks["position"][row] = centre
    return peaks[kept]


def _is_solid(blobs: Array) -> Array:
    """Whether each is its peak's own, and not scenery under that: it is new, or stands clear, or some of both."""
    roughest = np.where(blobs["stir"] >= _MOSTLY, 3 * SMOOTH, SMOOTH)
    return blobs["closed"] & ((blobs["changed"] >= _MOSTLY) | (blobs["roughness"] <= roughest))


def _as_measurements(table: Array, responses: Responses) -> Array:
    peaks = np.zeros(len(table), MEASUREMENT)
    peaks["position"] = table[:, X] + 1j * table[:, Y]
    peaks["position_variance"] = np.minimum((table[:, XX] + table[:, YY]) / 2, 1.0)
    peaks["speed_variance"] = np.inf
    for name, column in (("amplitude", AMPLITUDE), ("snr", SNR), ("measured_snr", MEASURED_SNR), ("scale", SCALE)):
        peaks[name] = table[:, column]
    peaks["xx"], peaks["xy"], peaks["yy"] = table[:, XX], table[:, XY], table[:, YY]
    columns, rows = (table[:, :2] + 0.5).astype(np.intp).T
    signs = np.sign(table[:, AMPLITUDE])

    def at_peaks(plane: Floats) -> Array:
        return np.fmax(plane[rows, columns] * signs, 0.0)

    new = at_peaks(responses.change)
    peaks["contrast"] = at_peaks(responses.contrast)
    if len(responses.long_residual):
        peaks["long_residual"] = long_residual = at_peaks(responses.long_residual)
        peaks["is_slow"] = long_residual > np.maximum(
            _SLOW * np.maximum(new, responses.noise), _NOVEL * peaks["contrast"]
        )
        new = np.maximum(new, long_residual)
    peaks["freshness"] = (new + 1e-30) / (np.minimum(peaks["contrast"], abs(table[:, AMPLITUDE])).clip(new) + 1e-30)
    return peaks
