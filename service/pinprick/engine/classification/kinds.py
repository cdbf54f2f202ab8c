"""Says whether each track is a bird or a craft. Nothing that it says changes a track."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification import forest, wingbeat
from pinprick.engine.detection.blobs import Images
from pinprick.engine.tracking.track import CLEAR_SNR, Interval, Track
from pinprick_proto.messages import Kind

FILE = Path(__file__).with_name("kinds.json")
BIRD, CRAFT = 0.8, -2.0
"""The averaged logarithm of the odds of a bird from which a thing is called one, and under which a craft."""
_RISE, _FALL = 0.5, 0.03
"""Of the way to each look's odds. Wingbeats are remembered through a short glide."""
_SLOWEST_FPS, _FASTEST_FPS = 12.0, 45.0
"""Wingbeats cannot be seen in fewer pictures a second. Of more, only some are taken."""
_SHORTEST, _LONGEST, _EVERY, _FORGOTTEN = 0.7, 2.0, 0.25, 4.0
"""Seconds: that a look takes in, between looks, and without one until the kind is unknown again."""
_KEPT = int(_LONGEST * _FASTEST_FPS) + 1
_SCENERY_HITS, _SCENERY_CONFIDENCE = 30, 0.1


def averaged(odds: float | None, look: float) -> float:
    """The first look counts for a little less than it says."""
    look = min(max(look, -5.0), 7.0)
    if odds is None:
        return look - math.copysign(min(abs(look), 1.0), look)
    return odds + (look - odds) * (_RISE if look > odds else _FALL)


@dataclass(slots=True)
class _ShapeHistory:
    first: int  # Slots, which count the pictures that are taken.
    last: int
    looked: float  # Seconds.
    width: float = 1.0
    odds: float | None = None
    shapes: Array = field(default_factory=lambda: np.full(_KEPT, np.nan, wingbeat.SHAPE))  # A ring.


class KindClassifier:
    def __init__(self, trees: Path = FILE) -> None:
        self._trees = trees
        self._histories: dict[Track, _ShapeHistory] = {}
        self._fps = 0.0
        self._stride = 1
        self._pictures = self._steps = 0
        self._looked = 0.0

    def log_odds(self, features: Array, tracks: list[Track]) -> Array:
        """The logarithm of each track's odds of being a bird by this look alone, from its row of `wingbeat.NAMES`."""
        return forest.load(self._trees, wingbeat.NAMES).log_odds(features)

    def update(self, tracks: list[Track], images: Images, interval: Interval, seconds: float) -> None:
        """Bring the `kind` of the tracks up to date."""
        self._keep_time(interval)
        slot, between = divmod(self._pictures, self._stride)
        if between:
            return
        for track in filter(_shows_its_shape, tracks) if self._fps >= _SLOWEST_FPS else ():
            self._measure(track, images, slot, seconds)
        if self._histories and seconds - self._looked >= _EVERY - 0.5 / self._fps:
            self._looked = seconds
            self._look(set(tracks), slot, seconds)

    def _keep_time(self, interval: Interval) -> None:
        self._pictures += interval.pictures
        self._steps += 1
        if interval.seconds > 0:
            self._fps += (interval.pictures / interval.seconds - self._fps) / min(self._steps, 8)
        if not _FASTEST_FPS / 2.2 < self._fps / self._stride <= _FASTEST_FPS:
            stride = max(math.ceil(self._fps / _FASTEST_FPS), 1)
            if stride != self._stride:
                self._stride, self._histories = stride, {}

    def _measure(self, track: Track, images: Images, slot: int, seconds: float) -> None:
        planes = images.image, images.size, track.measurement.position
        if (history := self._histories.get(track)) is None:
            history = self._histories[track] = _ShapeHistory(slot, slot, seconds)
            for _ in range(3):
                width = wingbeat.measure(*planes, history.width, history.shapes, slot % _KEPT)
                history.width = width if math.isfinite(width) else history.width
        for unseen in range(max(history.last + 1, slot - _KEPT), slot):
            history.shapes[unseen % _KEPT] = np.nan
        history.last = slot
        if math.isfinite(width := wingbeat.measure(*planes, history.width, history.shapes, slot % _KEPT)):
            history.width += 0.15 * (width - history.width)

    def _look(self, followed: set[Track], slot: int, seconds: float) -> None:
        fps, tracks, rows = self._fps / self._stride, [], []
        for track, history in list(self._histories.items()):
            if track not in followed or seconds - history.looked > _FORGOTTEN:
                track.kind = "unknown"
                del self._histories[track]
            elif slot - history.last < 3 and history.last - history.first >= _SHORTEST * fps:
                slots = np.arange(max(history.first, history.last - int(_LONGEST * fps)), history.last + 1)
                shapes = history.shapes.take(slots, mode="wrap")
                if 2 * np.count_nonzero(shapes["width"] > 0) > len(shapes):
                    features = wingbeat.features_of(shapes, fps)
                    if np.isfinite(features.sum()):
                        tracks.append(track)
                        rows.append(features)
        for track, look in zip(tracks, self.log_odds(np.array(rows), tracks).tolist() if rows else (), strict=True):
            history = self._histories[track]
            history.looked = seconds
            history.odds = averaged(history.odds, look)
            track.kind = _kind_at(history.odds)


def _shows_its_shape(track: Track) -> bool:
    """A dim thing's flicker is the noise's, and scenery is not worth the work."""
    if not (
        track.id and track.is_seen and track.mean_snr >= CLEAR_SNR and track.measurement.measured_snr >= CLEAR_SNR / 2
    ):
        return False
    return track.hits < _SCENERY_HITS or track.confidence > _SCENERY_CONFIDENCE


def _kind_at(odds: float) -> Kind:
    return "bird" if odds > BIRD else "craft" if odds < CRAFT else "unknown"
