"""From each cell's mismatch to a field of shifts: the camera's pan, zoom and roll, and local motion on top.

A field has shape (dx or dy, row, column) and leads from a cell of the current frame to the same scene in
another frame.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import (
    at,
    beside,
    get,
    load,
    load_first,
    put,
    slides,
    store,
    store_first,
)
from pinprick.engine.kernels.cells import mean, median_of_nine, typical_of_first
from pinprick.engine.kernels.compiler import kernel, routine, scratch, stage
from pinprick.engine.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    counting,
    larger,
    largest,
    root,
    rounded,
    smaller,
    splat,
    total,
    where,
)
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.gradients import XX, XY, YY
from pinprick.engine.motion.warp import ALONG_X, ALONG_Y, PIXELS, VARIANCE

ONLY = np.zeros(1, np.int64)
"""For `chain`, when there is one field."""
_STIFFNESS = 20.0
"""Evidence needed for local motion over one frame. A neighbourhood of pure noise musters about this much."""
STILLNESS = 0.02
"""Each cell's pull towards no motion, which keeps a featureless sky from wandering."""
_SLACK = 1.25
"""Central differences understate the slope of fine detail; this keeps a step from overshooting."""
_LONGEST_STEP = 1.5
"""Pixels over which a slope still says something."""


_ROUNDING = 3e-6
"""Of a cell's evidence, added to that in every direction. It keeps float32's error from steering along an edge."""
_XX, _XY, _YY, _ALONG_X, _ALONG_Y = range(5)
"""The terms of a cell's normal equations."""


@stage
def _term(evidence: Floats, term: int, y: int, x: int) -> int:
    """The flat index of a term. Each row of cells has one line for each, and zeros lie all round."""
    return (5 * (y + 1) + term) * evidence.shape[1] + LANES + x


@routine
def _evidence(texture: Floats, sums: Floats, shift: Floats) -> Floats:
    """Each cell's normal equations for its whole shift, in units of its own error."""
    rows, columns = shift.shape[1:]
    out, trace = scratch(5 * (rows + 2), (columns // LANES + 3) * LANES), scratch(rows, columns)
    for i in range(0, trace.size, LANES):
        left = trace.size - i
        both = load_first(texture, XX * trace.size + i, left) + load_first(texture, YY * trace.size + i, left)
        store_first(trace, i, left, both)
    # The cap stops a lone cell from leading; the floor, a cell that compression has made noiseless.
    cap, floor = median_of_nine(trace), max(max(0.25 * mean(sums[VARIANCE]), 1e-6 * mean(trace) / CELL**2), 1e-30)
    floor = min(floor, max(np.float64(typical_of_first(sums[VARIANCE], trace.size)), 0.1 * floor))
    for y in range(rows):
        for x in range(0, columns, LANES):
            left = columns - x
            pixels = load_first(sums, (PIXELS, y, x), left)
            weight = smaller(3 * load_first(cap, (y, x), left) / (load_first(trace, (y, x), left) + 1e-30), 1)
            weight = where(pixels < CELL**2 / 4, 0, weight / (load_first(sums, (VARIANCE, y, x), left) + floor))
            scale = weight * _SLACK * (0.5 + pixels * (0.5 / CELL**2))
            xx, yy = load_first(texture, (XX, y, x), left) * scale, load_first(texture, (YY, y, x), left) * scale
            xy, least = load_first(texture, (XY, y, x), left) * scale, (xx + yy) * _ROUNDING
            xx, yy = xx + least, yy + least
            dx, dy = load_first(shift, (0, y, x), left), load_first(shift, (1, y, x), left)
            along_x, along_y = load_first(sums, (ALONG_X, y, x), left), load_first(sums, (ALONG_Y, y, x), left)
            store(out, _term(out, _XX, y, x), xx)
            store(out, _term(out, _XY, y, x), xy)
            store(out, _term(out, _YY, y, x), yy)
            store(out, _term(out, _ALONG_X, y, x), xx * dx + xy * dy + weight * along_x)
            store(out, _term(out, _ALONG_Y, y, x), xy * dx + yy * dy + weight * along_y)
    return out


@stage
def _terms(evidence: Floats, y: int, x: int) -> tuple[Lanes, ...]:
    first, pitch = _term(evidence, 0, y, x), evidence.shape[1]
    tensor = load(evidence, first), load(evidence, first + pitch), load(evidence, first + 2 * pitch)
    return (*tensor, load(evidence, first + 3 * pitch), load(evidence, first + 4 * pitch))


@stage
def _from_centre(y: int, x: int, rows: int, columns: int) -> tuple[Lanes, Lanes]:
    """Of a run of cells, in half the longer side."""
    unit = 2 / max(rows, columns)
    return (counting() + (x - (columns - 1) / 2)) * unit, splat((y - (rows - 1) / 2) * unit)


@stage
def _eliminate(system: Array) -> None:
    """Solve a positive definite system in place; its last column becomes the answer."""
    for i in range(len(system)):
        for j in range(len(system), i - 1, -1):
            system[i, j] /= system[i, i]
        for row in range(len(system)):
            if row != i:
                for j in range(len(system), i - 1, -1):
                    system[row, j] -= system[row, i] * system[i, j]


@routine
def _camera(evidence: Floats, rows: int, columns: int, stillness: float, stiffness: float) -> tuple[float, ...]:
    """The pan on each axis, zoom and roll that best fit all cells."""
    system, sums = np.zeros((4, 5)), scratch(20, LANES)
    for y in range(rows):
        for x in range(0, columns, LANES):
            (xx, xy, yy, bx, by), (u, v) = _terms(evidence, y, x), _from_centre(y, x, rows, columns)
            pull = where(counting() < columns - x, stillness, 0)
            xx, yy = xx + pull, yy + pull
            zx, zy, rx, ry = xx * u + xy * v, xy * u + yy * v, xy * u - xx * v, yy * u - xy * v
            _add_row(sums, 0, (xx, xy, zx, rx, bx))
            _add_row(sums, 1, (xy, yy, zy, ry, by))
            _add_row(sums, 2, (zx, zy, zx * u + zy * v, rx * u + ry * v, bx * u + by * v))
            _add_row(sums, 3, (rx, ry, rx * u + ry * v, ry * u - rx * v, by * u - bx * v))
    for i in range(20):
        system[i // 5, i % 5] = total(get(sums, i))
    system[2, 2] += stiffness
    system[3, 3] += stiffness
    _eliminate(system)
    return system[0, 4], system[1, 4], system[2, 4], system[3, 4]


@stage
def _add_row(sums: Floats, row: int, values: tuple[Lanes, ...]) -> None:
    for i in range(5):
        put(sums, 5 * row + i, get(sums, 5 * row + i) + values[i])


@stage
def _camera_at(camera: tuple[float, ...], y: int, x: int, rows: int, columns: int) -> tuple[Lanes, Lanes]:
    (pan_x, pan_y, zoom, roll), (u, v) = camera, _from_centre(y, x, rows, columns)
    return pan_x + zoom * u - roll * v, pan_y + zoom * v + roll * u


@stage
def _pooled(evidence: Floats, term: int, y: int, x: int) -> Lanes:
    """The sum over each cell and its neighbours, weighted 1/4, 1, 1/4 on each axis."""
    pooled = splat(0)
    for row in range(y - 1, y + 2):
        place = _term(evidence, term, row, x)
        left, right = beside(evidence, place)
        along = load(evidence, place) + (left + right) * 0.25
        pooled += along * (1.0 if row == y else 0.25)
    return pooled


@kernel
def improve(texture: Floats, sums: Floats, frames: float, shift: Floats, stillness: float) -> float:
    """One Gauss-Newton step on the `shift` to a frame `frames` away, in place. Returns the mean step."""
    rows, columns = shift.shape[1:]
    evidence, stiffness, moved = _evidence(texture, sums, shift), _STIFFNESS / frames, splat(0)
    camera = _camera(evidence, rows, columns, stillness / frames, stiffness)
    for y in range(rows):
        for x in range(0, columns, LANES):
            (xx, xy, yy, bx, by), (dx, dy) = _terms(evidence, y, x), _camera_at(camera, y, x, rows, columns)
            store(evidence, _term(evidence, _ALONG_X, y, x), bx - xx * dx - xy * dy)
            store(evidence, _term(evidence, _ALONG_Y, y, x), by - xy * dx - yy * dy)
    for y in range(rows):
        for x in range(0, columns, LANES):
            xx, yy = _pooled(evidence, _XX, y, x) + stiffness, _pooled(evidence, _YY, y, x) + stiffness
            xy, bx, by = (
                _pooled(evidence, _XY, y, x),
                _pooled(evidence, _ALONG_X, y, x),
                _pooled(evidence, _ALONG_Y, y, x),
            )
            lean, left = xy / xx, columns - x
            local_y = (by - lean * bx) / (yy - lean * xy)
            old_x, old_y = load_first(shift, (0, y, x), left), load_first(shift, (1, y, x), left)
            dx, dy = _camera_at(camera, y, x, rows, columns)
            dx, dy = dx + bx / xx - lean * local_y - old_x, dy + local_y - old_y
            length = where(counting() < left, root(dx * dx + dy * dy), np.inf)
            sound, scale = length < np.inf, smaller(_LONGEST_STEP / length, 1)
            store_first(shift, (0, y, x), left, old_x + where(sound, dx * scale, 0))
            store_first(shift, (1, y, x), left, old_y + where(sound, dy * scale, 0))
            moved += where(sound, length * scale, 0)
    return total(moved) / (rows * columns)


@stage
def _whole_cells(move: Lanes, place: Lanes, last: int) -> tuple[Lanes, Lanes]:
    """How many cells on a shift leads, and the fraction of a cell beyond that. It stops at the grid's edge."""
    cells = smaller(larger(move * (1 / CELL), place * -1), last - place)
    whole = rounded(cells)
    whole = where(whole > cells, whole - 1, whole)
    return whole, cells - whole


@kernel
def chain(step: Floats, fields: Floats, chosen: Array) -> None:
    """Make each of the `chosen` fields go by `step` to the frame that it led from, and on as before. In place.

    Neighbouring cells nearly always land the same number of cells away, so they are interpolated together.
    """
    rows, columns = step.shape[1:]
    size = rows * columns
    room = size + columns + 3 * LANES  # Lanes that are not wanted, or have no weight, read past either end.
    old = scratch(2 * len(chosen), room)
    for plane in range(len(old)):
        for i in range(0, size, LANES):
            store(
                old,
                (plane, LANES + i),
                load_first(fields, (2 * at(chosen, plane // 2) + plane % 2) * size + i, size - i),
            )
    for y in range(rows):
        for x in range(0, columns, LANES):
            across, right = _whole_cells(load_first(step, (0, y, x), columns - x), counting() + x, columns - 1)
            down, lower = _whole_cells(load_first(step, (1, y, x), columns - x), splat(y), rows - 1)
            keys = where(counting() < columns - x, down * columns + across, -np.inf)
            while any_lane(keys > -np.inf):
                key = largest(keys)
                waiting, first = keys < key, LANES + y * columns + x + int(key)
                for plane in range(len(old)):
                    top, bottom = slides(old, (plane, first)), slides(old, (plane, first + columns))
                    upper = top[0] + right * (top[1] - top[0])
                    value = upper + lower * (bottom[0] + right * (bottom[1] - bottom[0]) - upper)
                    place = at(chosen, plane // 2), plane % 2, y, x
                    value += load_first(step, (plane % 2, y, x), columns - x)
                    store_first(
                        fields, place, columns - x, where(waiting, load_first(fields, place, columns - x), value)
                    )
                keys = where(waiting, keys, -np.inf)


def at_pixels(field: Floats, height: int, width: int) -> Floats:
    """A field at every pixel, shape (height, width, 2), interpolated between the cells' centres."""
    lines = _between_cells(field.transpose(2, 1, 0), width)
    return _between_cells(np.ascontiguousarray(lines.swapaxes(0, 1)), height)


def _between_cells(grid: Floats, pixels: int) -> Floats:
    """Along the first of three axes. Edges repeat."""
    padded = np.concatenate([grid[:1], grid, grid[-1:]])
    shares = (np.arange(CELL, dtype=np.float32) + 0.5)[:, None, None] / CELL
    values = np.diff(padded, axis=0)[:, None] * shares
    values += padded[:-1, None]
    return values.reshape(-1, *grid.shape[1:])[CELL // 2 : CELL // 2 + pixels]
