"""Pd against a target's height on drifting cloud, and the frames that finding it takes."""

from unittest.mock import patch

import numpy as np

from common import arguments, print_table, reference_tool
from pinprick import Pipeline

_HEIGHTS = {True: (12, 16, 18, 20, 24, 32, 48, 80), False: (40, 56, 64, 72, 80, 100)}


def trial(tool, background, places, height, dim_search):
    """Pd, and the frames that each target was in view before its first detection."""
    found = []

    def detections(frames):
        pipeline = Pipeline(dim_search=dim_search)
        found.extend(np.array([(d.x, d.y) for d in pipeline.push(f)[0].detections]).reshape(-1, 2) for f in frames)
        return found

    with patch.object(tool, "detections", detections):
        pd = tool.pd(background, tool.STEADY, places, height)
    waits = []
    for track in places:
        in_view = np.flatnonzero(np.isfinite(track[:, 0]))
        hits = [i for i, t in enumerate(in_view, 1) if np.hypot(*(found[t] - track[t]).T).min(initial=9) <= 3]
        waits.append(min(hits, default=np.inf))
    return pd, waits


def main():
    shared = arguments(__doc__).shared
    reference_tool(shared, "baselines")
    tool = reference_tool(shared, "dim_targets")
    background = tool.cloud()
    sets = [tool.tracks(background, tool.STEADY, np.random.default_rng(seed)) for seed in (11, 12)]
    for dim_search, label in ((True, "Default"), (False, "dim_search=false")):
        heights = _HEIGHTS[dim_search]
        trials = [[trial(tool, background, places, height, dim_search) for places in sets] for height in heights]
        pds = [np.mean([pd for pd, _ in runs]) for runs in trials]
        waits = [np.median([wait for _, waits in runs for wait in waits]) for runs in trials]
        print_table([label, *map(str, heights)], [["Pd", *(f"{pd:.2f}" for pd in pds)], ["Frames", *waits]])


if __name__ == "__main__":
    main()
