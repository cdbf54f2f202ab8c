"""A target's shape in one picture, as adaptive moments of its squared contrast. Wingbeats show in their changes."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.blobs import Images
from pinprick.engine.kernels.compiler import kernel, large_stage, stage
from pinprick.engine.kernels.records import Record

TRAITS = ("flux", "breadth", "stretch", "lean", "trefoil")
"""The first two are logarithms. The others are the second and third moments, as ratios."""
SHAPE = np.dtype([*((name, np.complex128) for name in (*TRAITS, "position")), ("width", float), ("rough", float)])
_UNKNOWN = np.full(1, np.nan, SHAPE)
_NARROWEST, _WIDEST, _WINDOW = 1.8, 10.0, 2.5
"""The window's deviation: in pixels at least and at most, and in widths of the thing."""


def unknown(count: int) -> Array:
    return _UNKNOWN.repeat(count)


def measure(images: Images, positions: Array, blobs: Array) -> Array:
    """An array of `SHAPE`."""
    shapes = unknown(len(positions))
    _measure_all(images.image, images.size, positions, blobs, shapes)
    return shapes


@kernel
def _measure_all(image: Floats, size: tuple[int, int], positions: Array, blobs: Array, shapes: Array) -> None:
    weights = np.empty(int(6 * _WIDEST))
    for i in range(len(positions)):
        position = positions[i]
        # Neighbours would draw the window out ever further, so the blob bounds it.
        widest = min(max(blobs[i].size, _NARROWEST), _WIDEST if blobs[i].closed else 2 * _NARROWEST)
        window = max(0.65 * widest, _NARROWEST)
        for _ in range(4):  # The window closes in on the thing's centre and width.
            _moments(image, size, position, window, weights, shapes[i])
            if not abs(shapes[i].position.real - position.real) < _WIDEST:
                break
            position, window = shapes[i].position, min(max(_WINDOW * shapes[i].width, _NARROWEST), widest)


@stage
def _at(image: Floats, size: tuple[int, int], x: int, y: int) -> float:
    return np.float64(image[min(max(y, 0), size[0] - 1), min(max(x, 0), size[1] - 1)])


@stage
def _ground(image: Floats, size: tuple[int, int], x: int, y: int, reach: int) -> tuple[float, complex, float]:
    """The level and slope of the square's rim, and how far the rim departs from that plane."""
    level = squares = lever = 0.0
    slope = 0j
    for i in range(-reach, reach):
        for across, down in ((i, -reach), (reach, i), (-i, reach), (-reach, -i)):
            value = _at(image, size, x + across, y + down)
            level, squares, lever = level + value, squares + value * value, lever + across * across
            slope += value * complex(across, down)
    level, slope = level / (8 * reach), slope * (1 / lever)
    return level, slope, np.sqrt(max((squares - abs(slope) ** 2 * lever) / (8 * reach) - level**2, 0.0))


@large_stage
def _moments(
    image: Floats, size: tuple[int, int], middle: complex, window: float, weights: Array, shape: Record
) -> None:
    """Under a Gaussian window. `weights` is scratch."""
    x, y, reach = int(middle.real + 0.5), int(middle.imag + 0.5), int(2.6 * window + 1.5)
    (level, slope, rough), step = _ground(image, size, x, y, reach), 1 + int(window / 5)
    for across in range(-reach, reach + 1, step):
        weights[across + reach] = np.exp(-0.5 * ((x + across - middle.real) / window) ** 2)
    mass = breadth = top = 1e-30
    first = stretch = lean = trefoil = 0j
    for down in range(-reach, reach + 1, step):
        of_the_row = np.exp(-0.5 * ((y + down - middle.imag) / window) ** 2)
        for across in range(-reach, reach + 1, step):
            contrast = _at(image, size, x + across, y + down) - level - slope.real * across - slope.imag * down
            weight = contrast * contrast * weights[across + reach] * of_the_row
            away = complex(x + across - middle.real, y + down - middle.imag)
            squared, twice = away.real**2 + away.imag**2, away * away
            mass, breadth, top = mass + weight, breadth + weight * squared, max(top, weight)
            first, stretch = first + weight * away, stretch + weight * twice
            lean, trefoil = lean + weight * squared * away, trefoil + weight * twice * away
    radius = np.sqrt(breadth / mass)
    shape.flux = np.log(mass * step**2) / 2
    shape.breadth = np.log(radius)
    shape.stretch = stretch * (1 / breadth)
    shape.lean = lean * (1 / (breadth * radius))
    shape.trefoil = trefoil * (1 / (breadth * radius))
    shape.position = middle + first * (1.3 / mass)
    shape.width = radius / np.sqrt(2)
    shape.rough = np.log(rough / np.sqrt(top) + 0.005)
