"""What a track looks like in one frame: the body that its peak belongs to, and the rings around that."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import large_stage, stage

RING = 16
"""Samples."""
_SPOKES = np.exp(2j * np.pi * (np.arange(RING) + 0.25) / RING)
_RADII = (5.0, 12.0, 27.0, 60.0)
"""Of the rings that are tried in turn as the background."""
_LEVEL = 0.4
"""A body's outline, as a share of its contrast."""
_STEEP, _STEEP_ROUND_A_POINT = 0.05, 0.17
"""The least mean fall across a wide body's outline, as a share of its contrast a pixel. A cloud's is gentler."""
_POINTED = 0.45
"""A point falls by more than this share within two pixels, of its fall within five. A smooth dome falls by less."""
_CHANGE, _STIRRING = 0.15, 0.3
"""A moving body's outline changes by so much of its contrast, along so much of its length."""
_POINT_AREA = 20
MOST_PIXELS = 12000


class Planes(NamedTuple):
    """Of one frame. They may be larger than it."""

    image: Floats
    error: Floats  # In which this track's polarity was sought.
    novelty: Floats  # Empty without a long memory.
    height: int
    width: int


class Room(NamedTuple):
    """Scratch for measuring."""

    ring: Array
    marks: Array  # Of the frame's size, and all zero between uses.
    queue: Array


class Body(NamedTuple):
    middle: complex
    reach: complex  # Half of its width and height.
    contrast: float
    area: int
    closed: bool  # Otherwise it runs on, like a twig or a mast, and is described as far as it was followed.
    steepness: float
    stir: float  # The share of its outline at which the picture has changed.


def room_for(size: tuple[int, int]) -> Room:
    return Room(np.zeros(2 * RING), np.zeros(size, np.uint8), np.zeros(MOST_PIXELS + 8, np.int64))


@stage
def pixel(plane: Floats, planes: Planes, spot: complex) -> float:
    """The nearest. NaN outside the frame."""
    inside = -0.5 < spot.real < planes.width - 0.5 and -0.5 < spot.imag < planes.height - 0.5
    return np.float64(plane[int(spot.imag + 0.5), int(spot.real + 0.5)]) if inside else np.nan


@large_stage
def sample(plane: Floats, planes: Planes, spot: complex) -> float:
    """By bilinear interpolation. NaN outside the frame."""
    if not (0 <= spot.real < planes.width - 1 and 0 <= spot.imag < planes.height - 1):
        return np.nan
    x, y = int(spot.real), int(spot.imag)
    upper = plane[y, x] + (spot.real - x) * (plane[y, x + 1] - plane[y, x])
    lower = plane[y + 1, x] + (spot.real - x) * (plane[y + 1, x + 1] - plane[y + 1, x])
    return upper + (spot.imag - y) * (lower - upper)


@stage
def spoke(number: int) -> complex:
    return _SPOKES[number]


@large_stage
def ring_median(plane: Floats, planes: Planes, spot: complex, radius: float, sign: int, ring: Array) -> float:
    """Writes the signed samples into the first half of `ring`. NaN if over half of them are unknown."""
    count = 0
    for i in range(RING):
        value = ring[i] = sign * pixel(plane, planes, spot + radius * spoke(i))
        if not np.isnan(value):
            slot = RING + count
            while slot > RING and ring[slot - 1] > value:
                ring[slot] = ring[slot - 1]
                slot -= 1
            ring[slot] = value
            count += 1
    return (ring[RING + (count - 1) // 2] + ring[RING + count // 2]) / 2 if count >= RING // 3 else np.nan


@stage
def summit(planes: Planes, spot: complex, sign: int) -> tuple[int, int, float]:
    """The row, column and signed value of the highest pixel at or beside a place."""
    row, column = int(spot.imag + 0.5), int(spot.real + 0.5)
    found = row, column, -np.inf
    for y in range(max(row - 1, 0), min(row + 2, planes.height)):
        for x in range(max(column - 1, 0), min(column + 2, planes.width)):
            if sign * planes.image[y, x] > found[2]:
                found = y, x, np.float64(sign * planes.image[y, x])
    return found


@large_stage
def flood(planes: Planes, row: int, column: int, sign: int, top: float, contrast: float, most: int, room: Room) -> Body:
    """The pixels over the outline's level that are joined to one, until they are `most` across."""
    level, width = top - (1 - _LEVEL) * contrast, planes.width
    left, right, upper, lower = column, column, row, row
    room.queue[0], room.marks[row, column] = row * width + column, 1
    done, count, closed, fall, stir, outline = 0, 1, True, 0.0, 0.0, 0
    while done < count and closed:
        y, x = divmod(room.queue[done], width)
        done += 1
        left, right, upper, lower = min(left, x), max(right, x), min(upper, y), max(lower, y)
        at_the_edge = not (0 < x < width - 1 and 0 < y < planes.height - 1)
        closed = not at_the_edge and max(right - left, lower - upper) < most and count < MOST_PIXELS
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            if not closed or room.marks[y + down, x + across]:
                continue
            value = sign * planes.image[y + down, x + across]
            if value > level:
                room.queue[count], room.marks[y + down, x + across] = (y + down) * width + x + across, 1
                count += 1
            elif value <= level:
                # Between the next pixels in and out, whose noise had no part in placing the outline.
                inner = pixel(planes.image, planes, complex(x - across, y - down))
                drop = sign * (inner - pixel(planes.image, planes, complex(x + 2 * across, y + 2 * down))) / 3
                if not np.isnan(drop + planes.error[y, x]):
                    fall += drop
                    stir += 1 if abs(planes.error[y, x]) > _CHANGE * contrast else 0
                    outline += 1
    for i in range(count):
        room.marks[room.queue[i] // width, room.queue[i] % width] = 0
    middle, reach = complex(left + right, upper + lower) / 2, complex(right - left + 1, lower - upper + 1) / 2
    return Body(middle, reach, contrast, done, closed, fall / max(outline, 1) / contrast, stir / max(outline, 1))


@stage
def body_at(planes: Planes, spot: complex, sign: int, least: float, moving: bool, room: Room) -> Body:
    """The widest thing with a clear outline that a place belongs to. `least` is the least contrast that counts.

    A point has its background close by. The ring round a part of a wide object lies on that object, and a wider
    one shows more contrast. The outline of what is `moving` must change, or it is scenery that a point is crossing.
    """
    row, column, top = summit(planes, spot, sign)
    body, tried = Body(spot, 0j, least, 0, False, 0.0, 0.0), 0.0
    most = int(0.45 * max(planes.height, planes.width))
    point = top - ring_median(planes.image, planes, complex(column, row), 2.3, sign, room.ring)
    pointed = point > _POINTED * (top - ring_median(planes.image, planes, spot, _RADII[0], sign, room.ring))
    for radius in _RADII:
        contrast = top - ring_median(planes.image, planes, spot, radius, sign, room.ring)
        if not contrast > least or (body.closed and contrast < 1.3 * tried):
            continue
        wider = flood(planes, row, column, sign, top, contrast, min(int(3 * radius), most), room)
        own = wider.steepness > (_STEEP_ROUND_A_POINT if pointed else _STEEP)
        own = own and not (moving and wider.area > _POINT_AREA and wider.stir < _STIRRING)
        if not tried and wider.closed and not own:  # A point on a wisp of cloud.
            wider = flood(planes, row, column, sign, top, max(point, least), 5, room)
        if not tried or (wider.closed and own):
            body = wider
        tried = contrast
    return body
