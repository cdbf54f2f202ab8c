"""Makes a picture's peaks into one measurement for each target. Later stages see these, and no pixels."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import appearance, shape, wide_targets
from pinprick.engine.detection.blobs import RING, BlobFinder, Images, has_halo, planes_of
from pinprick.engine.detection.peaks import AMPLITUDE, MEASURED_SNR, SNR, XX, XY, YY, X, Y
from pinprick.engine.kernels.compiler import kernel, scratch, stage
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
    """Of one picture, the likeliest first. Each array has a row for each, with NaN for what is too faint to measure."""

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
    """From a table of peaks, the likeliest first. Unless `described`, it leaves out what only tracks need."""
    table, least = np.zeros(len(peaks), MEASUREMENT), np.zeros(len(peaks))
    _fill(peaks, responses, _RAISABLE * threshold, _LEAST_CONTRAST / images.gain, table, least)
    blobs = finder.at(images, table["position"], least, table["freshness"] > _ARRIVING)
    kept = wide_targets.merge_into_blobs(table, blobs, _RAISABLE * threshold)
    if len(kept) < len(table):
        table, blobs = table.take(kept), blobs.take(kept)
    looks, shapes = np.full((len(table), len(appearance.NAMES)), np.nan, np.float32), shape.unknown(len(table))
    if described:
        _describe(images, table, blobs, looks, shapes)
        wide_targets.join_groups(images, table)
    return Measurements(table, looks, shapes)


@stage
def _response(plane: Floats, peak: Array) -> float:
    """Of the peak's own sign, or 0."""
    value = plane[int(peak[Y] + 0.5), int(peak[X] + 0.5)] * math.copysign(1.0, peak[AMPLITUDE]) if len(plane) else 0.0
    return value if value > 0 else 0.0


@kernel
def _fill(peaks: Array, responses: Responses, raisable: float, share: float, table: Array, least: Array) -> None:
    """Write what the peaks tell. Those that may become detections get the `least` contrast of their blobs."""
    for i in range(len(peaks)):
        peak, one = peaks[i], table[i]
        one.position = complex(peak[X], peak[Y])
        one.position_variance = min((peak[XX] + peak[YY]) / 2, 1.0)
        one.xx, one.xy, one.yy = peak[XX], peak[XY], peak[YY]
        one.amplitude = peak[AMPLITUDE]
        one.snr = peak[SNR]
        one.measured_snr = peak[MEASURED_SNR]
        one.contrast = _response(responses.contrast, peak)
        one.long_residual = _response(responses.long_residual, peak)
        change = _response(responses.change, peak)
        one.is_slow = one.long_residual > max(_SLOW * max(change, responses.noise), _NOVEL * one.contrast)
        new = max(change, one.long_residual)
        one.freshness = (new + 1e-30) / (max(min(one.contrast, abs(one.amplitude)), new) + 1e-30)
        if one.snr >= raisable or one.is_slow:
            least[i] = one.amplitude * share


@kernel
def _describe(images: Images, table: Array, blobs: Array, looks: Floats, shapes: Array) -> None:
    """Of those whose blob was sought. Each is given a group of its own."""
    ring, described, shaped = scratch(1, RING), 0, 0
    for i in range(len(table)):
        one, blob = table[i], blobs[i]
        if not blob.contrast:
            continue
        planes = planes_of(images, one.amplitude, ring)
        described += 1
        one.group = described
        one.has_halo = has_halo(planes, one.position, images.noise)
        appearance.describe(planes, one.position, blob, looks[i])
        if one.measured_snr >= _SHAPE_SNR and shaped < _MOST_SHAPES:
            shaped += 1
            shape.measure(planes, one.position, blob, shapes[i])
