"""The `adaptive` filter: full-band prediction along the measured motion, with spatial prediction beside it."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.kernels.cells import median_of_nine, typical_measured
from pinprick.engine.kernels.compiler import aligned, whole_lanes
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.optical_flow import at_pixels
from pinprick.engine.motion.registration import Registered, Registration, Transform
from pinprick.engine.motion.warp import SUMS
from pinprick.engine.sensor.corrector import Corrected, PredictionError
from pinprick.engine.sensor.replacement import replace_pixels
from pinprick.engine.whitening.adaptive_kernel import (
    REFERENCES,
    SPATIAL,
    TEMPORAL,
    Errors,
    References,
    predict,
)
from pinprick.engine.whitening.base import Evidence, Output, Whitened
from pinprick.engine.whitening.history import MOST_KEPT, History
from pinprick.engine.whitening.residual import blend, line_means
from pinprick_proto import State

_LOCAL_RATE = 0.12
"""Wind and parallax change slowly, so the published local motion is averaged over about eight frames."""
_MEASURE_EVERY = 4
"""Pictures between two checks of a reference's alignment. Errors build slowly."""
_STRIPE_CLIP = 3.0
"""Deviations of the error that a pixel can add to its row's or column's mean."""
_CHANCE_STRIPES = 0.1
"""Deviations of the error. Noise alone gives line means this large, and the detector is better off without them."""


class _Waiting(NamedTuple):
    slot: int
    time: int
    registered: Registered


class AdaptiveFilter:
    """Keeps earlier frames aligned with the current one, and predicts each pixel from their middle ranks."""

    def __init__(self, config: StreamConfig, size: tuple[int, int], pool: ThreadPool) -> None:
        self._size = size
        self._pool = pool
        self._delay = config.frames_of_delay()
        self._store = aligned(MOST_KEPT + self._delay + 2, *map(whole_lanes, size))
        self._grid = self._store.shape[1] // CELL, self._store.shape[2] // CELL
        self._errors = Errors(plane(size), NO_PLANE, aligned(3, *self._grid))
        self._spare = NO_PLANE
        self._sums = np.empty((REFERENCES, SUMS, *self._grid), np.float32)
        self._registration = Registration(size, self._delay + 1, pool)
        self._waiting: deque[_Waiting] = deque()
        self._time = self._slot = 0
        self._destripe = config.conditions(config.destripe)
        self.forget()

    def prepare(self, signs: tuple[int, ...]) -> None:
        if signs and not len(self._spare):
            self._spare = plane(self._size)
            self._errors = self._errors._replace(searched=plane(self._size))
        self._errors = self._errors._replace(sign=sum(signs))

    def spare_evidence(self) -> None:
        spare, self._spare = self._spare, self._errors.searched
        self._errors = self._errors._replace(searched=spare)

    def passing_bytes(self) -> int:
        return 0

    def forget(self) -> None:
        self._history = History(len(self._store), self._grid)
        self._registration.forget()
        self._average: Floats | None = None

    def _used(self) -> set[int]:
        return {past.slot for past in self._history.frames} | {later.slot for later in self._waiting}

    def canvas(self) -> Floats:
        self._slot = min(set(range(len(self._store))) - self._used())
        return self._store[self._slot]

    def admit(self, frame: Corrected) -> bool:
        if len(frame.newly_bad):  # Or they would stay in the predictions.
            for slot in self._used():
                replace_pixels(self._store[slot], frame.newly_bad, frame.marks)
        registered = self._registration.push(self._store[self._slot], max(frame.time - self._time, 1), frame.step)
        if registered is None:
            return False
        self._time = frame.time
        self._waiting.append(_Waiting(self._slot, frame.time, registered))
        return True

    def advance(self) -> list[Output]:
        return [self._complete()] if len(self._waiting) > self._delay else []

    def settle(self) -> Iterator[Output]:
        while self._waiting:
            yield self._complete()

    def _complete(self) -> Output:
        slot, time, registered = self._waiting.popleft()
        history = self._history
        history.advance(registered.transform)
        past = history.references(time, REFERENCES - bool(self._waiting))
        history.add(slot, time)
        if not past:
            return State.WARMING_UP
        apart = {frame.slot: time - frame.time for frame in past}
        if self._waiting:
            later, back = (
                self._waiting[-1],
                reduce(Transform.then, [f.registered.transform for f in reversed(self._waiting)]).reversed(),
            )
            history.shifts[later.slot], history.photometries[later.slot] = back.shift, back.photometry
            apart = {later.slot: later.time - time, **apart}
        slots = list(apart)
        measured = [(i + history.count) % _MEASURE_EVERY == 0 for i in range(len(slots))]
        references = References(
            self._store, history.shifts, history.photometries, np.array(slots), np.array(measured), self._sums
        )
        self._pool.run(predict, self._grid[0], registered.current, references, self._errors)
        across, down = np.square(history.shifts[slots[(len(slots) - 1) // 2]])
        moved = np.sqrt(across + down)
        # For the next frame: it stops errors adding up along the chain of transforms.
        for i in compress(range(len(slots)), measured):
            history.transform(slots[i]).correct(registered.texture, self._sums[i], apart[slots[i]])

        noise = typical_measured(self._errors.cells[TEMPORAL]) ** 0.5
        stripes = line_means(self._errors.temporal, _STRIPE_CLIP * noise if self._destripe else 0.0)
        residual = self._residual(self._store[slot], stripes, noise)
        flow = registered.transform.shift / np.float32(-registered.gap)
        gain = float(registered.transform.photometry[0])
        evidence = Evidence(self._errors.searched, self._store[slot], flow, gain, registered.is_pan)
        prediction = PredictionError(self._store[slot], self._errors.temporal, noise, moved, len(self._waiting))
        return Whitened(residual, self._velocity(flow), evidence, prediction)

    def _residual(self, image: Floats, stripes: tuple[Floats, Floats], noise: float) -> Floats:
        residual = np.empty_like(self._errors.temporal)
        powers = median_of_nine(self._errors.cells[TEMPORAL]), median_of_nine(self._errors.cells[SPATIAL])
        errors = self._errors
        if max(np.vdot(means, means) / means.size for means in stripes) ** 0.5 <= _CHANCE_STRIPES * noise:
            errors = errors._replace(searched=NO_PLANE)
        self._pool.run(blend, self._grid[0], image, errors, powers, stripes, residual)
        return residual[: self._size[0], : self._size[1]]

    def _velocity(self, velocity: Floats) -> Callable[[], Floats]:
        """The whole frame's motion now, with the local motion of late."""
        self._average = velocity if self._average is None else self._average + _LOCAL_RATE * (velocity - self._average)
        average, size = self._average, self._size
        return lambda: at_pixels(average + (velocity - average).mean((1, 2), keepdims=True), *size)
