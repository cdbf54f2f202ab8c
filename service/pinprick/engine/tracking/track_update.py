"""How one track changes: it is initiated, predicted, updated by a measurement, or stitched to a younger one."""

import math

from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import squared
from pinprick.engine.tracking import kalman
from pinprick.engine.tracking.track import BLINK, Interval

LEAST_NOISE = 0.08
"""Square pixels by which the filter expects a real target's centre to move about in it."""
_FIRST_AMPLITUDE_VARIANCE = 0.15
_LEFT = 3.5
"""Pixels on the sensor: more than a bad pixel's measurement hops about."""
_WEAK = 0.5
"""A measurement is weak if its track's usual SNR, or half its amplitude, exceeds it by this share."""
_LATELY, _USUALLY = 12, 200
"""Measurements over which its long-term residual is averaged."""
_FADING = 0.95
"""Of the distance gone, at each measurement. It stops small errors of alignment from adding up to motion."""


@stage
def initiate(track: Record, measurement: Record, row: int) -> None:
    """In a vacant slot."""
    kalman.start(track, measurement.position, measurement.position_variance + LEAST_NOISE)
    track.hits = 1
    track.first_position = measurement.position
    track.first_amplitude = track.amplitude = measurement.amplitude
    track.first_freshness = measurement.freshness
    track.amplitude_variance = _FIRST_AMPLITUDE_VARIANCE
    track.mean_snr = measurement.snr
    track.diameter = measurement.size
    track.mean_contrast = measurement.contrast
    track.mean_long_residual = track.long_residual = measurement.long_residual
    _keep(track, measurement, row)


@stage
def predict(track: Record, scene: complex, interval: Interval) -> None:
    """`scene` is the scene's velocity around it."""
    pictures, seconds = interval.pictures, interval.seconds
    kalman.predict(track, scene * pictures, pictures)
    track.last_position += scene * pictures
    # The camera's own velocity is averaged, or the published one would carry every jerk.
    track.scene_velocity += (scene - track.scene_velocity) * max(1 / track.hits, 0.3)
    track.is_seen = False
    track.pictures_old += pictures
    track.pictures_unseen += pictures
    track.pictures_undetected += pictures
    track.pictures_missing += pictures
    track.seconds_unseen += seconds
    track.seconds_undetected += seconds
    track.seconds_since_clear += seconds


@stage
def update(track: Record, measurement: Record, row: int, cost: float, interval: Interval) -> None:
    """One that is far weaker than usual steers little. It may be noise, or a ghost that a codec has left."""
    way = measurement.position - track.last_position
    track.amplitude = math.copysign(track.amplitude, measurement.amplitude)
    by_snr = min(track.mean_snr, 2 * interval.threshold) / measurement.snr
    weakness = min(max(max(by_snr, track.amplitude / measurement.amplitude / 2) - 1, 0.0), 3.0)
    variance = measurement.position_variance + max(track.measurement_noise, LEAST_NOISE) + weakness * weakness
    if not track.is_unresolved:
        kalman.correct(track, measurement.position, variance)
    if weakness < _WEAK:
        track.pictures_missing = 0
    _measure_noise(track, way)
    track.score -= cost
    track.hits += 1
    _average(track, measurement, 0.3 if weakness < _WEAK else 0.1)
    _arrive(track, measurement, row, way, track.pictures_unseen > interval.pictures + BLINK)


@stage
def count_detection(track: Record) -> None:
    track.detections += 1
    track.pictures_undetected = 0
    track.seconds_undetected = 0.0


def stitch(track: Record, young: Record, measurement: Record, jumped: bool) -> None:
    """`young`, which has this measurement, has turned out to be this thing. A jump of the mount is no travel."""
    way = track.course * track.pictures_unseen if jumped else measurement.position - track.last_position
    for name in (*kalman.KalmanState.__annotations__, "amplitude"):
        track[name] = young[name]
    track.steps_in_a_row = 0
    track.hits += young.hits
    track.detections += young.detections - 1
    count_detection(track)
    track.pictures_missing = 0
    _arrive(track, measurement, young.row, way, came_back=not young.is_part)
    track.seconds_in_view += young.seconds_in_view


@stage
def _average(track: Record, measurement: Record, rate: float) -> None:
    share, surprise = 1 / track.hits, math.log(measurement.amplitude / track.amplitude)
    track.mean_snr += rate * (measurement.snr - track.mean_snr)
    track.mean_contrast += share * (measurement.contrast - track.mean_contrast)
    track.mean_long_residual += max(share, 1 / _USUALLY) * (measurement.long_residual - track.mean_long_residual)
    track.long_residual += max(share, 1 / _LATELY) * (measurement.long_residual - track.long_residual)
    track.slow_share += ((1.0 if measurement.is_slow else 0.0) - track.slow_share) / _LATELY
    track.amplitude_variance += 0.15 * (surprise * surprise - track.amplitude_variance)
    track.amplitude += rate * (measurement.amplitude - track.amplitude)
    if measurement.size:
        track.diameter += (measurement.size - track.diameter) * (0.3 if track.diameter else 1.0)


@stage
def _arrive(track: Record, measurement: Record, row: int, way: complex, came_back: bool) -> None:
    if came_back:
        track.returns += 1
        track.seconds_in_view = 0.0
    else:
        track.seconds_in_view += track.seconds_unseen
        track.most_seconds_in_view = max(track.most_seconds_in_view, track.seconds_in_view)
    track.recent_travel = _FADING * track.recent_travel + way
    track.scene_position += way
    if squared(measurement.position - track.first_position) > _LEFT**2:
        track.has_left |= measurement.amplitude * track.first_amplitude > 0
    _keep(track, measurement, row)


@stage
def _keep(track: Record, measurement: Record, row: int) -> None:
    track.is_seen = True
    track.pictures_unseen = 0
    track.seconds_unseen = 0.0
    track.row = row
    track.measured_position = track.last_position = measurement.position
    track.snr = measurement.snr
    track.measured_snr = measurement.measured_snr
    track.contrast = measurement.contrast
    track.has_halo = measurement.has_halo
    track.group = measurement.group


@stage
def _measure_noise(track: Record, way: complex) -> None:
    """By the third difference of positions, which a steady turn leaves alone. That has 20 times the variance."""
    track.steps_in_a_row = track.steps_in_a_row + 1 if track.pictures_unseen == 1 else 0
    if track.steps_in_a_row >= 3:
        variance = squared(way - 2 * track.last_step + track.step_before) / 40
        track.measurement_noise += (variance - track.measurement_noise) * max(1 / (track.hits - 2), 0.1)
    track.step_before = track.last_step
    track.last_step = way
