"""Tells new pictures from copies, with which capture chains pad a slow sensor's rate."""

from collections import deque
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from pinprick.arrays import Array

_LEAST_PATIENCE = 2
"""Copies in a row that any camera may send. More, from one that never pads, is a freeze."""
_FIRST_PATIENCE = 8
"""Before the rhythm is known: enough for 8.7 pictures in 60 frames."""
_NOISELESS_PATIENCE, _NOISELESS_SHARE = 16, 0.25
"""Where a new picture changes under this share of the pixels, compression repeats a still scene by itself."""
_WINDOW, _LONGEST_PERIOD = 32, 8
_RECODED = 0.6
"""A recoded copy changes by less than this share of what new pictures do, on average and at its worst place."""


class Repetition(Enum):
    NEW = auto()
    COPY = auto()
    FROZEN = auto()
    THAWED = auto()  # New, after a freeze that compression cannot explain.


class RepeatCheck:
    def __init__(self) -> None:
        self._copies = 0  # Of the current picture.
        self._frozen = False
        self._runs: deque[int] = deque(maxlen=18)  # Copies of each recent picture.
        self._shares: deque[float] = deque(maxlen=5)  # Of the pixels that each changed.
        self._changes: deque[float] = deque(maxlen=_WINDOW)  # From each frame to the next.
        self._peaks: deque[float] = deque(maxlen=3)

    def frames_a_picture(self) -> float:
        """1, unless the stream is padded."""
        if not any(self._runs):
            return 1.0
        patience = self._patience()
        runs = [run for run in self._runs if run <= patience]
        return 1 + sum(runs) / len(runs) if sum(map(bool, runs)) > 1 else 1.0

    def check(self, frame: Array, before: Array, change: Array, outside: Array | None) -> Repetition:
        """`change` is a sample of `frame - before`, and `outside` marks pixels that say nothing."""
        changed = np.count_nonzero(change)
        self._changes.append(float(np.abs(change).sum()) / max(len(change), 1))
        if not changed and _same(frame, before, outside):
            self._copies += 1
            self._frozen = self._copies > self._patience()
            return Repetition.FROZEN if self._frozen else Repetition.COPY
        if self._recoded(frame, before, outside):
            self._copies += 1
            return Repetition.COPY
        thawed = self._frozen and not self._noiseless()
        self._runs.append(self._copies)
        self._shares.append(changed / max(len(change), 1))
        self._copies = 0
        self._frozen = False
        return Repetition.THAWED if thawed else Repetition.NEW

    def _noiseless(self) -> bool:
        return bool(self._shares) and min(self._shares) < _NOISELESS_SHARE

    def _patience(self) -> int:
        if self._noiseless():
            return _NOISELESS_PATIENCE
        if len(self._runs) < 2:
            return _FIRST_PATIENCE
        return _LEAST_PATIENCE + 2 * sorted(self._runs)[-2]  # Not the longest, which may have been a freeze.

    def _recoded(self, frame: Array, before: Array, outside: Array | None) -> bool:
        """Whether large changes come in a steady rhythm, and this small one falls between two of them."""
        changes = list(self._changes)
        if len(changes) < 8:
            return False
        large = _RECODED * sorted(changes)[-3]
        if min(changes) > large:  # The usual case: every frame is new.
            self._peaks.clear()
            return False
        beats = [i for i, change in enumerate(changes) if change > large]
        gaps = sorted(later - earlier for earlier, later in pairwise(beats))
        period = gaps[len(gaps) // 2] if gaps else 0
        # A key frame may add a beat, and so spoil two gaps. A mount that moves in jerks spoils more.
        spoiled = sum(abs(gap - period) > 1 or gap == 1 for gap in gaps)
        if not 2 <= period <= _LONGEST_PERIOD or len(gaps) < 3 or spoiled > len(gaps) // 3:
            self._peaks.clear()
            return False
        peak = _peak_change(frame, before, outside)
        if changes[-1] > large:
            self._peaks.append(peak)
            return False
        return bool(self._peaks) and self._copies <= period and peak <= _RECODED * max(self._peaks)


def _same(frame: Array, before: Array, outside: Array | None) -> bool:
    same = frame == before
    if frame.dtype.kind == "f":
        same |= np.isnan(frame) & np.isnan(before)
    return bool((same if outside is None else same | outside).all())


def _peak_change(frame: Array, before: Array, outside: Array | None) -> float:
    """Over 2 by 2 pixels, so that a moving target shows and a codec's ripple does not."""
    with np.errstate(all="ignore"):
        change = np.subtract(frame, before, dtype=np.float32)
        if outside is not None:
            change[outside] = 0
        change = change[1:] + change[:-1]
        return float(np.fmax.reduce(np.abs(change[:, 1:] + change[:, :-1]), axis=None))
