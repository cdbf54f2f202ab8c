"""Stripes along columns or rows: offsets that stay with the sensor while the scene moves."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import get, load, put, store_first
from pinprick.engine.kernels.compiler import kernel, scratch
from pinprick.engine.kernels.lanes import LANES, known, larger, smaller, splat, where
from pinprick.engine.sensor.hard_edges import sample_lines

_FRAMES = 16
"""Stripes drift over seconds, so this many frames can be averaged."""
_LINES = 16
"""Sampled in each half of each frame, moving on by one every frame."""
_RENEW = 4
_WHILE_CLEAN = 6
"""A sensor that has shown no stripes is sampled in one picture of this many."""
_WILD = 4.0
"""Times the typical step. A damaged frame or a horizon counts for no more."""


@kernel
def _typical_steps(canvas: Floats, size: tuple[int, int], axis: int, places: Array, out: Floats) -> None:
    """For each half of the lines at `places`, the mean of the middle half of their steps from pixel to pixel."""
    lines, ranked = sample_lines(canvas, size[0], size[1], axis, places), scratch(_LINES, LANES)
    for part in range(2):
        for x in range(0, out.shape[1], LANES):
            for i in range(_LINES):
                step = load(lines, (part * _LINES + i, x + 1)) - load(lines, (part * _LINES + i, x))
                step = where(known(step), step, np.inf if i % 2 else -np.inf)  # Unknown ones fall off both ends.
                for rank in range(i):  # An insertion sort in every lane.
                    other = get(ranked, rank)
                    put(ranked, rank, smaller(step, other))
                    step = larger(step, other)
                put(ranked, i, step)
            middle = splat(0)
            for rank in range(_LINES // 4, 3 * _LINES // 4):
                middle += get(ranked, rank) * (2 / _LINES)
            store_first(out, (part, x), out.shape[1] - x, where(abs(middle) < np.inf, middle, 0))


class Stripes:
    """Estimates stripes from the typical step between neighbouring columns, or with `axis` 1 rows.

    Upright things in the scene make steps too. Stripes differ in two ways: they run through both halves of
    the frame, and they are as strong at the finest detail, which the optics take out of the scene. Their
    power is measured there, and a Wiener filter takes that much off at every frequency.
    """

    def __init__(self, size: tuple[int, int], axis: int = 0) -> None:
        self._size = size
        self._axis = axis
        self._steps = np.zeros((_FRAMES, 2, size[1 - axis] - 1), np.float32)
        half = size[axis] // 2
        upper = (np.arange(_LINES) * half // _LINES + np.arange(_FRAMES)[:, None]) % half
        self._places = np.hstack([upper, upper + half])
        self._offsets: Floats | None = None
        self._count = self._pictures = 0

    def forget(self) -> None:
        """Start again, as after a shutter."""
        self._count = 0

    def learn(self, canvas: Floats) -> Floats | None:
        """Learn from a plane, and return the offsets of its lines, if they have any. NaN is passed over."""
        self._pictures += 1
        if self._offsets is None and self._count >= _FRAMES and self._pictures % _WHILE_CLEAN:
            return None
        turn = self._count % _FRAMES
        _typical_steps(canvas, self._size, self._axis, self._places[turn], self._steps[turn])
        self._count += 1
        if self._count <= _RENEW or self._count % _RENEW == 2 * self._axis:
            self._offsets = _offsets(_robust_mean(self._steps[: self._count]))
        return self._offsets


def _robust_mean(steps: Floats) -> Array:
    """Over frames, without the highest and the lowest."""
    total = steps.sum(0, dtype=np.float64)
    return total / len(steps) if len(steps) < 3 else (total - steps.max(0) - steps.min(0)) / (len(steps) - 2)


def _offsets(steps: Array) -> Floats | None:
    sizes = np.abs(steps).ravel()
    limit = _WILD * np.partition(sizes, sizes.size * 3 // 4)[sizes.size * 3 // 4]
    profiles = np.zeros((2, steps.shape[1] + 1))
    steps.clip(-limit, limit).cumsum(1, out=profiles[:, 1:])
    length = profiles.shape[1]
    upper, lower = np.fft.rfft(np.hstack([profiles, profiles[:, ::-1]]))[:, :length]  # Mirrored, so the ends meet.
    fine = (upper * lower.conj()).real[length * 2 // 3 :]
    shared, chance = fine.mean(), fine.std() / np.sqrt(length / 3)
    if not shared > 2 * chance:
        return None
    both = (upper + lower) / 2
    power = np.convolve(np.pad(abs(both) ** 2, 7, "symmetric"), np.full(15, 1 / 15), "valid")
    both[0] = 0
    return np.fft.irfft(both * shared / np.maximum(power, shared), 2 * length)[:length].astype(np.float32)
