"""Fits the classifier, and measures it on scenes that each fit left out.

    python -m training.fit --shared DIR

It writes `confidence.json` and `kinds.json`, and into `build/folds` the fits that each left some scenes out.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.classification.classifier import FILE, NAMES
from pinprick.engine.classification.sequential import SequentialTest
from training.examples import FALSE, REAL, UNKNOWN, examples_of
from training.kinds import fit_kinds
from training.scans import on_all_cores
from training.scenes import FOLDS, Recipe
from training.trees import LEFT_OUT, as_data, save

_VARIED, _GENERATED = 140, 520
_TREES, _DEPTH = 300, 6
_EVERY = 2
"""One in so many examples is fitted. Those that follow each other on a track are nearly alike."""
_SCARCE = {"faint": 6, "approaching": 2, "strobe": 2}
"""Kinds of target that count so many times. They give few looks, and are what the detector is for."""
_BENEFIT_OF_THE_DOUBT = 2.5
"""Times the true odds. Silence about a real thing is the worse fault."""
_RISING = (
    *("moved_briefly", "moved", "moved_long", "moved_longest", "moved_over_jitter", "moved_over_scene"),
    *("steadiness", "straightness", "closed", "longest_growth", "rise", "unlike_the_ground"),
)
_FALLING = ("highest", "births")
"""Features that may only raise the odds, and only lower them. It keeps the fit sane on scenes unlike its own."""


def recipes(shared: Path) -> list[Recipe]:
    clips = sorted(
        (clip for part in ("field", "nearer") for clip in shared.glob(f"data/{part}/halm-*.mp4")),
        key=lambda clip: clip.name,
    )
    if not clips:
        raise SystemExit(f"{shared} holds no data/field/halm-*.mp4")
    # Half of the clips show drones over the same two fields.
    varied = [
        clip for clip in clips if "drone" not in clip.name or int(clip.stem[-3:]) % 4 == 0 or int(clip.stem[-3:]) > 138
    ]
    return [
        *(Recipe(clip, None) for clip in (*sorted(shared.glob("data/day/halm-*.mp4")), *clips)),
        *(Recipe(varied[7 * seed % len(varied)], seed) for seed in range(_VARIED)),
        *(Recipe(None, seed) for seed in range(_GENERATED)),
    ]


def collect(films: list[Recipe]) -> tuple[Array, ...]:
    """The looks of the classifier, and those at wings."""
    parts = on_all_cores(examples_of, films)
    for number, pair in enumerate(parts):
        for part in pair:
            part["film"] = number
    return tuple(by_track(np.concatenate(some)) for some in zip(*parts, strict=True))


def by_track(examples: Array) -> Array:
    return examples[np.lexsort([examples[name] for name in ("frame", "track", "film")])]


def track_starts(examples: Array) -> Array:
    return np.r_[True, (np.diff(examples["film"]) != 0) | (np.diff(examples["track"]) != 0)]


def labels_of(examples: Array) -> Array:
    """What cannot be known is not held against the classifier.

    A target that has neither moved nor grown is scenery so far. And a lamp that goes smoothly across the sky, where
    neither a pan nor the ground is seen to go with it, is a flyer for all that can be told.
    """
    feature = dict(zip(NAMES, examples["features"].T, strict=True))
    dormant = (feature["moved_longest"] < 0.4) & (feature["long_growth"] < 0.2) & (feature["longest_growth"] < 0.15)
    dormant |= (feature["moved_long"] < 0.6) & (
        feature["detections"] < 25
    )  # So soon, a change of gain looks like growth.
    dormant &= (feature["rise"] < 0.07) | (feature["slow_share"] < 0.5)
    adrift = (feature["blank"] > 0) | ((feature["unlike_the_ground"] > 0.4) & (feature["sticks_to_sensor"] < 0.3))
    adrift &= (feature["moved_long"] > 3) & (feature["straightness"] > 0.8) & (feature["in_step"] < 0.1)
    adrift &= (feature["closed"] > 0.9) & (feature["highest"] < -1.5)
    return np.where(np.where(examples["label"] == REAL, dormant, adrift), UNKNOWN, examples["label"])


def weights_of(examples: Array, films: list[Recipe]) -> Array:
    """Long tracks and crowded films count for less than their looks, and the clips as they are for more."""
    track = np.cumsum(track_starts(examples)) - 1
    weights = np.bincount(track)[track] ** -0.5
    group = examples["film"] * 3 + examples["label"] + 1
    weights /= np.maximum(np.bincount(group, weights)[group] / 100, 1) ** 0.6
    recorded = np.array([film.seed is None for film in films])[examples["film"]]
    for kind, times in _SCARCE.items():
        weights[examples["kind"] == kind] *= times
    by_day = np.array([film.is_by_day() for film in films])[examples["film"]]
    weights /= np.where(by_day & (examples["label"] != FALSE), 2, 1)  # Few of the tracks there can be called false.
    return weights * np.where(recorded, np.where(by_day, 4, 6), 1)


def fit(features: Array, labels: Array, weights: Array) -> HistGradientBoostingClassifier:
    known = np.flatnonzero(labels != UNKNOWN)[::_EVERY]
    model = HistGradientBoostingClassifier(
        max_iter=_TREES,
        max_depth=_DEPTH,
        max_leaf_nodes=None,
        learning_rate=0.07,
        min_samples_leaf=150 // _EVERY,
        l2_regularization=30,
        max_features=0.2,
        max_bins=63,
        early_stopping=False,
        monotonic_cst=[int(name in _RISING) - int(name in _FALLING) for name in NAMES],
        random_state=0,
    )
    return model.fit(features[known], labels[known], sample_weight=_EVERY * weights[known])


def lasting(examples: Array, odds: Array) -> Array:
    """The logarithm of the odds that each track's sequential test accepts."""
    accepted, test = [], SequentialTest()
    columns = track_starts(examples), odds, examples["detections"], examples["period"]
    for is_start, *look in zip(*(column.tolist() for column in columns), strict=True):
        test = SequentialTest() if is_start else test
        accepted.append(test.update(*look))
    return np.array(accepted)


def calibration(examples: Array, odds: Array, labels: Array) -> tuple[float, float]:
    """The scale and offset that make lasting odds true, from odds of scenes that were left out."""
    known = labels != UNKNOWN
    line = LogisticRegression().fit(lasting(examples, odds)[known, None], labels[known])
    return float(line.coef_[0, 0]), float(line.intercept_[0])


def print_reliability(title: str, confidences: Array, labels: Array) -> None:
    print(f"\n{title}\n| Confidence | Looks | Mean confidence | Share that were real |\n|---|---|---|---|")
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 0.97), (0.97, 1)):
        inside = (confidences > low) & (confidences <= high) & (labels != UNKNOWN)
        print(f"| {low} to {high} | {inside.sum()} | {confidences[inside].mean():.3f} | {labels[inside].mean():.3f} |")


def print_kinds(examples: Array, confidences: Array) -> None:
    print("\n| Added target | Tracked for 10 looks | Share of those announced |\n|---|---|---|")
    for kind in sorted(set(examples["kind"]) - {"", "labelled", "faint", "unsure", "flake"}):
        own = examples["kind"] == kind
        _, thing, looks = np.unique(
            examples["film"][own] * 1000 + examples["thing"][own], return_inverse=True, return_counts=True
        )
        told = np.bincount(thing, confidences[own] >= StreamConfig().min_confidence) > 0
        print(f"| {kind} | {(looks >= 10).sum()} | {told[looks >= 10].mean():.2f} |")


class LeftOut(NamedTuple):
    """Fits that each left some scenes out, and the calibration that those scenes gave."""

    models: list[HistGradientBoostingClassifier]
    scale: float
    offset: float
    confidences: Array  # Of each example, by the fit that left its scene out.


def cross_validate(examples: Array, features: Array, films: list[Recipe]) -> LeftOut:
    labels, weights = labels_of(examples), weights_of(examples, films)
    folds = np.array([film.fold() for film in films])[examples["film"]]
    models, odds = [], np.zeros(len(examples))
    for fold in range(len(FOLDS)):
        models.append(fit(features[folds != fold], labels[folds != fold], weights[folds != fold]))
        odds[folds == fold] = models[-1].decision_function(features[folds == fold])
    scale, offset = calibration(examples, odds, labels)
    offset += math.log(_BENEFIT_OF_THE_DOUBT)
    return LeftOut(models, scale, offset, 1 / (1 + math.e ** -lasting(examples, scale * odds + offset)))


def fit_all(examples: Array, films: list[Recipe]) -> Array:
    """Save every fit. Returns each example's confidence by the one that left its scene out."""
    models, scale, offset, confidences = cross_validate(examples, examples["features"], films)
    for fold, model in enumerate(models):
        save(as_data(model, NAMES, scale, offset), LEFT_OUT / f"{fold}.json")
    whole = fit(examples["features"], labels_of(examples), weights_of(examples, films))
    save(as_data(whole, NAMES, scale, offset), FILE)
    return confidences


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, required=True, help="The folder that holds data/field, nearer and day.")
    films = recipes(parser.parse_args().shared)
    examples, looks = collect(films)
    confidences = fit_all(examples, films)
    recorded = np.array([film.seed is None for film in films])[examples["film"]]
    print_reliability("All films", confidences, labels_of(examples))
    print_reliability("The clips as they are", confidences[recorded], labels_of(examples)[recorded])
    print_kinds(examples, confidences)
    fit_kinds(looks, films)


if __name__ == "__main__":
    main()
