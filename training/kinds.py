"""Fits the trees that tell birds from craft, and measures them on what each fit left out."""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from pinprick.arrays import Array
from pinprick.engine.classification import kinds, wingbeat
from pinprick.engine.classification.forest import Forest
from pinprick.sightings.rules import KIND_SECONDS
from training.examples import REAL
from training.scenes import FOLDS, Recipe
from training.trees import LEFT_OUT, as_data, save

_BIRDS = ("winged", "flapping")
_CRAFT = (
    *("steady", "turning", "drone", "followed", "creeping", "approaching"),
    *("strobe", "formation", "near", "rotors", "blades", "beacon"),
)
_ADDED_BIRDS, _ADDED_CRAFT = 1.2, 1.2
"""The weights in the trees of all looks at those, where filmed birds and filmed craft each have 1."""
_ADDED_IN_THE_SUM = 0.6
_BLADES, _VARIED_CRAFT = 2, 6
"""Times that looks at those count. Turning rotors, and the beacons on filmed craft, are the most like wings."""
_LEVELS = (0, 0.4, kinds.BIRD, 1.2, 2)


def left_out(fold: int) -> Path:
    return LEFT_OUT / f"kinds-{fold}.json"


def _fit(looks: Array, is_bird: Array, by_day: Array, times: Array) -> dict[str, Any]:
    features, is_added = looks["features"], looks["kind"] != "labelled"
    group = 2 * is_added + is_bird
    weights = times * np.where(is_added, np.where(is_bird, _ADDED_BIRDS, _ADDED_CRAFT), 1) / np.bincount(group)[group]
    trees = HistGradientBoostingClassifier(
        max_iter=160,
        max_depth=4,
        learning_rate=0.08,
        min_samples_leaf=40,
        l2_regularization=10,
        max_features=0.15,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    ).fit(features, is_bird, sample_weight=weights / weights[~is_added].mean())
    group += 4 * (by_day & ~is_added)
    weights = times * np.where(is_added, _ADDED_IN_THE_SUM, 1) / np.bincount(group)[group]
    usual, spread = features.mean(0), features.std(0)
    line = LogisticRegression(C=0.01, max_iter=200).fit((features - usual) / spread, is_bird, weights / weights.mean())
    slopes = (line.coef_[0] / spread).astype(float).round(5)
    named = dict(zip(wingbeat.NAMES, slopes.tolist(), strict=True))
    ceiling = {"weights": named, "bias": round(float(line.intercept_[0] - slopes @ usual), 4)}
    return as_data(trees, wingbeat.NAMES) | {"ceiling": ceiling}


def _odds(model: dict[str, Any], looks: Array) -> Array:
    return Forest(model, wingbeat.NAMES).log_odds(looks["features"])


def _held_at(seconds: Array, odds: Array) -> float:
    """The highest level at which a track would be a bird from the end of its wait to its own."""
    levels: list[float] = []
    for look in odds.tolist():
        levels.append(kinds.averaged(levels[-1] if levels else None, look))
    waited = np.count_nonzero(seconds < KIND_SECONDS)
    return min(levels[waited - 1 :]) if waited else -np.inf


def _print_curve(title: str, looks: Array, is_bird: Array, odds: Array) -> None:
    """Of the tracks that were looked at. A clip is lost if all its craft's tracks are held back."""
    birds, craft = [], dict[int, float]()
    for film, track in np.unique(looks[["film", "track"]]).tolist():
        own = (looks["film"] == film) & (looks["track"] == track)
        level = _held_at(looks["seconds"][own], odds[own])
        if is_bird[own][0]:
            birds.append(level)
        else:
            craft[film] = min(craft.get(film, np.inf), level)
    cells = (f"{np.mean(np.array(birds) > at):.2f}, {sum(one > at for one in craft.values())}" for at in _LEVELS)
    print(f"| {title}: {len(birds)} birds, {len(craft)} clips of craft | {' | '.join(cells)} |")


def fit_kinds(looks: Array, films: list[Recipe]) -> None:
    named_bird = np.array([film.clip is not None and "-bird" in film.clip.name for film in films])[looks["film"]]
    is_bird = np.where(looks["kind"] == "labelled", named_bird, np.isin(looks["kind"], _BIRDS))
    known = (looks["label"] == REAL) & np.isin(looks["kind"], ("labelled", *_BIRDS, *_CRAFT))
    looks, is_bird = looks[known], is_bird[known]
    of_films = [(film.fold(spread_sky=True), film.seed is None, film.is_by_day()) for film in films]
    folds, as_filmed, by_day = np.array(of_films)[looks["film"]].T
    odds, is_added = np.zeros(len(looks)), looks["kind"] != "labelled"
    times = np.select([looks["kind"] == "blades", ~is_added & ~is_bird & (as_filmed == 0)], [_BLADES, _VARIED_CRAFT], 1)

    def fitted_on(chosen: Array) -> dict[str, Any]:
        return _fit(looks[chosen], is_bird[chosen], by_day[chosen], times[chosen])

    for fold in range(len(FOLDS)):
        model = fitted_on(folds != fold)
        odds[folds == fold] = _odds(model, looks[folds == fold])
        save(model, left_out(fold))
    save(fitted_on(folds >= 0), kinds.FILE)
    print(f"\nBirds kept quiet, and clips of craft lost\n| Level | {' | '.join(map(str, _LEVELS))} |")
    for name, other, light in (("Thermal", "daylight", by_day == 0), ("Daylight", "thermal", by_day == 1)):
        tried = light & (as_filmed == 1)
        _print_curve(name, looks[tried], is_bird[tried], odds[tried])
        across = _odds(fitted_on(~light | is_added), looks[tried])
        _print_curve(f"{name}, fitted on {other}", looks[tried], is_bird[tried], across)
    apart = looks[is_added]
    apart["film"] = apart["film"] * 1000 + apart["thing"]  # A film has several, and each counts as a clip.
    _print_curve("Generated", apart, is_bird[is_added], odds[is_added])
