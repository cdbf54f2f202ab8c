"""What an operator would be told, against labels: objects announced, how soon, how often, and false alerts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import ASSUMED_FPS
from pinprick.engine.result import workings
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.rules import Claim, objection
from pinprick.files.readers.reading import Frame
from pinprick.files.writers.png import thumbnail
from pinprick.files.writers.postcard import path_over, postcard, scene_jpeg
from pinprick.study.evaluation.scoring import peaks_of
from pinprick.study.replay import follow

_NEAR = 8.0
"""Pixels from a label's box, within which a detection is on it."""


class Told(NamedTuple):
    """One sighting."""

    detections: Array  # Rows of frame, x, y, confidence and the stream's seconds.
    announced: int | None  # The frame.
    picture: bytes | None  # If it was announced.


class Watch(NamedTuple):
    """One run through a recording."""

    peaks: list[Array]  # As `peaks_of`, for each frame.
    seconds: Array  # The time of each.
    sightings: list[Told]
    portraits: list[bytes]  # Of each object, with its labels over the scene.
    config: StreamConfig


class Alerts(NamedTuple):
    """One recording's score."""

    seconds: float
    delays: list[float | None]  # For each object, from its first label. None if it was not announced.
    repeats: list[int]  # Announced sightings of each announced object, where the labels tell objects apart.
    false: list[Told]


class Figures(NamedTuple):
    announced: float
    seconds: float
    slow_seconds: float
    sightings: float
    false: int
    false_an_hour: float


def objects_in(labels: Array) -> list[Array]:
    """Labels without an `object` are all of one."""
    names = np.nan_to_num(labels[:, 5], nan=-1)
    return [own[own[:, 0].argsort()] for own in (labels[names == name] for name in np.unique(names))]


def watch(
    frames: Iterable[Frame],
    config: StreamConfig,
    objects: list[Array],
    judge_for: Callable[[tuple[int, int]], Judge] = Judge,
) -> Watch:
    peaks, rows, sightings, portraits = list[Array](), defaultdict(list), [], [b""] * len(objects)
    scenes: dict[int, bytes] = {}
    times: list[float] = []
    middles = [own[len(own) // 2, 0] for own in objects]

    def noted(frame: Frame) -> Frame:
        times.append(len(times) / ASSUMED_FPS if frame.time_ns is None else frame.time_ns / 1e9)
        return frame

    for result, changes in follow(map(noted, frames), config, judge_for=judge_for):
        if result:
            for found in (found for found in result.detections if found.sighting):
                rows[found.sighting].append((len(peaks), found.x, found.y, found.confidence, workings(result).seconds))
            scenes |= {draft.track: scene_jpeg(result.raw) for draft in changes.announced}
            for i in (i for i, middle in enumerate(middles) if middle == len(peaks)):
                portraits[i] = path_over(scene_jpeg(result.raw), result.raw.shape, objects[i][:, 1:3].tolist())
            peaks.append(peaks_of(result))
        for draft in changes.ended:
            account, scene = draft.account("", "", ongoing=False), scenes.pop(draft.track, None)
            picture = scene and postcard(account.sighting.model_copy(update={"thumbnail": thumbnail(account)}), scene)
            sightings.append(Told(np.array(rows.pop(draft.track)), draft.announced_seq, picture))
    return Watch(peaks, np.array(times), sightings, portraits, config)


def share_on(detections: Array, labels: Array, frames: int = 0) -> float:
    """The share of detections that have a label at their place, within so many frames. Labels are in order."""
    starts = np.searchsorted(labels[:, 0], detections[:, 0] - frames)
    ends = np.searchsorted(labels[:, 0], detections[:, 0] + frames, "right")
    on = [
        (abs(labels[start:end, 1:3] - found[1:3]) <= labels[start:end, 3:5] / 2 + _NEAR).all(1).any()
        for found, start, end in zip(detections, starts, ends, strict=True)
        if end > start
    ]
    return sum(on) / len(detections)


def announced_at(watched: Watch, least: float | None) -> list[tuple[int, Told]]:
    """Those that another `min_confidence` would announce, with the frame. With None, those that were announced."""
    if least is None:
        return [(told.announced, told) for told in watched.sightings if told.announced is not None]
    config = watched.config.model_copy(update={"min_confidence": least})
    frames = ((_first_allowed(told.detections, config), told) for told in watched.sightings)
    return [(frame, told) for frame, told in frames if frame is not None]


def _first_allowed(detections: Array, config: StreamConfig) -> int | None:
    best, began = 0.0, detections[0, 4]
    for frame, x, y, confidence, seconds in detections.tolist():
        best = max(best, confidence)
        if not objection(config, Claim(x, y, best, seconds - began)):
            return int(frame)
    return None


def score(watched: Watch, objects: list[Array], counted: range, least: float | None = None) -> Alerts:
    """A sighting is the object's on which half of its detections lie. False ones count in the `counted` frames."""
    frames_of, false = defaultdict(list), []
    for frame, told in announced_at(watched, least):
        shares = [share_on(told.detections, own) for own in objects]
        if max(shares, default=0) >= 0.5:
            frames_of[int(np.argmax(shares))].append(frame)
        elif frame in counted:
            false.append(told)
    times, delays, repeats = watched.seconds, [], []
    for number, own in enumerate(objects):
        frames = frames_of[number]
        delays.append(max(float(times[min(frames)] - times[int(own[0, 0])]), 0.0) if frames else None)
        if frames and len(set(own[:, 0])) == len(own):
            repeats.append(len(frames))
    span = times[counted[-1]] - times[counted[0]]
    return Alerts(span * len(counted) / max(len(counted) - 1, 1), delays, repeats, false)


def figures(scores: Sequence[Alerts]) -> Figures:
    delays = [delay for one in scores for delay in one.delays]
    told = [delay for delay in delays if delay is not None]
    false, seconds = sum(len(one.false) for one in scores), sum(one.seconds for one in scores)
    return Figures(
        announced=len(told) / len(delays) if delays else np.nan,
        seconds=float(np.median(told or np.nan)),
        slow_seconds=float(np.percentile(told or np.nan, 90)),
        sightings=float(np.mean([count for one in scores for count in one.repeats] or np.nan)),
        false=false,
        false_an_hour=3600 * false / seconds if seconds else np.nan,
    )
