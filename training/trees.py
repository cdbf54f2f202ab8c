"""Fitted trees as the plain data that the engine reads."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from pinprick.engine.classification import forest

LEFT_OUT = Path("build/folds")
"""For the fits that each left some scenes out."""


def _as_limit(threshold: float) -> float:
    """The float32 that parts float32 features just as `threshold` does, in its fewest digits."""
    limit = np.float32(threshold)
    return float(str(limit if float(limit) <= threshold else np.nextafter(limit, np.float32(-np.inf))))


def as_data(
    model: HistGradientBoostingClassifier, names: Sequence[str], scale: float = 1.0, offset: float = 0.0
) -> dict[str, Any]:
    """Each tree is filled out to its full depth, as `Forest` has it."""
    trees, forks = model.n_iter_, 2**model.max_depth - 1
    features, limits, leaves = np.zeros((trees, forks), int), np.zeros((trees, forks)), np.zeros((trees, forks + 1))
    for tree, (predictor,) in enumerate(model._predictors):
        sources = [0]  # The fitted node at each place. A leaf stands in for all its descendants.
        for place in range(forks):
            node = predictor.nodes[sources[place]]
            sources += [sources[place]] * 2 if node["is_leaf"] else [node["left"], node["right"]]
            if not node["is_leaf"]:
                features[tree, place], limits[tree, place] = node["feature_idx"], _as_limit(node["num_threshold"])
        leaves[tree] = predictor.nodes["value"][sources[forks:]] * scale
    bias = round(float(model._baseline_prediction[0, 0]) * scale + offset, 4)
    nodes = {"features": features.tolist(), "limits": limits.tolist(), "leaves": leaves.round(4).tolist()}
    return {"format": forest.FORMAT, "names": names, "bias": bias, **nodes}


def save(data: dict[str, Any], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(data, separators=(",", ":")).replace("],", "],\n") + "\n")
