"""Leaves out each of the engine's mechanisms in turn, and prints what that costs. Run `make judge` first.

The parts are `detection`, `tracking` and `features`. A row takes some minutes, so --only takes a pattern of names.
"""

import contextlib
import io
import re
import sys
import time
from collections import Counter
from functools import partial
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[1]))
import mechanisms
import shared_cases
from common import arguments, reference_tool, run_parts
from pinprick.config.stream import StreamConfig
from pinprick.engine.classification.classifier import NAMES
from pinprick.engine.processor import Processor
from pinprick.engine.warmup import compile_kernels
from pinprick.files.readers.labels import FRAME, HEIGHT, WIDTH, X, Y
from pinprick.files.readers.recording import open_recording
from pinprick.study.evaluation import alerts
from training import fit, scans, validate
from training.examples import FALSE, REAL
from training.scenes import Recipe

WHOLE = "(nothing)"
_PATCHES = {WHOLE: contextlib.nullcontext()} | mechanisms.BEFORE_TRACKING | mechanisms.IN_TRACKING
_STAGES = ("sensor", "motion", "whitening", "detection", "tracking")
_IN_THIS_PROCESS = "not named_with_the_cure"
"""That test runs a command, which no patch would reach."""
_EVERY = {"field": 4, "nearer": 4, "day": 12, "sky": 4, "overlaid": 1, "elsewhere": 1}
_FIRST_FRAMES = 320
"""What lies before tracking needs the video, so it is tried on one in so many clips, and on their first frames."""
_TIMED_EVERY = 30
"""One in so many of the nearer thermal clips is timed."""
_LEAD_IN, _MARGIN = 20, 2
"""Frames that are not scored, and pixels round a label's box."""


def clips_of(shared, sample):
    folders = ((sorted(shared.glob(f"data/{part}/*.mp4")), every) for part, every in _EVERY.items())
    return [clip for clips, every in folders for clip in clips[:: every if sample else 1]]


def on_labels(watched, truth):
    """The share of labels that have a detection on them, and the other detections for each frame."""
    labels, found, strays = (
        np.vstack([np.empty((0, HEIGHT + 1)), *(own[:, : HEIGHT + 1] for own in truth.objects)]),
        [],
        0,
    )
    for frame, peaks in islice(enumerate(watched.peaks), _LEAD_IN, None):
        boxes = labels[labels[:, FRAME] == frame, None]
        on = (abs(peaks[:, :2] - boxes[..., [X, Y]]) <= boxes[..., [WIDTH, HEIGHT]] / 2 + _MARGIN).all(-1)
        found += on.any(1).tolist()
        strays += np.count_nonzero(~on.any(0))
    return np.mean(found or np.nan), strays / len(watched.peaks)


def first_frames(clip):
    return islice(open_recording(str(clip)).frames(), _FIRST_FRAMES)


def score_clip(clip, from_video):
    measured = scans.measure(first_frames(clip), {}) if from_video else scans.load(Recipe(clip, None))
    truth = validate.truth_for(clip)
    objects = [own[own[:, FRAME] < len(measured.seconds)] for own in truth.objects]
    truth = truth._replace(objects=[own for own in objects if len(own)])
    watched = validate.watch(measured, validate.models_for(clip), truth)
    return validate.score_of(clip, watched, truth).excused, *on_labels(watched, truth)


def time_ratio(shared, name):
    """Of a whole frame. The two engines take turns at each frame, because a machine's speed wanders."""
    patches, seconds = [_PATCHES[WHOLE], _PATCHES[name]], [0.0, 0.0]
    for clip in sorted(shared.glob("data/nearer/*.mp4"))[::_TIMED_EVERY]:
        processors = [Processor(StreamConfig()), Processor(StreamConfig())]
        for index, frame in enumerate(first_frames(clip)):
            for which in (index % 2, 1 - index % 2):
                with patches[which]:
                    start = time.thread_time()
                    processors[which].push(frame.pixels, time_ns=frame.time_ns)
                    seconds[which] += time.thread_time() - start
    return seconds[1] / seconds[0]


def measure(shared, from_video, name):
    """In a process of its own."""
    cv2.setNumThreads(1)
    compile_kernels(StreamConfig())
    with _PATCHES[name]:
        by_clip = [score_clip(clip, from_video) for clip in clips_of(shared, from_video)]
        scores, pd, strays = zip(*by_clip, strict=True)
        figures = alerts.figures(scores)
        missed = sum(delay is None for score in scores for delay in score.delays)
        typical_strays = np.exp(np.mean(np.log(np.array(strays) + 0.02)))
        cells = [missed, figures.false, f"{figures.sightings:.2f}", f"{np.nanmean(pd):.3f}", f"{typical_strays:.3f}"]
        cells.append(f"{shared_cases.dim_pd(shared):.2f}")
        if from_video:
            cells.append(f"{shared_cases.pan_error(shared):.2f}")
        failed = Counter(shared_cases.failures(shared))
    return [*cells, f"{time_ratio(shared, name):.2f}"], failed


def failing_tests(name):
    """The engine's own, in a process of their own."""
    printed, folders = io.StringIO(), [f"tests/service/engine/{stage}" for stage in _STAGES]
    with _PATCHES[name], contextlib.redirect_stdout(printed):
        pytest.main(["--quiet", "--tb=no", "-p", "no:cacheprovider", "-k", _IN_THIS_PROCESS, *folders])
    return sorted(set(re.findall(r"^FAILED \S+::test_(\w+)", printed.getvalue(), re.MULTILINE)))


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*titles):
    print_row(*titles)
    print("|---" * len(titles) + "|")


def chosen(options, names):
    return [WHOLE, *(name for name in names if re.search(options.only, name, re.IGNORECASE))]


def leave_out(options, names, from_video):
    names, unproven = chosen(options, names), []
    titles = ["Missed", "Other alerts", "Sightings each", "Pd", "Strays", "Dim Pd", *["Pan error"] * from_video]
    print_header("Without", *titles, "Time", "Cases lost")
    with get_context("spawn").Pool(maxtasksperchild=1) as pool:
        rows = pool.imap(partial(measure, options.shared, from_video), names)
        for name, (cells, failed) in zip(names, rows, strict=True):
            if name == WHOLE:
                usually_failed = failed
            lost = failed if name == WHOLE else failed - usually_failed
            cases = ", ".join(case if times == 1 else f"{case} ({times})" for case, times in lost.items())
            print_row(name, *cells, cases)
            if not lost and name != WHOLE:
                unproven.append(name)
        print()
        print_header("Without, if that loses no case", "The engine's own tests that fail")
        for name, tests in zip(unproven, pool.imap(failing_tests, unproven), strict=True):
            print_row(name, ", ".join(tests))
    print()


def detection(options):
    leave_out(options, mechanisms.BEFORE_TRACKING, from_video=True)


def tracking(options):
    leave_out(options, mechanisms.IN_TRACKING, from_video=False)


def features(options):
    """The classifier is fitted again without each group, and scored on the films that each fit left out."""
    films = fit.recipes(options.shared)
    examples, _ = fit.collect(films)
    labels, weights = fit.labels_of(examples), fit.weights_of(examples, films)
    tracks = np.cumsum(fit.track_starts(examples)) - 1
    print_header("Without", "Log loss", "Real tracks announced", "False tracks announced")
    for name in chosen(options, mechanisms.FEATURES):
        rows = examples["features"].copy()
        rows[:, [NAMES.index(feature) for feature in mechanisms.FEATURES.get(name, ())]] = 0
        confidences = fit.cross_validate(examples, rows, films).confidences.clip(1e-6, 1 - 1e-6)
        known, told = np.isin(labels, (FALSE, REAL)), confidences >= StreamConfig().min_confidence
        losses = -np.log(np.where(labels == REAL, confidences, 1 - confidences))
        counts = (len(set(tracks[told & (labels == label)])) for label in (REAL, FALSE))
        print_row(name, f"{np.average(losses[known], weights=weights[known]):.4f}", *counts)


if __name__ == "__main__":
    given = arguments(__doc__, parts="", only="")
    reference_tool(given.shared, "baselines")
    compile_kernels()
    run_parts(given, [detection, tracking, features])
