"""The fixed pattern: an offset for each pixel, which stays on the sensor while the scene moves.

While the scene moves, the pattern is what the prediction error has in common from frame to frame. So is a
target that the mount holds still. It is spared in two ways: nothing is learned round a detection, and a spot
that stands out of the pattern is never taken off.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import load, prefetch, store
from pinprick.engine.kernels.compiler import aligned, kernel, scratch
from pinprick.engine.kernels.lanes import known, larger, smaller, splat, total, where
from pinprick.engine.kernels.matched_filter import POWER, SUMMARY, match, point_taps
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane

_LEAST_MOVE = 1.0
"""Pixels. Until the scene has moved this far, the prediction holds the same pattern as the frame."""
_LONGEST_MEMORY, _CLEAN_AFTER = 128, 64
"""Updates."""
_CLIP = 2.5
"""Deviations of the error that one picture can count for."""
_CAP = 4.0
"""No offset exceeds this many times the typical one."""
_SPOT, _SPARED = 5.0, 3
"""A spot stands this many deviations out of the pattern. Pixels this near to it, or to a target, are spared."""
_SURE = 2.5
"""Times the power that noise alone leaves in the estimate. Below it the sensor is taken to be clean."""


class FixedPattern:
    def __init__(self, size: tuple[int, int]) -> None:
        self._estimate = plane(size)
        self._counts = aligned(*(side // CELL for side in self._estimate.shape))
        self._power = aligned(*self._counts.shape)
        self.forget()

    def forget(self) -> None:
        self.offsets: Floats | None = None
        self._counts[:] = self._estimate[:] = 0
        self._updates = self._moves = 0

    def learn(self, error: Floats, moved: Floats, noise: float, targets: Array) -> None:
        """`targets` has rows of x and y."""
        if moved.max() < _LEAST_MOVE:
            return
        self._moves += 1
        is_clean = self._updates >= _CLEAN_AFTER and self.offsets is None
        if (is_clean or self._updates >= _LONGEST_MEMORY) and self._moves % 4:  # It only follows a slow drift.
            return
        offsets = NO_PLANE if self.offsets is None else self.offsets
        _average(error, offsets, moved, _CLIP * noise, targets, self._counts, self._estimate, self._power)
        self._updates += 1
        if self._updates % min(1 + self._updates // 16, 16) == 0:
            self._renew(noise)

    def _renew(self, noise: float) -> None:
        updated = self._counts > 2
        if not updated.any():
            return
        power, chance = float(np.median(self._power[updated])), noise**2 / float(np.median(self._counts[updated]))
        if power < _SURE * chance:
            self.offsets = None
            return
        response, summary = aligned(*self._estimate.shape), np.empty((SUMMARY, *updated.shape), np.float32)
        match(0, len(updated), self._estimate, point_taps(0.9), False, response, summary, NO_PLANE)
        spot = _SPOT * float(np.median(summary[POWER][updated])) ** 0.5
        self.offsets = aligned(*self._estimate.shape)
        np.multiply(self._estimate, 1 - chance / power, out=self.offsets)
        self.offsets.clip(-_CAP * power**0.5, _CAP * power**0.5, out=self.offsets)
        np.copyto(self.offsets, 0, where=_near(abs(response) > spot))


@kernel
def _average(
    error: Floats,
    offsets: Floats,
    moved: Floats,
    clip: float,
    targets: Array,
    counts: Floats,
    estimate: Floats,
    power: Floats,
) -> None:
    """Move the estimate towards the error plus what was taken off, in the cells that moved and hold no target."""
    spared = scratch(counts.shape[0], counts.shape[1])
    for i in range(len(targets)):
        x, y = targets[i, 0], targets[i, 1]
        for row in range(max(int(y - _SPARED) // CELL, 0), min(int(y + _SPARED) // CELL + 1, len(counts))):
            for column in range(max(int(x - _SPARED) // CELL, 0), min(int(x + _SPARED) // CELL + 1, counts.shape[1])):
                spared[row, column] = 1
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            rate, squares = np.float32(0), splat(0)
            if moved[row, column] >= _LEAST_MOVE and not spared[row, column]:
                counts[row, column] = min(counts[row, column] + 1, _LONGEST_MEMORY)
                rate = np.float32(1.5 / (counts[row, column] + 1))
            for y in range(row * CELL, (row + 1) * CELL):
                place = y, column * CELL
                ahead = y * error.shape[1] + (column + 3) * CELL
                prefetch(error, ahead)
                prefetch(estimate, ahead)
                prefetch(offsets, ahead)
                innovation = load(error, place) - load(estimate, place)
                if len(offsets):
                    innovation += load(offsets, place)
                value = (
                    load(estimate, place) + where(known(innovation), larger(smaller(innovation, clip), -clip), 0) * rate
                )
                store(estimate, place, value)
                squares += value * value
            power[row, column] = total(squares) / CELL**2


def _near(marked: Array) -> Array:
    """Whether a marked pixel is nearer than `_SPARED` each way."""
    for _ in range(_SPARED - 1):
        marked[1:] |= marked[:-1]
        marked[:-1] |= marked[1:]
        marked[:, 1:] |= marked[:, :-1]
        marked[:, :-1] |= marked[:, 1:]
    return marked
