"""Says how likely each track is to be a real thing moving by itself."""

import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import context, features, forest, kinds, wingbeat
from pinprick.engine.classification.features import STATE, TrackFeatures
from pinprick.engine.classification.forest import Evaluated, Model
from pinprick.engine.classification.sequential import SequentialTest
from pinprick.engine.classification.weather import WeatherDetector
from pinprick.engine.detection import appearance
from pinprick.engine.kernels.compiler import kernel
from pinprick.engine.kernels.records import clear, roomy
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import are_moving, is_detected
from pinprick.engine.tracking.tracker import MOST_TRACKS, Tracker

FILE = Path(__file__).with_name("confidence.json")
_AVERAGED = (*appearance.NAMES, *context.MOMENTARY)
NAMES = (*TrackFeatures.__annotations__, *_AVERAGED, *context.STEADY)
_ROW = np.dtype([(name, float) for name in NAMES])
_FIRST_AVERAGED, _FIRST_MOMENTARY = NAMES.index(_AVERAGED[0]), NAMES.index(context.MOMENTARY[0])
_USUAL = 12
"""Evaluations over which those are averaged."""
_MOST_EVALUATED, _HASTE = 24, 8
"""In one picture. With more tracks they take turns, and the turn of one that moves comes so many times sooner."""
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
        self._states = roomy(MOST_TRACKS, STATE)  # By slot, as the next two are.
        self._averaged = np.zeros((MOST_TRACKS, len(_AVERAGED)))
        self._tests: dict[int, SequentialTest] = {}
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
        for ended in tracker.ended:
            self._weather.note_ended(ended, self._seconds)
        if tracker.scene.was_misjudged:  # What the young have done so far was the camera's doing.
            self._states["serial"][self._states["evaluations"] <= _YOUNG] = 0
        return self._evaluate(self._observe(tracker.tracks), tracker, scan), self._kinds.update(tracker.tracks, scan)

    def _observe(self, tracks: Array) -> Array:
        """Returns the slots of the tracks to evaluate. Those that have waited longest come first."""
        states, due = self._states[: len(tracks)], np.empty(len(tracks), np.int64)
        new = ((states["serial"] != tracks["serial"]) & (tracks["detections"] > 0)).nonzero()[0]
        if len(new):
            clear(states, new)
            states["evaluated"][new] = self._turn
            self._averaged[new] = 0
        due = due[: _observe_all(tracks, states, self._seconds, self._turn, due)]
        if len(due) <= _MOST_EVALUATED:
            return due
        waits = (self._turn - states["evaluated"][due]) * np.where(are_moving(tracks)[due], _HASTE, 1)
        return due[np.lexsort([tracks["serial"][due], -waits])[:_MOST_EVALUATED]]

    def _evaluate(self, slots: Array, tracker: Tracker, scan: Scan) -> Evaluated:
        tracks, rows = tracker.tracks, np.empty((len(slots), len(NAMES)))
        if len(slots):
            motion, looks = tracker.scene, scan.measurements.appearance
            scene = context.Scene(motion.field, motion.by_lamps, motion.is_unknown, tracker.clutter_map.births)
            _describe(slots, tracks, self._states, scene, self._turn, rows.view(_ROW))
            _average(slots, tracks, self._states, looks, self._averaged, rows)
        if len(slots) or self._turn % _EVERY == 0:  # After the features, which give a new flake its appearance.
            closed = self._averaged[: len(tracks), _AVERAGED.index("closed")]
            self._weather.update(tracks, closed, self._seconds, self.period)
        if not len(slots):
            return Evaluated(slots, rows)
        odds = self._model(rows)
        if not self._weather.drift:
            self._believe(slots, odds, tracks)
            return Evaluated(slots, rows)
        is_snow = self._weather.is_snow(tracks["course"][slots])
        self._believe(slots, np.where(is_snow, _SNOW_ODDS, odds), tracks)
        return Evaluated(slots[~is_snow], rows[~is_snow])

    def _believe(self, slots: Array, all_odds: Array, tracks: Array) -> None:
        evaluations, detections = self._states["evaluations"], tracks["detections"]
        confidences, is_believed = tracks["confidence"], tracks["is_believed"]
        for slot, odds in zip(slots.tolist(), all_odds.tolist(), strict=True):
            if evaluations[slot] == 1:
                self._tests[slot] = SequentialTest()
            lasting = self._tests[slot].update(odds, detections.item(slot), self.period)
            confidences[slot] = confidence = 1 / (1 + math.exp(-lasting))
            if confidence >= _BELIEVED:
                is_believed[slot] = True


@kernel
def _observe_all(tracks: Array, states: Array, seconds: float, turn: int, due: Array) -> int:
    """List the slots that are `due` an evaluation, and return how many. The mature share a turn, which is quicker."""
    count, wait = 0, _EVERY if turn % _EVERY == 0 else 2 * _EVERY
    for slot in range(len(tracks)):
        track, state = tracks[slot], states[slot]
        if track.detections and (track.is_seen or not state.serial):
            features.observe(state, track, seconds)
        if track.id and is_detected(track) and (state.evaluations < _YOUNG or turn - state.evaluated >= wait):
            due[count] = slot
            count += 1
    return count


@kernel
def _describe(slots: Array, tracks: Array, states: Array, scene: context.Scene, turn: int, rows: Array) -> None:
    """Write this picture's features of some tracks, but for those of appearance."""
    for i in range(len(slots)):
        track, state, row = tracks[slots[i]], states[slots[i]], rows[i, 0]
        state.evaluations += 1
        state.evaluated = turn
        features.describe(state, track, row)
        context.among_others(slots[i], tracks, states, row)
        context.in_the_scene(track, state, scene, row)


@kernel
def _average(slots: Array, tracks: Array, states: Array, looks: Array, averaged: Array, rows: Array) -> None:
    """Take the newest values into each track's running means, and put those in its row. NaN leaves a mean as it was."""
    for i in range(len(slots)):
        slot = slots[i]
        for j in range(averaged.shape[1]):
            column = _FIRST_AVERAGED + j
            newest = looks[tracks[slot].row, j] if column < _FIRST_MOMENTARY else rows[i, column]
            if not math.isnan(newest):
                averaged[slot, j] += (newest - averaged[slot, j]) / min(states[slot].evaluations, _USUAL)
            rows[i, column] = averaged[slot, j]
