"""What the classifier remembers of a track, and is told of it.

Every feature is a ratio, a length in pixels or a count, so none depends on the camera's units. All of them fade, so a
track that has lasted for hours looks like one that has lasted for a minute.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from pinprick.arrays import Array
from pinprick.engine.classification.sequential import SequentialTest
from pinprick.engine.detection.appearance import NAMES as APPEARANCE
from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.tracking.track import Track

_SPAN_SECONDS = (0.4, 1.6, 6.5, 30.0)
"""Over which places and amplitudes are averaged."""
_BRIEF, _SOME, _LONG, _LONGEST = range(4)
_CLOSED = APPEARANCE.index("closed")
_NOW, _USUAL = 3, 24
"""Peaks over which the present place, and the habits, are averaged."""


class TrackFeatures(NamedTuple):
    """Those that come from a track's own past. Motion is against the scene, unless it says otherwise."""

    detections: float
    duty: float  # The mean logarithm of the pictures from one measurement to the next.
    returns: float  # From out of view.
    score_a_hit: float
    measured_snr: float  # Its mean logarithm.
    by_path: float  # The share of its measurements that rested on track-before-detect.
    moved_briefly: float  # Pixels from its mean position over the first of `_SPAN_SECONDS`.
    moved: float  # Over the second.
    moved_long: float  # Over the third.
    moved_longest: float  # Over the last.
    moved_on_sensor: float
    moved_over_scene: float  # Against the distance that the scene has moved.
    sticks_to_sensor: float  # 1 if it cancels the scene's motion, as a defect or a followed target does.
    pan_over_speed: float
    pan_jerk: float  # The usual change in the scene's velocity from one picture to the next, as by a hand.
    speed: float
    steadiness: float  # Its usual velocity, over the deviation about that.
    straightness: float
    burstiness: float  # The mean square of its steps, over their mean squared. It is high if it hops between specks.
    jitter: float  # The deviation of its steps from its pace.
    moved_over_jitter: float
    jitter_over_speed: float
    long_growth: float  # The logarithm of its contrast now over that of the last seconds.
    longest_growth: float  # Likewise of the last half minute.
    rise: float  # As `Track.rise`.
    slow_share: float  # Of its measurements that only the slow background shows.
    flicker: float


@dataclass(slots=True)
class FeatureState:
    """The running means behind a track's features."""

    seconds: float  # When the last peak came.
    pictures_old: int  # The track's age then.
    scene_position: complex
    on_sensor: complex
    averaged: Array  # The features that the classifier averages. Those of appearance come first.
    test: SequentialTest = field(default_factory=SequentialTest)
    seen: int = 0  # Peaks.
    evaluations: int = 0
    evaluated: int = 0  # The classifier's turn at the last.
    now: complex = 0j
    usual_on_sensor: complex = 0j
    usual_scene: complex = 0j
    positions: list[complex] = field(default_factory=lambda: [0j] * len(_SPAN_SECONDS))
    contrasts: list[float] = field(default_factory=lambda: [0.0] * len(_SPAN_SECONDS))
    jerk: complex = 0j  # By how much its last step differed from its pace.
    pace: complex = 0j
    slow_pace: complex = 0j
    way: float = 0.0  # The mean length of a step.
    way_squared: float = 0.0
    shake: float = 0.0
    along_pan: float = 0.0
    pan: float = 0.0  # Squared.
    last_pan: complex = 0j
    pan_jerk: float = 0.0
    duty: float = 0.0
    measured_snr: float = 0.0
    by_path: float = 0.0
    flicker: float = 0.0

    @classmethod
    def of(cls, track: Track, seconds: float, averaged: Array) -> "FeatureState":
        """At a track's first detection. What it showed before, too weakly, tells whether it has grown."""
        state = cls(seconds, track.pictures_old, track.scene_position, track.measurement.position, averaged)
        state.contrasts = [track.mean_contrast] * len(_SPAN_SECONDS)
        state._take_measurement(track.measurement, 1)
        state._average(track, 0.0)
        return state

    def observe(self, track: Track, seconds: float) -> None:
        """Take in the peak that a track has in this picture."""
        measurement, pictures = track.measurement, max(track.pictures_old - self.pictures_old, 1)
        step, usual = track.scene_position - self.scene_position, self.contrasts[_BRIEF]
        self._take_measurement(measurement, pictures)
        self._take_step(step, measurement.position - self.on_sensor - step, pictures)
        flicker = abs(measurement.contrast - usual) / (measurement.contrast + usual + 1e-30)
        self.flicker += (flicker - self.flicker) / min(self.seen - 1, _USUAL)
        self.scene_position = track.scene_position
        self.on_sensor = measurement.position
        self.pictures_old = track.pictures_old
        self._average(track, seconds - self.seconds)
        self.seconds = seconds

    def _take_measurement(self, measurement: Measurement, pictures: int) -> None:
        self.seen += 1
        rate = 1 / min(self.seen, _USUAL)
        self.duty += rate * (math.log(pictures) - self.duty)
        self.measured_snr += rate * (math.log1p(measurement.measured_snr) - self.measured_snr)
        self.by_path += rate * (float(measurement.snr > 1.5 * measurement.measured_snr) - self.by_path)

    def _average(self, track: Track, waited: float) -> None:
        least, least_of_contrast, contrast = 1 / self.seen, 1 / track.hits, track.measurement.contrast
        self.now += (self.scene_position - self.now) * max(least, min(waited / _SPAN_SECONDS[_BRIEF], 1.0), 1 / _NOW)
        for i, span in enumerate(_SPAN_SECONDS):
            share = min(waited / span, 0.5)
            rate = max(share, least)
            self.positions[i] += rate * (self.scene_position - self.positions[i])
            self.contrasts[i] += max(share, least_of_contrast) * (contrast - self.contrasts[i])
            if i == _SOME:
                self.usual_on_sensor += rate * (self.on_sensor - self.usual_on_sensor)
                self.usual_scene += rate * (self.on_sensor - self.scene_position - self.usual_scene)

    @property
    def is_loose(self) -> bool:
        """Whether it has at times shown an outline all round, which a twig does not."""
        return bool(self.averaged[_CLOSED] > 0.25)

    @property
    def drift(self) -> complex:
        return self.now - self.positions[_LONG]

    def _growth(self, lately: int, before: int) -> float:
        return math.log((self.contrasts[lately] + 1e-30) / (self.contrasts[before] + 1e-30))

    def _take_step(self, step: complex, carried: complex, pictures: int) -> None:
        """Since the last peak it has gone `step` across the scene, and the scene has `carried` it."""
        rate = min(max(1 / (self.seen - 1), pictures / 40), 0.5 if self.seen > 2 else 1.0)
        if self.seen > 2:
            innovation = min(abs(step - self.pace * pictures) ** 2 / pictures, 25.0 + abs(self.pace) ** 2)
            self.shake += max(1 / (self.seen - 2), 1 / _USUAL) * (innovation - self.shake)
        velocity, pan = step / pictures, carried / pictures
        self.jerk = velocity - self.pace if self.seen > 2 else 0j
        self.pace += min(max(rate, pictures / 8), 1.0) * (velocity - self.pace)
        self.slow_pace += rate * (velocity - self.slow_pace)
        self.way += rate * (abs(velocity) - self.way)
        self.way_squared += rate * (abs(velocity) ** 2 - self.way_squared)
        self.pan_jerk += rate * ((abs(pan - self.last_pan) if self.seen > 2 else 0.0) - self.pan_jerk)
        self.last_pan = pan
        self.along_pan += rate * ((velocity * pan.conjugate()).real - self.along_pan)
        self.pan += rate * (abs(pan) ** 2 - self.pan)

    def features(self, track: Track) -> TrackFeatures:
        moved, moved_long = abs(self.now - self.positions[_SOME]), abs(self.drift)
        scene_moved = abs(self.on_sensor - self.scene_position - self.usual_scene)
        jitter, speed = math.sqrt(self.shake) + 0.005, abs(self.slow_pace)
        return TrackFeatures(
            detections=min(track.detections, 150),
            duty=self.duty,
            returns=min(track.returns, 6),
            score_a_hit=track.score / track.hits,
            measured_snr=self.measured_snr,
            by_path=self.by_path,
            moved_briefly=abs(self.now - self.positions[_BRIEF]),
            moved=moved,
            moved_long=moved_long,
            moved_longest=abs(self.now - self.positions[_LONGEST]),
            moved_on_sensor=abs(self.on_sensor - self.usual_on_sensor),
            moved_over_scene=moved / (scene_moved + 0.05),
            sticks_to_sensor=-self.along_pan / (self.pan + 0.002),
            pan_over_speed=math.sqrt(self.pan) / (speed + 0.01),
            pan_jerk=self.pan_jerk,
            speed=speed,
            steadiness=abs(track.kalman.course) / math.sqrt(track.kalman.course_variance + 1e-6),
            straightness=speed / (self.way + 1e-6),
            burstiness=self.way_squared / (self.way**2 + 1e-9),
            jitter=jitter,
            moved_over_jitter=moved_long / jitter,
            jitter_over_speed=jitter / (speed + 0.01),
            long_growth=self._growth(_BRIEF, _LONG),
            longest_growth=self._growth(_SOME, _LONGEST),
            rise=track.rise,
            slow_share=track.slow_share,
            flicker=self.flicker,
        )
