"""A block's velocity from the peak of its correlation at one frame's lag (Eq. 23, 24).

With the pair that wraps round the window this is the paper's 3-D autocorrelation; with one pair of
frames it is the 2-D filters' cross-correlation. DC is left out: it is the same at every velocity, and in
float32 it would swamp the rest.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, get, prefetch, put
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.lanes import LANES, Lanes, known, larger, splat, where


@stage
def fetch_next(tile: Floats, first: int, count: int) -> None:
    """Ask for some rows of the tile after this one in the ring, which is larger than the caches."""
    for row in range(first, first + count):
        prefetch(tile, (len(tile) + row) * LANES)


@stage
def cross_spectrum(spectra: Floats, bins: Array, pairs: Array, count: int, out: Floats) -> None:
    """The sum of Z_later conj(Z_earlier) over `count` pairs, each the frames' first rows in `spectra`."""
    put(out, 0, 0)
    for k in range(len(bins)):
        re, im = at(bins, 4 * k), at(bins, 4 * k + 1)
        rr = ii = ir = ri = splat(0)
        for pair in range(count):
            earlier, later = at(pairs, 2 * pair), at(pairs, 2 * pair + 1)
            a, b = get(spectra, earlier + re), get(spectra, earlier + im)
            c, d = get(spectra, later + re), get(spectra, later + im)
            rr += c * a
            ii += d * b
            ir += d * a
            ri += c * b
        put(out, re, rr + ii)
        put(out, im, ir - ri)


@stage
def _halves(values: Floats, first: int, step: int, width: int, lags: Floats, lag: int) -> tuple[Lanes, Lanes]:
    """One axis's cosine and sine terms at a lag. Their sum is the value there, and their difference at minus it."""
    even, odd = get(values, first), splat(-0.0)
    for k in range(1, width, 2):
        even += get(values, first + k * step) * at(lags, lag * width + k)
        odd += get(values, first + (k + 1) * step) * at(lags, lag * width + k + 1)
    return even, odd


@stage
def peak(spectrum: Floats, width: int, lags: Floats, steps: int, rows: Floats, tile: Floats) -> tuple[Lanes, Lanes]:
    """Column and row of the correlation's maximum, in steps from the centre, which wins ties. NaN gives NaN.

    `spectrum` is unfolded, and `lags[l]` holds the basis at lag l, over its constant term. The surface is never
    stored: each row's maximum picks the best row, and only that one is searched for its column. The memory is idle
    meanwhile, so the first two thirds of what follows `tile` are fetched.
    """
    for x in range(width):
        for lag in range(steps + 1):
            even, odd = _halves(spectrum, x, width, width, lags, lag)
            put(rows, (steps + lag) * width + x, even + odd)
            put(rows, (steps - lag) * width + x, even - odd)
    chosen, best, row = (2 * steps + 1) * width, splat(-np.inf), splat(np.nan)
    share = 2 * len(tile) // 3 // (2 * steps + 1) + 1
    for turn in range(2 * steps + 1):
        fetch_next(tile, turn * share, share)
        y = turn + steps if turn <= steps else turn - steps - 1
        top = _halves(rows, y * width, 1, width, lags, 0)[0]
        for lag in range(1, steps + 1):
            even, odd = _halves(rows, y * width, 1, width, lags, lag)
            top = larger(top, even + abs(odd))
        best, row = larger(top, best), where(top > best, y - steps, row)
    # Lane by lane, because the masked stores of a vector form are very slow on AMD.
    put(rows, chosen + width, where(known(row), row + steps, 0))
    for lane in range(LANES):
        first = int(rows[chosen + width, lane]) * width * LANES + lane
        for x in range(width):
            rows[chosen + x, lane] = at(rows, first + x * LANES)
    best, column = _halves(rows, chosen, 1, width, lags, 0)[0], row * 0
    for lag in range(1, steps + 1):
        even, odd = _halves(rows, chosen, 1, width, lags, lag)
        top = even + abs(odd)
        column = where(top > best, where(odd > 0, lag, -lag), column)
        best = larger(top, best)
    return column, row


@stage
def _height(rows: Floats, lane: int, y: int, x: int, width: int, lags: Floats) -> float:
    value = 0.0
    for k in range(width):
        value += rows[y * width + k, lane] * lags[abs(x), k] * (-1 if x < 0 and k > 0 and k % 2 == 0 else 1)
    return value


@stage
def refine(rows: Floats, width: int, lags: Floats, steps: int, place: Floats) -> None:
    """Move each lane's (column, row) in `place` to the top of the quadratic through its 3x3 neighbours.

    `rows` is as `peak` left it.
    """
    for lane in range(LANES):
        if not (abs(place[0, lane]) < steps and abs(place[1, lane]) < steps):
            continue
        x, y = int(place[0, lane]), int(place[1, lane]) + steps
        centre = _height(rows, lane, y, x, width, lags)
        gx = gy = xy = 0.0
        xx = yy = 2 * centre
        for side in (-1, 1):
            across, down = _height(rows, lane, y, x + side, width, lags), _height(rows, lane, y + side, x, width, lags)
            gx, gy, xx, yy = gx + side * across / 2, gy + side * down / 2, xx - across, yy - down
            for other in (-1, 1):
                xy -= side * other * _height(rows, lane, y + other, x + side, width, lags) / 4
        determinant = xx * yy - xy * xy
        if determinant > 0:
            place[0, lane] += min(max((yy * gx - xy * gy) / determinant, -1.0), 1.0)
            place[1, lane] += min(max((xx * gy - xy * gx) / determinant, -1.0), 1.0)
