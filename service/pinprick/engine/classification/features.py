"""What the classifier remembers of a track, and is told of it.

Every feature is a ratio, a length in pixels or a count, so none depends on the camera's units. All of them fade, so a
track that has lasted for hours looks like one that has lasted for a minute.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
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
    detected_share: float
    duty: float
    returns: float
    score_a_hit: float
    moved_briefly: float
    moved: float
    moved_long: float
    moved_longest: float
    moved_on_sensor: float
    scene_moved: float
    moved_over_scene: float
    kept_away: float
    speed: float
    straightness: float
    persistence: float
    jitter: float
    moved_over_jitter: float
    jitter_over_scatter: float
    jitter_over_speed: float
    sticks_to_sensor: float
    measured_snr: float
    by_path: float
    wide: float
    freshness: float
    growth: float
    long_growth: float
    longest_growth: float
    growth_over_flicker: float
    rise: float
    slow_share: float
    flicker: float


@dataclass(slots=True)
class FeatureState:
    """The running means behind a track's features."""

    odds: float  # Their logarithm, averaged over a few evaluations.
    seconds: float  # When the last peak came.
    pictures_old: int  # The track's age then.
    scene_position: complex
    on_sensor: complex
    best: float = 0.0  # The highest confidence so far.
    seen: int = 0  # Peaks.
    evaluations: int = 0
    evaluated: int = 0  # The classifier's turn at the last.
    seconds_followed: float = 0.0
    now: complex = 0j
    usual_on_sensor: complex = 0j
    usual_scene: complex = 0j
    positions: list[complex] = field(default_factory=lambda: [0j] * len(_SPAN_SECONDS))
    contrasts: list[float] = field(default_factory=lambda: [0.0] * len(_SPAN_SECONDS))
    excursion: float = 0.0  # The furthest that it has lately been from its usual place.
    roamed: float = 0.0  # The furthest that it has ever been.
    jerk: complex = 0j  # By how much its last step differed from its pace.
    pace: complex = 0j
    slow_pace: complex = 0j
    way: float = 0.0  # The mean length of a step.
    shake: float = 0.0
    persistence: float = 0.0
    along_pan: float = 0.0
    pan: float = 0.0
    scatter: float = 0.0
    duty: float = 0.0
    detected_share: float = 0.0
    measured_snr: float = 0.0
    by_path: float = 0.0
    wide: float = 0.0
    freshness: float = 0.0
    flicker: float = 0.0
    appearance: Array = field(default_factory=lambda: np.zeros(len(APPEARANCE)))
    in_step: float = 0.0  # The usual share of the others that were jerked as it was, as by a hand.

    @classmethod
    def of(cls, track: Track, odds: float, seconds: float) -> "FeatureState":
        """At a track's first detection. What it showed before, too weakly, tells whether it has grown."""
        state = cls(odds, seconds, track.pictures_old, track.scene_position, track.measurement.position)
        state.contrasts = [track.mean_contrast] * len(_SPAN_SECONDS)
        state._take_measurement(track.measurement, 1, detected=True)
        state._average(track, 0.0)
        return state

    def observe(self, track: Track, seconds: float) -> None:
        """Take in the peak that a track has in this picture."""
        measurement, pictures = track.measurement, max(track.pictures_old - self.pictures_old, 1)
        step, usual = track.scene_position - self.scene_position, self.contrasts[_BRIEF]
        self._take_measurement(measurement, pictures, track.is_detected)
        self._take_step(step, measurement.position - self.on_sensor - step, pictures)
        flicker = abs(measurement.contrast - usual) / (measurement.contrast + usual + 1e-30)
        self.flicker += (flicker - self.flicker) / min(self.seen - 1, _USUAL)
        self.scene_position = track.scene_position
        self.on_sensor = measurement.position
        self.pictures_old = track.pictures_old
        self._average(track, seconds - self.seconds)
        self.seconds = seconds

    def _take_measurement(self, measurement: Measurement, pictures: int, detected: bool) -> None:
        self.seen += 1
        rate = 1 / min(self.seen, _USUAL)
        self.scatter += rate * (measurement.position_variance - self.scatter)
        self.duty += rate * (math.log(pictures) - self.duty)
        self.detected_share += rate * (float(detected) - self.detected_share)
        self.measured_snr += rate * (math.log1p(measurement.measured_snr) - self.measured_snr)
        self.by_path += rate * (float(measurement.snr > 1.5 * measurement.measured_snr) - self.by_path)
        self.wide += rate * (measurement.scale - 1 - self.wide)
        self.freshness += rate * (measurement.freshness - self.freshness)

    def _average(self, track: Track, waited: float) -> None:
        least, least_of_contrast, contrast = 1 / self.seen, 1 / track.hits, track.measurement.contrast
        self.seconds_followed += waited
        self.now += (self.scene_position - self.now) * max(least, min(waited / _SPAN_SECONDS[_BRIEF], 1.0), 1 / _NOW)
        for i, span in enumerate(_SPAN_SECONDS):
            share = waited / span if waited < span / 2 else 0.5
            rate = share if share > least else least
            self.positions[i] += rate * (self.scene_position - self.positions[i])
            self.contrasts[i] += (share if share > least_of_contrast else least_of_contrast) * (
                contrast - self.contrasts[i]
            )
            if i == _SOME:
                self.usual_on_sensor += rate * (self.on_sensor - self.usual_on_sensor)
                self.usual_scene += rate * (self.on_sensor - self.scene_position - self.usual_scene)
        fading = 1 - min(waited / _SPAN_SECONDS[_LONG], 1.0)
        self.excursion = max(fading * self.excursion, abs(self.now - self.positions[_LONG]))
        if not track.pictures_missing:  # Noise can lead a track on, after its thing has gone.
            self.roamed = max(self.roamed, self.away)

    @property
    def away(self) -> float:
        """Pixels from where it has been for the last half minute."""
        return abs(self.now - self.positions[_LONGEST])

    @property
    def strayed(self) -> complex:
        """From there to its last peak, which may have been noise that led it on."""
        return self.scene_position - self.positions[_LONGEST]

    @property
    def growth(self) -> float:
        """The logarithm of its contrast now over that of the last half minute."""
        return self._growth(_SOME, _LONGEST)

    @property
    def is_loose(self) -> bool:
        """Whether it has at times shown an outline all round, which a twig does not."""
        return bool(self.appearance[_CLOSED] > 0.25)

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
            agreement = self.pace * self.slow_pace.conjugate()
            self.persistence += rate * (agreement.real / (abs(agreement) + 1e-9) - self.persistence)
        velocity, pan = step / pictures, carried / pictures
        self.jerk = velocity - self.pace if self.seen > 2 else 0j
        self.pace += min(max(rate, pictures / 8), 1.0) * (velocity - self.pace)
        self.slow_pace += rate * (velocity - self.slow_pace)
        self.way += rate * (abs(velocity) - self.way)
        self.along_pan += rate * ((velocity * pan.conjugate()).real - self.along_pan)
        self.pan += rate * (abs(pan) ** 2 - self.pan)

    def features(self, track: Track) -> TrackFeatures:
        moved, moved_long = abs(self.now - self.positions[_SOME]), abs(self.drift)
        scene_moved = abs(self.on_sensor - self.scene_position - self.usual_scene)
        jitter, speed = math.sqrt(self.shake) + 0.005, abs(self.slow_pace)
        return TrackFeatures(
            detections=min(track.detections, 150),
            detected_share=self.detected_share,
            duty=self.duty,
            returns=min(track.returns, 6),
            score_a_hit=track.score / track.hits,
            moved_briefly=abs(self.now - self.positions[_BRIEF]),
            moved=moved,
            moved_long=moved_long,
            moved_longest=self.away,
            moved_on_sensor=abs(self.on_sensor - self.usual_on_sensor),
            scene_moved=scene_moved,
            moved_over_scene=moved / (scene_moved + 0.05),
            kept_away=moved_long / (self.excursion + 0.05),
            speed=speed,
            straightness=speed / (self.way + 1e-6),
            persistence=self.persistence,
            jitter=jitter,
            moved_over_jitter=moved_long / jitter,
            jitter_over_scatter=jitter / math.sqrt(self.scatter + 1e-4),
            jitter_over_speed=jitter / (speed + 0.01),
            sticks_to_sensor=-self.along_pan / (self.pan + 0.002),
            measured_snr=self.measured_snr,
            by_path=self.by_path,
            wide=self.wide,
            freshness=self.freshness,
            growth=self._growth(_BRIEF, _SOME),
            long_growth=self._growth(_BRIEF, _LONG),
            longest_growth=self.growth,
            growth_over_flicker=self._growth(_SOME, _LONG) / (self.flicker + 0.02),
            rise=track.rise,
            slow_share=track.slow_share,
            flicker=self.flicker,
        )
