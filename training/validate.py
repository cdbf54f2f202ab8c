"""What an operator would be told of the labelled clips, when each is judged by a fit that left its place out.

    python -m training.validate --shared DIR

Run `training.fit` first. With --shipped it uses the package's judge, which has seen the halm clips.

"Other alerts" are all those that are not on a labelled object, which is what `pinprick evaluate` calls false. "False"
leaves out those on the real things that `others.csv` lists, which is model-labelled.
"""

import argparse
import csv
from collections import defaultdict
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.classification.classifier import Classifier
from pinprick.engine.classification.kinds import KindClassifier
from pinprick.engine.warmup import compile_kernels
from pinprick.files.readers.labels import BIRD, CRAFT, KIND, read_labels
from pinprick.files.readers.recording import open_recording
from pinprick.study.evaluation import alerts
from pinprick.study.evaluation.truth import truth_of
from training.kinds import left_out
from training.scenes import NEAR_FRAMES, Recipe
from training.trees import LEFT_OUT

_CONFIDENCES = (0, 0.5, 0.8, 0.9, 0.95, 0.97, 0.99)
_COLUMNS = (
    *("min_confidence", "Announced", "Seconds", "Nine in ten", "Sightings each"),
    *("Other alerts", "An hour", "False", "An hour", "Faint"),
)


class _Score(NamedTuple):
    """One clip at one `min_confidence`."""

    by_labels: alerts.Alerts  # As `evaluate` gives it.
    excused: alerts.Alerts  # Without the alerts on real things that the labels leave out.
    faint: list[bool]  # Whether each faint flyer was announced.


def _others(clip: Path) -> dict[tuple[str, str], Array]:
    """The real things that a clip's labels leave out, by name and role."""
    paths, table = defaultdict(list), clip.with_name("others.csv")
    for row in csv.DictReader(table.read_text().splitlines() if table.exists() else []):
        if row["clip"] == clip.stem:
            paths[row["object"], row["role"]].append([float(row[name]) for name in ("frame", "x", "y")] + [0, 0])
    return {key: np.array(sorted(path)) for key, path in paths.items()}


def _scores(clip: Path, shipped: bool) -> tuple[list[_Score], alerts.Alerts, alerts.Quieted]:
    """The clip's score by confidence, and then with birds quiet."""

    def classifier_for(size: tuple[int, int]) -> Classifier:
        if shipped or not clip.name.startswith("halm"):
            return Classifier(size)
        recipe = Recipe(clip, None)
        return Classifier(
            size, LEFT_OUT / f"{recipe.fold()}.json", KindClassifier(left_out(recipe.fold(spread_sky=True)))
        )

    labels, others, scores = read_labels(clip.with_suffix(".csv")), _others(clip), []
    labels.targets[:, KIND] = BIRD if "-bird" in clip.name or clip.name.startswith("bob-") else CRAFT
    truth = truth_of(labels)
    watched = alerts.watch(open_recording(str(clip)).frames(), StreamConfig(), truth, classifier_for)
    anything, frames = np.vstack([np.empty((0, 5)), *others.values()]), range(len(watched.peaks))
    anything = anything[anything[:, 0].argsort()]
    for least in _CONFIDENCES:
        score = alerts.score(watched, truth, frames, min_confidence=least)
        faint = [
            any(alerts.share_on(told.detections, path, NEAR_FRAMES) >= 0.3 for told in score.false)
            for (_, role), path in others.items()
            if role == "faint"
        ]
        false = [told for told in score.false if alerts.share_on(told.detections, anything, NEAR_FRAMES) < 0.5]
        scores.append(_Score(score, score._replace(false=false), faint))
    return scores, alerts.score(watched, truth, frames, quiet_kinds=("bird",)), alerts.quieted(watched, truth)


def _validate(clips: list[Path], shipped: bool) -> None:
    with get_context("spawn").Pool() as pool:
        by_clip, quiet, counts = zip(*pool.starmap(_scores, [(clip, shipped) for clip in clips], 1), strict=True)
    minutes = sum(score.seconds for score in quiet) / 60
    print(f"{len(clips)} clips, each a cold start, and {minutes:.1f} minutes in all")
    print(f"| {' | '.join(_COLUMNS)} |")
    print("|---" * len(_COLUMNS) + "|")
    for least, scores in zip(_CONFIDENCES, zip(*by_clip, strict=True), strict=True):
        faint = np.mean([told for score in scores for told in score.faint] or np.nan)
        by_labels = alerts.figures([score.by_labels for score in scores])
        excused = alerts.figures([score.excused for score in scores])
        figures = least, *by_labels, excused.false, excused.false_an_hour, faint
        print(f"| {' | '.join(f'{value:.3g}' for value in figures)} |")
    birds, held, craft, lost = np.sum(counts, axis=0)
    seconds = alerts.figures(quiet).seconds
    print(f"Birds kept quiet: {held} of {birds}. Craft lost: {lost} of {craft}. Seconds to an alert: {seconds:.2f}")
    print(*(f"Lost: {clip.stem}\n" for clip, one in zip(clips, counts, strict=True) if one.craft_lost), sep="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, required=True, help="The folder that holds data/.")
    parser.add_argument("--parts", nargs="+", default=["field,nearer", "day"], help="Sets of folders in data/.")
    parser.add_argument("--shipped", action="store_true")
    options = parser.parse_args()
    compile_kernels()
    for parts in options.parts:
        print(parts, flush=True)
        clips = [clip for part in parts.split(",") for clip in options.shared.glob(f"data/{part}/*.mp4")]
        _validate(sorted(clips), options.shipped)


if __name__ == "__main__":
    main()
