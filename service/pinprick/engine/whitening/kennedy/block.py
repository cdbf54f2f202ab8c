"""The paper's velocity-tuned prediction-error filter, on a stream of frames (Sections 2 and 3)."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.config.stream import LUCAS_KANADE_FRAMES, StreamConfig
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.sensor.corrector import Corrected
from pinprick.engine.whitening.base import Output
from pinprick.engine.whitening.kennedy import spectra
from pinprick.engine.whitening.kennedy.block_kernel import Window, whiten_blocks
from pinprick.engine.whitening.kennedy.block_layout import BlockLayout, commonest_gap
from pinprick.engine.whitening.kennedy.lucas_kanade import lucas_kanade
from pinprick_proto import State

_LUCAS_KANADE_PLANES = 38


class _Held(NamedTuple):
    slot: int
    time: int
    level: float


class BlockFilter:
    """Transforms each frame once into a ring, and whitens whenever a synthesis block is complete."""

    def __init__(self, config: StreamConfig, size: tuple[int, int], pool: ThreadPool) -> None:
        self._config = config
        self._pool = pool
        self._shape = shape = config.block_shape()
        self._delay = config.frames_of_delay()
        depth = max(shape.analysis_frames, 2)
        self._layout = BlockLayout(config, size, depth, depth)
        self._images = self._layout.images
        self._weights = spectra.taper_weights(shape.analysis_frames, config.taper)
        self._held: deque[_Held] = deque(maxlen=depth)
        self._fresh: list[int] = []  # Slots that are not yet transformed.
        self._count = self._waiting = 0

    def prepare(self, signs: tuple[int, ...]) -> None:
        """The residual serves either."""

    def spare_evidence(self) -> None:
        """Each output has its own residual."""

    def passing_bytes(self) -> int:
        gradients = 0 if self._layout.geometry.grid else _LUCAS_KANADE_PLANES * self._images[0].nbytes
        return self._layout.kept_bytes() * self._shape.synthesis_frames + gradients

    def canvas(self) -> Floats:
        return self._images[self._count % len(self._images)]

    def admit(self, frame: Corrected) -> bool:
        slot = self._count % len(self._images)
        self._layout.extend(self._images[slot])
        self._fresh.append(slot)
        self._held.append(_Held(slot, frame.time, frame.level))
        self._count += 1
        return True

    def advance(self) -> list[Output]:
        shape = self._shape
        if self._count <= shape.analysis_frames - shape.synthesis_frames - self._delay:
            return [State.WARMING_UP]
        self._waiting += 1
        if self._waiting < shape.synthesis_frames + self._delay:
            return []
        self._waiting -= shape.synthesis_frames
        return self._step()

    def settle(self) -> Iterator[Output]:
        yield from [State.INCOMPLETE] * self._waiting
        self.forget()

    def forget(self) -> None:
        self._held.clear()
        self._fresh.clear()
        self._count = self._waiting = 0

    def _step(self) -> list[Output]:
        held = list(self._held)
        wanted = held[: len(held) - self._delay][-self._shape.synthesis_frames :]
        window = self._window(held, wanted)
        layout, planes = self._layout, self._layout.planes([frame.slot for frame in wanted])
        geometry = layout.geometry if len(window.pairs) else layout.geometry._replace(grid=0)
        if self._config.velocity_estimator == "lucas-kanade":
            self._gradient_velocity(held, planes.velocity)
        fresh, self._fresh = self._fresh, []

        def band(start: int, stop: int) -> None:
            for slot in fresh:
                layout.transform(start, stop, self._images[slot], slot)
            whiten_blocks(start, stop, layout.ring, geometry, window, planes)

        self._pool.run(band, layout.rows)
        return layout.outputs(planes, window.offsets)

    def _window(self, held: list[_Held], wanted: list[_Held]) -> Window:
        shape, area = self._shape, self._layout.area
        frames = held[-shape.analysis_frames :]
        gaps = [later.time - earlier.time for earlier, later in pairwise(held)]
        gap = commonest_gap(gaps)
        pairs = [(a.slot, b.slot) for a, b in pairwise(held) if b.time - a.time == gap]
        if len(set(gaps)) == 1 and shape.analysis_frames > 1:
            pairs.append((held[-1].slot, held[0].slot))
        lags, step = self._layout.velocity_grid(gap)
        low_pass = np.empty((0, 0, 0), np.float32)
        if shape.temporal_band < shape.analysis_frames // 2:
            low_pass = _low_pass(shape.analysis_frames, shape.temporal_band)
        level = self._weights @ [frame.level for frame in frames]
        return Window(
            rows=np.array([frame.slot * area for frame in frames]),
            times=np.array([frame.time - held[0].time for frame in frames]),
            weights=self._weights.astype(np.float32),
            pairs=np.array(pairs, np.int64).reshape(-1, 2) * area,
            lags=lags,
            grid_step=step,
            low_pass=low_pass,
            wanted=np.array([frame.time - held[0].time for frame in wanted]),
            offsets=np.array([frame.level - level for frame in wanted], np.float32),
        )

    def _gradient_velocity(self, held: list[_Held], velocity: Floats) -> None:
        first = max(0, len(held) - max(self._delay, 2) - 3)
        frames = held[first : first + LUCAS_KANADE_FRAMES]
        (height, width), geometry = self._layout.extent, self._layout.geometry
        stack = np.stack(
            [self._images[f.slot, :height, :width] + np.float32(f.level - frames[0].level) for f in frames]
        )
        field = lucas_kanade(stack) * (len(frames) - 1) / (frames[-1].time - frames[0].time)
        stride, rows, columns = geometry.stride, self._layout.rows, geometry.columns
        margin = (geometry.size - stride) // 2
        inside = field[margin : margin + rows * stride, margin : margin + columns * stride]
        means = inside.reshape(rows, stride, columns, stride, 2).mean((1, 3))
        velocity[:, :, :columns] = means.transpose(0, 2, 1)


@lru_cache(8)
def _low_pass(frames: int, band: int) -> Floats:
    """Circulant, so it holds for the ring's slots in whatever order they were filled."""
    return spectra.for_mix(spectra.band_limit(frames, band))
