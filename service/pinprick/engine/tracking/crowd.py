"""What has passed through the view lately, and whether it amounts to weather."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import TRAVEL, length

PASSER = np.dtype(
    [
        ("time", np.int64),  # Of its end. 0 for an empty row.
        ("place", np.complex128),
        ("course", np.complex128),
        ("height", np.float64),
        ("detected", np.int64),
        ("loose", np.int64),  # Whether it was a flash or a free mover, and not a part of the scene.
    ]
)
MEMORY = 150
"""Pictures for which a passer counts."""
_KEPT = 256
_PARTS = 8
"""The view is divided into this many parts each way."""
_BEGINS, _LASTS = 14, 4
"""Parts of the view that loose passers must have been in. A formation leaves by one side, and twigs stay in theirs."""
_CALM = 900
"""Pictures without weather after which it is over, so that a shower that wavers is one event."""


class Crowd:
    def __init__(self, size: tuple[int, int]) -> None:
        self.passers = np.zeros(_KEPT, PASSER)
        self.weather = False
        self._size = size
        self._busy = 0  # When it last was.

    def forget(self) -> None:
        """The scene is another, under the same sky."""
        self.passers["time"] = 0

    def update(self, time: int) -> None:
        if _parts_visited(self.passers, time, self._size) >= (_LASTS if self.weather else _BEGINS):
            self.weather = True
            self._busy = time
        elif time - self._busy > _CALM:
            self.weather = False


@stage
def is_recent(passer: Record, time: int) -> bool:
    return passer.time > 0 and time - passer.time < MEMORY


@stage
def note(passers: Array, track: Record, time: int) -> None:
    """A track has ended. It takes the place of the oldest passer, unless it was noted when it was lost before."""
    if track.returns and track.number:
        return
    oldest = 0
    for i in range(len(passers)):
        if passers[i].time < passers[oldest].time:
            oldest = i
    passer = passers[oldest]
    passer.time = time
    # Somewhere along its way, since all that falls ends at the bottom.
    passer.place = track.last - track.course * track.lit * (track.serial * 0.618 % 1)
    passer.course = track.course
    passer.height = track.height
    passer.detected = track.detected
    passer.loose = track.detected <= 4 or (track.closed > 0 and length(track.gone) > 4 * TRAVEL)


@kernel
def _parts_visited(passers: Array, time: int, size: tuple[int, int]) -> int:
    visited = count = 0  # A bit for each part.
    for passer in passers:
        if is_recent(passer, time) and passer.loose:
            row = min(max(int(passer.place.imag * _PARTS / size[0]), 0), _PARTS - 1)
            column = min(max(int(passer.place.real * _PARTS / size[1]), 0), _PARTS - 1)
            count += 1 - (visited >> (row * _PARTS + column) & 1)
            visited |= 1 << (row * _PARTS + column)
    return count
