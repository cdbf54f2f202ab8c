"""Runs a film through the pipeline, and labels each look that the judge took."""

from functools import partial

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.engine.pipeline import Processor
from pinprick.engine.tracking.judge import NAMES, Judge
from pinprick.engine.tracking.track import Track
from training.film import Film
from training.scenes import Recipe

FALSE, REAL, UNKNOWN = 0, 1, -1
EXAMPLE = np.dtype(
    [(name, np.int64) for name in ("film", "frame", "track", "label", "thing")]
    + [("place", np.complex128), ("kind", "U11"), ("cues", np.float32, len(NAMES))]
)


class _Clerk(Judge):
    """Notes the cues of each look, by track and place. No track depends on what a judge says, so it says nothing."""

    def __init__(self, looks: dict[tuple[int, complex], Array], size: tuple[int, int]) -> None:
        super().__init__(size)
        self._looks = looks

    def weigh(self, cues: Array, tracks: list[Track]) -> Array:
        self._looks |= {(track.number, track.peak.place): row for track, row in zip(tracks, cues, strict=True)}
        return np.zeros(len(tracks))


def examples_of(recipe: Recipe) -> Array:
    """In the order of time."""
    film, rows = recipe.film(), []
    looks: dict[tuple[int, complex], Array] = {}
    processor = Processor(stream_config(film.settings), fps=film.fps, judge_for=partial(_Clerk, looks))
    for frame in film.frames:
        for result in processor.push(frame.astype(np.int32)):
            for found in result.detections:
                place = complex(found.x, found.y)
                if found.track and (cues := looks.pop((found.track, place), None)) is not None:
                    rows.append((0, result.index, found.track, FALSE, -1, place, "", cues))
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
