"""Says how likely each track is to be a real thing moving by itself."""

import math
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import context, forest, kinds, wingbeat
from pinprick.engine.classification.features import FeatureState, TrackFeatures
from pinprick.engine.classification.forest import Evaluated, Model
from pinprick.engine.classification.weather import WeatherDetector
from pinprick.engine.detection import appearance
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import Track
from pinprick.engine.tracking.tracker import Tracker

FILE = Path(__file__).with_name("confidence.json")
_AVERAGED = (*appearance.NAMES, *context.MOMENTARY)
NAMES = (*TrackFeatures._fields, *_AVERAGED, *context.STEADY)
_USUAL = 12
"""Evaluations over which those are averaged."""
_MOST_EVALUATED = 24
"""In one picture. With more tracks, they take turns."""
_SNOW_ODDS = -3.0
"""Their logarithm. Only its company tells a flake from a flyer, so the model is not asked."""
_BELIEVED = 0.5
"""The confidence from which the weak peaks that a track raises are published."""
_YOUNG, _EVERY = 24, 3
"""A track is evaluated at each of its first so many detections, and then in every third picture."""


class Models(NamedTuple):
    confidence: Model  # Takes rows of `NAMES`.
    kind: Model  # Takes rows of `wingbeat.NAMES`, and gives the odds of a bird.

    @classmethod
    def load(cls, confidence: Path = FILE, kind: Path = kinds.FILE) -> "Models":
        """Each file is read when its model is first asked."""
        return cls(partial(forest.log_odds, confidence, NAMES), partial(forest.log_odds, kind, wingbeat.NAMES))


class Classifier:
    def __init__(self, size: tuple[int, int], models: Models) -> None:
        self._model = models.confidence
        self._kinds = kinds.KindClassifier(models.kind)
        self._weather = WeatherDetector(size)
        self._states: dict[Track, FeatureState] = {}
        self._turn = 0
        self._seconds = 0.0
        self.period = 0.0
        """Seconds from one picture to the next."""

    @property
    def weather(self) -> bool:
        return self._weather.is_weather

    def update(self, tracker: Tracker, scan: Scan) -> tuple[Evaluated, Evaluated]:
        """Bring the `confidence` and `kind` of the tracks up to date. Returns what each model was asked."""
        self._turn += 1
        self.period, self._seconds = (scan.moment.seconds - self._seconds) / scan.moment.pictures, scan.moment.seconds
        self._weather.note_ended(tracker.ended, scan.moment.seconds)
        if tracker.scene.was_misjudged:  # What the young have done so far was the camera's doing.
            self._states = {track: one for track, one in self._states.items() if one.evaluations > _YOUNG}
        self._observe(tracker.tracks, scan.moment.seconds)
        return self._evaluate(tracker, scan), self._kinds.update(tracker.tracks, scan)

    def _observe(self, tracks: list[Track], seconds: float) -> None:
        before, self._states = self._states, {}
        for track in tracks:
            if state := before.get(track):
                self._states[track] = state
                if track.is_seen:
                    state.observe(track, seconds)
            elif track.detections:
                self._states[track] = FeatureState.of(track, seconds, np.zeros(len(_AVERAGED)))

    def _evaluate(self, tracker: Tracker, scan: Scan) -> Evaluated:
        in_view = {track: self._states[track] for track in tracker.tracks if track.id and track.is_in_view}
        chosen = self._choose(in_view)
        features = _features(chosen, in_view, tracker, scan) if chosen else np.empty(0)
        if chosen or self._turn % _EVERY == 0:  # After the features, which give a new flake its appearance.
            self._weather.update(in_view, scan.moment.seconds, self.period)
        if not chosen:
            return Evaluated([], features)
        is_snow = np.array([self._weather.is_snow(track.kalman.course) for track in chosen])
        all_odds = np.where(is_snow, _SNOW_ODDS, self._model(features))
        for track, odds in zip(chosen, all_odds.tolist(), strict=True):
            lasting = in_view[track].test.update(odds, track.detections, self.period)
            track.confidence = 1 / (1 + math.exp(-lasting))
            track.is_believed |= track.confidence >= _BELIEVED
        return Evaluated(list(compress(chosen, ~is_snow)), features[~is_snow])

    def _choose(self, in_view: dict[Track, FeatureState]) -> list[Track]:
        """Those that have waited longest come first. The mature are evaluated together, which is quicker."""
        wait = _EVERY if self._turn % _EVERY == 0 else 2 * _EVERY
        due = [
            track
            for track, state in in_view.items()
            if track.is_detected and (state.evaluations < _YOUNG or self._turn - state.evaluated >= wait)
        ]
        chosen = sorted(due, key=lambda track: in_view[track].evaluated)[:_MOST_EVALUATED]
        for track in chosen:
            in_view[track].evaluations += 1
            in_view[track].evaluated = self._turn
        return chosen


def _features(chosen: list[Track], in_view: dict[Track, FeatureState], tracker: Tracker, scan: Scan) -> Array:
    """A row of `NAMES` for each chosen track, whose running means take in this picture."""
    states, appearances = [in_view[track] for track in chosen], scan.measurements.appearance
    newest = appearances[[track.row for track in chosen]], context.momentary(chosen, in_view, tracker.tracks)
    return np.column_stack(
        [
            [in_view[track].features(track) for track in chosen],
            _average(states, np.hstack(newest)),
            context.steady(chosen, in_view, tracker),
        ]
    )


def _average(states: list[FeatureState], newest: Array) -> Array:
    """Take a row into each track's running mean, and return those. NaN leaves a mean as it was."""
    usual = np.array([state.averaged for state in states])
    rates = np.array([[1 / min(state.evaluations, _USUAL)] for state in states])
    usual += np.where(np.isnan(newest), 0, newest - usual) * rates
    for state, row in zip(states, usual, strict=True):
        state.averaged = row
    return usual
