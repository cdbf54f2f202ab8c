"""Pd against a target's height on drifting cloud, and the frames that finding it takes. Draws docs/images/reach.png."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.stats import norm

from common import arguments, print_table, reference_tool
from pinprick import Pipeline
from pinprick.files.writers.pictures import panels

_NOISE, _SIGMA, _FRAMES = 8, 0.8, 32
_HEIGHTS = {True: (12, 16, 18, 20, 24, 32, 48, 80), False: (40, 56, 64, 72, 80, 100)}
_IDEAL_BAR = 6.4
"""Deviations. About what the best of the many straight paths through noise reaches."""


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
    figure, (axes,) = panels(1, 1, 6.4, 3.6)
    for dim_search, label in ((True, "Default"), (False, "dim_search=false")):
        heights = _HEIGHTS[dim_search]
        trials = [[trial(tool, background, places, height, dim_search) for places in sets] for height in heights]
        pds = [np.mean([pd for pd, _ in runs]) for runs in trials]
        waits = [np.median([wait for _, waits in runs for wait in waits]) for runs in trials]
        print_table([label, *map(str, heights)], [["Pd", *(f"{pd:.2f}" for pd in pds)], ["Frames", *waits]])
        axes.plot(np.divide(heights, _NOISE), pds, "o-", label=label)
    ratios = np.geomspace(0.4, 13, 100)
    ideal = norm.cdf(ratios * np.sqrt(_FRAMES * np.pi) * _SIGMA - _IDEAL_BAR)
    axes.plot(ratios, ideal, "k--", label="Limit: 32 frames, no clutter")
    axes.set(xscale="log", xlabel="Target's peak over the pixel noise", ylabel="Pd")
    axes.set_xticks([0.5, 1, 2, 3, 5, 10], ["0.5", "1", "2", "3", "5", "10"])
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(Path(__file__).parents[1] / "docs/images/reach.png")


if __name__ == "__main__":
    main()
