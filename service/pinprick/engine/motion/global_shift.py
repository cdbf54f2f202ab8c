"""A second opinion on the pan, for scenes that are mostly smooth.

There the fine fit is held back by what stays on the sensor: fixed pattern, burnt-in text, a followed target. This
one looks at a blurred copy without points, and heeds only the tiles whose change a common shift explains.
"""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import load, load_first, put
from pinprick.engine.kernels.cells import median_of_nine
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, any_lane, counting, known, splat, total, where
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.coarse_shift import shrink

TILE = LANES // 2
"""Pixels of the small copy."""
_STEPS = 4
_TO_BEGIN, _TO_GO_ON = 2.5, 0.8
"""Votes that a pan needs, of at most 80 tiles."""
_CLEAR_TO_BEGIN, _CLEAR_IF_SURE = 3, 10
"""Tiles whose change it mostly explains. Flickering stripes, or another view, give a few by chance."""
_LEAST_SUPPORT = 1.5
"""Votes times the share of the change that the pan explains."""
_LEAST_SPREAD = 0.17
"""Of the voters' places, in frame widths. An object a third of the frame across has less."""
_LEAST_SHARE = 0.15
"""Of the structure that either moves with the pan or stays put."""
_XX, _XY, _YY, _ALONG_X, _ALONG_Y, _ERROR = range(6)
"""What `_measure` writes for a tile."""
_Taps = tuple[np.float32, ...]


def _clear(votes: Array) -> int:
    return int(np.count_nonzero(votes > 0.5))


class GlobalShift(NamedTuple):
    shift: Array  # (dx, dy) from a place in the new frame to the same scene in the last.
    cells: tuple[Array, Array]  # The row and column of the cell at each tile's middle.
    votes: Array

    def is_sure(self) -> bool:
        return _clear(self.votes) >= _CLEAR_IF_SURE

    def missed_by(self, field: Floats) -> bool:
        """Whether a field of shifts falls well short of it, in most of the places where it was seen.

        Where cloud drifts over still ground, the field falls short along the border between them alone.
        """
        length = float(np.hypot(*self.shift))
        short = self.shift @ field[:, *self.cells] / length < 0.85 * length - 0.05
        return bool(self.votes[short].sum() > 0.6 * self.votes.sum())


class GlobalShiftEstimator:
    def __init__(self, size: tuple[int, int]) -> None:
        self._factor = max(int(np.ceil(np.sqrt(size[0] * size[1] / (128 * 160)))), 2)
        self._shape = size[0] // self._factor, size[1] // self._factor
        tiles = np.indices([side // 2 // TILE for side in self._shape]).reshape(2, -1)
        self._places = (tiles + 0.5) * 2 * TILE * self._factor
        self._width = max(size)
        self._kept: tuple[int, Floats] | None = None

    def between(self, last: Floats, image: Floats, number: int, course: Array, panning: bool) -> GlobalShift | None:
        """The pan to the picture with this `number` from the one before, if there is one. `course` is a guess."""
        if self._places.shape[1] < 12:
            return None
        before = self._kept[1] if self._kept and self._kept[0] == number - 1 else self._small(last)
        self._kept = number, self._small(image)
        unit = 2 * self._factor
        starts = [course / unit, np.zeros(2)] if np.hypot(*course) > 0.5 else [np.zeros(2)]
        fits = [(start, *fit(before, self._kept[1], start)) for start in starts]
        shift, votes, share = max(fits, key=lambda found: found[1].sum())
        support = votes.sum()
        # A flock over still ground gives a few votes that explain little: the smaller the share, the more it takes.
        enough = support >= _TO_BEGIN and support * share >= _LEAST_SUPPORT
        begins = enough and share > _LEAST_SHARE and _clear(votes) >= _CLEAR_TO_BEGIN
        if not (support >= _TO_GO_ON if panning else begins):
            return None
        weights = votes / support
        spread = np.sqrt((self._places**2 @ weights - (self._places @ weights) ** 2).sum() + 1e-9)
        if spread < max(_LEAST_SPREAD * self._width, TILE * unit):
            return None
        rows, columns = self._places.astype(np.intp) // CELL
        return GlobalShift(shift * unit, (rows, columns), votes)

    def _small(self, image: Floats) -> Floats:
        half: Floats = np.zeros(self._shape, np.float32)
        shrink(image, self._factor, half)
        return _blur_and_halve(median_of_nine(half))  # The median takes out points, so that a flock is no pan.


@kernel
def _blur_and_halve(image: Floats) -> Floats:
    """By the taps 1, 1, 2, 2, 1, 1 on each axis. Edges repeat."""
    height, width = image.shape
    out, line = scratch(height // 2, width // 2), scratch(1, width + 4)
    for y in range(height // 2):
        line[:] = 0
        for i in range(-2, 4):
            row, tap = min(max(2 * y + i, 0), height - 1), np.float32(2 if 0 <= i <= 1 else 1)
            for x in range(width):
                line[0, x + 2] += tap * image[row, x]
        line[0, 0] = line[0, 1] = line[0, 2]
        line[0, width + 3] = line[0, width + 2] = line[0, width + 1]
        for x in range(width // 2):
            outer = line[0, 2 * x] + line[0, 2 * x + 1] + line[0, 2 * x + 4] + line[0, 2 * x + 5]
            out[y, x] = outer + 2 * (line[0, 2 * x + 2] + line[0, 2 * x + 3])
    return out


@stage
def _cubic(t: float) -> _Taps:
    """Catmull-Rom taps for the pixels at -1, 0, 1 and 2."""
    first, last = -t * (1 - t) ** 2 / 2, -t * t * (1 - t) / 2
    third = t * (1 + t * (4 - 3 * t)) / 2
    return np.float32(first), np.float32(1 - first - third - last), np.float32(third), np.float32(last)


@stage
def _moved(before: Floats, y: int, x: int, across: _Taps, down: _Taps) -> Lanes:
    """A vector under cubic taps, whose second ones lie at a place."""
    value = splat(0)
    for i in range(4):
        for j in range(4):
            value += load(before, (y - 1 + i, x - 1 + j)) * (down[i] * across[j])
    return value


@stage
def _compare(before: Floats, now: Floats, shift: Array, top: int, x: int, terms: Floats) -> None:
    """Down the columns of two tiles, sum the slopes of `now`, its difference from `before`, and their products."""
    (height, width), right, lower = now.shape, math.floor(shift[0]), math.floor(shift[1])
    across, down, columns = _cubic(shift[0] - right), _cubic(shift[1] - lower), counting() + x
    inside = (columns > max(-right, 0)) & (columns < width - max(2 + right, 1))
    count = sx = sy = se = xx = xy = yy = xe = ye = ee = splat(0)
    for y in range(max(max(top, 1), 1 - lower), min(min(top + TILE, height - 1), height - 2 - lower)):
        if not any_lane(inside):
            break
        gx, gy = (
            (load(now, (y, x + 1)) - load(now, (y, x - 1))) * 0.5,
            (load(now, (y + 1, x)) - load(now, (y - 1, x))) * 0.5,
        )
        error = load(now, (y, x)) - _moved(before, y + lower, x + right, across, down)
        usable = inside & known(gx + gy + error)
        gx, gy, error = where(usable, gx, 0), where(usable, gy, 0), where(usable, error, 0)
        count, sx, sy, se = count + where(usable, 1, 0), sx + gx, sy + gy, se + error
        xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
        xe, ye, ee = xe + gx * error, ye + gy * error, ee + error * error
    for i, term in enumerate((count, sx, sy, se, xx, xy, yy, xe, ye, ee)):
        put(terms, i, term)


@stage
def _of_a_tile(terms: Floats, term: int, half: int) -> float:
    return np.float64(total(load_first(terms, term * LANES + half * TILE, TILE)))


@kernel
def _measure(before: Floats, now: Floats, shift: Array, sums: Array) -> None:
    """Each tile's mean products of the slopes and of `now` less `before` at `shift`, about their means."""
    columns, terms = now.shape[1] // TILE, scratch(10, LANES)
    for tile in range(sums.shape[1]):
        half = tile % columns % 2
        if not half:
            _compare(before, now, shift, tile // columns * TILE, tile % columns * TILE, terms)
        count = _of_a_tile(terms, 0, half)
        share = 1 / count if count >= TILE**2 / 4 else 0.0
        x, y, error = _of_a_tile(terms, 1, half), _of_a_tile(terms, 2, half), _of_a_tile(terms, 3, half)
        for i, chance in enumerate((x * x, x * y, y * y, x * error, y * error, error * error)):
            sums[i, tile] = (_of_a_tile(terms, 4 + i, half) - chance * share) * share


@kernel
def _improve(sums: Array, still: Array, floor: float, shift: Array, gains: Array) -> float:
    """One Gauss-Newton step on `shift`. Writes the share of each tile's change that it explained before that.

    Returns the share of the structure along the shift that moves with it.
    """
    xx = xy = yy = along_x = along_y = moving = staying = 0.0
    dx, dy = shift[0], shift[1]
    for tile in range(len(gains)):
        error = sums[_ERROR, tile]
        gain = gains[tile] = (still[tile] - error) / (max(still[tile], error) + floor) if error > 0 else 0.0
        if dx or dy:
            weight = max(gain, 0.0) / (error + floor + 0.1 * still[tile])
        else:
            weight = (still[tile] / (still[tile] + 3 * floor)) ** 2 / (still[tile] + floor)
        xx, xy, yy = xx + weight * sums[_XX, tile], xy + weight * sums[_XY, tile], yy + weight * sums[_YY, tile]
        along_x, along_y = along_x + weight * sums[_ALONG_X, tile], along_y + weight * sums[_ALONG_Y, tile]
        along = dx * dx * sums[_XX, tile] + 2 * dx * dy * sums[_XY, tile] + dy * dy * sums[_YY, tile]
        structure = math.sqrt(abs(along))
        moving += max(gain, 0.0) ** 2 * structure
        staying += min(gain, 0.0) ** 2 * structure
    xx, yy = xx + 1e-3, yy + 1e-3
    shift[0] += min(max((yy * along_x - xy * along_y) / (xx * yy - xy * xy), -2.0), 2.0)
    shift[1] += min(max((xx * along_y - xy * along_x) / (xx * yy - xy * xy), -2.0), 2.0)
    return moving / (moving + staying + 1e-300)


def fit(before: Floats, now: Floats, shift: Array) -> tuple[Array, float]:
    """Refine `shift` in place. Returns each tile's vote for it, from 0 to 1, and `_improve`'s share."""
    sums = np.empty((6, (now.shape[0] // TILE) * (now.shape[1] // TILE)))
    _measure(before, now, np.zeros(2), sums)
    still, gains = sums[_ERROR].copy(), np.empty(sums.shape[1])
    # Compression can leave most tiles with no change at all.
    floor = np.sort(still)[len(still) // 4] + 0.003 * np.sort(sums[_XX] + sums[_YY])[len(still) // 2] + 1e-300
    for step in range(_STEPS):
        if step or shift.any():
            _measure(before, now, shift, sums)
        share = _improve(sums, still, floor, shift, gains)
    return np.maximum(gains, 0) ** 2, share
