"""Scores recordings against their labels."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinprick.config.stream import StreamConfig, stream_config
from pinprick.errors import FrameError, InputError
from pinprick.files.readers.labels import FRAME, HEIGHT, WIDTH, Labels, X, Y, read_labels
from pinprick.files.readers.reading import Hints, log
from pinprick.files.readers.recording import open_recording
from pinprick.study.batch import in_parallel, recordings_of
from pinprick.study.evaluation import alerts, scoring
from pinprick.study.evaluation.truth import Truth, frames_in, table_for, truth_of
from pinprick.study.replay import checked_rate

CONFIDENCES = (0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.997)
_MUCH_BETTER = 0.3
"""In Pd, by which another reading of the labels must fit the detections to be worth a warning."""
_Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Plan(NamedTuple):
    hints: Hints
    configs_for: Callable[..., dict[str, StreamConfig]]  # By preset, given the settings that a clip was recorded with.
    skip: tuple[int, int] = (20, 8)
    labelled_only: bool = False
    curves: bool = True  # They take a second run.


class Pair(NamedTuple):
    name: str
    table: Path
    labels: Labels


class Score(NamedTuple):
    """One recording under one preset."""

    name: str
    config: StreamConfig  # A clip's may differ from the others', since it brings its own settings.
    frames: scoring.Outcome  # At the threshold.
    low: scoring.Outcome  # Far under it, if there are to be curves.
    told: alerts.Alerts
    by_confidence: list[alerts.Alerts]
    quieted: alerts.Quieted
    missed: list[tuple[str, bytes]]  # When and why, and a picture.
    doubts: list[str]


def evaluate(
    recordings: _Paths,
    labels: _Paths = (),
    *,
    fps: float | None = None,
    labelled_only: bool = False,
    jobs: int = 1,
    **settings: Any,
) -> dict[str, float]:
    """Score a stream's `settings` on recordings, as `pinprick evaluate` does, and write nothing.

    `recordings` are files or folders. `labels` is a table for each, or a folder of them; by default they lie beside
    the recordings. Returns the figures that docs/recordings.md lists, over all of them together. Raises `InputError`
    for the first that cannot be scored. Doubts about the labels are logged as warnings.
    """
    plan = Plan(Hints(rate=checked_rate(fps)), partial(_only, settings), labelled_only=labelled_only, curves=False)
    plan.configs_for({})
    names = [name for source in _paths(recordings) for name in recordings_of(frames_in(source), plan.hints)]
    if not names:
        raise InputError("there are no recordings to score")
    pairs, troubles = pair_up(names, [*map(Path, _paths(labels))], plan.hints, in_order=True)
    scores: list[Score] = []
    for outcome in troubles or score_all(pairs, plan, jobs):
        if isinstance(outcome, InputError):
            raise outcome
        scores += outcome.values()
    pd, false_per_frame = at_the_threshold(scores)
    figures = alerts.figures([score.told for score in scores])._asdict()
    return figures | {"pd": pd, "false_per_frame": false_per_frame} | quieted(scores)._asdict()


def _only(settings: dict[str, Any], recorded: Mapping[str, Any]) -> dict[str, StreamConfig]:
    return {"": stream_config(settings, stream_config(recorded))}


def _paths(given: _Paths) -> list[str]:
    return [os.fspath(given)] if isinstance(given, str | os.PathLike) else [os.fspath(path) for path in given]


def pair_up(names: list[str], tables: list[Path], hints: Hints, in_order: bool) -> tuple[list[Pair], list[InputError]]:
    """Read all labels before any recording is processed. With `in_order`, as many tables as recordings go in turn."""
    in_order = in_order and len(tables) == len(names) and not any(table.is_dir() for table in tables)
    pairs, troubles = [], []
    for number, name in enumerate(names):
        try:
            recording = open_recording(name, hints)
            table = tables[number] if in_order else table_for(Path(name), tables)
            labels = read_labels(table).in_pixels(next(iter(recording)).shape)
            _check_span(name, recording.count or labels.span.stop, labels.span)
            pairs.append(Pair(name, table, labels))
        except InputError as error:
            troubles.append(error)
    return pairs, troubles


def score_all(pairs: list[Pair], plan: Plan, workers: int) -> Iterator[dict[str, Score] | InputError]:
    """Each recording's scores by preset, or why it has none."""
    return in_parallel(partial(_try, plan), pairs, workers)


def at_the_threshold(scores: list[Score]) -> tuple[float, float]:
    """Pd, and false detections a frame."""
    return scoring.operating_point([score.frames for score in scores], min(score.config.threshold for score in scores))


def quieted(scores: list[Score]) -> alerts.Quieted:
    return alerts.Quieted(*np.sum([score.quieted for score in scores], axis=0).tolist())


def _try(plan: Plan, pair: Pair) -> dict[str, Score] | InputError:
    try:
        return _scores_of(pair, plan)
    except (InputError, FrameError) as error:
        return error if isinstance(error, InputError) else InputError(f"{pair.name}: {error}")


def _scores_of(pair: Pair, plan: Plan) -> dict[str, Score]:
    recording, labels, scores = open_recording(pair.name, plan.hints), pair.labels, {}
    truth = truth_of(labels)
    for preset, config in plan.configs_for(recording.settings).items():
        watched = alerts.watch(recording.frames(), config, truth)
        count = len(watched.peaks)
        scored = _scored_frames(pair, truth, count, plan)
        counted = labels.span if plan.labelled_only else range(count)
        matched = partial(scoring.match, truth=labels.targets, scored=scored, ignored=labels.ignored)
        told, frames = alerts.score(watched, truth, counted), matched(watched.peaks)
        doubts = [f"the labels of {pair.name} {doubt}" for doubt in _doubts(labels, truth, watched, scored, plan)]
        for doubt in doubts:
            log.warning("%s", doubt)
        scores[preset] = Score(
            name=pair.name,
            config=config,
            frames=frames,
            low=matched(scoring.low_peaks(recording, config)) if plan.curves else frames,
            told=told,
            by_confidence=[alerts.score(watched, truth, counted, min_confidence=least) for least in CONFIDENCES],
            quieted=alerts.quieted(watched, truth),
            missed=[_miss(watched, truth, number) for number, delay in enumerate(told.delays) if delay is None],
            doubts=doubts,
        )
    return scores


def _miss(watched: alerts.Watch, truth: Truth, number: int) -> tuple[str, bytes]:
    first, last = truth.objects[number][[0, -1], FRAME].astype(int)
    when = f"frames {first} to {last}, {watched.seconds[first]:.1f} to {watched.seconds[last]:.1f} s"
    return f"{when}: {alerts.why_missed(watched, truth, number)}", watched.portraits[number]


def _check_span(name: str, count: int, labelled: range) -> None:
    if labelled.stop > count:
        raise InputError(f"the truth for {name} names frame {labelled[-1]}, but its frames are 0 to {count - 1}")


def _scored_frames(pair: Pair, truth: Truth, count: int, plan: Plan) -> list[int]:
    (first, last), span = plan.skip, pair.labels.span
    frames = set(scoring.after_skipping(pair.name, count, plan.skip)) - set(truth.unlabelled.tolist())
    _check_span(pair.name, count, span)
    scored = sorted(frame for frame in frames if frame in span or not plan.labelled_only)
    if not scored:
        raise InputError(f"{pair.name} has no labelled frames between --skip-first {first} and --skip-last {last}")
    return scored


def _doubts(labels: Labels, truth: Truth, watched: alerts.Watch, scored: list[int], plan: Plan) -> Iterator[str]:
    yield from labels.doubts
    span, count, targets = labels.span, len(watched.peaks), labels.targets
    if len(truth.unlabelled):
        yield (
            "skip frames, so they are read as key frames, and the frames between are not scored. "
            "For a frame that is truly empty, give a row with blank x and y"
        )
    if span and not plan.labelled_only and (scored[0] < span.start or scored[-1] >= span.stop):
        yield (
            f"cover frames {span[0]} to {span[-1]} of its {count}. The others count as empty sky; "
            "to leave them out, pass --labelled-only"
        )
    corners, swapped = targets.copy(), targets.copy()
    corners[:, [X, Y]] += targets[:, [WIDTH, HEIGHT]] / 2
    swapped[:, [X, Y, WIDTH, HEIGHT]] = targets[:, [Y, X, HEIGHT, WIDTH]]

    def fit(rows: Any) -> float:
        """Against the middle of each box, which a corner misses."""
        rows = rows * np.where(np.isin(np.arange(rows.shape[1]), (WIDTH, HEIGHT)), 0.3, 1)
        return scoring.operating_point([scoring.match(watched.peaks, rows, scored)], 1e-9)[0]

    for rows, cure in (
        (corners, "as corners than as centres; if they are, name the columns left,top,width,height"),
        (swapped, "with x and y swapped; x is the column, and y the row"),
    ):
        if fit(rows) > fit(targets) + _MUCH_BETTER:
            yield f"fit the detections far better {cure}"
