"""The search of one frame by itself, at one size of target."""

from collections.abc import Sequence

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import peaks
from pinprick.engine.detection.merge import gather
from pinprick.engine.detection.search import Found, find_peaks
from pinprick.engine.detection.snr import Maps, noise_bounds
from pinprick.engine.kernels.compiler import aligned
from pinprick.engine.kernels.matched_filter import POWER, SUMMARY, match, point_taps, spot_gains
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool

_PEAKS_A_CELL = 3 * 5
"""Five from each map, on average along a row of cells. Trees in a wind give about two."""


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
        table = np.empty((rows, columns * _PEAKS_A_CELL, peaks.COLUMNS))
        self._found = Found(table, np.zeros(rows, np.int64), np.zeros(rows, bool))

    @property
    def has_shed(self) -> bool:
        """Whether the last search had too many peaks to score them all."""
        return bool(np.count_nonzero(self._found.is_shed))

    def match(self, error: Floats, image: Floats | None, sigma: float, halves: Sequence[Floats]) -> None:
        """Fill `change`, and `contrast` if there is an image. Those of `halves` that are not empty get them halved."""
        taps, summaries = point_taps(sigma), self.summaries

        def band(start: int, stop: int) -> None:
            match(start, stop, error, taps, True, self.change, summaries[peaks.CHANGE], halves[0])
            if image is not None:
                match(start, stop, image, taps, False, self.contrast, summaries[peaks.CONTRAST], halves[1])

        self._pool.run(band, self.power.shape[1])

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
        tables, slope, found = [], spot_gains(sigma).slope, self._found
        found.is_shed[:] = False
        for sign in signs:
            self._pool.run(find_peaks, len(found.counts), maps, self.summaries, gates, sign, least, slope, found)
            tables.append(gather(found.peaks, found.counts, self._factor))
        return tables
