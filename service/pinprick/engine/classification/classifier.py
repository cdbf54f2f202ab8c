"""Says how likely each track is to be a real thing moving by itself."""

import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import context, forest, kinds, wingbeat
from pinprick.engine.classification.clutter_map import ClutterMap
from pinprick.engine.classification.context import Context
from pinprick.engine.classification.features import FeatureState, TrackFeatures
from pinprick.engine.classification.forest import Evaluated, Model
from pinprick.engine.detection import appearance
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import Track
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View

FILE = Path(__file__).with_name("confidence.json")
NAMES = (*TrackFeatures._fields, *appearance.NAMES, *context.NAMES, "unlike_the_ground", "blank")
FIRST_ODDS, ODDS_RATE = -3.0, 0.25
"""The logarithm of the odds is averaged over a few evaluations, so that one lucky one announces nothing."""
_MOST_EVALUATED = 24
"""In one picture. With more tracks, they take turns."""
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
    def __init__(self, view: View, models: Models) -> None:
        self._view = view
        self._model = models.confidence
        self._kinds = kinds.KindClassifier(models.kind)
        self._context = Context(view.size)
        self._clutter_map = ClutterMap()
        self._states: dict[Track, FeatureState] = {}
        self._turn = 0

    @property
    def weather(self) -> bool:
        return self._context.weather

    def update(self, tracker: Tracker, scan: Scan) -> tuple[Evaluated, Evaluated]:
        """Bring the `confidence` and `kind` of the tracks up to date. Returns what each model was asked."""
        aim, seconds = scan.ego_motion.aim, scan.moment.seconds
        self._turn += 1
        if aim.mounted and aim.pose:
            self._clutter_map.turn_to(aim.pose, self._view)
        self._context.note_ended(tracker.ended, seconds)
        for track in tracker.ended:
            if track.id and (state := self._states.get(track)):
                self._clutter_map.learn(track.last_position - state.strayed, state, seconds)
        if scan.ego_motion.is_cut:
            self._context.forget()
            if not aim.mounted:
                self._clutter_map.forget()
        if tracker.scene.was_misjudged:  # What the young have done so far was the camera's doing.
            self._states = {track: one for track, one in self._states.items() if one.evaluations > _YOUNG}
        self._observe(tracker.tracks, seconds)
        return self._evaluate(tracker, scan), self._kinds.update(tracker.tracks, scan)

    def _observe(self, tracks: list[Track], seconds: float) -> None:
        before, self._states = self._states, {}
        for track in tracks:
            if state := before.get(track):
                self._states[track] = state
                if track.is_seen:
                    state.observe(track, seconds)
            elif track.detections:
                self._states[track] = FeatureState.of(track, FIRST_ODDS, seconds)

    def _evaluate(self, tracker: Tracker, scan: Scan) -> Evaluated:
        in_view, seconds = [track for track in tracker.tracks if track.id and track.is_in_view], scan.moment.seconds
        states = [self._states[track] for track in in_view]
        chosen = self._choose(in_view, states)
        if chosen or self._turn % _EVERY == 0:
            self._context.update(in_view, states, seconds)
        if not chosen:
            return Evaluated([], np.empty(0))
        of_context = self._context.features(chosen, in_view, states)
        tracks, states = [in_view[i] for i in chosen], [states[i] for i in chosen]
        usual = _usual_appearance(states, scan.measurements.appearance[[track.row for track in tracks]])
        own = [state.features(track) for track, state in zip(tracks, states, strict=True)]
        paces = np.array([(state.slow_pace, track.scene_velocity) for track, state in zip(tracks, states, strict=True)])
        unlike_the_ground = tracker.scene.like_the_ground(paces.sum(1)) / (abs(paces[:, 0]) + 0.02)
        blank = np.full(len(tracks), float(tracker.scene.is_unknown))
        features = np.column_stack([own, usual, of_context, unlike_the_ground, blank])
        for track, state, odds in zip(tracks, states, self._model(features).tolist(), strict=True):
            odds -= self._clutter_map.doubt(track.measurement.position, state, seconds) + self._context.doubt(track)
            state.odds += ODDS_RATE * (odds - state.odds)
            track.confidence = 1 / (1 + math.exp(-state.odds))
            state.best = max(state.best, track.confidence)
        return Evaluated(tracks, features)

    def _choose(self, tracks: list[Track], states: list[FeatureState]) -> list[int]:
        """Those that have waited longest come first. The mature are evaluated together, which is quicker."""
        wait = _EVERY if self._turn % _EVERY == 0 else 2 * _EVERY
        due = [
            i
            for i, state in enumerate(states)
            if tracks[i].is_detected and (state.evaluations < _YOUNG or self._turn - state.evaluated >= wait)
        ]
        chosen = sorted(due, key=lambda i: states[i].evaluated)[:_MOST_EVALUATED]
        for i in chosen:
            states[i].evaluations += 1
            states[i].evaluated = self._turn
        return chosen


def _usual_appearance(states: list[FeatureState], newest: Array) -> Array:
    """Take a row into each track's running mean, and return those."""
    usual = np.array([state.appearance for state in states])
    rates = np.array([[1 / min(state.evaluations, context.USUAL_EVALUATIONS)] for state in states])
    usual += np.where(np.isnan(newest), 0, newest - usual) * rates
    for state, row in zip(states, usual, strict=True):
        state.appearance = row
    return usual
