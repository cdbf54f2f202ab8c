"""`pinprick evaluate`, against labels."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.cli.batch import in_parallel
from pinprick.cli.inject import too_short
from pinprick.cli.terminal import plain, print_table, progress, warn
from pinprick.config.stream import StreamConfig
from pinprick.errors import FrameError, InputError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import open_recording
from pinprick.files.readers.tables import Labels
from pinprick.files.writers.report import Section, write_scores
from pinprick.files.writers.results import write_table
from pinprick.study.evaluation import alerts, scoring
from pinprick.study.evaluation.plots import draw_alerts, draw_curves

FILES = ("curves.csv", "curves.png", "recordings.csv", "alerts.csv", "alerts.png", "scores.html")
_CONFIDENCES = (0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.997)
_ALERT_HEADER = [
    "preset",
    "min_confidence",
    "announced",
    "seconds",
    "slow seconds",
    "sightings each",
    "false",
    "an hour",
]
_FRAME_HEADER = ["preset", "threshold", "Pd", "false a frame", "Pd at 0.1 false", "Pd at 1 false"]
_ESTIMATE = (
    "The last two columns and the curves are estimates, from a run at a low threshold. It finds more false ones."
)


class Plan(NamedTuple):
    hints: Hints
    configs_for: Callable[..., dict[str, StreamConfig]]  # By preset, given the settings that a clip was recorded with.
    skip: tuple[int, int]
    labelled_only: bool


class _Score(NamedTuple):
    """One recording under one preset."""

    name: str
    threshold: float
    frames: scoring.Outcome  # At the threshold.
    low: scoring.Outcome  # Far under it.
    told: alerts.Alerts
    by_confidence: list[alerts.Alerts]
    missed: list[bytes]


def evaluate_labelled(
    pairs: list[tuple[str, Labels]], troubles: list[str], plan: Plan, out: Path, workers: int
) -> None:
    """`troubles` are the recordings that have been left out so far."""
    scores: dict[str, list[_Score]] = {}
    for outcome in progress(in_parallel(partial(_try, plan), pairs, workers), "Scoring", len(pairs)):
        if isinstance(outcome, InputError):
            warn(f"{outcome}; it is left out")
            troubles.append(str(outcome))
            continue
        for preset, score in outcome.items():
            scores.setdefault(preset, []).append(score)
    if scores:
        _report(scores, plan.configs_for({}), troubles, out)
    if troubles:
        raise InputError(troubles[0] if len(troubles) == 1 else f"{len(troubles)} recordings were left out")


def _try(plan: Plan, pair: tuple[str, Labels]) -> dict[str, _Score] | InputError:
    try:
        return _scores_of(*pair, plan)
    except (InputError, FrameError) as error:
        return error if isinstance(error, InputError) else InputError(f"{pair[0]}: {error}")


def _scores_of(source: str, labels: Labels, plan: Plan) -> dict[str, _Score]:
    recording, scores, scored = open_recording(source, plan.hints), {}, None
    objects = alerts.objects_in(labels.targets)
    for preset, config in plan.configs_for(recording.settings).items():
        watched = alerts.watch(recording.frames(), config, objects)
        scored = scored or _scored_frames(source, len(watched.peaks), labels.span, plan)
        counted = labels.span if plan.labelled_only else range(len(watched.peaks))
        told = alerts.score(watched, objects, counted)
        scores[preset] = _Score(
            name=source,
            threshold=config.threshold,
            frames=scoring.match(watched.peaks, labels.targets, scored),
            low=scoring.match(scoring.low_peaks(recording, config), labels.targets, scored),
            told=told,
            by_confidence=[alerts.score(watched, objects, counted, least) for least in _CONFIDENCES],
            missed=[picture for picture, delay in zip(watched.portraits, told.delays, strict=True) if delay is None],
        )
    return scores


def check_span(name: str, count: int, labelled: range) -> None:
    if labelled.stop > count:
        raise InputError(f"the truth for {name} names frame {labelled[-1]}, but its frames are 0 to {count - 1}")


def _scored_frames(name: str, count: int, labelled: range, plan: Plan) -> range:
    first, last = plan.skip
    scored = range(first, count - last)
    if not scored:
        raise too_short(name, plan.skip)
    check_span(name, count, labelled)
    both = range(max(scored.start, labelled.start), min(scored.stop, labelled.stop))
    if plan.labelled_only and not both:
        raise InputError(f"{name} has no labelled frames between --skip-first {first} and --skip-last {last}")
    if labelled and both != scored and not plan.labelled_only:
        warn(
            f"the labels of {name} cover frames {labelled[0]} to {labelled[-1]} of its {count}. The others count as "
            "empty sky; to leave them out, pass --labelled-only"
        )
    return both if plan.labelled_only else scored


def _at_the_threshold(scores: list[_Score]) -> tuple[float, float]:
    return scoring.operating_point([score.frames for score in scores], min(score.threshold for score in scores))


def _write_frames(scores: dict[str, list[_Score]], out: Path) -> list[list[str]]:
    """Returns the table to show."""
    curves, table = {}, [_FRAME_HEADER]
    for preset, some in scores.items():
        lows = [score.low for score in some]
        thresholds = np.geomspace(scoring.LOW_THRESHOLD, 200, 200)
        curves[preset] = np.array([(least, *scoring.operating_point(lows, least)) for least in thresholds])
        others = [scoring.operating_point(lows, scoring.threshold_for(lows, rate))[0] for rate in (0.1, 1.0)]
        table.append(
            [preset, f"{some[0].threshold:g}", *(f"{value:.3f}" for value in (*_at_the_threshold(some), *others))]
        )
    draw_curves(out / "curves.png", curves, {preset: _at_the_threshold(some) for preset, some in scores.items()})
    rows = ([preset, *row] for preset in curves for row in curves[preset])
    write_table(out / "curves.csv", ["preset", "threshold", "pd", "false_per_frame"], rows)
    return table


def _write_alerts(scores: dict[str, list[_Score]], configs: dict[str, StreamConfig], out: Path) -> list[list[str]]:
    """Likewise."""
    curves: dict[str, Array] = {}
    table, rows = [_ALERT_HEADER], []
    for preset, some in scores.items():
        curve = [(least, *alerts.figures([s.by_confidence[i] for s in some])) for i, least in enumerate(_CONFIDENCES)]
        curves[preset] = np.array(curve)[:, [0, 1, -1]]
        rows += [[preset, *row] for row in curve]
        figures = alerts.figures([score.told for score in some])
        table.append([preset, f"{configs[preset].min_confidence:g}", *(f"{round(value, 2):g}" for value in figures)])
    draw_alerts(out / "alerts.png", curves)
    write_table(out / "alerts.csv", ["preset", "min_confidence", *alerts.Figures._fields], rows)
    return table


def _report(scores: dict[str, list[_Score]], configs: dict[str, StreamConfig], troubles: list[str], out: Path) -> None:
    of_alerts, of_frames = _write_alerts(scores, configs, out), _write_frames(scores, out)
    every = [(preset, score) for preset, some in scores.items() for score in some]
    write_table(
        out / "recordings.csv",
        ["preset", "recording", "pd", "false_per_frame", *alerts.Figures._fields],
        ([preset, s.name, *_at_the_threshold([s]), *alerts.figures([s.told])] for preset, s in every),
    )
    missed = [(f"{preset}: {score.name}", picture) for preset, score in every for picture in score.missed]
    false = [
        (f"{preset}: {score.name}, frame {told.announced}", told.picture or b"")
        for preset, score in every
        for told in score.told.false
    ]
    minutes = sum(score.told.seconds for score in next(iter(scores.values()))) / 60
    times = (
        f"From {minutes:.1f} minutes of video. Seconds are from an object's first label: the median, and nine in ten."
    )
    sections = [
        *([Section("Left out", table=[["Cause"], *([cause] for cause in troubles)])] if troubles else []),
        Section("Alerts", times, of_alerts, [("", (out / "alerts.png").read_bytes())]),
        Section("Frames", _ESTIMATE, of_frames, [("", (out / "curves.png").read_bytes())]),
        Section(f"Objects that were not announced: {len(missed)}", pictures=missed),
        Section(f"False alerts: {len(false)}", pictures=false),
    ]
    write_scores(out / "scores.html", sections)
    for table, note in ((of_alerts, times), (of_frames, _ESTIMATE)):
        print_table(table[0], table[1:])
        print(note, end="\n\n")
    print(f"Open {plain(out / 'scores.html')}")
