"""The blob that a peak belongs to in one picture, found by region growing."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, load
from pinprick.engine.kernels.compiler import kernel, large_stage, routine, scratch, stage
from pinprick.engine.kernels.lanes import LANES, known, larger, largest, splat, total, where
from pinprick.engine.kernels.records import Record

RING = LANES
"""Samples."""
_SPOKES = np.exp(2j * np.pi * (np.arange(RING) + 0.25) / RING)
_RADII = (5.0, 12.0, 27.0, 60.0)
"""Of the rings that are tried in turn as the background."""
_LEVEL = 0.4
"""A blob's outline, as a share of its contrast."""
_STEEP, _STEEP_ROUND_A_POINT = 0.05, 0.17
"""The least mean fall across a wide blob's outline, as a share of its contrast a pixel. A cloud's is gentler."""
_POINTED, SURELY_POINTED = 0.45, 0.7
"""A smooth dome has less `pointedness`."""
_HALO_DEPTH = 0.04
"""The least, as a share of its point's height."""
_CHANGE, STIRRING = 0.15, 0.3
"""A moving blob's outline changes by so much of its contrast, along so much of its length."""
SMOOTH = 0.12
"""The roughness of a ring that lies clear of its blob, on plain sky."""
_POINT_AREA = 20
_MOST_PIXELS, _BUDGET, _BUDGET_OF_POINTS = 12000, 8000, 2000
"""Of one blob, and of all that are followed at once, after which only small ones are. A point seldom has a wide one."""
_SIDES = (0, 1), (1, 0), (0, -1), (-1, 0)
_ROW = 2**20
"""More than any frame's width."""
BLOB = np.dtype(
    [
        ("centre", np.complex128),
        ("reach", np.complex128),  # Half of its width and height.
        ("size", np.float64),  # The greater of those, whole.
        ("contrast", np.float64),
        ("area", np.int64),
        ("closed", np.bool_),  # Otherwise it runs on, like a twig, and is described as far as it was followed.
        ("steepness", np.float64),
        ("stir", np.float64),  # The share of its outline at which the picture has changed.
        ("changed", np.float64),  # Likewise of its pixels, by most of their height.
        ("roughness", np.float64),  # Of the ring round it, as a share of its contrast.
    ]
)


class Images(NamedTuple):
    """Its planes may be larger than its size."""

    image: Floats
    error: Floats  # The prediction error in which targets were sought.
    size: tuple[int, int]
    noise: float  # About a pixel's.
    gain: float  # The matched filter's response to a point of height 1.


class Planes(NamedTuple):
    """As the kernels hand a picture on, for a target of one sign."""

    image: Floats
    error: Floats
    height: int
    width: int
    sign: int
    ring: Floats  # Scratch, of one vector.


class BlobFinder:
    def __init__(self, size: tuple[int, int]) -> None:
        self._marks = np.zeros(size[0] * size[1], np.uint8)  # All zero between uses.
        self._queue = np.zeros(_MOST_PIXELS + 8, np.int64)

    def at(self, images: Images, positions: Array, least: Array, moving: Array) -> Array:
        """An array of `BLOB`. `least` is the least contrast that counts at each place, and negative for a dark one.

        Where it is 0 no blob is sought, and the row is all zeros.
        """
        blobs = np.zeros(len(positions) + 1, BLOB)  # The last is for trials.
        _find_blobs(images, np.ascontiguousarray(positions), least, moving, self._marks, self._queue, blobs)
        return blobs[:-1]


@routine
def planes_of(images: Images, amplitude: float, ring: Floats) -> Planes:
    return Planes(images.image, images.error, images.size[0], images.size[1], 1 if amplitude > 0 else -1, ring)


@stage
def pixel(plane: Floats, planes: Planes, spot: complex) -> float:
    """The nearest, times the target's sign. NaN outside the frame."""
    inside = -0.5 < spot.real < planes.width - 0.5 and -0.5 < spot.imag < planes.height - 0.5
    return planes.sign * np.float64(plane[int(spot.imag + 0.5), int(spot.real + 0.5)]) if inside else np.nan


@stage
def _spoke(number: int) -> complex:
    return _SPOKES[number]


@large_stage
def ring_median(planes: Planes, spot: complex, radius: float) -> float:
    """Writes the samples into the planes' `ring`. NaN if too few of them are known."""
    ring = planes.ring
    for i in range(RING):
        ring[0, i] = pixel(planes.image, planes, spot + radius * _spoke(i))
    # Counting has no branch to mispredict, so it is quicker than a sort.
    samples, below = load(ring, 0), splat(0)
    for i in range(RING):
        below += where(samples > at(ring, i), 1, 0)
    count, samples = int(total(where(known(samples), 1, 0))), larger(samples, -np.inf)
    lower = largest(where(below > (count - 1) // 2, -np.inf, samples))
    upper = largest(where(below > count // 2, -np.inf, samples))
    return (np.float64(lower) + upper) / 2 if count >= RING // 3 else np.nan


@large_stage
def summit(planes: Planes, spot: complex) -> tuple[complex, float]:
    """The place and value of the highest pixel at or beside a place."""
    position, top = spot, -np.inf
    for y in range(int(spot.imag + 0.5) - 1, int(spot.imag + 0.5) + 2):
        for x in range(int(spot.real + 0.5) - 1, int(spot.real + 0.5) + 2):
            value = pixel(planes.image, planes, complex(x, y))
            if value > top:
                position, top = complex(x, y), value
    return position, top


@large_stage
def pointedness(planes: Planes, spot: complex) -> float:
    """How much of its fall within five pixels a summit makes within two."""
    top = pixel(planes.image, planes, spot)
    return (top - ring_median(planes, spot, 2.3)) / max(top - ring_median(planes, spot, _RADII[0]), 1e-30)


@stage
def _roughness(planes: Planes, median: float) -> float:
    """The mean distance of the last ring's samples from their median."""
    away = abs(load(planes.ring, 0) - median)
    return total(larger(away, 0)) / total(where(known(away), 1, 0))


@stage
def _level(planes: Planes, start: complex, contrast: float) -> float:
    return pixel(planes.image, planes, start) - (1 - _LEVEL) * contrast


@large_stage
def _flood(
    planes: Planes, start: complex, contrast: float, most: int, is_trial: bool, marks: Array, queue: Array, blob: Record
) -> None:
    """List the pixels over the outline's level that are joined to one, until they are `most` across.

    It gives the blob its extent. Each entry of `queue` is a row times `_ROW`, plus a column. A trial is dropped
    unless it closes, so it goes depth first, which shows soonest that it runs on.
    """
    level, width, pitch = _level(planes, start, contrast), planes.width, planes.image.shape[1]
    left = right = int(start.real)
    upper = lower = int(start.imag)
    queue[0], marks[upper * width + left] = upper * _ROW + left, 1
    done, count, closed = 0, 1, True
    while done < count:
        if is_trial:
            queue[done], queue[count - 1] = at(queue, count - 1), at(queue, done)
        y, x = at(queue, done) // _ROW, at(queue, done) % _ROW
        done += 1
        left, right, upper, lower = min(left, x), max(right, x), min(upper, y), max(lower, y)
        at_the_edge = not (0 < x < width - 1 and 0 < y < planes.height - 1)
        if at_the_edge or max(right - left, lower - upper) >= most or count >= _MOST_PIXELS:
            closed = False
            break
        for down, across in _SIDES:  # With no branch, which would be mispredicted at every other pixel.
            row, column = y + down, x + across
            mark = at(marks, row * width + column)
            joins = (planes.sign * at(planes.image, row * pitch + column) > level) & (mark == 0)
            queue[np.uint64(count)], marks[np.uint64(row * width + column)] = row * _ROW + column, mark | joins
            count += joins
    for i in range(count):
        marks[np.uint64(at(queue, i) // _ROW * width + at(queue, i) % _ROW)] = 0
    blob.reach = complex(right - left + 1, lower - upper + 1) * 0.5
    blob.size = max(right - left, lower - upper) + 1
    blob.contrast = contrast
    blob.area = done
    blob.closed = closed


@large_stage
def _describe(planes: Planes, start: complex, queue: Array, blob: Record) -> None:
    """Give the rest of its fields to the blob that has just been flooded."""
    level, contrast, pitch = _level(planes, start, blob.contrast), blob.contrast, planes.image.shape[1]
    fall = stir = outline = mass = changed = along_x = along_y = 0.0
    for i in range(blob.area):
        y, x = at(queue, i) // _ROW, at(queue, i) % _ROW
        weight, error = planes.sign * at(planes.image, y * pitch + x) - level, planes.error[y, x]
        mass, along_x, along_y = mass + weight, along_x + weight * x, along_y + weight * y
        changed += 1 if planes.sign * error > 0.6 * (weight + _LEVEL * contrast) else 0
        if i == blob.area - 1 and not blob.closed:
            break
        for down, across in _SIDES:
            if planes.sign * at(planes.image, (y + down) * pitch + x + across) <= level:
                # Between the next pixels in and out, whose noise had no part in placing the outline.
                inner = planes.sign * at(planes.image, (y - down) * pitch + x - across)
                drop = (inner - pixel(planes.image, planes, complex(x + 2 * across, y + 2 * down))) / 3
                if not math.isnan(drop + error):
                    fall += drop
                    stir += 1 if abs(error) > _CHANGE * contrast else 0
                    outline += 1
    blob.centre = complex(along_x / mass, along_y / mass)
    blob.steepness = fall / max(outline, 1.0) / contrast
    blob.changed = changed / blob.area
    blob.stir = stir / max(outline, 1.0)


@kernel
def _find_blobs(
    images: Images,
    positions: Array,
    least: Array,
    moving: Array,
    marks: Array,
    queue: Array,
    blobs: Array,
) -> None:
    """The widest thing with a clear outline that each place belongs to.

    A point has its background close by. The ring round a part of a wide object lies on that object, and a wider
    one shows more contrast. The outline of what is `moving` must change, or it is scenery that a point is crossing.
    """
    ring, wider, spent = scratch(1, RING), blobs[len(positions)], 0
    for i in range(len(positions)):
        if not least[i]:
            continue
        planes, blob, tried = planes_of(images, least[i], ring), blobs[i], 0.0
        blob.centre, blob.contrast = positions[i], abs(least[i])
        start, top = summit(planes, positions[i])
        point = top - ring_median(planes, start, 2.3)
        sharpness = pointedness(planes, start)
        budget = _BUDGET_OF_POINTS if sharpness > SURELY_POINTED else _BUDGET
        for radius in _RADII:
            contrast = top - ring_median(planes, positions[i], radius)
            settled = blob.closed and contrast < 1.3 * tried and (blob.size < radius / 3 or blob.roughness < SMOOTH)
            if not contrast > abs(least[i]) or settled or (tried and spent > budget):
                continue
            most = int(min(3 * radius, 0.45 * max(planes.height, planes.width)))
            _flood(planes, start, contrast, most, tried > 0, marks, queue, wider)
            spent += wider.area
            if tried and not wider.closed:
                tried = contrast
                continue
            _describe(planes, start, queue, wider)
            own = wider.steepness > (_STEEP_ROUND_A_POINT if sharpness > _POINTED else _STEEP)
            own = own and not (moving[i] and wider.area > _POINT_AREA and wider.stir < STIRRING)
            if not tried and wider.closed and not own:  # A point on a wisp of cloud.
                _flood(planes, start, point if point > abs(least[i]) else abs(least[i]), 5, False, marks, queue, wider)
                _describe(planes, start, queue, wider)
            wider.roughness = _roughness(planes, top - contrast) / contrast
            if not tried or (wider.closed and own):
                _copy(wider, blob)
            tried = contrast


@stage
def _copy(blob: Record, to: Record) -> None:
    """Numba would do it byte by byte."""
    to.centre, to.reach, to.size, to.area, to.closed = blob.centre, blob.reach, blob.size, blob.area, blob.closed
    to.contrast, to.steepness, to.roughness = blob.contrast, blob.steepness, blob.roughness
    to.stir, to.changed = blob.stir, blob.changed


@large_stage
def has_halo(planes: Planes, position: complex, noise: float) -> bool:
    """Whether a peak stands on plain sky and is ringed by the other sign, as sharpening leaves a point."""
    spot, top = summit(planes, position)
    far = ring_median(planes, spot, _RADII[0])
    is_alone = _roughness(planes, far) < SMOOTH * (top - far)
    return is_alone and far - ring_median(planes, spot, 2.1) > max(_HALO_DEPTH * (top - far), 2 * noise)
