"""The search of one frame by itself, at one size of target."""

from collections.abc import Sequence

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import peaks
from pinprick.engine.detection.merge import gather
from pinprick.engine.detection.search import find_peaks
from pinprick.engine.detection.snr import Maps, noise_bounds
from pinprick.engine.kernels.compiler import aligned
from pinprick.engine.kernels.matched_filter import POWER, SUMMARY, match, point_taps, spot_gains
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool

_PEAKS_A_CELL = 3 * 8
"""Eight from each map. Noise at the lowest useful thresholds gives fewer."""


class Scale:
    """`factor` is 1 for the size of the point-spread function, and 2 for twice that."""

    def __init__(self, size: tuple[int, int], factor: int, pool: ThreadPool) -> None:
        self._factor = factor
        self._pool = pool
        self._size = size[0] // factor, size[1] // factor
        self.halves = [plane(self._size) if factor > 1 else NO_PLANE for _ in range(2)]
        """The error and the frame at this size, if it is not the full one."""
        self.change, self.contrast = plane(self._size), plane(self._size)
        rows, columns = (side // CELL for side in self.change.shape)
        self.summaries = aligned(3, SUMMARY, rows, columns)
        """Of each map."""
        self.power = self.summaries[:, POWER]
        self._peaks = np.empty((rows, columns * _PEAKS_A_CELL, peaks.COLUMNS))
        self._counts = np.zeros(rows, np.int64)

    def match(self, error: Floats, image: Floats | None, sigma: float, halves: Sequence[Floats]) -> None:
        """Fill `change`, and `contrast` if there is an image. Those of `halves` that are not empty get them halved."""
        taps, summaries = point_taps(sigma), self.summaries

        def band(start: int, stop: int) -> None:
            match(start, stop, error, taps, True, self.change, summaries[peaks.CHANGE], halves[0])
            if image is not None:
                match(start, stop, image, taps, False, self.contrast, summaries[peaks.CONTRAST], halves[1])

        self._pool.run(band, len(self._counts))

    def find(
        self,
        signs: tuple[int, ...],
        least: float,
        step: float,
        sigma: float,
        by_contrast: bool,
        long_residual: Floats,
        variance_map: Floats,
    ) -> list[Array]:
        """For each sign, a table of the peaks whose SNR is at least `least`, in the full-size frame's pixels."""
        gates, floor, calm, wear = noise_bounds(self.summaries, step, least)
        contrast = self.contrast if by_contrast else NO_PLANE
        maps = Maps(self.change, contrast, long_residual, variance_map, floor, calm, wear, self._factor, *self._size)
        tables, slope = [], spot_gains(sigma).slope
        for sign in signs:
            arguments = maps, self.summaries, gates, sign, least, slope, self._peaks, self._counts
            self._pool.run(find_peaks, len(self._counts), *arguments)
            tables.append(gather(self._peaks, self._counts, self._factor))
        return tables
