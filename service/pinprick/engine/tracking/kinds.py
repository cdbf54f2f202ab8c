"""Says whether each track is a bird or a craft. Nothing that it says changes a track."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking import forest, wings
from pinprick.engine.tracking.bodies import Picture
from pinprick.engine.tracking.track import CLEAR_SNR, Step, Track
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
class _Watch:
    first: int  # Slots, which count the pictures that are taken.
    last: int
    looked: float  # Seconds.
    width: float = 1.0
    odds: float | None = None
    shapes: Array = field(default_factory=lambda: np.full(_KEPT, np.nan, wings.SHAPE))  # A ring.


class Kinds:
    def __init__(self, trees: Path = FILE) -> None:
        self._trees = trees
        self._watches: dict[Track, _Watch] = {}
        self._fps = 0.0
        self._stride = 1
        self._pictures = self._steps = 0
        self._looked = 0.0

    def weigh(self, cues: Array, tracks: list[Track]) -> Array:
        """The logarithm of each track's odds of being a bird by this look alone, from its row of `wings.NAMES`."""
        return forest.load(self._trees, wings.NAMES).log_odds(cues)

    def study(self, tracks: list[Track], picture: Picture, step: Step, seconds: float) -> None:
        """Bring the `kind` of the tracks up to date."""
        self._keep_time(step)
        slot, between = divmod(self._pictures, self._stride)
        if between:
            return
        for track in filter(_shows_its_shape, tracks) if self._fps >= _SLOWEST_FPS else ():
            self._measure(track, picture, slot, seconds)
        if self._watches and seconds - self._looked >= _EVERY - 0.5 / self._fps:
            self._looked = seconds
            self._look(set(tracks), slot, seconds)

    def _keep_time(self, step: Step) -> None:
        self._pictures += step.pictures
        self._steps += 1
        if step.seconds > 0:
            self._fps += (step.pictures / step.seconds - self._fps) / min(self._steps, 8)
        if not _FASTEST_FPS / 2.2 < self._fps / self._stride <= _FASTEST_FPS:
            stride = max(math.ceil(self._fps / _FASTEST_FPS), 1)
            if stride != self._stride:
                self._stride, self._watches = stride, {}

    def _measure(self, track: Track, picture: Picture, slot: int, seconds: float) -> None:
        planes = picture.image, picture.size, track.peak.place
        if (watch := self._watches.get(track)) is None:
            watch = self._watches[track] = _Watch(slot, slot, seconds)
            for _ in range(3):
                width = wings.measure(*planes, watch.width, watch.shapes, slot % _KEPT)
                watch.width = width if math.isfinite(width) else watch.width
        for unseen in range(max(watch.last + 1, slot - _KEPT), slot):
            watch.shapes[unseen % _KEPT] = np.nan
        watch.last = slot
        if math.isfinite(width := wings.measure(*planes, watch.width, watch.shapes, slot % _KEPT)):
            watch.width += 0.15 * (width - watch.width)

    def _look(self, followed: set[Track], slot: int, seconds: float) -> None:
        fps, tracks, rows = self._fps / self._stride, [], []
        for track, watch in list(self._watches.items()):
            if track not in followed or seconds - watch.looked > _FORGOTTEN:
                track.kind = "unknown"
                del self._watches[track]
            elif slot - watch.last < 3 and watch.last - watch.first >= _SHORTEST * fps:
                slots = np.arange(max(watch.first, watch.last - int(_LONGEST * fps)), watch.last + 1)
                shapes = watch.shapes.take(slots, mode="wrap")
                if 2 * np.count_nonzero(shapes["width"] > 0) > len(shapes):
                    cues = wings.cues_of(shapes, fps)
                    if np.isfinite(cues.sum()):
                        tracks.append(track)
                        rows.append(cues)
        for track, look in zip(tracks, self.weigh(np.array(rows), tracks).tolist() if rows else (), strict=True):
            watch = self._watches[track]
            watch.looked = seconds
            watch.odds = averaged(watch.odds, look)
            track.kind = _kind_at(watch.odds)


def _shows_its_shape(track: Track) -> bool:
    """A dim thing's flicker is the noise's, and scenery is not worth the work."""
    if not (track.number and track.is_seen and track.strength >= CLEAR_SNR and track.peak.own_snr >= CLEAR_SNR / 2):
        return False
    return track.hits < _SCENERY_HITS or track.confidence > _SCENERY_CONFIDENCE


def _kind_at(odds: float) -> Kind:
    return "bird" if odds > BIRD else "craft" if odds < CRAFT else "unknown"
