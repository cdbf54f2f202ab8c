"""Tracks a film's scans, and labels each row of features that a model is asked about."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import wingbeat
from pinprick.engine.classification.classifier import NAMES, Models
from pinprick.engine.tracking.track import is_detected
from training import scans
from training.film import Thing
from training.scenes import Recipe

FALSE, REAL, UNKNOWN = 0, 1, -1
_ROAMING = 2.0
"""Pixels from its usual place."""


def _example(features: int) -> np.dtype[Any]:
    """`seconds` are since the track was confirmed."""
    numbers = [(name, np.int64) for name in ("film", "frame", "track", "label", "thing", "detections")]
    described = [
        ("period", float),
        ("seconds", float),
        ("position", complex),
        ("kind", "U11"),
        ("features", np.float32, features),
    ]
    return np.dtype([*numbers, *described])


def _confident(features: Array) -> Array:
    """Stands in for both models. No track depends on them, and at these odds every track's wings are looked at."""
    return np.full(len(features), 3.0)


def examples_of(recipe: Recipe) -> tuple[Array, Array]:
    """Those for the confidence and those for the kind, in the order of time."""
    measured, confirmed = scans.load(recipe), dict[int, float]()
    rows: tuple[list[Any], list[Any]] = [], []
    for tracked in scans.track(measured, Models(_confident, _confident)):
        frame, seconds = tracked.scan.moment[:2]
        for some, evaluated in zip(rows, (tracked.for_confidence, tracked.for_kind), strict=True):
            for slot, features in zip(*evaluated, strict=True):
                track = tracked.tracks[slot]
                if track.id and is_detected(track):
                    age = seconds - confirmed.setdefault(track.id, seconds)
                    numbers = 0, frame, track.id, FALSE, -1, track.detections
                    some.append((*numbers, tracked.period, age, track.measured_position, "", features))
    examples = _labelled(np.array(rows[0], _example(len(NAMES))), measured.things)
    if recipe.is_by_day():  # Cars and birds that nobody labelled are no false ones.
        moved = examples["features"][:, NAMES.index("moved_longest")] > _ROAMING
        examples["label"][(examples["label"] == FALSE) & np.isin(examples["track"], examples["track"][moved])] = UNKNOWN
    return examples, _labelled(np.array(rows[1], _example(len(wingbeat.NAMES))), measured.things)


def _labelled(examples: Array, things: Sequence[Thing]) -> Array:
    for number, thing in sorted(enumerate(things), key=lambda pair: pair[1].sure):
        away, reach = examples["position"] - thing.places[examples["frame"]], thing.reach[examples["frame"]]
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
