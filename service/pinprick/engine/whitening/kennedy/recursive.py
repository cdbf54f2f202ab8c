"""`3d-iir`: the paper's blocks in space, and a fading memory in place of its window in time.

Each in-band bin k has one pole, turned by the block's velocity v: S(t) = (1 - r) exp(-2πj k·v / M) S(t - 1) + r Z(t),
where r = 1 / memory and Z is the frame's own spectrum. The pole is inside the unit circle, so rounding errors fade.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.sensor.corrector import Corrected
from pinprick.engine.whitening.base import Output
from pinprick.engine.whitening.kennedy.block_layout import BlockLayout, commonest_gap
from pinprick.engine.whitening.kennedy.recursive_kernel import SLOTS, Step, recurse_blocks
from pinprick_proto import State

_VELOCITY_MEMORY = 4
"""Times the background's. A velocity stays with its block, while the scene moves out of it."""
_GAPS = 7
"""Recent ones, among which the commonest is found."""


class RecursiveFilter:
    """Gives each frame's output at once. Until a memory is full, it is the plain mean of what has come."""

    def __init__(self, config: StreamConfig, size: tuple[int, int], pool: ThreadPool) -> None:
        self._pool = pool
        self._memory = config.frames_of_memory()
        self._layout = BlockLayout(config, size, 1, SLOTS)
        self._gaps: deque[int] = deque(maxlen=_GAPS)
        self._time = 0
        self._level = self._rise = 0.0
        self.forget()

    def prepare(self, signs: tuple[int, ...]) -> None:
        """The residual serves either."""

    def spare_evidence(self) -> None:
        """Each output has its own residual."""

    def passing_bytes(self) -> int:
        return self._layout.kept_bytes()

    def canvas(self) -> Floats:
        return self._layout.images[0]

    def admit(self, frame: Corrected) -> bool:
        self._layout.extend(self.canvas())
        if self._frames:
            self._gaps.append(max(frame.time - self._time, 1))
        self._frames += 1
        self._time = frame.time
        self._rise = frame.level - self._level
        self._level = frame.level
        return True

    def advance(self) -> list[Output]:
        layout, step, planes = self._layout, self._step(), self._layout.planes([0])

        def band(start: int, stop: int) -> None:
            layout.transform(start, stop, self.canvas(), self._frames % 2)
            recurse_blocks(start, stop, layout.ring, layout.geometry, step, planes)

        self._pool.run(band, layout.rows)
        return layout.outputs(planes, step.offsets) if self._gaps else [State.WARMING_UP]

    def settle(self) -> Iterator[Output]:
        """Nothing is ever owed. As with the paper's filters, what follows a break starts afresh."""
        self.forget()
        return iter(())

    def forget(self) -> None:
        self._frames = self._pairs = self._gap = 0
        self._gaps.clear()

    def _step(self) -> Step:
        gap, elapsed = commonest_gap(self._gaps), self._gaps[-1] if self._gaps else 0
        if gap != self._gap:  # The correlation so far is of another lag.
            self._gap = gap
            self._pairs = 0
        pair_rate = 0.0
        if elapsed == gap:
            self._pairs += 1
            pair_rate = 1 / min(self._pairs, _VELOCITY_MEMORY * self._memory)
        # Missing frames fade the past too, since the scene has moved on through the block.
        rate = max(1 / self._frames, 1 - (1 - 1 / self._memory) ** elapsed)
        pair = np.array([(self._frames - 1) % 2, self._frames % 2]) * self._layout.area
        rise = self._rise * self._layout.geometry.size**2
        return Step(pair, elapsed, rate, pair_rate, *self._layout.velocity_grid(gap), rise, np.zeros(1, np.float32))
