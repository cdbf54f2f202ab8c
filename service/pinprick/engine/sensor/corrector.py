"""From a camera's array to a clean plane of float32. It owns all that is learned of the sensor."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.faults import Fault
from pinprick.engine.kernels.planes import repeat_edges
from pinprick.engine.sensor.conversion import blend_fields, convert, quantisation, subtract_offsets
from pinprick.engine.sensor.defect_map import OUTSIDE, DefectMap
from pinprick.engine.sensor.frame_check import FrameCheck, FrameKind
from pinprick.engine.sensor.non_uniformity import FixedPattern
from pinprick.engine.sensor.replacement import blank_ends, replace_by_prediction, replace_pixels
from pinprick.engine.sensor.stripes import Destriper
from pinprick.engine.sensor.validity_mask import NOTHING_OUTSIDE, Outside, ValidityMask
from pinprick.engine.view import View

_EDGE_OF_SPOTS = 3
"""Pixels from the edge in which a lone bad pixel, filled from one side, would leave a ghost."""
_FILLED_SHARE = 0.6
"""Of a dead line's filled error. It repeats its neighbours' noise, and in full would be a noisier line to search."""


class Loaded(NamedTuple):
    """A frame on its canvas, as it came but for `level`."""

    kind: FrameKind
    canvas: Floats
    level: float
    whole_counts: bool
    unknown: Array  # Flat indices of the pixels that were not numbers.
    outside: Outside


@dataclass(frozen=True)
class Corrected:
    """The frame is its plane plus `level`. The plane is NaN where it does not show the scene."""

    time: int  # In pictures, missing ones too.
    level: float
    step: float  # The least difference that the data can hold.
    unknown: Array
    marks: Array  # As `Result.mask`. The same array for as long as it does not change.
    newly_bad: Array  # Flat indices of those that have entered the mask since the last picture.
    dead_lines: Array


class PredictionError(NamedTuple):
    """What a filter could not predict of a frame, from which the sensor's faults are learned."""

    image: Floats  # The filter's own copy of the frame, in which bad pixels may be mended.
    error: Floats
    noise: float
    moved: Floats  # For each cell, the pixels that the scene has moved since the frames it was predicted from.
    age: int  # Pictures that have come since.


class Corrector:
    """Takes off the level, the stripes and the fixed pattern, and fills bad pixels."""

    def __init__(self, config: StreamConfig, view: View, faults: Counter[str], checks: bool) -> None:
        """Without `checks`, every frame is taken for a new picture."""
        self._view = view
        self._faults = faults
        self._check = FrameCheck(view.size) if checks else None
        self._time = 0.0
        self._outside = NOTHING_OUTSIDE  # Of the last picture.
        self._size = view.size
        self._mask = DefectMap(view.size)
        self._scene = ValidityMask(view)
        self._destripers = [Destriper(view.size, axis) for axis in (0, 1)]
        self._pattern = FixedPattern(view.size) if config.learns_pattern() else None
        self._merged = self._mask.marks, NOTHING_OUTSIDE, self._mask.marks
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        self._destripe = config.conditions(config.destripe)
        self._surveying = config.conditions(config.scene_map)
        self._interlaced = config.interlaced
        # The paper's filters spread a NaN over the blocks that hold it, as its equations do.
        self._learning = config.conditions(config.learn_mask)
        self._fill_unknown = self._learning or config.preset == "adaptive"
        limit = int(config.max_masked_fraction * self._mask.marks.size) if self._learning else 0
        self._mask.configure(self._view.pixels_of(config.mask), limit)

    def forget_pattern(self) -> None:
        if self._pattern:
            self._pattern.forget()

    def pattern(self) -> Floats | None:
        """The offsets that are being taken off each pixel, if any. The array is never changed."""
        return self._pattern.offsets if self._pattern else None

    def period(self) -> float:
        """Frames to a picture."""
        return self._check.repeats.frames_a_picture() if self._check else 1.0

    def load(self, raw: Array, canvas: Floats, missed: int, may_repeat: bool) -> Loaded:
        """Write the view of a frame into the plane `canvas`, and see whether, and where, it shows the scene."""
        frame = self._view.take(raw)
        level, unknown = convert(frame, canvas)
        outside = self._scene.survey(canvas, unknown, raw) if self._surveying else NOTHING_OUTSIDE
        kind = self._check.check(frame, outside.pixels) if self._check else FrameKind.PICTURE
        self._time += missed / self.period()
        if kind != FrameKind.COPY or not may_repeat:
            self._time += 1 if kind == FrameKind.PICTURE else 1 / self.period()
            kind = FrameKind.PICTURE if kind == FrameKind.COPY else kind
        if kind != FrameKind.PICTURE:
            self._faults[Fault.REPEATED_PICTURE if kind == FrameKind.COPY else Fault[kind.name]] += 1
        return Loaded(kind, canvas, level, frame.dtype.kind != "f", unknown, outside)

    def marks(self) -> Array:
        """The defect map and the validity mask in one array."""
        outside = self._outside
        if outside.pixels is None:
            return self._mask.marks
        if self._merged[0] is not self._mask.marks or self._merged[1] is not outside:
            self._merged = self._mask.marks, outside, np.where(outside.pixels, np.uint8(OUTSIDE), self._mask.marks)
        return self._merged[2]

    def correct(self, loaded: Loaded) -> Corrected:
        """Correct the canvas, and learn from it. Call it for new pictures alone."""
        _, canvas, level, whole_counts, unknown, outside = loaded
        self._count_outside(outside)
        height, width = self._size
        if outside.pixels is not None:
            np.copyto(canvas[:height, :width], np.nan, where=outside.pixels)
            replace_pixels(canvas, outside.lines, self.marks())
        step, noise = quantisation(canvas, height, width)
        step = max(step, 1.0) if whole_counts else step
        if self._learning:
            self._mask.tick()
            self._mask.learn_clusters(canvas, max(noise, step), level)
            self._mask.learn_stuck(canvas, max(step, noise / 4), level)
        columns, rows = (destriper.offsets(canvas) if self._destripe else None for destriper in self._destripers)
        subtract_offsets(canvas, columns, rows, self.pattern())
        if self._learning:
            self._mask.learn(canvas, max(noise, step), level)
        marks = self.marks()
        replace_pixels(canvas, self._mask.pixels, marks)
        if self._fill_unknown and len(unknown):
            replace_pixels(canvas, unknown, marks)
        if self._interlaced:
            blend_fields(canvas[:height, :width])
        repeat_edges(canvas, self._size)
        return Corrected(round(self._time), level, step, unknown, marks, self._mask.take_new(), outside.lines)

    def learn(self, prediction: PredictionError | None, frame: Corrected, planes: list[Floats], targets: Array) -> None:
        """Learn from a prediction error, sparing `targets`. Bad pixels in `planes` are filled."""
        if prediction is None:
            return
        noise = max(prediction.noise, frame.step)
        # In textured scenes a blinking pixel shows only here.
        self._mask.learn(prediction.error, noise, np.nan, prediction.age)
        if self._pattern:
            self._pattern.learn(prediction.error, prediction.moved, noise, targets)
        if len(self._mask.pixels):
            replace_by_prediction(
                prediction.image,
                prediction.error,
                prediction.moved,
                self._mask.pixels,
                self._mask.marks,
                _EDGE_OF_SPOTS,
            )
            for plane in planes:
                replace_pixels(plane, self._mask.pixels, self._mask.marks)
        if len(frame.dead_lines):
            replace_by_prediction(
                prediction.image, prediction.error, prediction.moved, frame.dead_lines, frame.marks, 0
            )
            for plane in planes:
                replace_pixels(plane, frame.dead_lines, frame.marks)
                plane[np.unravel_index(frame.dead_lines, self._size)] *= _FILLED_SHARE
                blank_ends(plane, frame.dead_lines, self._size)

    def _count_outside(self, outside: Outside) -> None:
        """Counts each time that more of the frame is lost."""
        if len(outside.holes) - outside.overlaid > len(self._outside.holes) - self._outside.overlaid:
            self._faults[Fault.NOT_SCENE] += 1
        if len(outside.lines) > len(self._outside.lines):
            self._faults[Fault.DEAD_LINE] += 1
        self._outside = outside
