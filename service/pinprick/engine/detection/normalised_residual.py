"""The plane that the dim search adds up: the matched error, made white in time and scaled to a deviation of 1.

Plain sums of the error fail, because what alignment and the sensor leave stays put from frame to frame. So each
cell learns how far the slow background and a running mean on the sensor improve the prediction, and each place of
the background keeps its own running variance.
"""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import load, prefetch, store
from pinprick.engine.kernels.cells import median_of_nine, typical
from pinprick.engine.kernels.compiler import aligned, kernel, stage
from pinprick.engine.kernels.lanes import (
    Lanes,
    any_lane,
    counting,
    known,
    larger,
    pack,
    root,
    smaller,
    splat,
    total,
    unpack,
    where,
)
from pinprick.engine.kernels.planes import CELL, plane
from pinprick.engine.kernels.thread_pool import ThreadPool

_CLIP = 4.0
"""Deviations that one pixel can count for in any average, so that targets hardly count as noise."""
_WEIGHT_RATE, _SENSOR_RATE, _VARIANCE_RATE = 0.08, 1 / 24, 1 / 60
_CHANCE_VARIANCE = 0.4
"""How far noise alone, or a passing target, raises a place's variance over its cell's."""
_OVERLAP = 0.85
"""Of a slow target's response with its own in the last frame. So much of it goes with the last frame's noise."""
_MEMORY_WEIGHT, _SENSOR_WEIGHT, _LAST_WEIGHT, _SPREAD, _DEVIATION, _OWED_X, _OWED_Y = range(7)
"""Planes of `_State.cells`. What is owed is the part of a pixel by which `variance_map` has not yet been moved."""


class _State(NamedTuple):
    scores: Floats  # Between the two passes, the error before scaling.
    past: Floats  # Packed: the error's running mean on the sensor, and what that left of the last frame's error.
    cells: Floats


class NormalisedResidual:
    def __init__(self, size: tuple[int, int], pool: ThreadPool) -> None:
        self._pool = pool
        self.scores = plane(size)
        self.variance_map = plane(size)
        """Each place's running variance, over that of the cells around it."""
        self._spare = plane(size)
        self._state = _State(self.scores, plane(size), aligned(7, *(side // CELL for side in self.scores.shape)))
        self.forget()

    @property
    def deviations(self) -> Floats:
        """The response that gives a score of 1, in each cell."""
        return self._state.cells[_DEVIATION]

    def unit_amplitude(self) -> float:
        """The response that gives a slow target a score of 1, in the typical cell."""
        cells = self._state.cells
        return typical(cells[_DEVIATION] / (1 - _OVERLAP * cells[_LAST_WEIGHT]))

    def forget(self) -> None:
        self.variance_map[:] = 1
        self._state.past[:] = self._state.cells[:] = 0

    def update(
        self, change: Floats, long_residual: Floats, power: Floats, least: float, flow: Floats, elapsed: int
    ) -> None:
        """`power` is that of `change` in each cell, and `least` the least deviation. `long_residual` may be empty."""
        cells = self._state.cells
        self._pool.run(_whiten, cells.shape[1], change, long_residual, median_of_nine(power), least, self._state)
        np.maximum(median_of_nine(cells[_SPREAD]), least, out=cells[_DEVIATION])
        self._pool.run(_scale, cells.shape[1], self._state, flow, elapsed, self.variance_map, self._spare)
        self.variance_map, self._spare = self._spare, self.variance_map


@stage
def _clipped(value: Lanes, most: float) -> Lanes:
    """NaN becomes 0."""
    return where(known(value), larger(smaller(value, most), -most), 0)


@stage
def _adapt(weights: Floats, row: int, column: int, products: Lanes, squares: Lanes, deviation: float) -> None:
    """A step of normalised least mean squares, for a weight from 0 to 1."""
    weight = weights[row, column] + _WEIGHT_RATE * total(products) / (total(squares) + deviation**2 + 1e-30)
    weights[row, column] = min(weight, 1.0) if weight > 0 else 0.0


@stage
def _whiten_cell(change: Floats, long_residual: Floats, row: int, column: int, deviation: float, state: _State) -> None:
    cells, most = state.cells, _CLIP * deviation
    by_memory, by_sensor = cells[_MEMORY_WEIGHT, row, column], cells[_SENSOR_WEIGHT, row, column]
    by_last = cells[_LAST_WEIGHT, row, column]
    sizes = count = hints = along_hint = means = along_mean = lasts = along_last = splat(0)
    for y in range(row * CELL, (row + 1) * CELL):
        place = y, column * CELL
        ahead = y * change.shape[1] + (column + 3) * CELL  # The hardware cannot follow this many rows at once.
        prefetch(change, ahead)
        prefetch(long_residual, ahead)
        prefetch(state.past, ahead)
        prefetch(state.scores, ahead)
        error, hint = load(change, place), splat(0)
        mean, last = unpack(load(state.past, place))
        if len(long_residual):
            # Where the two predictions differ by more than noise, the memory is out of date.
            hint = error - load(long_residual, place)
            hint = where(abs(hint) < 2 * deviation, hint, 0)
            error -= hint * by_memory
        next_mean = mean + _clipped(error - mean, most) * _SENSOR_RATE
        error -= mean * by_sensor
        store(state.past, place, pack(next_mean, _clipped(error, 2 * most)))
        error -= last * by_last  # Cameras filter their noise in time, and codecs hold it.
        store(state.scores, place, error)
        if y % 2:
            count += where(known(error), 1, 0)
            error = _clipped(error, most)
            sizes += error * error
            hints, along_hint = hints + hint * hint, along_hint + hint * error
            means, along_mean = means + mean * mean, along_mean + mean * error
            lasts, along_last = lasts + last * last, along_last + last * error
    cells[_SPREAD, row, column] = math.sqrt(total(sizes) / total(count)) if total(count) > CELL else deviation
    _adapt(cells[_MEMORY_WEIGHT], row, column, along_hint, hints, deviation)
    _adapt(cells[_SENSOR_WEIGHT], row, column, along_mean, means, deviation)
    _adapt(cells[_LAST_WEIGHT], row, column, along_last, lasts, deviation)


@kernel
def _whiten(
    start: int, stop: int, change: Floats, long_residual: Floats, power: Floats, least: float, state: _State
) -> None:
    for row in range(start, stop):
        for column in range(power.shape[1]):
            # Bright neighbours inflate the power, so it may only double the last frame's deviation.
            deviation, last = math.sqrt(power[row, column]), state.cells[_DEVIATION, row, column]
            deviation = min(deviation, 2 * last) if last > 0 else deviation
            _whiten_cell(change, long_residual, row, column, max(deviation, least), state)


@stage
def _whole_pixels(cells: Floats, owed: int, row: int, column: int, move: float) -> int:
    due = cells[owed, row, column] + move
    whole = np.rint(due) if abs(due) < 1e4 else 0.0
    cells[owed, row, column] = due - whole if abs(due) < 1e4 else 0.0
    return int(whole)


@kernel
def _scale(
    start: int, stop: int, state: _State, flow: Floats, elapsed: int, variance_map: Floats, next_variances: Floats
) -> None:
    """Divide by each place's deviation. Unknown places score 0."""
    scores = state.scores
    height, width = scores.shape
    for row in range(start, stop):
        for column in range(flow.shape[2]):
            dx = _whole_pixels(state.cells, _OWED_X, row, column, flow[0, row, column] * elapsed)
            dy = _whole_pixels(state.cells, _OWED_Y, row, column, flow[1, row, column] * elapsed)
            left, unit = min(max(column * CELL - dx, -CELL), width), 1 / state.cells[_DEVIATION, row, column]
            inside = abs(counting() + (left - (width - 1) / 2)) < width / 2
            for y in range(row * CELL, (row + 1) * CELL):
                place = y, column * CELL
                ahead = y * width + (column + 3) * CELL
                prefetch(variance_map, ahead)
                prefetch(next_variances, ahead)
                prefetch(scores, ahead)
                usual = where(inside, load(variance_map, min(max(y - dy, 0), height - 1) * width + left), 1)
                score = load(scores, place) * unit
                score = where(known(score), score, 0)
                store(next_variances, place, usual + (smaller(score * score, _CLIP**2) - usual) * _VARIANCE_RATE)
                if any_lane(usual > 1 + _CHANCE_VARIANCE):
                    score = score / root(larger(usual - _CHANCE_VARIANCE, 1))
                store(scores, place, score)
