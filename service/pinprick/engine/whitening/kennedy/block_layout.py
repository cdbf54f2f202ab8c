"""How the paper's blocks lie over a frame: what its windowed filters and the recursive one share."""

from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache, partial

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.kernels.compiler import aligned, whole_lanes
from pinprick.engine.kernels.lanes import LANES
from pinprick.engine.whitening.base import Output, Whitened
from pinprick.engine.whitening.kennedy import spectra
from pinprick.engine.whitening.kennedy.block_edges import EdgeAxis, fill_edges
from pinprick.engine.whitening.kennedy.block_kernel import Geometry, Planes


class BlockLayout:
    """Holds `images` frames, and `slots` spectra of every block in `ring`."""

    def __init__(self, config: StreamConfig, size: tuple[int, int], images: int, slots: int) -> None:
        self._size = size
        self._to_edges = config.to_edges
        self._shape = shape = config.block_shape()
        self._axes = EdgeAxis(size[0], shape), EdgeAxis(size[1], shape)
        side, stride, width = shape.analysis_size, shape.synthesis_size, 2 * shape.band + 1
        self.extent = [len(axis.source) for axis in self._axes] if config.to_edges else size
        self.rows, columns = ((length - side) // stride + 1 for length in self.extent)
        self.area = width**2
        self.ring = aligned(self.rows, whole_lanes(columns) // LANES, slots * self.area, LANES)
        self.images = aligned(images, *map(whole_lanes, self.extent))
        analysis = spectra.analysis_matrix(side, shape.band, config.taper)
        self._analysis = np.stack([spectra.for_mix(np.roll(analysis, turn, 1)) for turn in range(side)])
        inside = np.arange(stride) + (side - stride) // 2
        self.geometry = Geometry(
            size=side,
            stride=stride,
            width=width,
            columns=columns,
            bins=spectra.bin_table(shape.band),
            synthesis=spectra.for_mix(spectra.synthesis_matrix(inside, side, shape.band)),
            grid=2 * shape.velocity_steps + 1 if config.velocity_estimator == "correlation" else 0,
            refine=config.refine_velocity,
        )

    def kept_bytes(self) -> int:
        """Of one frame's `Planes.kept`."""
        return self.ring[:, :, : self.area].nbytes if self._to_edges else 0

    def extend(self, image: Floats) -> None:
        """Repeat a frame's last pixels, if one more block is to end on its edge."""
        if self._to_edges:
            down, across = self._axes
            image[: len(down.source), : len(across.source)] = image[np.ix_(down.source, across.source)]

    def transform(self, start: int, stop: int, image: Floats, slot: int) -> None:
        spectra.transform(
            start, stop, image, self._analysis, self.geometry.width, self.geometry.stride, self.ring, slot
        )

    def velocity_grid(self, gap: int) -> tuple[Floats, float]:
        """The basis at the grid's lags between frames `gap` apart, and the grid's step in pixels a frame."""
        shape = self._shape
        # The correlation repeats every block, which bounds the speed that a long gap can measure.
        step = min(1 / shape.velocity_divisions, shape.analysis_size / (2 * shape.velocity_steps + 1) / gap)
        return _lags(shape.velocity_steps, step * gap, shape.analysis_size, shape.band), step

    def planes(self, wanted: list[int]) -> Planes:
        """For a step that whitens some of the images."""
        blocks = self.ring.shape[1] * LANES
        velocity = np.full((self.rows, 2, blocks), np.nan, np.float32)
        residuals = np.empty((len(wanted), *self.images.shape[1:]), np.float32)
        kept = np.empty((len(wanted) if self._to_edges else 0, self.rows, self.area, blocks), np.float32)
        return Planes(self.images, np.array(wanted), velocity, residuals, kept)

    def outputs(self, planes: Planes, offsets: Floats) -> list[Output]:
        """From a step's planes, once the kernel has filled them."""
        (height, width), (down, across) = self._size, self._axes
        residuals = planes.residuals[:, :height, :width]
        if self._to_edges:
            for residual, slot, offset, spectrum in zip(residuals, planes.slots, offsets, planes.kept, strict=True):
                fill_edges(residual, self.images[slot, :height, :width] + offset, spectrum, down, across)
        else:
            _blank_border(residuals, down.inner, across.inner)
        field = partial(_at_pixels, planes.velocity, down, across, self._to_edges)
        drift = cache(partial(_drift, planes.velocity[:, :, : self.geometry.columns]))
        return [Whitened(residual, field, drift=drift) for residual in residuals]


def _drift(velocity: Floats) -> Floats:
    """The mean of the middle half of some blocks' velocities. A median would lie on the grid of velocities."""
    some = velocity[:: len(velocity) // 16 + 1, :, :: velocity.shape[2] // 16 + 1].transpose(1, 0, 2).reshape(2, -1)
    ranked = np.sort(some[:, np.isfinite(some[0])])
    count = ranked.shape[1]
    return ranked[:, count // 4 : count - count // 4].mean(1) if count else np.zeros(2, np.float32)


def commonest_gap(gaps: Iterable[int]) -> int:
    """Only frames an equal time apart are correlated, so a gap is never taken for one frame's motion."""
    counts = Counter(gaps)
    return min(counts, key=lambda gap: (-counts[gap], gap), default=1)


@lru_cache(64)
def _lags(steps: int, step: float, size: int, band: int) -> Floats:
    return (size * spectra.synthesis_matrix(np.arange(steps + 1) * step, size, band)).astype(np.float32)


def _blank_border(planes: Array, rows: slice, columns: slice) -> None:
    planes[:, : rows.start] = planes[:, rows.stop :] = np.nan
    planes[:, :, : columns.start] = planes[:, :, columns.stop :] = np.nan


def _at_pixels(velocity: Floats, down: EdgeAxis, across: EdgeAxis, to_edges: bool) -> Floats:
    field = velocity.transpose(0, 2, 1).take(across.block, 1, mode="clip").take(down.block, 0, mode="clip")
    if not to_edges:
        _blank_border(field[None], down.inner, across.inner)
    return field
