"""Runs a film through the pipeline, and labels each look that the judge took."""

from functools import partial
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.engine.classification import wingbeat
from pinprick.engine.classification.classifier import NAMES, Classifier
from pinprick.engine.classification.kinds import KindClassifier
from pinprick.engine.processor import Processor
from pinprick.engine.result import ProcessedFrame
from pinprick.engine.tracking.track import Track
from training.film import Film
from training.scenes import Recipe

FALSE, REAL, UNKNOWN = 0, 1, -1
_UNDOUBTED = 3.0
"""Odds at which every track's wings are looked at."""
_ROAMING = 2.0
"""Pixels from its usual place."""


def _example(features: int) -> np.dtype[Any]:
    """`seconds` are since the track got its number."""
    ids = [(name, np.int64) for name in ("film", "frame", "track", "label", "thing")]
    return np.dtype([*ids, ("seconds", float), ("place", complex), ("kind", "U11"), ("cues", np.float32, features)])


class _Notes:
    """Takes the place of `log_odds`. No track depends on what is said of it, so it says nothing."""

    def __init__(self, features: int) -> None:
        self.rows: list[tuple[Any, ...]] = []
        self.dtype = _example(features)
        self._looks: dict[tuple[int, complex], Array] = {}

    def log_odds(self, features: Array, tracks: list[Track]) -> Array:
        self._looks |= {
            (track.id, track.measurement.position): row for track, row in zip(tracks, features, strict=True)
        }
        return np.full(len(tracks), _UNDOUBTED)

    def date(self, result: ProcessedFrame, fps: float, births: dict[int, int]) -> None:
        """Keep the looks that were at this result's detections."""
        for found in result.detections:
            position = complex(found.x, found.y)
            if found.track and (features := self._looks.pop((found.track, position), None)) is not None:
                seconds = (result.index - births.setdefault(found.track, result.index)) / fps
                self.rows.append((0, result.index, found.track, FALSE, -1, seconds, position, "", features))


class _KindClerk(KindClassifier):
    def __init__(self, notes: _Notes) -> None:
        super().__init__()
        self._notes = notes

    def log_odds(self, features: Array, tracks: list[Track]) -> Array:
        return self._notes.log_odds(features, tracks)


class _Clerk(Classifier):
    def __init__(self, notes: _Notes, of_wings: _Notes, size: tuple[int, int]) -> None:
        super().__init__(size, kinds=_KindClerk(of_wings))
        self._notes = notes

    def log_odds(self, features: Array, tracks: list[Track]) -> Array:
        return self._notes.log_odds(features, tracks)


def examples_of(recipe: Recipe) -> tuple[Array, Array]:
    """The judge's looks and those at wings, in the order of time."""
    film, births = recipe.film(), dict[int, int]()
    both = _Notes(len(NAMES)), _Notes(len(wingbeat.NAMES))
    processor = Processor(stream_config(film.settings), fps=film.fps, classifier_for=partial(_Clerk, *both))
    for frame in film.frames:
        for result in processor.push(frame.astype(np.uint8 if recipe.seed is None else np.int32)):
            for notes in both:
                notes.date(result, film.fps, births)
    examples, looks = (_labelled(np.array(notes.rows, notes.dtype), film) for notes in both)
    if recipe.is_by_day():  # Cars and birds that nobody labelled are no false ones.
        moved = examples["cues"][:, NAMES.index("moved_longest")] > _ROAMING
        examples["label"][(examples["label"] == FALSE) & np.isin(examples["track"], examples["track"][moved])] = UNKNOWN
    return examples, looks


def _labelled(examples: Array, film: Film) -> Array:
    for id, thing in sorted(enumerate(film.things), key=lambda pair: pair[1].sure):
        away, reach = examples["place"] - thing.places[examples["frame"]], thing.reach[examples["frame"]]
        on_it = (abs(away.real) <= reach.real) & (abs(away.imag) <= reach.imag)
        examples["label"][on_it] = REAL if thing.sure else UNKNOWN
        examples["thing"][on_it], examples["kind"][on_it] = id, thing.kind
    for track in np.unique(examples["track"]):
        own = examples["track"] == track
        labels = examples["label"][own]
        # A target that passes a lamp does not make it real, and a label that ends does not make a target false.
        wrong = REAL if (labels == FALSE).mean() > 0.6 else FALSE
        examples["label"][own] = np.where(labels == wrong, UNKNOWN, labels)
    return examples
