"""The past frames that `adaptive` predicts from: all of the newest, and ever fewer of the older."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pinprick.engine.motion.optical_flow import chain
from pinprick.engine.motion.registration import Transform

LAGS = (3, 5, 8, 14, 28)
"""Frames. In 3, a target at 1 px a frame clears its own width; in 28, one at 0.1 px a frame does."""
MOST_KEPT = 11
_OLDEST = 32


@dataclass
class Past:
    slot: int
    number: int
    time: int


class History:
    """`shifts` and `photometries` hold, for each slot of the store, the transform to its frame from the current one."""

    def __init__(self, slots: int, grid: tuple[int, int]) -> None:
        self.frames: list[Past] = []
        self.count = 0
        self.shifts = np.zeros((slots, 2, *grid), np.float32)
        self.photometries = np.zeros((slots, 2), np.float32)

    def transform(self, slot: int) -> Transform:
        """Changes to it are kept."""
        return Transform(self.shifts[slot], self.photometries[slot])

    def add(self, slot: int, time: int) -> None:
        """Keep the current frame."""
        self.frames.append(Past(slot, self.count, time))
        self.shifts[slot] = 0
        self.photometries[slot] = 1, 0
        self.count += 1

    def advance(self, step: Transform) -> None:
        """Move on to a new current frame, which `step` transforms to the last."""
        # A frame whose number divides by 2^k is kept for 4 * 2^k frames.
        self.frames = [
            f for f in self.frames if self.count - f.number <= min(_OLDEST, 4 * (f.number & -f.number or _OLDEST))
        ]
        slots = np.array([frame.slot for frame in self.frames], np.int64)
        chain(step.shift, self.shifts, slots)
        gain, offset = step.photometry
        with np.errstate(all="ignore"):  # Slots that are not in use may hold anything.
            self.photometries *= gain
            self.photometries[:, 1] += offset

    def references(self, now: int, count: int) -> list[Past]:
        """Up to `count` frames near the lags, newest first."""
        return [self.frames[i] for i in _nearest(tuple(now - frame.time for frame in self.frames), count)]


@lru_cache(256)
def _nearest(ages: tuple[int, ...], count: int) -> list[int]:
    """A steady stream has the same few `ages` again and again."""
    free, chosen = [i for i, age in enumerate(ages) if age >= LAGS[0]], []
    for lag in (LAGS[0], *LAGS[len(LAGS) - count + 1 :])[: len(free)]:
        distances = [abs(math.log(ages[i] / lag)) for i in free]
        chosen.append(free.pop(distances.index(min(distances))))
    return sorted(chosen, key=ages.__getitem__)
