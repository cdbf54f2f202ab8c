"""A block's velocity from the peak of its correlation at one frame's lag (Eq. 23, 24).

With the pair that wraps round the window this is the paper's 3-D autocorrelation; with one pair of
frames it is the 2-D filters' cross-correlation. DC is left out: it is the same at every velocity, and in
float32 it would swamp the rest.
"""

from pinprick.kernels.compiler import Array, Floats, stage
from pinprick.kernels.lanes import LANES, Lanes, at, get, put, splat, where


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
def peak(surface: Floats, count: int) -> tuple[Lanes, Lanes]:
    """Column and row of the maximum of a `count` by `count` surface. The centre wins ties; NaN gives NaN."""
    best = get(surface, count * count // 2)
    column = row = best * 0 + count // 2
    for y in range(count):
        row_best, row_column = get(surface, y * count), splat(0)
        for x in range(1, count):
            value = get(surface, y * count + x)
            better = value > row_best
            row_best, row_column = where(better, value, row_best), where(better, x, row_column)
        better = row_best > best
        best, column, row = (
            where(better, row_best, best),
            where(better, row_column, column),
            where(better, y, row),
        )
    return column, row


@stage
def refine(surface: Floats, count: int, place: Floats) -> None:
    """Move each lane's (column, row) in `place` to the top of the quadratic through its 3x3 neighbours."""
    for lane in range(LANES):
        if not (0 < place[0, lane] < count - 1 and 0 < place[1, lane] < count - 1):
            continue
        i = int(place[1, lane]) * count + int(place[0, lane])
        r = surface[:, lane]
        gx, gy = (r[i + 1] - r[i - 1]) / 2, (r[i + count] - r[i - count]) / 2
        xx, yy = 2 * r[i] - r[i + 1] - r[i - 1], 2 * r[i] - r[i + count] - r[i - count]
        xy = (r[i + count - 1] + r[i - count + 1] - r[i + count + 1] - r[i - count - 1]) / 4
        determinant = xx * yy - xy * xy
        if determinant > 0:
            place[0, lane] += min(max((yy * gx - xy * gy) / determinant, -1.0), 1.0)
            place[1, lane] += min(max((xx * gy - xy * gx) / determinant, -1.0), 1.0)
