"""What an operator would be told of the labelled clips, when each is judged by a fit that left its place out.

    python -m training.validate --shared DIR

Run `training.fit` first. With --shipped it uses the package's models, which have seen the halm clips.

"Other alerts" are all those that are not on a labelled object, which is what `pinprick evaluate` calls false. "False"
leaves out those on the real things that `others.csv` lists, which is model-labelled.
"""

import argparse
import csv
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.engine.classification.classifier import Models
from pinprick.engine.tracking.track import KINDS, is_detected
from pinprick.files.readers.label_columns import BIRD, CRAFT
from pinprick.files.readers.labels import KIND, read_labels
from pinprick.sightings.rules import Claim
from pinprick.study.evaluation import alerts
from pinprick.study.evaluation.truth import Truth, truth_of
from training import scans
from training.kinds import left_out
from training.scenes import NEAR_FRAMES, Recipe
from training.trees import LEFT_OUT

_CONFIDENCES = (0, 0.5, 0.8, 0.9, 0.95, 0.97, 0.99)
_COLUMNS = (
    *("min_confidence", "Announced", "Seconds", "Nine in ten", "Sightings each"),
    *("Other alerts", "An hour", "False", "An hour", "Faint"),
)


class Score(NamedTuple):
    """One clip at one `min_confidence`."""

    by_labels: alerts.Alerts  # As `evaluate` gives it.
    excused: alerts.Alerts  # Without the alerts on real things that the labels leave out.
    faint: list[bool]  # Whether each faint flyer was announced.


@cache
def _others(clip: Path) -> dict[tuple[str, str], Array]:
    """The real things that a clip's labels leave out, by name and role."""
    paths, table = defaultdict(list), clip.with_name("others.csv")
    for row in csv.DictReader(table.read_text().splitlines() if table.exists() else []):
        if row["clip"] == clip.stem:
            paths[row["object"], row["role"]].append([float(row[name]) for name in ("frame", "x", "y")] + [0, 0])
    return {key: np.array(sorted(path)) for key, path in paths.items()}


def watch(measured: scans.Measured, models: Models, truth: Truth) -> alerts.Watch:
    """As `evaluate` watches a recording, but from its scans."""
    config, peaks = stream_config(measured.settings), [np.empty((0, 3))] * len(measured.seconds)
    claims: dict[int, dict[int, Claim]] = defaultdict(dict)  # By track and frame.
    for tracked in scans.track(measured, models):
        (frame, seconds, *_), positions = tracked.scan.moment, tracked.scan.measurements.table["position"]
        rows = (-tracked.snr).argsort(kind="stable")[: config.max_detections]
        rows = rows[tracked.snr[rows] >= config.threshold]
        peaks[frame] = np.column_stack([positions[rows].real, positions[rows].imag, tracked.snr[rows]])
        for track in tracked.tracks[tracked.tracks["is_seen"] & (tracked.tracks["id"] > 0)]:
            if is_detected(track) and track.row in rows:
                own, position = claims[track.id], track.measured_position
                best = max(track.confidence, own[next(reversed(own))].confidence) if own else track.confidence
                lasted = seconds - measured.seconds[next(iter(own), frame)]
                own[frame] = Claim(position.real, position.imag, best, lasted, tracked.weather, KINDS[track.kind])
    sightings = [
        alerts.Told(np.array([(frame, claim.x, claim.y) for frame, claim in own.items()]), list(own.values()))
        for own in claims.values()
    ]
    owners = [alerts.owner_of(told.detections, truth) for told in sightings]
    return alerts.Watch(peaks, measured.seconds, sightings, owners, [], config)


def truth_for(clip: Path) -> Truth:
    labels = read_labels(clip.with_suffix(".csv"))
    labels.targets[:, KIND] = BIRD if "-bird" in clip.name or clip.name.startswith("bob-") else CRAFT
    return truth_of(labels)


def models_for(clip: Path, shipped: bool = False) -> Models:
    """Those that have not seen its scene, unless the `shipped` ones are wanted."""
    recipe = Recipe(clip, None)
    if shipped or not recipe.may_be_fitted():
        return Models.load()
    return Models.load(LEFT_OUT / f"{recipe.fold()}.json", left_out(recipe.fold(spread_sky=True)))


def score_of(clip: Path, watched: alerts.Watch, truth: Truth, **rules: float) -> Score:
    others = _others(clip)
    anything = np.vstack([np.empty((0, 5)), *others.values()])
    anything = anything[anything[:, 0].argsort()]
    score = alerts.score(watched, truth, range(len(watched.peaks)), **rules)
    faint = [
        any(alerts.share_on(told.detections, path, NEAR_FRAMES) >= 0.3 for told in score.false)
        for (_, role), path in others.items()
        if role == "faint"
    ]
    false = [told for told in score.false if alerts.share_on(told.detections, anything, NEAR_FRAMES) < 0.5]
    return Score(score, score._replace(false=false), faint)


def _scores(shipped: bool, clip: Path) -> tuple[list[Score], alerts.Alerts, alerts.Quieted]:
    """The clip's score by confidence, and then with birds quiet."""
    truth = truth_for(clip)
    watched = watch(scans.load(Recipe(clip, None)), models_for(clip, shipped), truth)
    scores = [score_of(clip, watched, truth, min_confidence=least) for least in _CONFIDENCES]
    quiet = alerts.score(watched, truth, range(len(watched.peaks)), quiet_kinds=("bird",))
    return scores, quiet, alerts.quieted(watched, truth)


def _validate(clips: list[Path], shipped: bool) -> None:
    by_clip, quiet, counts = zip(*scans.on_all_cores(partial(_scores, shipped), clips), strict=True)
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
    for parts in options.parts:
        print(parts, flush=True)
        clips = [clip for part in parts.split(",") for clip in options.shared.glob(f"data/{part}/*.mp4")]
        _validate(sorted(clips), options.shipped)


if __name__ == "__main__":
    main()
