"""The slow background: what the scene's contrast has been over hundreds of frames, in one plane.

A target that creeps, or only grows, is part of the last 28 frames and so of the filter's prediction. It is no
part of this. The plane is resampled only when it is renewed, or hundreds of resamplings would blur it.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import get, load, prefetch, store
from pinprick.engine.kernels.cells import median_of_nine, typical
from pinprick.engine.kernels.compiler import aligned, kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, known, larger, smaller, splat, total, where
from pinprick.engine.kernels.matched_filter import summarise
from pinprick.engine.kernels.planes import CELL, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.optical_flow import ONLY, chain
from pinprick.engine.motion.warp import WORK_ROWS, copy_cell, interpolators, warp_cell

FRAMES = 320
_RENEW_EVERY = 8
_STILL = 0.02
"""Pixels a frame. Slower motion is mostly the estimate's own noise, and is left to the fit at each renewal."""
_LEAST_SHIFT = 0.005
"""Pixels. A cell that has moved less is not resampled."""
_MARGIN = 4
"""Pixels along the edge, where the matched filter sees less than the scene. They would be carried inwards."""
_PLAINLY = 0.25
"""With no memory yet, the one that is nearer zero is believed only if it is under this share of their difference."""
_GONE, _GONE_RATE = 0.25, 0.2
"""What has under this share of its remembered contrast has gone, and so much of it is forgotten at each renewal."""
_CARRIED = 10
"""Pixels."""
_TABLE = interpolators(0.22, 0.5)
"""For the matched filter's narrower band. The usual taps ripple, and repeated use would multiply that."""
_ALONG_X, _ALONG_Y, _WEIGHT_X, _WEIGHT_Y, _GAIN = range(5)


class SlowBackground:
    def __init__(self, size: tuple[int, int], pool: ThreadPool) -> None:
        self._size = size
        self._pool = pool
        self._kept = plane(size)
        self.long_residual = plane(size)
        """The frame's contrast less the remembered one."""
        self._grid = self._kept.shape[0] // CELL, self._kept.shape[1] // CELL
        self.forget()

    def forget(self) -> None:
        self._frames = 0
        self._kept[:] = np.nan
        self._shift = np.zeros((2, *self._grid), np.float32)
        self._photometry = np.array([1, 0], np.float32)

    def erase_around(self, pixels: Array) -> None:
        """Those flat indices were bad, and the scene has carried what they showed some way since."""
        for y, x in zip(*np.unravel_index(pixels, self._size), strict=True):
            self._kept[max(y - _CARRIED, 0) : y + _CARRIED + 1, max(x - _CARRIED, 0) : x + _CARRIED + 1] = np.nan

    def subtract(self, contrast: Floats, flow: Floats, elapsed: int, gain: float, summary: Floats) -> None:
        """Fill `long_residual`, and its `summary`."""
        if _moves(flow):
            chain(flow * np.float32(-elapsed), self._shift[None], ONLY)
        self._photometry[0] *= gain
        arguments = contrast, self._kept, self._size, self._shift, self._photometry, self.long_residual, summary
        self._pool.run(_subtract, self._grid[0], *arguments)

    def learn(self, contrast: Floats, change: Floats, power: Floats, noise: float) -> None:
        """Take in that frame. `power` is that of its long-term residual in each cell, and `noise` a deviation."""
        self._frames += 1
        if self._frames % _RENEW_EVERY:
            return
        rate, fit = _RENEW_EVERY / min(self._frames, FRAMES), aligned(5, *self._grid)
        deviations = np.sqrt(np.maximum(median_of_nine(power), noise**2))
        _renew(contrast, change, self.long_residual, rate, deviations, self._kept, fit)
        height, width = self._size
        self._kept[:_MARGIN] = self._kept[height - _MARGIN :] = np.nan
        self._kept[:, :_MARGIN] = self._kept[:, width - _MARGIN :] = np.nan
        # One shift for the whole frame. Shifts of single cells add up their errors, and tear the memory apart.
        sums = fit[:_GAIN].sum((1, 2), keepdims=True)
        self._shift[:] = 1.5 * sums[:_WEIGHT_X] / (sums[_WEIGHT_X:] + 1)
        gains = fit[_GAIN][np.isfinite(fit[_GAIN])]
        self._photometry[0] = 1 + typical(gains[None]) if len(gains) >= 8 else 1


def _moves(flow: Floats) -> bool:
    return max(typical(np.abs(flow[0])), typical(np.abs(flow[1]))) > _STILL


@kernel
def _subtract(
    start: int,
    stop: int,
    contrast: Floats,
    kept: Floats,
    size: tuple[int, int],
    shift: Floats,
    photometry: Floats,
    long_residual: Floats,
    summary: Floats,
) -> None:
    work, warped = scratch(WORK_ROWS, LANES), scratch(CELL, LANES)
    for row in range(start, stop):
        for column in range(summary.shape[2]):
            dx, dy = shift[0, row, column], shift[1, row, column]
            if abs(dx) + abs(dy) < _LEAST_SHIFT:
                copy_cell(kept, row, column, photometry, warped, 0)
            else:
                warp_cell(
                    kept, size[0], size[1], row * CELL + dy, column * CELL + dx, photometry, _TABLE, work, warped, 0
                )
            for line in range(CELL):
                place = (row * CELL + line) * contrast.shape[1] + column * CELL
                prefetch(contrast, place + 4 * CELL)
                prefetch(long_residual, place + 4 * CELL)
                store(long_residual, place, load(contrast, place) - get(warped, line))
        summarise(long_residual, row, summary)


@stage
def _fit_cell(contrast: Floats, long_residual: Floats, row: int, column: int, deviation: float, fit: Floats) -> bool:
    """A cell's evidence of a small shift, and its gain if it has the structure to tell.

    Returns whether it has under half of its remembered power. A target's rim can cancel a pixel, but not a cell.
    """
    xx = yy = along_x = along_y = held = along_held = news = splat(0)
    for y in range(max(row * CELL, 1), min((row + 1) * CELL, len(contrast) - 1), 2):
        x = column * CELL
        dx = load(contrast, (y, x + 1)) - load(contrast, (y, x - 1))
        dy = load(contrast, (y + 1, x)) - load(contrast, (y - 1, x))
        new = load(long_residual, (y, x))
        usable = known(dx + dy + new)
        old = where(usable, load(contrast, (y, x)) - new, 0)
        dx, dy, new = where(usable, dx, 0), where(usable, dy, 0), where(usable, new, 0)
        xx, yy, held = xx + dx * dx, yy + dy * dy, held + old * old
        along_x, along_y, along_held = along_x + dx * new, along_y + dy * new, along_held + old * new
        news += new * new
    noise = CELL**2 / 2 * deviation**2
    trust = 1 / (max(total(news), noise) + 1e-30)  # So a cell that holds a target counts for little.
    fit[_ALONG_X, row, column], fit[_ALONG_Y, row, column] = trust * total(along_x), trust * total(along_y)
    fit[_WEIGHT_X, row, column], fit[_WEIGHT_Y, row, column] = trust * total(xx), trust * total(yy)
    fit[_GAIN, row, column] = total(along_held) / total(held) if total(held) > 2 * noise else np.nan
    return 2 * total(along_held) + total(news) < -total(held) / 2


@kernel
def _renew(
    contrast: Floats, change: Floats, long_residual: Floats, rate: float, deviations: Floats, kept: Floats, fit: Floats
) -> None:
    """Bring the memory onto this frame, and move it towards the filter's prediction, which holds no fast target."""
    for row in range(len(deviations)):
        for column in range(deviations.shape[1]):
            usual = 3 * deviations[row, column]
            has_faded = _fit_cell(contrast, long_residual, row, column, deviations[row, column], fit)
            leaving = max(rate, _GONE_RATE) if has_faded else rate
            for y in range(row * CELL, (row + 1) * CELL):
                place = y, column * CELL
                value, error = load(contrast, place), load(change, place)
                update = value - error + larger(smaller(error, usual), -usual) * 0.3
                old = value - load(long_residual, place)
                # Where frame and prediction disagree, either may hold a target. The one nearer the memory does not.
                expected = where(known(old), old, 0)
                nearer = where(abs(value - expected) < abs(update - expected), value, update)
                nearer = where(known(old), nearer, where(abs(nearer) < abs(error) * _PLAINLY, nearer, np.nan))
                update = where(abs(error) > 2 * usual, nearer, update)
                # What is new enters slowly. What has gone leaves soon, or it would hide the next thing to come there.
                most = abs(old) + usual
                pace = where(abs(old) * _GONE > abs(update) + usual / 3, leaving, rate)
                new = old + larger(smaller(update - old, most), most * -1) * pace
                store(kept, place, where(known(old + update), new, update))
