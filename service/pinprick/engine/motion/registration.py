"""Follows the background from each frame to the next."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.cells import median_of_nine, typical
from pinprick.engine.kernels.planes import CELL, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion import gradients
from pinprick.engine.motion.coarse_shift import CoarseShift
from pinprick.engine.motion.cut_detection import CutDetector
from pinprick.engine.motion.global_shift import GlobalShift, GlobalShiftEstimator
from pinprick.engine.motion.optical_flow import ONLY, STILLNESS, chain, improve
from pinprick.engine.motion.photometry import fit_photometry
from pinprick.engine.motion.warp import PIXELS, SUMS, VARIANCE, Current, compare

_MOST_STEPS = 5
_SETTLED = 0.04
"""Pixels. After a step this small, the next would be under a hundredth of a pixel."""
_ON_COURSE = 0.4
"""Pixels. A fit that ends this near to the last one's course had no need of the coarse shift."""
_STEADY_MISMATCH, _MISMATCHES = 1.3, 4
"""Times the greatest of the last few, which a codec's kinds of frame make uneven. More is a sign of a jerk."""
_COARSE_EVERY = 32
"""Pictures. So often a steady course is checked, in case it is that of a fixed pattern."""
_PAN_EVERY = 4
"""Pictures. So often a steady course gets a second opinion."""
_LED_FOR = 16
"""Pictures for which a pan that was missed leads, before the fine fit is tried again."""
_STRONG = 6.0
"""Times the typical squared slope. While the pan leads, only such cells have a motion of their own."""
_RIGID = 1e7
"""A stillness that leaves the camera's motion as it is."""
_GENTLE = 4.0
"""Pixels."""


@dataclass
class Transform:
    """How another frame lies on the current one: its field of shifts, and its gain and offset."""

    shift: Floats
    photometry: Floats

    def then(self, onward: "Transform") -> "Transform":
        """The transform to the frame that `onward` leads to."""
        (gain, offset), (further_gain, further_offset) = self.photometry.tolist(), onward.photometry.tolist()
        photometry = np.array([gain * further_gain, gain * further_offset + offset], np.float32)
        shift = onward.shift.copy()
        chain(self.shift, shift[None], ONLY)
        return Transform(shift, photometry)

    def reversed(self) -> "Transform":
        """The transform back, for a field that is smooth over the length of its shifts."""
        gain, offset = self.photometry
        return Transform(-self.shift, np.array([1 / gain, -offset / gain]))

    def correct(self, texture: Floats, sums: Floats, frames: int) -> bool:
        """Improve the transform from a comparison through it. Returns whether it has settled."""
        moved = improve(texture, sums, float(frames), self.shift, STILLNESS)
        return fit_photometry(texture[gradients.LEVEL], sums, self.photometry) < 0.02 and moved < _SETTLED


@dataclass
class Registered:
    """A frame with its texture, and its transform to the frame before, `gap` frames earlier."""

    current: Current
    texture: Floats
    transform: Transform
    gap: int
    is_pan: bool = False  # Whether the global shift found it, which rests on no points.


class Registration:
    """Starts from the coarse shift and the last frame's local motion, and refines both by Lucas-Kanade."""

    def __init__(self, size: tuple[int, int], held: int, pool: ThreadPool) -> None:
        """The slopes of the newest `held` frames stay valid."""
        self._size, self._pool = size, pool
        self._coarse = CoarseShift(size)
        self._global_shift = GlobalShiftEstimator(size)
        self._count = 0  # Pictures, refused ones too.
        self._led = 0  # Pictures for which the pan may still lead.
        self._slopes = [plane(size) for _ in range(held)]
        self._grid = (self._slopes[0].shape[0] // CELL, self._slopes[0].shape[1] // CELL)
        self._mismatches = deque[float](maxlen=_MISMATCHES)  # The cells' summed variance, in the last pictures.
        self._steady = 0  # Pictures for which the coarse shift may still be left out.
        self._is_matched = False  # Whether it found any, the last time.
        self._before: Registered | None = None
        self._cuts = CutDetector()

    def forget(self) -> None:
        self._before = None
        self._steady = self._led = 0
        self._coarse.forget()

    def push(self, image: Floats, gap: int, step: float) -> Registered | None:
        """Take a plane, which must stay unchanged until after the next. None if it does not follow from the last.

        Such a frame leaves no trace. `step` is the least difference that the data can hold.
        """
        texture = np.empty((gradients.TEXTURE, *self._grid), np.float32)
        current = Current(image, self._slopes[0], texture[gradients.SHOWN], *self._size)
        self._describe(current, texture)
        self._coarse.begin()
        self._count += 1
        registered = Registered(
            current, texture, Transform(np.zeros((2, *self._grid), np.float32), np.array([1, 0], np.float32)), gap
        )
        if self._before is not None:
            sums, pan = self._align(registered, self._before)
            registered.is_pan = pan is not None
            follows = self._cuts.follows(texture, sums, step)
            # Under a gentle pan, it is the fixed pattern that does not match.
            if not follows and not (pan and pan.is_sure() and np.hypot(*pan.shift) < _GENTLE):
                self._count += 1  # So that the pan finder does not take it for the last picture.
                return None
        self._slopes.append(self._slopes.pop(0))
        self._coarse.accept()
        self._before = registered
        return registered

    def _align(self, registered: Registered, before: Registered) -> tuple[Floats, GlobalShift | None]:
        """Fill in the transform to `before`. Returns the sums of the last comparison, and the pan if that led."""
        sums = np.empty((SUMS, *self._grid), np.float32)
        course = before.transform.shift * np.float32(registered.gap / before.gap)
        was_led = self._led > 0
        if self._led > 1 and (pan := self._pan(registered, before, course, was_led)):
            self._led -= 1
            self._follow(pan, registered, before, sums)
            return sums, pan
        self._led = 0
        self._fit(registered, before, course, sums)
        if self._steady and not was_led and self._count % _PAN_EVERY:
            return sums, None
        pan = self._pan(registered, before, course if was_led else registered.transform.shift, was_led)
        if pan and pan.missed_by(registered.transform.shift):
            self._led = _LED_FOR
            self._steady = 0
            self._follow(pan, registered, before, sums)
            return sums, pan
        return sums, None

    def _pan(self, registered: Registered, before: Registered, guess: Floats, was_led: bool) -> GlobalShift | None:
        course = np.array([typical(part) for part in guess])
        return self._global_shift.between(before.current.image, registered.current.image, self._count, course, was_led)

    def _follow(self, pan: GlobalShift, registered: Registered, before: Registered, sums: Floats) -> None:
        """Make the transform the pan, with local motion where the scene has far more structure than the sensor."""
        transform, power = registered.transform, registered.texture[gradients.SLOPE_POWER]
        whole = pan.shift.astype(np.float32)[:, None, None]
        transform.shift[:] = whole
        for _ in range(2):
            self._compare(registered, before, sums)
            fit_photometry(registered.texture[gradients.LEVEL], sums, transform.photometry)
            heeded, local = sums.copy(), transform.shift - whole
            heeded[PIXELS][power < _STRONG * typical(power)] = 0
            improve(registered.texture, heeded, float(registered.gap), local, _RIGID)
            transform.shift[:] = whole + local

    def _fit(self, registered: Registered, before: Registered, course: Floats, sums: Floats) -> None:
        """Fit the transform to all cells, starting from the last one's `course` or from the coarse shift."""
        transform, is_steady = registered.transform, False
        transform.shift[:] = course
        if self._steady:
            self._steady -= 1
            settled = self._step(registered, before, sums)
            is_steady = sums[VARIANCE].sum() <= _STEADY_MISMATCH * max(self._mismatches)
            is_steady = is_steady and self._is_near(transform.shift, course)
        if not is_steady:
            transform.photometry[:] = 1, 0
            transform.shift[:] = self._coarsely(course, before, registered)
            settled = self._step(registered, before, sums)
        for _ in range(_MOST_STEPS - 1):
            settled = settled or self._step(registered, before, sums)
        self._mismatches.append(float(sums[VARIANCE].sum()))
        if not is_steady:
            self._steady = _COARSE_EVERY if settled and self._is_near(transform.shift, course) else 0

    def _is_near(self, shift: Floats, course: Floats) -> bool:
        """On a blank sky nothing but the coarse shift stops the course from wandering, so it must be nearer."""
        return float(np.abs(shift - course).sum()) < (_ON_COURSE if self._is_matched else _SETTLED) * shift.size

    def _coarsely(self, course: Floats, before: Registered, registered: Registered) -> Floats:
        """The course, moved to the coarse shift. A steady pan is known better from the last frame than from that."""
        jump = self._coarse.between(before.current.image, registered.current.image)
        self._is_matched = jump is not None
        centre = np.array([typical(part) for part in course])
        if jump is not None and np.hypot(*(centre - jump)) <= self._coarse.doubt:
            return course
        return course + (np.array(jump or (0, 0)) - centre)[:, None, None]

    def _step(self, registered: Registered, before: Registered, sums: Floats) -> bool:
        """Compare, and correct the transform. Returns whether it has settled."""
        self._compare(registered, before, sums)
        return registered.transform.correct(registered.texture, sums, registered.gap)

    def _compare(self, registered: Registered, before: Registered, sums: Floats) -> None:
        transform = registered.transform
        self._pool.run(
            compare,
            self._grid[0],
            registered.current,
            before.current.image,
            transform.shift,
            transform.photometry,
            sums,
        )

    def _describe(self, current: Current, texture: Floats) -> None:
        """The usual slope is the last frame's, which saves a pass. A first frame is described twice."""
        describe = partial(self._pool.run, gradients.describe, self._grid[0], current.image, self._size)
        if self._before is None:
            describe(np.zeros(self._grid, np.float32), current.slopes, texture)
        power = (self._before.texture if self._before else texture)[gradients.SLOPE_POWER]
        describe(median_of_nine(power), current.slopes, texture)
