"""Detection probability against false detections, with one threshold for all recordings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor
from pinprick.engine.result import ProcessedFrame
from pinprick.errors import InputError

HIT_PIXELS, FALSE_PIXELS = 3.0, 5.0
LOW_THRESHOLD = 4.0
"""Curves are drawn from detections down to this SNR."""


class Outcome(NamedTuple):
    """One recording's scored frames: each target's best SNR, or 0, and each false detection's."""

    frames: int
    targets: Array
    false: Array


def run(frames: Iterable[Array], config: StreamConfig, *, detect: bool = True) -> Iterator[ProcessedFrame]:
    """Every frame's result."""
    processor = Processor(config, detect=detect)
    for frame in frames:
        yield from processor.push(frame)
    yield from processor.flush()


def peaks_of(result: ProcessedFrame) -> Array:
    """Rows of x, y, snr."""
    return np.array([(found.x, found.y, found.snr) for found in result.detections]).reshape(-1, 3)


def low_peaks(frames: Iterable[Array], config: StreamConfig) -> list[Array]:
    """Each frame's peaks, down to well under the threshold."""
    low = config.patched({"threshold": min(LOW_THRESHOLD, config.threshold)})
    return [peaks_of(result) for result in run(frames, low)]


def after_skipping(name: str, count: int, skip: tuple[int, int]) -> range:
    if not (frames := range(skip[0], count - skip[1])):
        raise InputError(f"{name} has no frames left after --skip-first {skip[0]} and --skip-last {skip[1]}")
    return frames


def match(peaks: Sequence[Array], truth: Array, scored: Sequence[int], ignored: Array | None = None) -> Outcome:
    """Compare each frame's `peaks` with `truth`'s rows of frame, x, y, and perhaps width and height.

    A peak on one of the `ignored` rows is not false.
    """
    boxes, left_out = _by_frame(truth), _by_frame(truth[:0] if ignored is None else ignored)
    targets, false = [], []
    for frame in scored:
        found, here = peaks[frame], np.reshape(boxes[frame] + left_out[frame], (-1, 1, 4))
        distances = np.linalg.norm((abs(found[:, :2] - here[..., :2]) - here[..., 2:] / 2).clip(0), axis=2)
        targets += [found[near, 2].max(initial=0) for near in distances[: len(boxes[frame])] <= HIT_PIXELS]
        false += list(found[(distances > FALSE_PIXELS).all(0), 2])
    return Outcome(len(scored), np.array(targets), np.array(false))


def _by_frame(rows: Array) -> dict[int, list[tuple[float, ...]]]:
    boxes = defaultdict(list)
    for frame, x, y, *sides in rows[:, :5].tolist():
        boxes[int(frame)].append((x, y, *(sides or (0, 0))))
    return boxes


def operating_point(outcomes: Sequence[Outcome], threshold: float) -> tuple[float, float]:
    """Pd, as the mean over recordings that have targets, and false detections a frame."""
    shares = [(outcome.targets >= threshold).mean() for outcome in outcomes if len(outcome.targets)]
    false = sum(int((outcome.false >= threshold).sum()) for outcome in outcomes)
    return float(np.mean(shares)) if shares else np.nan, false / sum(outcome.frames for outcome in outcomes)


def threshold_for(outcomes: Sequence[Outcome], false_per_frame: float) -> float:
    """The lowest threshold that keeps to a rate of false detections."""
    false = np.sort(np.concatenate([outcome.false for outcome in outcomes]))[::-1]
    allowed = int(false_per_frame * sum(outcome.frames for outcome in outcomes))
    return float(np.nextafter(false[allowed], np.inf)) if allowed < len(false) else 1e-9
