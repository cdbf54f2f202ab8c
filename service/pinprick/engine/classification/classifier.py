"""Says how likely each track is to be a real thing moving by itself. Nothing that it says changes a track."""

import math
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import context, forest
from pinprick.engine.classification.clutter_map import ClutterMap
from pinprick.engine.classification.context import Context
from pinprick.engine.classification.features import FeatureState, TrackFeatures
from pinprick.engine.classification.kinds import KindClassifier
from pinprick.engine.detection import appearance
from pinprick.engine.detection.blobs import BlobFinder, Images
from pinprick.engine.detection.detector import Search
from pinprick.engine.detection.measurements import LEAST_CONTRAST
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.scene_motion import SceneMotion
from pinprick.engine.tracking.track import Track
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View

NAMES = (*TrackFeatures._fields, *appearance.NAMES, *context.NAMES, "unlike_the_ground", "blank")
FIRST_ODDS, ODDS_RATE = -3.0, 0.25
"""The logarithm of the odds is averaged over a few looks, so that one lucky look announces nothing."""
_MOST_LOOKS = 24
"""In one picture. With more tracks, they take turns."""
_EAGER_LOOKS, _LOOK_EVERY = 24, 3
"""A track is looked at in each of its first so many detections, and then in every third picture."""
_MOVING = 0.15
"""Pixels a picture across the scene."""


class Classifier:
    def __init__(self, size: tuple[int, int], trees: Path = forest.FILE, kinds: KindClassifier | None = None) -> None:
        self.kinds = kinds or KindClassifier()
        self.context = Context(size)
        self.clutter_map = ClutterMap()
        self._trees = trees
        self._states: dict[Track, FeatureState] = {}
        self._turn = 0
        self._mounted = False

    @property
    def weather(self) -> bool:
        return self.context.weather

    def cut(self) -> None:
        """The scene is another, unless a mount says where the old one has gone."""
        if not self._mounted:
            self.clutter_map.forget()
        self.context.forget()

    def update(self, tracker: Tracker, scan: Scan, search: Search, view: View) -> None:
        """Bring the `confidence` and `kind` of the tracks up to date."""
        aim, seconds = scan.ego_motion.aim, scan.moment.seconds
        self._mounted = aim.mounted
        if aim.mounted and aim.pose:
            self.clutter_map.turn_to(aim.pose, view)
        self.note_ended(tracker.ended, seconds)
        self._weigh(tracker, search.images, search.blobs, tracker.scene, seconds)
        self.kinds.update(tracker.tracks, search.images, tracker.interval, seconds)

    def log_odds(self, features: Array, tracks: list[Track]) -> Array:
        """The logarithm of each track's odds by this look alone, from its row of `NAMES`."""
        return forest.load(self._trees, NAMES).log_odds(features)

    def note_ended(self, tracks: list[Track], seconds: float) -> None:
        self.context.note_ended(tracks, seconds)
        for track in tracks:
            if (state := self._states.pop(track, None)) and track.id:
                self.clutter_map.learn(track.last_position - state.strayed, state, seconds)

    def _weigh(self, tracker: Tracker, images: Images, blobs: BlobFinder, scene: SceneMotion, seconds: float) -> None:
        self._turn += 1
        if scene.was_misjudged:  # What the young have done so far was the camera's doing.
            self._states = {track: one for track, one in self._states.items() if one.looks > _EAGER_LOOKS}
        self._keep_states(tracker.tracks, seconds)
        in_view = [track for track in tracker.tracks if track.id and track.is_in_view]
        states = [self._states[track] for track in in_view]
        chosen = self._choose(in_view, states)
        if chosen or self._turn % _LOOK_EVERY == 0:
            self.context.update(in_view, states, seconds)
        if not chosen:
            return
        company = self.context.company(chosen, in_view, states)
        some, states = [in_view[i] for i in chosen], [states[i] for i in chosen]
        look = self._look_at(some, states, images, blobs)
        own = [state.features(track) for track, state in zip(some, states, strict=True)]
        paces = np.array([(state.slow_pace, track.scene_velocity) for track, state in zip(some, states, strict=True)])
        unlike_the_ground = scene.like_the_ground(paces.sum(1)) / (abs(paces[:, 0]) + 0.02)
        features = np.column_stack([own, look, company, unlike_the_ground, [float(scene.is_unknown)] * len(some)])
        for track, state, odds in zip(some, states, self.log_odds(features, some).tolist(), strict=True):
            odds -= self.clutter_map.doubt(track.measurement.position, state, seconds) + self.context.doubt(track)
            state.odds += ODDS_RATE * (odds - state.odds)
            track.confidence = 1 / (1 + math.exp(-state.odds))
            state.best = max(state.best, track.confidence)

    def _keep_states(self, tracks: list[Track], seconds: float) -> None:
        before, self._states = self._states, {}
        for track in tracks:
            if state := before.get(track):
                self._states[track] = state
                if track.is_seen:
                    state.observe(track, seconds)
            elif track.detections:
                self._states[track] = FeatureState.of(track, FIRST_ODDS, seconds)

    def _choose(self, tracks: list[Track], states: list[FeatureState]) -> list[int]:
        """Those that have waited longest come first. The mature are looked at together, which is quicker."""
        wait = _LOOK_EVERY if self._turn % _LOOK_EVERY == 0 else 2 * _LOOK_EVERY
        due = [
            i
            for i, state in enumerate(states)
            if tracks[i].is_detected and (state.looks < _EAGER_LOOKS or self._turn - state.looked >= wait)
        ]
        chosen = sorted(due, key=lambda i: states[i].looked)[:_MOST_LOOKS]
        for i in chosen:
            states[i].looks += 1
            states[i].looked = self._turn
        return chosen

    def _look_at(self, tracks: list[Track], states: list[FeatureState], images: Images, blobs: BlobFinder) -> Array:
        """Each track's usual look, as a row of `appearance.NAMES`."""
        positions, amplitudes = (
            np.array([track.measurement.position for track in tracks]),
            np.array([track.amplitude for track in tracks]),
        )
        moving = np.array([abs(track.kalman.course) > _MOVING for track in tracks])
        found = blobs.at(images, positions, amplitudes * (LEAST_CONTRAST / images.gain), moving)
        usual = np.array([state.look for state in states])
        rates = np.array([[1 / min(state.looks, context.USUAL_LOOKS)] for state in states])
        news = appearance.describe(images, positions, amplitudes, found) - usual
        usual += np.where(np.isnan(news), 0, news) * rates
        radii = np.where(found["closed"], found["size"] / 2, 1.5).tolist()
        for track, state, look, radius in zip(tracks, states, usual, radii, strict=True):
            state.look = look
            state.compare_surroundings(track, radius, images)
        return usual
