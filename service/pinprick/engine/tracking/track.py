"""One track's life.

It is initiated at a measurement that no other explains, and is tentative until its score and its detections can
confirm it. Then it is one of three things: an earlier track that has come back, a part of another track's target, or
something new, which gets an id. It is deleted when it has been unseen for too long, or has left the frame.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.tracking.association import Prediction
from pinprick.engine.tracking.kalman import KalmanFilter
from pinprick_proto.messages import Kind

LOST_SECONDS = 4.5
"""For which a thing may be hidden, or dark between flashes, or the detector unable to look."""
TRAVEL = 2.5
"""Pixels that a track must have gone lately to be moving: more than a fixed measurement's centre wanders."""
_LEFT = 3.5
"""Pixels on the sensor: more than a bad pixel's measurement hops about."""
CLEAR_SNR = 12.0
"""Too strong to be an error of alignment."""
_FLASH_SECONDS = 0.4
"""What shows itself for less at a time is a flashing light."""
BLINK = 3
"""Pictures that a track may miss and still be in view."""
_LONGEST_FADE = 12
"""Pictures that a track without an id may miss, unless it is a flash."""
_TO_CONFIRM, _TO_CONFIRM_IF_FAINT = 3, 12
"""Detections. What is weak and stays put needs more: a codec's refresh or a glint lasts for a few frames."""
_CONFIRMING_SCORE = 6.0
_UNPROVEN = 0.3
"""The chance that a track without an id is anything at all."""
_FAST = 0.3
"""The chance that a new thing is too fast for its next measurement to be close by."""
_SHARP_VARIANCE = 9.0
"""Square pixels. An unseen track that is less sure of its position can only be stitched to a new one."""
_LEAST_NOISE = 0.08
"""Square pixels by which the filter expects a real target's centre to move about in it."""
_WEAK = 0.5
"""A measurement is weak if its track's usual SNR, or half its amplitude, exceeds it by this share."""
_LEAST_AMPLITUDE_VARIANCE = 0.1
_LATELY, _USUALLY = 12, 200
"""Measurements over which its long-term residual is averaged."""
_MOSTLY_SLOW, _RISING = 0.7, 0.06
_FADING = 0.95
"""Of the distance gone, at each measurement. It stops small errors of alignment from adding up to motion."""


class Interval(NamedTuple):
    """From one scan to the next."""

    pictures: int
    seconds: float
    threshold: float
    fastest: float  # The most pixels a picture that can be followed.


@dataclass(slots=True, eq=False)
class Track:
    kalman: KalmanFilter
    measurement: Measurement  # The last that it took.
    row: int  # Of that, in its scan.
    first: Measurement
    clutter_density: float  # Where and when it was initiated.
    last_position: complex  # That measurement's, carried along with the scene since.
    mean_snr: float  # The usual SNR.
    amplitude: float
    size: float  # Of its blob, in pixels across.
    mean_contrast: float  # Of all its measurements.
    mean_long_residual: float
    long_residual: float  # Lately.
    slow_share: float = 0.0  # Of its latest measurements.
    amplitude_variance: float = 0.15  # Of the logarithm of the amplitude.
    measurement_noise: float = 0.0  # The variance of its positions about a smooth path.
    scene_velocity: complex = 0j  # The scene's usual velocity around it.
    scene_position: complex = 0j  # Its last measurement's position against the scene, from its first.
    recent_travel: complex = 0j  # Across the scene, lately.
    steps: list[complex] = field(default_factory=list)  # Between its last few measurements, if those came in a row.
    score: float = 0.0  # The logarithm of the odds that its measurements belong together.
    hits: int = 1  # Measurements taken, however weak.
    detections: int = 0  # Those that reached the threshold.
    returns: int = 0
    pictures_old: int = 0
    pictures_unseen: int = 0
    pictures_undetected: int = 0
    pictures_missing: int = 0  # Since a measurement that was surely the thing, and not its ghost or noise.
    seconds_unseen: float = 0.0
    seconds_undetected: float = 0.0
    seconds_in_view: float = 0.0  # Since it last came back.
    most_seconds_in_view: float = 0.0
    held_amplitude: float = 0.0  # Its amplitude when it was last a clear mover.
    seconds_since_clear: float = math.inf
    has_left: bool = False  # Its first position on the sensor.
    is_unresolved: bool = False  # Whether it shares this picture's peak with another track.
    id: int = 0
    parent: "Track | None" = None  # The track on whose blob it lies.
    part_radius: float = 0.0  # Pixels from that, within which it stays a part of it.
    confidence: float = 0.0
    is_believed: bool = False  # Whether it has ever had some confidence.
    kind: Kind = "unknown"

    @classmethod
    def initiate(cls, measurement: Measurement, row: int, clutter_density: float, scene: complex) -> "Track":
        kalman = KalmanFilter(measurement.position, measurement.position_variance + _LEAST_NOISE)
        return cls(
            kalman,
            measurement=measurement,
            row=row,
            first=measurement,
            clutter_density=clutter_density,
            last_position=measurement.position,
            mean_snr=measurement.snr,
            amplitude=measurement.amplitude,
            size=measurement.size,
            mean_contrast=measurement.contrast,
            mean_long_residual=measurement.long_residual,
            long_residual=measurement.long_residual,
            scene_velocity=scene,
        )

    @property
    def is_seen(self) -> bool:
        """Whether it has a measurement in this picture."""
        return self.pictures_unseen == 0

    @property
    def is_detected(self) -> bool:
        return self.detections > 0 and self.pictures_undetected == 0

    @property
    def is_in_view(self) -> bool:
        return self.pictures_unseen <= BLINK

    @property
    def is_moving(self) -> bool:
        return abs(self.recent_travel) > TRAVEL

    @property
    def rise(self) -> float:
        """The logarithm of its long-term residual now over its usual one. Only what keeps growing has any."""
        return math.log((self.long_residual + 1e-30) / (self.mean_long_residual + 1e-30))

    @property
    def is_growing(self) -> bool:
        return self.slow_share > _MOSTLY_SLOW and self.rise > _RISING

    @property
    def is_flashing(self) -> bool:
        return self.most_seconds_in_view < _FLASH_SECONDS and self.mean_snr >= CLEAR_SNR

    @property
    def takes_measurements(self) -> bool:
        """A flash is over before it has shown its velocity, so it cannot be waited for."""
        return self.is_in_view or self.is_flashing or self.kalman.position_variance < _SHARP_VARIANCE

    def can_confirm(self, threshold: float) -> bool:
        if self.id or not self.is_detected or self.score < _CONFIRMING_SCORE:
            return False
        plain = self.is_moving or self.is_growing or self.mean_snr > 1.5 * threshold
        return self.detections >= (_TO_CONFIRM if plain else _TO_CONFIRM_IF_FAINT)

    def has_expired(self) -> bool:
        """By time alone. Without an id, it is awaited about as long as it was seen, unless it is a flash."""
        if self.id:
            return self.seconds_undetected > LOST_SECONDS and self.pictures_undetected > BLINK
        if self.is_flashing:
            return self.seconds_unseen > LOST_SECONDS and not self.is_in_view
        return self.pictures_unseen >= min(2 * self.hits - 1, _LONGEST_FADE)

    def predict(self, scene: complex, interval: Interval) -> None:
        """`scene` is the scene's velocity around it."""
        self.kalman.predict(scene * interval.pictures, interval.pictures)
        self.last_position += scene * interval.pictures
        # The camera's own velocity is averaged, or the published one would carry every jerk.
        self.scene_velocity += (scene - self.scene_velocity) * max(1 / self.hits, 0.3)
        self.pictures_old += interval.pictures
        self.pictures_unseen += interval.pictures
        self.pictures_undetected += interval.pictures
        self.pictures_missing += interval.pictures
        self.seconds_unseen += interval.seconds
        self.seconds_undetected += interval.seconds
        self.seconds_since_clear += interval.seconds

    def shift(self, by: complex) -> None:
        """The scene has moved by this much more than was thought."""
        self.kalman.position += by
        self.last_position += by

    def predicted_measurement(self, interval: Interval) -> Prediction:
        """Of the next measurement. All lengths of a gap are alike on a logarithmic scale."""
        kalman, gap = self.kalman, max(self.pictures_unseen - interval.pictures, 0) + 1
        newborn = self.hits == 1 and gap == 1
        return Prediction(
            kalman.position,
            kalman.position_variance + max(self.measurement_noise, _LEAST_NOISE),
            self.amplitude,
            self.amplitude_variance + _LEAST_AMPLITUDE_VARIANCE,
            self.size,
            self.last_position,
            (1.0 if self.id else _UNPROVEN) / gap,
            _FAST if newborn else 0.0,
            interval.fastest * interval.pictures,
        )

    def as_measurement(self) -> Measurement:
        kalman = self.kalman
        return self.first._replace(
            position=kalman.position,
            position_variance=kalman.position_variance,
            amplitude=self.amplitude,
            size=self.size,
        )

    def update(self, measurement: Measurement, row: int, cost: float, interval: Interval) -> None:
        """One that is far weaker than usual steers little. It may be noise, or a ghost that a codec has left."""
        way = measurement.position - self.last_position
        self.amplitude = math.copysign(self.amplitude, measurement.amplitude)
        shortfall = max(
            min(self.mean_snr, 2 * interval.threshold) / measurement.snr, self.amplitude / measurement.amplitude / 2
        )
        weakness = min(max(shortfall - 1, 0.0), 3.0)
        variance = measurement.position_variance + max(self.measurement_noise, _LEAST_NOISE) + weakness**2
        if not self.is_unresolved:
            self.kalman.correct(measurement.position, variance)
        if weakness < _WEAK:
            self.pictures_missing = 0
        self._measure_noise(way, in_a_row=self.pictures_unseen == 1)
        self.score -= cost
        self.hits += 1
        self.row = row
        rate = 0.3 if weakness < _WEAK else 0.1
        self.mean_snr += rate * (measurement.snr - self.mean_snr)
        self.mean_contrast += (measurement.contrast - self.mean_contrast) / self.hits
        self.mean_long_residual += (measurement.long_residual - self.mean_long_residual) / min(self.hits, _USUALLY)
        self.long_residual += (measurement.long_residual - self.long_residual) / min(self.hits, _LATELY)
        self.slow_share += (float(measurement.is_slow) - self.slow_share) / _LATELY
        self.amplitude_variance += 0.15 * (
            math.log(measurement.amplitude / self.amplitude) ** 2 - self.amplitude_variance
        )
        self.amplitude += rate * (measurement.amplitude - self.amplitude)
        if measurement.size:
            self.size += (measurement.size - self.size) * (0.3 if self.size else 1.0)
        self._arrive(measurement, way, came_back=self.pictures_unseen > interval.pictures + BLINK)

    def count_detection(self) -> None:
        self.detections += 1
        self.pictures_undetected = 0
        self.seconds_undetected = 0.0

    def stitch(self, young: "Track", jumped: bool) -> None:
        """`young` has turned out to be this thing. A jump of the mount is no travel."""
        way = self.kalman.course * self.pictures_unseen if jumped else young.measurement.position - self.last_position
        self.kalman = young.kalman
        self.amplitude = young.amplitude
        self.row = young.row
        self.steps = []
        self.hits += young.hits
        self.detections += young.detections - 1
        self.count_detection()
        self.pictures_missing = 0
        self._arrive(young.measurement, way, came_back=young.parent is not self)
        self.seconds_in_view += young.seconds_in_view

    def _arrive(self, measurement: Measurement, way: complex, came_back: bool) -> None:
        if came_back:
            self.returns += 1
            self.seconds_in_view = 0.0
        else:
            self.seconds_in_view += self.seconds_unseen
            self.most_seconds_in_view = max(self.most_seconds_in_view, self.seconds_in_view)
        self.recent_travel = _FADING * self.recent_travel + way
        self.scene_position += way
        self.has_left |= (
            abs(measurement.position - self.first.position) > _LEFT and measurement.amplitude * self.first.amplitude > 0
        )
        self.measurement = measurement
        self.last_position = measurement.position
        self.pictures_unseen = 0
        self.seconds_unseen = 0.0

    def _measure_noise(self, way: complex, in_a_row: bool) -> None:
        """By the third difference of positions, which a steady turn leaves alone. That has 20 times the variance."""
        self.steps = [*self.steps[-2:], way] if in_a_row else []
        if len(self.steps) == 3:
            earliest, middle, latest = self.steps
            variance = abs(latest - 2 * middle + earliest) ** 2 / 40
            self.measurement_noise += (variance - self.measurement_noise) * max(1 / (self.hits - 2), 0.1)
