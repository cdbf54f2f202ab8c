"""A mount's readings: which belongs to a frame, and whether the picture bears them out."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick_proto import Pointing

_NEAR_FRAMES = 8
"""A reading that is further than this from a frame says too little of it."""
_CHUNK_FRAMES, _CHUNKS = 8, 64
_PLAIN_PIXELS = 3.0
"""By which the scene's way in a chunk must vary, or be long, to be told from drifting cloud and noise."""
_AGREEING, _TRUE_SCALES = 0.93, (0.7, 1.45)
"""The correlation from which readings and picture tell of one motion, and the ratios that are no fault."""
_UNITS = {"radians": np.pi / 180, "ONVIF's range of -1 to 1": 1 / 180, "a range of -1 to 1": 1 / 90}


class Reading(NamedTuple):
    pointing: Pointing
    age: float = 0.0  # Frames before the one that it is given for.


class ReadingLog:
    """Readings come for other times than their frames' if they lag, and the frames between may be lost."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, Pointing]] = deque()
        self._last: tuple[float, Pointing] | None = None

    def add(self, time: float, pointing: Pointing) -> None:
        """`time` is in frames."""
        self._waiting.append((time, pointing))

    def take(self, frame: int) -> Reading | None:
        """Ask in the frames' order."""
        fresh = False
        while self._waiting and self._waiting[0][0] <= frame:
            self._last, fresh = self._waiting.popleft(), True
        if self._last is None or frame - self._last[0] > _NEAR_FRAMES:
            return None
        time, pointing = self._last
        if time < frame and self._waiting and self._waiting[0][0] - time <= _NEAR_FRAMES:
            later_time, later = self._waiting[0]
            return Reading(_between(pointing, later, (frame - time) / (later_time - time)))
        return Reading(pointing, frame - time) if fresh else None


def _between(earlier: Pointing, later: Pointing, share: float) -> Pointing:
    angles = {}
    for name, before in earlier:
        if before is not None and (after := getattr(later, name)) is not None:
            angles[name] = before + share * ((after - before + 180) % 360 - 180)
    return earlier.model_copy(update=angles)


class Agreement:
    """Compares the turns that the readings tell with those that the scene shows."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        self._chunks: deque[Array] = deque(maxlen=_CHUNKS)  # Pixels said and shown, for elevation and azimuth.
        self._chunk = np.zeros((2, 2))
        self._frames = 0
        self._troubles: list[str | None] = [None, None]

    def add(self, said: Array, shown: Array, frames: int, field_of_view: float) -> None:
        """Each is a tilt and a pan, in pixels, over so many frames."""
        self._chunk += said, shown
        self._frames += frames
        if self._frames < _CHUNK_FRAMES:
            return
        self._chunks.append(self._chunk)
        self._chunk, self._frames = np.zeros((2, 2)), 0
        for axis, name in enumerate(("elevation", "azimuth")):
            if (ratio := _ratio(*np.array(self._chunks)[:, :, axis].T)) is not None:
                self._troubles[axis] = _in_words(name, ratio, field_of_view)
        self.trouble = self._troubles[1] or self._troubles[0]


def _ratio(said: Array, shown: Array) -> float | None:
    """Of the readings' motion to the picture's, if the two are plainly one motion."""
    if len(said) < 6:
        return None
    if shown.std() > _PLAIN_PIXELS / 2 and said.std() > 0:
        slope = float(np.cov(said, shown)[0, 1] / shown.var(ddof=1))
        return slope if abs(np.corrcoef(said, shown)[0, 1]) > _AGREEING else None
    # A steady difference may be drifting cloud, unless it is a mirror image.
    mirrored = abs(shown.mean()) > _PLAIN_PIXELS and abs(said.mean() / shown.mean() + 1) < 0.15
    return -1.0 if mirrored else None


def _in_words(angle: str, ratio: float, field_of_view: float) -> str | None:
    causes = ["its sign is reversed"] if ratio < 0 else []
    if not _TRUE_SCALES[0] < abs(ratio) < _TRUE_SCALES[1]:
        unit = next((name for name, scale in _UNITS.items() if abs(abs(ratio) / scale - 1) < 0.2), None)
        lens = f"field_of_view should be about {field_of_view * abs(ratio):.3g}, or the readings are not in degrees"
        causes.append(f"it is in {unit}, not in degrees" if unit else lens)
    if not causes:
        return None
    return (
        f"the mount's {angle} changes {ratio:.2g} times as much as the picture shows; probably {' and '.join(causes)}"
    )
