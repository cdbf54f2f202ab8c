"""A sum of small decision trees, kept as plain data."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking.track import Track

FORMAT = 1
Model: TypeAlias = Callable[[Array], Array]
"""Gives the logarithm of the odds for each row of features."""


class Evaluated(NamedTuple):
    """What a model was asked in one picture."""

    tracks: list[Track]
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
        asked = np.array([names.index(name) for name in data["names"]])[np.array(data["features"])]
        trees, forks = asked.shape
        self._depth = forks.bit_length()
        self._bias = float(data["bias"])
        ceiling = data.get("ceiling")
        self._ceiling = ceiling and (np.array([ceiling["weights"][name] for name in names]), ceiling["bias"])
        # All the nodes in one row, tree after tree.
        self._roots = np.arange(trees) * (2 * forks + 1)
        self._first_child = (self._roots[:, None] + 2 * np.arange(2 * forks + 1) + 1).ravel()
        self._asked = np.pad(asked, ((0, 0), (0, forks + 1))).ravel()
        self._limits = np.pad(np.array(data["limits"], np.float32), ((0, 0), (0, forks + 1))).ravel()
        self._values = np.pad(np.array(data["leaves"]), ((0, 0), (forks, 0))).ravel()

    def log_odds(self, features: Array) -> Array:
        """For each row of features."""
        row_starts = np.arange(0, features.size, features.shape[1])[:, None]
        values, nodes = features.astype(np.float32).ravel(), self._roots
        for _ in range(self._depth):
            over = values.take(self._asked.take(nodes) + row_starts) > self._limits.take(nodes)
            nodes = self._first_child.take(nodes) + over
        odds = self._values.take(nodes).sum(1) + self._bias
        return np.minimum(odds, features @ self._ceiling[0] + self._ceiling[1]) if self._ceiling else odds


def log_odds(path: Path, names: tuple[str, ...], features: Array) -> Array:
    return _load(path, names).log_odds(features)


@cache
def _load(path: Path, names: tuple[str, ...]) -> Forest:
    return Forest(json.loads(path.read_text("utf-8")), names)
