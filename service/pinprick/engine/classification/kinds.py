"""Says whether each track is a bird or a craft."""

import math
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification.forest import Evaluated, Model
from pinprick.engine.classification.wingbeat import features_of
from pinprick.engine.clock import Moment
from pinprick.engine.detection.shape import unknown
from pinprick.engine.kernels.records import Record
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import CLEAR_SNR, KINDS
from pinprick_proto.messages import Kind

FILE = Path(__file__).with_name("kinds.json")
BIRD, CRAFT = 0.8, -2.0
"""The averaged logarithm of the odds of a bird from which a thing is called one, and under which a craft."""
_RATE, _GLIDING_RATE = 0.5, 0.03
"""Of the way to each evaluation's odds. Wingbeats are remembered through a short glide."""
_SLOWEST_FPS, _FASTEST_FPS = 12.0, 45.0
"""Wingbeats cannot be seen in fewer pictures a second. Of more, only some are taken."""
_SHORTEST, _LONGEST, _EVERY, _FORGOTTEN = 0.7, 2.0, 0.25, 4.0
"""Seconds: that an evaluation takes in, between two, and without one until the kind is unknown again."""
_KEPT = int(_LONGEST * _FASTEST_FPS) + 1
_SCENERY_HITS, _SCENERY_CONFIDENCE = 30, 0.1
_NOTHING = Evaluated(np.empty(0, np.int64), np.empty(0))


def averaged(odds: float | None, newest: float) -> float:
    """The first evaluation counts for a little less than it says."""
    newest = min(max(newest, -5.0), 7.0)
    if odds is None:
        return newest - math.copysign(min(abs(newest), 1.0), newest)
    return odds + (newest - odds) * (_GLIDING_RATE if newest < odds and odds > 0 else _RATE)


@dataclass(slots=True)
class _ShapeHistory:
    track: int  # Its slot.
    first: int  # Ticks, which count the pictures that are taken.
    last: int
    evaluated: float  # Seconds.
    odds: float | None = None
    shapes: Array = field(default_factory=lambda: unknown(_KEPT))  # A ring.


class KindClassifier:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._histories: dict[int, _ShapeHistory] = {}  # By the track's serial.
        self._fps = 0.0
        self._stride = 1
        self._pictures = self._tick = 0
        self._steps: deque[int] = deque(maxlen=16)  # The pictures from one scan to the next.
        self._seconds = self._evaluated = 0.0

    def update(self, tracks: Array, scan: Scan) -> Evaluated:
        """Bring the `kind` of the tracks up to date."""
        seconds = scan.moment.seconds
        self._keep_time(scan.moment)
        tick = self._pictures // self._stride
        is_taken, self._tick = tick != self._tick, tick
        if is_taken and self._fps >= _SLOWEST_FPS * self._stride:
            serials, rows = tracks["serial"], tracks["row"]
            for track in _show_their_shapes(tracks).tolist():
                self._note(serials.item(track), track, scan.measurements.shapes[rows[track]], tick, seconds)
        if not is_taken or not self._histories or seconds - self._evaluated < _EVERY - 0.5 / self._fps:
            return _NOTHING
        self._evaluated = seconds
        return self._evaluate(tracks, tick, seconds)

    def _keep_time(self, moment: Moment) -> None:
        elapsed, self._seconds = moment.seconds - self._seconds, moment.seconds
        self._pictures += moment.pictures
        self._steps.append(moment.pictures)
        if elapsed > 0:
            self._fps += (moment.pictures / elapsed - self._fps) / min(len(self._steps), 8)
        step = min(self._steps)  # More than 1 if frames are lost all the time.
        if self._stride < step or not _FASTEST_FPS / 2.2 < self._fps / self._stride <= _FASTEST_FPS:
            stride = max(math.ceil(self._fps / _FASTEST_FPS), step)
            if stride != self._stride:
                self._stride, self._histories = stride, {}

    def _note(self, serial: int, track: int, shape: Record, tick: int, seconds: float) -> None:
        if (history := self._histories.get(serial)) is None:
            history = self._histories[serial] = _ShapeHistory(track, tick, tick, seconds)
        for unseen in range(max(history.last + 1, tick - _KEPT), tick):
            history.shapes[unseen % _KEPT] = np.nan
        history.last = tick
        history.shapes[tick % _KEPT] = shape

    def _evaluate(self, tracks: Array, tick: int, seconds: float) -> Evaluated:
        fps, histories, rows = self._fps / self._stride, [], []
        for serial, history in list(self._histories.items()):
            if history.track >= len(tracks) or tracks["serial"][history.track] != serial:
                del self._histories[serial]
            elif seconds - history.evaluated > _FORGOTTEN:
                tracks["kind"][history.track] = KINDS.index("unknown")
                del self._histories[serial]
            elif tick - history.last < 3 and history.last - history.first >= _SHORTEST * fps:
                ticks = np.arange(max(history.first, history.last - int(_LONGEST * fps)), history.last + 1)
                shapes = history.shapes.take(ticks, mode="wrap")
                if 2 * np.count_nonzero(shapes["width"] > 0) > len(shapes):
                    features = features_of(shapes, fps)
                    if np.isfinite(features.sum()):
                        histories.append(history)
                        rows.append(features)
        for history, newest in zip(histories, self._model(np.array(rows)).tolist() if rows else (), strict=True):
            history.evaluated = seconds
            history.odds = averaged(history.odds, newest)
            tracks["kind"][history.track] = KINDS.index(_kind_at(history.odds))
        return Evaluated(np.array([history.track for history in histories], np.int64), np.array(rows))


def _show_their_shapes(tracks: Array) -> Array:
    """The slots of those that do. A dim thing's flicker is the noise's, and scenery is not worth the work."""
    is_no_scenery = (tracks["hits"] < _SCENERY_HITS) | (tracks["confidence"] > _SCENERY_CONFIDENCE)
    return ((tracks["id"] > 0) & tracks["is_seen"] & (tracks["mean_snr"] >= CLEAR_SNR) & is_no_scenery).nonzero()[0]


def _kind_at(odds: float) -> Kind:
    return "bird" if odds > BIRD else "craft" if odds < CRAFT else "unknown"
