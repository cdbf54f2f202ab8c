"""A sum of small decision trees, kept as plain data."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.access import at
from pinprick.engine.kernels.compiler import kernel

FORMAT = 1
Model: TypeAlias = Callable[[Array], Array]
"""Gives the logarithm of the odds for each row of features."""


class Evaluated(NamedTuple):
    """What a model was asked in one picture."""

    slots: Array  # Of the tracks.
    features: Array  # A row for each.


class Forest:
    """Each tree is complete. Node n has the children 2n + 1 and 2n + 2, and the leaves follow the last fork.

    A fork asks about one feature. If that is over the fork's limit, it leads to the second child.

    The data may have a `ceiling`: a weighted sum of the features, which the odds never pass. Trees are sharper on what
    they have seen, and a sum is saner on what they have not.
    """

    def __init__(self, data: dict[str, Any], names: Sequence[str]) -> None:
        """`names` are the features in the order in which `log_odds` will get them."""
        if data["format"] != FORMAT:
            raise ValueError(f"the classifier has format {data['format']}, not {FORMAT}")
        self._asked = np.array([names.index(name) for name in data["names"]], np.uint8)[np.array(data["features"])]
        self._limits = np.array(data["limits"], np.float32)
        self._leaves = np.array(data["leaves"], float)
        self._bias = float(data["bias"])
        ceiling = data.get("ceiling")
        self._ceiling = ceiling and (np.array([ceiling["weights"][name] for name in names]), ceiling["bias"])

    def log_odds(self, features: Array) -> Array:
        """For each row of features."""
        odds = np.full(len(features), self._bias)
        _add_leaves(
            self._asked,
            self._limits,
            self._leaves,
            features.astype(np.float32, "C"),
            np.empty(len(self._asked), np.int64),
            odds,
        )
        return np.minimum(odds, features @ self._ceiling[0] + self._ceiling[1]) if self._ceiling else odds


@kernel
def _add_leaves(asked: Array, limits: Array, leaves: Array, features: Array, nodes: Array, odds: Array) -> None:
    """All trees take each step together, so that none waits for memory. `nodes` is scratch."""
    trees, forks = asked.shape
    for row in range(len(features)):
        for tree in range(trees):
            nodes[tree] = 0
        while nodes[0] < forks:
            for tree in range(trees):
                fork = tree * forks + nodes[tree]
                is_over = at(features, row * features.shape[1] + np.int64(at(asked, fork))) > at(limits, fork)
                nodes[tree] = 2 * nodes[tree] + (2 if is_over else 1)
        for tree in range(trees):
            odds[row] += leaves[tree, nodes[tree] - forks]


def log_odds(path: Path, names: tuple[str, ...], features: Array) -> Array:
    return _load(path, names).log_odds(features)


@cache
def _load(path: Path, names: tuple[str, ...]) -> Forest:
    return Forest(json.loads(path.read_text("utf-8")), names)
