"""Makes a picture's peaks into one measurement for each target. Later stages see these, and no pixels."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import appearance, shape, wide_targets
from pinprick.engine.detection.blobs import BlobFinder, Images, have_halos
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, SNR, XX, XY, YY, X, Y
from pinprick.engine.kernels.records import dtype_of

MOST_MEASUREMENTS = 512
"""That are tracked in one picture."""
_LEAST_CONTRAST = 0.3
"""Of a blob, as a share of its peak's amplitude."""
_RAISABLE = 0.7
"""The share of the threshold from which a track can raise a measurement to a detection."""
_ARRIVING = 0.5
"""The freshness of a peak that is on the move."""
_SLOW, _NOVEL = 2.5, 0.3
"""A slow peak's long-term residual is so many times its change and the noise, and this share of its contrast."""
_SHAPE_SNR, _MOST_SHAPES = 6.0, 64
"""A dimmer thing's shape is that of the noise."""


class Measurement(NamedTuple):
    """What one picture shows of one target. Positions are x + iy, in the view's pixels."""

    position: complex
    position_variance: float  # Of one axis.
    amplitude: float  # The matched filter's response, and signed.
    contrast: float  # Its response to the picture itself, which shows growth best.
    long_residual: float  # The part of that which the slow background does not hold.
    snr: float
    measured_snr: float  # Without what track-before-detect adds.
    size: float  # Of its blob, in pixels across. 0 if that is not known.
    freshness: float  # The share of its amplitude that the background does not hold.
    is_slow: bool  # Whether it is new to the slow background, and yet hardly a change from the last frames.
    has_halo: bool = False  # As a speck has.
    group: int = 0  # Shared by those in this picture that one body joins. 0 if that is not known.
    xx: float = 0.0  # The position's covariance.
    xy: float = 0.0
    yy: float = 0.0


MEASUREMENT = dtype_of(Measurement)


class Measurements(NamedTuple):
    """Of one picture, strongest first. Each array has a row for each, with NaN for what is too faint to measure."""

    table: Array  # Of `MEASUREMENT`.
    appearance: Array  # With a column for each of `appearance.NAMES`.
    shapes: Array  # Of `shape.SHAPE`.


class Responses(NamedTuple):
    """Planes of the matched filter's output."""

    change: Floats
    contrast: Floats  # The change again, for a filter that has not kept the picture.
    long_residual: Floats  # Empty without a slow background.
    noise: float  # The response that has an SNR of 1.


def measure(
    peaks: Array, responses: Responses, images: Images, finder: BlobFinder, threshold: float, described: bool
) -> Measurements:
    """From a table of peaks, strongest first. Unless `described`, it leaves out what only tracks need."""
    table = _as_measurements(peaks, responses)
    rows = ((table["snr"] >= _RAISABLE * threshold) | table["is_slow"]).nonzero()[0]
    looks, shapes = np.full((len(table), len(appearance.NAMES)), np.nan, np.float32), shape.unknown(len(table))
    if not len(rows):
        return Measurements(table, looks, shapes)
    amplitudes, snr = table["amplitude"][rows], table["measured_snr"][rows]
    least, moving = amplitudes * (_LEAST_CONTRAST / images.gain), table["freshness"][rows] > _ARRIVING
    blobs, is_clear = finder.at(images, table["position"][rows], least, moving), snr >= _RAISABLE * threshold
    kept = wide_targets.merge_into_blobs(table, rows[is_clear], blobs[is_clear])
    if described:
        rows, blobs = rows[kept[rows]], blobs[kept[rows]]
        positions, amplitudes = table["position"][rows], table["amplitude"][rows]
        table["has_halo"][rows] = have_halos(images, positions, amplitudes)
        table["group"][rows] = wide_targets.groups(images, positions, amplitudes)
        looks[rows] = appearance.describe(images, positions, amplitudes, blobs)
        some = (table["measured_snr"][rows] >= _SHAPE_SNR).nonzero()[0][:_MOST_SHAPES]
        shapes[rows[some]] = shape.measure(images, positions[some], blobs[some])
    return Measurements(table[kept], looks[kept], shapes[kept])


def _as_measurements(peaks: Array, responses: Responses) -> Array:
    table = np.zeros(len(peaks), MEASUREMENT)
    table["position"] = peaks[:, X] + 1j * peaks[:, Y]
    table["position_variance"] = np.minimum((peaks[:, XX] + peaks[:, YY]) / 2, 1.0)
    for name, column in (("amplitude", AMPLITUDE), ("snr", SNR), ("measured_snr", MEASURED_SNR)):
        table[name] = peaks[:, column]
    table["xx"], table["xy"], table["yy"] = peaks[:, XX], peaks[:, XY], peaks[:, YY]
    columns, rows = (peaks[:, :2] + 0.5).astype(np.intp).T
    signs = np.sign(peaks[:, AMPLITUDE])

    def at_peaks(plane: Floats) -> Array:
        return np.fmax(plane[rows, columns] * signs, 0.0)

    new = at_peaks(responses.change)
    table["contrast"] = contrast = at_peaks(responses.contrast)
    if len(responses.long_residual):
        table["long_residual"] = lasting = at_peaks(responses.long_residual)
        table["is_slow"] = lasting > np.maximum(_SLOW * np.maximum(new, responses.noise), _NOVEL * contrast)
        new = np.maximum(new, lasting)
    table["freshness"] = (new + 1e-30) / (np.minimum(contrast, abs(peaks[:, AMPLITUDE])).clip(new) + 1e-30)
    return table
