"""The least height of an injected target that is found, and the share announced of those 1.4 times as high."""

from unittest.mock import patch

import numpy as np

from common import arguments, print_table, reference_tool
from pinprick import Pipeline
from pinprick.config.stream import StreamConfig

_TIMES, _LIFE = 1.4, 150
"""Frames: five seconds at 30 a second. A target gets less if the background is shorter, or it would leave the view."""


def announced(tool, background, motion, height, seed):
    places, sure = tool.tracks(background, motion, np.random.default_rng(seed)), []

    def detections(frames):
        pipeline, least = Pipeline(), StreamConfig().min_confidence
        results = [result for frame in frames for result in pipeline.push(frame)]
        sure.extend((r.index, d.x, d.y) for r in results for d in r.detections if (d.confidence or 0) >= least)
        return [np.empty((0, 2))] * len(frames)

    with patch.object(tool, "detections", detections):
        tool.pd(background, motion, places, height)
    return [any(np.hypot(*(track[t] - (x, y))) <= 3 for t, x, y in sure) for track in places]


def main():
    options, rows = arguments(__doc__, cases=""), []
    reference_tool(options.shared, "baselines")
    tool = reference_tool(options.shared, "dim_targets")
    for name in options.cases.split(",") if options.cases else tool.CASES:
        make, motion = tool.CASES[name]
        background = make()
        least = tool.least_height(background, motion, tool.RELEASED[name][0], 0)
        if motion.life:
            room = min(len(background.frames) - 10, int(0.6 * min(background.frames.shape[1:]) / motion.speeds[0]))
            motion = motion._replace(life=max(min(_LIFE, room), motion.life))
        told = [one for seed in (1, 2, 3) for one in announced(tool, background, motion, _TIMES * least, seed)]
        life = motion.life or len(background.frames)
        rows.append([name, f"{least:.1f}", f"{tool.false_rate(background):.2f}", life, f"{sum(told)} of {len(told)}"])
    print_table(["Case", "Least height", "False a frame", "Frames in view", "Announced at 1.4 times"], rows)


if __name__ == "__main__":
    main()
