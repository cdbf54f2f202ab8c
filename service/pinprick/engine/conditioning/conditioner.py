"""From a camera's array to a clean plane of float32. It owns all that is learned of the sensor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.bad_pixels import OUTSIDE, PixelMask
from pinprick.engine.conditioning.counts import blend_fields, convert, grain, take_off
from pinprick.engine.conditioning.filling import blank_ends, fill, refill
from pinprick.engine.conditioning.flicker import Flicker
from pinprick.engine.conditioning.pattern import FixedPattern
from pinprick.engine.conditioning.scene_map import NOTHING_OUTSIDE, Outside, SceneMap
from pinprick.engine.conditioning.stripes import Stripes
from pinprick.engine.kernels.planes import repeat_edges
from pinprick.engine.view import View

_EDGE_OF_SPOTS = 3
"""Pixels from the edge in which a lone bad pixel, filled from one side, would leave a ghost."""
_FILLED_SHARE = 0.6
"""Of a dead line's filled error. It repeats its neighbours' noise, and in full would be a noisier line to search."""


class Loaded(NamedTuple):
    """A frame on its canvas, as it came but for `level`."""

    canvas: Floats
    level: float
    whole_counts: bool
    unknown: Array  # Flat indices of the pixels that were not numbers.
    outside: Outside


@dataclass(frozen=True)
class Conditioned:
    """The frame is its plane plus `level`. The plane is NaN where it does not show the scene."""

    level: float
    step: float  # The least difference that the data can hold.
    unknown: Array
    marks: Array  # As `Result.mask`. The same array for as long as it does not change.
    newly_bad: Array  # Flat indices of those that have entered the mask since the last picture.
    dead_lines: Array


class Misfit(NamedTuple):
    """What a filter could not predict of a frame, from which the sensor's faults are learned."""

    image: Floats  # The filter's own copy of the frame, in which bad pixels may be mended.
    error: Floats
    noise: float
    moved: Floats  # For each cell, the pixels that the scene has moved since the frames it was predicted from.
    age: int  # Pictures that have come since.
    line_means: tuple[Floats, Floats]  # Of the error's columns and rows.


class Conditioner:
    """Takes off the level, the stripes and the fixed pattern, and fills bad pixels."""

    def __init__(self, config: StreamConfig, view: View) -> None:
        self._view = view
        self._size = view.size
        self._mask = PixelMask(view.size)
        self._scene = SceneMap(view)
        self._stripes = [Stripes(view.size, axis) for axis in (0, 1)]
        self._flickers = [Flicker(view.size, axis) for axis in (0, 1)]
        self._pattern = FixedPattern(view.size) if config.learns_pattern() else None
        self._merged = self._mask.marks, NOTHING_OUTSIDE, self._mask.marks
        self.was_misled = False
        """Whether flicker has been found since the pattern was last forgotten, so that what was learned is wrong."""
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
        self.was_misled = False
        for stripes in self._stripes:
            stripes.forget()
        if self._pattern:
            self._pattern.forget()

    def pattern(self) -> Floats | None:
        """The offsets that are being taken off each pixel, if any. The array is never changed."""
        return self._pattern.offsets if self._pattern else None

    def load(self, frame: Array, canvas: Floats, raw: Array) -> Loaded:
        """Write the view's `frame` of `raw` into the plane `canvas`, and see what of it shows the scene."""
        level, unknown = convert(frame, canvas)
        outside = self._scene.survey(canvas, unknown, raw) if self._surveying else NOTHING_OUTSIDE
        return Loaded(canvas, level, frame.dtype.kind != "f", unknown, outside)

    def marks(self, outside: Outside) -> Array:
        """The mask and the map in one array."""
        if outside.pixels is None:
            return self._mask.marks
        if self._merged[0] is not self._mask.marks or self._merged[1] is not outside:
            self._merged = self._mask.marks, outside, np.where(outside.pixels, np.uint8(OUTSIDE), self._mask.marks)
        return self._merged[2]

    def clean(self, loaded: Loaded) -> Conditioned:
        """Correct the canvas, and learn from it. Call it for new pictures alone."""
        canvas, level, whole_counts, unknown, outside = loaded
        height, width = self._size
        if outside.pixels is not None:
            np.copyto(canvas[:height, :width], np.nan, where=outside.pixels)
            fill(canvas, outside.lines, self.marks(outside))
        step, noise = grain(canvas, height, width)
        step = max(step, 1.0) if whole_counts else step
        if self._learning:
            self._mask.tick()
            self._mask.learn_clusters(canvas, max(noise, step), level)
            self._mask.learn_stuck(canvas, max(step, noise / 4), level)
        if self._destripe:
            columns, rows = (flicker.offsets(canvas) for flicker in self._flickers)
            take_off(canvas, columns, rows, None)
        columns, rows = (stripes.learn(canvas) if self._destripe else None for stripes in self._stripes)
        take_off(canvas, columns, rows, self.pattern())
        if self._learning:
            self._mask.learn(canvas, max(noise, step), level)
        marks = self.marks(outside)
        fill(canvas, self._mask.pixels, marks)
        if self._fill_unknown and len(unknown):
            fill(canvas, unknown, marks)
        if self._interlaced:
            blend_fields(canvas[:height, :width])
        repeat_edges(canvas, self._size)
        return Conditioned(level, step, unknown, marks, self._mask.take_new(), outside.lines)

    def learn(self, misfit: Misfit, frame: Conditioned, planes: list[Floats], targets: Array) -> None:
        """Learn from a prediction error, sparing `targets`. Bad pixels in `planes` are filled."""
        noise = max(misfit.noise, frame.step)
        for flicker, means in zip(self._flickers, misfit.line_means, strict=True):
            self.was_misled |= flicker.learn(means, noise)
        # In textured scenes a blinking pixel shows only here.
        self._mask.learn(misfit.error, noise, np.nan, misfit.age)
        if self._pattern:
            self._pattern.learn(misfit.error, misfit.moved, noise, targets)
        if len(self._mask.pixels):
            refill(misfit.image, misfit.error, misfit.moved, self._mask.pixels, self._mask.marks, _EDGE_OF_SPOTS)
            for plane in planes:
                fill(plane, self._mask.pixels, self._mask.marks)
        if len(frame.dead_lines):
            refill(misfit.image, misfit.error, misfit.moved, frame.dead_lines, frame.marks, 0)
            for plane in planes:
                fill(plane, frame.dead_lines, frame.marks)
                plane[np.unravel_index(frame.dead_lines, self._size)] *= _FILLED_SHARE
                blank_ends(plane, frame.dead_lines, self._size)
