"""Runs a film through the pipeline, and labels each look that the judge took."""

from typing import Any
from unittest.mock import patch

import numpy as np

from pinprick import Pipeline
from pinprick.arrays import Array
from pinprick.engine.tracking import forest
from pinprick.engine.tracking.cues import NAMES
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.track import CONFIRMED
from training.film import Film
from training.scenes import Recipe

FALSE, REAL, UNKNOWN = 0, 1, -1
EXAMPLE = np.dtype(
    [(name, np.int64) for name in ("film", "frame", "track", "sighting", "label", "thing")]
    + [("place", np.complex128), ("kind", "U11"), ("cues", np.float32, len(NAMES))]
)
_DOUBTER = forest.Forest(np.zeros((1, 1), np.int64), np.zeros((1, 1), np.float32), np.zeros((1, 2), np.float32), -3.0)
"""It believes nothing, so the examples do not depend on the judge that is being replaced."""


def examples_of(recipe: Recipe) -> Array:
    """In the order of time."""
    film, looks, study = recipe.film(), {}, Judge.study

    def study_and_note(judge: Judge, tracks: Array, *rest: Any) -> None:
        before = judge.files.dossiers["looks"][: len(tracks)].copy()
        study(judge, tracks, *rest)
        dossiers = judge.files.dossiers[: len(tracks)]
        for row in np.flatnonzero((dossiers["looks"] != before) & (tracks["state"] == CONFIRMED)):
            looks[int(tracks["number"][row]), complex(dossiers["at"][row])] = judge.files.numbers[row].copy()

    pipeline, rows = Pipeline(**film.settings), []
    with patch.object(Judge, "study", study_and_note), patch.object(forest, "shipped", lambda: _DOUBTER):
        for frame in film.frames:
            for result in pipeline.push(frame.astype(np.int32)):
                for found in result.detections:
                    place = complex(found.x, found.y)
                    if found.track and (cues := looks.pop((found.track, place), None)) is not None:
                        rows.append((0, result.index, found.track, found.sighting, FALSE, -1, place, "", cues))
    return _labelled(np.array(rows, EXAMPLE), film)


def _labelled(examples: Array, film: Film) -> Array:
    for number, thing in sorted(enumerate(film.things), key=lambda pair: pair[1].sure):
        away, reach = examples["place"] - thing.places[examples["frame"]], thing.reach[examples["frame"]]
        on_it = (abs(away.real) <= reach.real) & (abs(away.imag) <= reach.imag)
        examples["label"][on_it] = REAL if thing.sure else UNKNOWN
        examples["thing"][on_it], examples["kind"][on_it] = number, thing.kind
    for track in np.unique(examples["track"]):
        own = examples["track"] == track
        labels = examples["label"][own]
        # A target that passes a lamp does not make it real, and a label that ends does not make a target false.
        wrong = REAL if (labels == FALSE).mean() > 0.6 else FALSE
        examples["label"][own] = np.where(labels == wrong, UNKNOWN, labels)
    return examples
