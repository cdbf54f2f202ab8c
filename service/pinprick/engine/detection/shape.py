"""A target's shape in one picture, as adaptive moments of its squared contrast. Wingbeats show in their changes."""

import math

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import Planes
from pinprick.engine.kernels.access import at, load
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, larger, largest, rounded, splat, total, where
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import squared

TRAITS = ("flux", "breadth", "stretch", "lean", "trefoil")
"""The first two are logarithms. The others are the second and third moments, as ratios."""
SHAPE = np.dtype([*((name, np.complex128) for name in (*TRAITS, "position")), ("width", float), ("rough", float)])
_NARROWEST, _WIDEST, _WINDOW = 1.8, 10.0, 2.5
"""The window's deviation: in pixels at least and at most, and in widths of the thing."""


def unknown(count: int) -> Array:
    return np.full(count * SHAPE.itemsize // 8, np.nan).view(SHAPE)


@stage
def measure(planes: Planes, position: complex, blob: Record, shape: Record) -> None:
    # Neighbours would draw the window out ever further, so the blob bounds it.
    widest = min(max(blob.size, _NARROWEST), _WIDEST if blob.closed else 2 * _NARROWEST)
    window = max(0.65 * widest, _NARROWEST)
    for _ in range(4):  # The window closes in on the thing's centre and width.
        _moments(planes, position, window, shape)
        if not abs(shape.position.real - position.real) < _WIDEST:
            break
        position, window = shape.position, min(max(_WINDOW * shape.width, _NARROWEST), widest)


@stage
def _run(planes: Planes, x: int, y: int) -> Lanes:
    """A vector of the picture, from a place that may be outside it. Edges repeat."""
    image, last, columns = planes.image, planes.width - 1, counting() + x
    start = min(max(y, 0), planes.height - 1) * image.shape[1]
    values = load(image, start + min(max(x, -LANES), last))
    return where(columns < 0, at(image, start), where(columns > last, at(image, start + last), values))


@stage
def _ground(planes: Planes, x: int, y: int, reach: int) -> tuple[float, complex, float]:
    """The level and slope of the square's rim, and how far the rim departs from that plane."""
    level = squares = lever = slope_x = slope_y = 0.0
    for i in range(-reach, reach):
        for across, down in ((i, -reach), (reach, i), (-i, reach), (-reach, -i)):
            row, column = min(max(y + down, 0), planes.height - 1), min(max(x + across, 0), planes.width - 1)
            value = np.float64(at(planes.image, row * planes.image.shape[1] + column))
            level, squares, lever = level + value, squares + value * value, lever + across * across
            slope_x, slope_y = slope_x + value * across, slope_y + value * down
    level, slope = level / (8 * reach), complex(slope_x / lever, slope_y / lever)
    return level, slope, math.sqrt(max((squares - squared(slope) * lever) / (8 * reach) - level * level, 0.0))


@stage
def _bell(distance: Lanes) -> Lanes:
    """A Gaussian of deviation 1, to a ten-thousandth."""
    part = distance * distance * (1 / 32)
    value = 1 - part * (1 - part * (0.5 - part * (1 / 6 - part * (1 / 24))))
    for _ in range(4):
        value *= value
    return value


@stage
def _moments(planes: Planes, middle: complex, window: float, shape: Record) -> None:
    """Under a Gaussian window. A wide one takes only every second or third pixel."""
    x, y, reach = int(middle.real + 0.5), int(middle.imag + 0.5), int(2.6 * window + 1.5)
    (level, slope, rough), step = _ground(planes, x, y, reach), 1 + int(window / 5)
    mass = xs = ys = xx = xy = yy = xxx = xxy = xyy = yyy = top = splat(0)
    for first in range(-reach, reach + 1, LANES):
        across = counting() + first
        dx, steps = across + (x - middle.real), (across + reach) / step
        is_taken, bell = (across < reach + 1) & (abs(steps - rounded(steps)) < 0.1), _bell(dx / window)
        for down in range(-reach, reach + 1, step):
            dy = y + down - middle.imag
            contrast = _run(planes, x + first, y + down) - (level + slope.imag * down) - across * slope.real
            weight = where(is_taken, contrast * contrast * bell * _bell(splat(dy / window)), 0)
            by_x, by_y = weight * dx, weight * dy
            mass, xs, ys, top = mass + weight, xs + by_x, ys + by_y, larger(weight, top)
            xx, xy, yy = xx + by_x * dx, xy + by_x * dy, yy + by_y * dy
            xxx, xxy, xyy, yyy = xxx + by_x * dx * dx, xxy + by_x * dx * dy, xyy + by_x * dy * dy, yyy + by_y * dy * dy
    whole, breadth = total(mass) + 1e-30, total(xx + yy) + 1e-30
    radius = math.sqrt(breadth / whole)
    shape.flux = math.log(whole * step * step) / 2
    shape.breadth = math.log(radius)
    shape.stretch = _ratio(xx - yy, xy * 2, breadth)
    shape.lean = _ratio(xxx + xyy, xxy + yyy, breadth * radius)
    shape.trefoil = _ratio(xxx - xyy * 3, xxy * 3 - yyy, breadth * radius)
    shape.position = middle + _ratio(xs, ys, whole / 1.3)
    shape.width = radius / math.sqrt(2)
    shape.rough = math.log(rough / math.sqrt(largest(top) + 1e-30) + 0.005)


@stage
def _ratio(real: Lanes, imaginary: Lanes, unit: float) -> complex:
    return complex(total(real) / unit, total(imaginary) / unit)
