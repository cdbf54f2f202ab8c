"""The fitted judge: a sum of small decision trees, kept as plain data in `forest.json`."""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking.cues import NAMES

FORMAT = 1
FILE = Path(__file__).with_name("forest.json")


class Forest(NamedTuple):
    """Each tree is complete. Node n has the children 2n + 1 and 2n + 2, and the leaves follow the last fork."""

    cues: Array  # Tree by fork: which cue it asks about.
    limits: Floats  # A cue over its limit goes to the second child.
    leaves: Floats  # Tree by leaf.
    bias: float


def from_data(data: dict[str, Any]) -> Forest:
    if data["format"] != FORMAT:
        raise ValueError(f"the judge has format {data['format']}, not {FORMAT}")
    columns = np.array([NAMES.index(name) for name in data["names"]], np.int64)
    limits, leaves = (np.array(data[name], np.float32) for name in ("limits", "leaves"))
    return Forest(columns[np.array(data["cues"])], limits, leaves, float(data["bias"]))


@cache
def shipped() -> Forest:
    return from_data(json.loads(FILE.read_text("utf-8")))


@stage
def log_odds(forest: Forest, cues: Floats) -> float:
    """That a track with these cues is a real thing moving by itself."""
    total, forks = forest.bias, forest.cues.shape[1]
    for tree in range(len(forest.cues)):
        node = 0
        while node < forks:
            node = 2 * node + (2 if cues[forest.cues[tree, node]] > forest.limits[tree, node] else 1)
        total += forest.leaves[tree, node - forks]
    return total
