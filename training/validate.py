"""What an operator would be told of the labelled clips, when each is judged by a fit that left its place out.

    python -m training.validate --shared DIR

Run `training.fit` first. With --shipped it uses the package's judge, which has seen the halm clips.
"""

import argparse
import csv
from collections import defaultdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.tracking import forest
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.warmup import compile_kernels
from pinprick.files.readers.recording import open_recording
from pinprick.files.readers.tables import read_labels
from pinprick.study.evaluation import alerts
from training.fit import LEFT_OUT
from training.scenes import NEAR_FRAMES, Recipe

_CONFIDENCES = (0, 0.5, 0.8, 0.9, 0.95, 0.97, 0.99)


def _others(clip: Path) -> dict[tuple[str, str], Array]:
    """The real things that a clip's labels leave out, by name and role."""
    paths, table = defaultdict(list), clip.with_name("others.csv")
    for row in csv.DictReader(table.read_text().splitlines() if table.exists() else []):
        if row["clip"] == clip.stem:
            paths[row["object"], row["role"]].append([float(row[name]) for name in ("frame", "x", "y")] + [0, 0])
    return {key: np.array(sorted(path)) for key, path in paths.items()}


def _scores(clip: Path, shipped: bool) -> list[tuple[alerts.Alerts, list[bool]]]:
    """For each of the confidences: the clip's score, and whether each faint flyer was announced."""
    file = (
        forest.FILE if shipped or not clip.name.startswith("halm") else LEFT_OUT / f"{Recipe(clip, None).fold()}.json"
    )
    objects, others, scores = alerts.objects_in(read_labels(clip.with_suffix(".csv")).targets), _others(clip), []
    watched = alerts.watch(open_recording(str(clip)).frames(), StreamConfig(), objects, partial(Judge, trees=file))
    anything = np.vstack([np.empty((0, 5)), *others.values()])
    anything = anything[anything[:, 0].argsort()]
    for least in _CONFIDENCES:
        score = alerts.score(watched, objects, range(len(watched.peaks)), least)
        faint = [
            any(alerts.share_on(told.detections, path, NEAR_FRAMES) >= 0.3 for told in score.false)
            for (_, role), path in others.items()
            if role == "faint"
        ]
        false = [told for told in score.false if alerts.share_on(told.detections, anything, NEAR_FRAMES) < 0.5]
        scores.append((score._replace(false=false), faint))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, required=True, help="The folder that holds data/.")
    parser.add_argument("--parts", default="field,nearer", help="The folders in data/.")
    parser.add_argument("--shipped", action="store_true")
    options = parser.parse_args()
    clips = sorted(clip for part in options.parts.split(",") for clip in options.shared.glob(f"data/{part}/*.mp4"))
    compile_kernels()
    with get_context("spawn").Pool() as pool:
        by_clip = pool.starmap(_scores, [(clip, options.shipped) for clip in clips], 1)
    print(
        "| min_confidence | Announced | Seconds | Nine in ten | Sightings each | False | An hour | Faint |\n"
        + "|---" * 8
        + "|"
    )
    for least, pairs in zip(_CONFIDENCES, zip(*by_clip, strict=True), strict=True):
        faint = np.mean([told for _, some in pairs for told in some] or np.nan)
        figures = least, *alerts.figures([score for score, _ in pairs]), faint
        print(f"| {' | '.join(f'{value:.3g}' for value in figures)} |")


if __name__ == "__main__":
    main()
