"""The whole frame's shift to within a pixel or so, however far the mount jerks."""

from itertools import count
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, load, store
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.compiler import kernel, scratch
from pinprick.engine.kernels.lanes import LANES

_MOST_PIXELS = 128 * 160
"""The frame is shrunk to this, which leaves the transforms a small share of the time."""
_CLIP = 3.0
"""Detail is clipped at this many times its median, so a target counts by its area and not its strength."""
_SURE = 8.0
"""Standard deviations of chance correlation that a peak must pass; the best of 20,000 chances is near 4."""


@kernel
def shrink(image: Floats, factor: int, small: Floats) -> None:
    """Sums of `factor` by `factor` pixels."""
    line = scratch(1, image.shape[1])
    for y in range(len(small)):
        for x in range(0, image.shape[1], LANES):
            value = load(image, (y * factor, x))
            for i in range(1, factor):
                value += load(image, (y * factor + i, x))
            store(line, x, value)
        for i in range(factor):
            for x in range(small.shape[1]):
                small[y, x] += at(line, x * factor + i)


def _detail(small: Floats) -> Floats:
    """Each pixel less the mean of its four neighbours, clipped. The border is left out."""
    detail = 4 * small[1:-1, 1:-1] - small[1:-1, :-2] - small[1:-1, 2:] - small[:-2, 1:-1] - small[2:, 1:-1]
    detail[np.isnan(detail)] = 0
    sizes = np.abs(detail)
    # The mean's share keeps a textured strip under a sky that compression has made flat.
    limit = max(_CLIP * typical(sizes), sizes.sum() / sizes.size, 1e-30)
    detail = detail.clip(-limit, limit) / np.float32(limit)
    # Stripes, bars and dead lines would match themselves. After clipping, or a target would be spread along them.
    detail -= detail.mean(1, keepdims=True)
    detail -= detail.mean(0)
    return detail


class _Spectrum(NamedTuple):
    values: Array
    norm: float


class CoarseShift:
    """Correlates each frame's fine detail with that of the frame before."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._factor = min(int(np.ceil(np.sqrt(size[0] * size[1] / _MOST_PIXELS))), min(size) // 8)
        self.doubt = 0.2 * self._factor + 0.1  # Pixels by which a shift may be off.
        rows, columns = (side // self._factor for side in size)
        self._window = np.sqrt(np.outer(np.hanning(rows), np.hanning(columns))).astype(np.float32)
        self._padded = np.zeros((_fast_length(rows), _fast_length(columns)), np.float32)
        self.forget()

    def forget(self) -> None:
        self._before: _Spectrum | None = None
        self._newest: _Spectrum | None = None

    def begin(self) -> None:
        """A new frame has come."""
        self._newest = None

    def accept(self) -> None:
        """It is the one that the next will be matched to."""
        self._before = self._newest

    def _transform(self, image: Floats) -> _Spectrum:
        small: Floats = np.zeros(self._window.shape, np.float32)
        shrink(image, self._factor, small)
        inner = self._padded[1 : len(small) - 1, 1 : small.shape[1] - 1]
        np.multiply(_detail(small), self._window[1:-1, 1:-1], out=inner)
        return _Spectrum(np.fft.rfft2(self._padded, norm="ortho"), float(np.square(self._padded).sum()) ** 0.5)

    def between(self, last: Floats, image: Floats) -> tuple[float, float] | None:
        """(dx, dy) from a place in the new frame to the same scene in the last, or None if nothing matches."""
        self._before = before = self._before or self._transform(last)
        self._newest = newest = self._transform(image)
        norms = before.norm * newest.norm / self._padded.size**0.5
        surface = np.fft.irfft2(before.values * newest.values.conj(), self._padded.shape, norm="ortho")
        y, x = divmod(int(surface.argmax()), surface.shape[1])
        chance = 1.5 * norms / self._window.size**0.5  # The window and the detail filter add half.
        if not surface[y, x] > min(_SURE * chance, 0.5 * norms):
            return None
        return _top(surface[y], x) * self._factor, _top(surface[:, x], y) * self._factor


def _fast_length(least: int) -> int:
    """The next that has no prime factor over 5."""
    return next(length for length in count(least) if 30**16 % length == 0)


def _top(line: Array, index: int) -> float:
    """The signed place of a circular line's peak, by a parabola."""
    before, peak, after = (float(line[(index + step) % len(line)]) for step in (-1, 0, 1))
    bend = 2 * peak - before - after
    place = index + ((after - before) / (2 * bend) if bend > 0 else 0.0)
    return place - len(line) * (index > len(line) // 2)
