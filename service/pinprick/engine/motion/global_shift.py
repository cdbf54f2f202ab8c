"""A second opinion on the pan, for scenes that are mostly smooth.

There the fine fit is held back by what stays on the sensor: fixed pattern, burnt-in text, a followed target. This
one looks at a blurred copy without points, and heeds only the tiles whose change a common shift explains.
"""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.cells import median_of_nine
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.coarse_shift import shrink

TILE = 8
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
"""What `_compare` writes for a tile."""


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
def _cubic(t: float) -> tuple[np.float32, ...]:
    """Catmull-Rom taps for the pixels at -1, 0, 1 and 2."""
    first, last = -t * (1 - t) ** 2 / 2, -t * t * (1 - t) / 2
    third = t * (1 + t * (4 - 3 * t)) / 2
    return np.float32(first), np.float32(1 - first - third - last), np.float32(third), np.float32(last)


@stage
def _difference(before: Floats, now: Floats, shift: Array, line: Floats, out: Floats) -> None:
    """`now` less `before` at `shift`. Zero where that is unknown."""
    height, width = now.shape
    left, top = int(np.floor(shift[0])), int(np.floor(shift[1]))
    across, down = _cubic(shift[0] - left), _cubic(shift[1] - top)
    first, last = max(1 - left, 0), min(width - 2 - left, width)
    for y in range(height):
        for x in range(width):
            out[y, x] = np.nan
        if not 1 <= y + top < height - 2:
            continue
        a, b, c, d = before[y + top - 1], before[y + top], before[y + top + 1], before[y + top + 2]
        for x in range(width):
            line[0, x] = down[0] * a[x] + down[1] * b[x] + down[2] * c[x] + down[3] * d[x]
        moved, seen, to = line[0, first + left - 1 :], now[y, first:], out[y, first:]
        for x in range(last - first):
            value = across[0] * moved[x] + across[1] * moved[x + 1] + across[2] * moved[x + 2]
            to[x] = seen[x] - value - across[3] * moved[x + 3]


@stage
def _compare(now: Floats, difference: Floats, sums: Array) -> None:
    """Each tile's sums of products of the slopes and the difference, about their means."""
    height, width = now.shape
    for tile in range(sums.shape[1]):
        top, left = tile // (width // TILE) * TILE, tile % (width // TILE) * TILE
        count = sx = sy = se = xx = xy = yy = xe = ye = ee = 0.0
        for y in range(max(top, 1), min(top + TILE, height - 1)):
            for x in range(max(left, 1), min(left + TILE, width - 1)):
                gx, gy, e = (
                    (now[y, x + 1] - now[y, x - 1]) * 0.5,
                    (now[y + 1, x] - now[y - 1, x]) * 0.5,
                    difference[y, x],
                )
                if np.isfinite(gx + gy + e):
                    count, sx, sy, se = count + 1, sx + gx, sy + gy, se + e
                    xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
                    xe, ye, ee = xe + gx * e, ye + gy * e, ee + np.float64(e) * e
        share = 1 / count if count >= TILE**2 / 4 else 0.0
        sums[_XX, tile], sums[_YY, tile] = (xx - sx * sx * share) * share, (yy - sy * sy * share) * share
        sums[_XY, tile], sums[_ERROR, tile] = (xy - sx * sy * share) * share, (ee - se * se * share) * share
        sums[_ALONG_X, tile], sums[_ALONG_Y, tile] = (xe - sx * se * share) * share, (ye - sy * se * share) * share


@kernel
def _measure(before: Floats, now: Floats, shift: Array) -> Array:
    height, width = now.shape
    difference, sums = scratch(height, width), np.empty((6, (height // TILE) * (width // TILE)))
    _difference(before, now, shift, scratch(1, width), difference)
    _compare(now, difference, sums)
    return sums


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
        structure = np.sqrt(abs(dx * dx * sums[_XX, tile] + 2 * dx * dy * sums[_XY, tile] + dy * dy * sums[_YY, tile]))
        moving += max(gain, 0.0) ** 2 * structure
        staying += min(gain, 0.0) ** 2 * structure
    xx, yy = xx + 1e-3, yy + 1e-3
    shift[0] += min(max((yy * along_x - xy * along_y) / (xx * yy - xy * xy), -2.0), 2.0)
    shift[1] += min(max((xx * along_y - xy * along_x) / (xx * yy - xy * xy), -2.0), 2.0)
    return moving / (moving + staying + 1e-300)


def fit(before: Floats, now: Floats, shift: Array) -> tuple[Array, float]:
    """Refine `shift` in place. Returns each tile's vote for it, from 0 to 1, and `_improve`'s share."""
    sums = _measure(before, now, np.zeros(2))
    still, gains = sums[_ERROR], np.empty(sums.shape[1])
    # Compression can leave most tiles with no change at all.
    floor = np.sort(still)[len(still) // 4] + 0.003 * np.sort(sums[_XX] + sums[_YY])[len(still) // 2] + 1e-300
    for _ in range(_STEPS):
        share = _improve(_measure(before, now, shift) if shift.any() else sums, still, floor, shift, gains)
    return np.maximum(gains, 0) ** 2, share
