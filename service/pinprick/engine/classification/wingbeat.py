"""How a thing's shape flickers: the measures by which a bird is told from a craft.

All are ratios, so that neither a camera's units nor a thing's brightness or sign plays a part. Times are in seconds.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import kernel, large_stage, stage

SHAPE = np.dtype(
    [
        *((name, np.complex128) for name in ("flux", "breadth", "stretch", "lean", "trefoil", "position")),
        *((name, np.float64) for name in ("width", "rough")),
    ]
)
"""One picture of a thing. `flux` and `breadth` are logarithms, and the next three are its moments. NaN if unseen."""
_TRAITS = ("flux", "breadth", "stretch", "lean", "trefoil")
_LAGS = (0.033, 0.067, 0.13, 0.27)
_LONGEST_LAG, _PATH_LAGS = 0.4, (0.067, 0.13, 0.27, 0.5)
_OF_A_TRAIT = ("at_33", "at_67", "at_130", "at_270", "rise_67", "rise_130", "rise_270", "beat", "even")
NAMES = (
    *(f"{trait}_{measure}" for trait in _TRAITS for measure in _OF_A_TRAIT),
    *(f"{way}_{round(1000 * lag)}" for lag in _PATH_LAGS for way in ("surge", "sway")),
    *("rough", "oblong"),
)
_NARROWEST, _WIDEST, _WINDOW = 1.8, 10.0, 2.5
"""The window's deviation: in pixels at least and at most, and in widths of the thing."""


@stage
def _at(image: Floats, size: tuple[int, int], x: int, y: int) -> float:
    return np.float64(image[min(max(y, 0), size[0] - 1), min(max(x, 0), size[1] - 1)])


@large_stage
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


@kernel
def measure(image: Floats, size: tuple[int, int], position: complex, width: float, shapes: Array, slot: int) -> float:
    """Write a thing's `SHAPE`, from the square of its contrast under a window. Returns its width in pixels."""
    window, shape = min(max(_WINDOW * width, _NARROWEST), _WIDEST), shapes[slot]
    x, y, reach = int(position.real + 0.5), int(position.imag + 0.5), int(2.6 * window + 1.5)
    level, slope, rough = _ground(image, size, x, y, reach)
    steps, mass, top = np.arange(-reach, reach + 1, 1 + int(window / 5)), 0.0, 0.0
    for _ in range(3):  # The window closes in on the thing's centre.
        along_x, along_y = (
            np.exp(-0.5 * ((steps + (x - position.real)) / window) ** 2),
            np.exp(-0.5 * ((steps + (y - position.imag)) / window) ** 2),
        )
        mass = breadth = 1e-30
        first = stretch = lean = trefoil = 0j
        for row, down in enumerate(steps):
            for column, across in enumerate(steps):
                contrast = (
                    _at(image, size, int(x + across), int(y + down)) - level - slope.real * across - slope.imag * down
                )
                weight = contrast * contrast * along_x[column] * along_y[row]
                away = complex(x + across - position.real, y + down - position.imag)
                squared, twice = away.real**2 + away.imag**2, away * away
                mass, breadth, top = mass + weight, breadth + weight * squared, max(top, weight)
                first, stretch = first + weight * away, stretch + weight * twice
                lean, trefoil = lean + weight * squared * away, trefoil + weight * twice * away
        position += first * (1.3 / mass)
    radius = np.sqrt(breadth / mass)
    shape.flux = np.log(mass * (steps[1] - steps[0]) ** 2) / 2
    shape.breadth = np.log(radius)
    shape.stretch = stretch * (1 / breadth)
    shape.lean = lean * (1 / (breadth * radius))
    shape.trefoil = trefoil * (1 / (breadth * radius))
    shape.position = position
    shape.width = radius / np.sqrt(2)
    shape.rough = np.log(rough / np.sqrt(top + 1e-30) + 0.005)
    return shape.width


@large_stage
def _bends(series: Array, lag: int, way: complex) -> tuple[float, float]:
    """The mean size of a series' second difference, and its mean logarithm. With a `way`, along that alone."""
    total = logarithms = count = 0.0
    for i in range(len(series) - 2 * lag):
        bend = series[i] - 2 * series[i + lag] + series[i + 2 * lag]
        size = abs((bend * way.conjugate()).real) if way else np.sqrt(bend.real**2 + bend.imag**2)
        if not np.isnan(size):
            total, logarithms, count = total + size, logarithms + np.log(size + 1e-3), count + 1
    return np.log(total / count + 1e-3), logarithms / count


@kernel
def describe(traits: Array, positions: Array, width: float, fps: float, out: Array) -> None:
    """Write a row of `NAMES` but the last two, from each trait's series. A wingbeat comes back to where it was."""
    longest = min(max(round(_LONGEST_LAG * fps), 1), (len(positions) - 4) // 2)
    means, logarithms, column = np.empty(longest + 1), np.empty(longest + 1), 0
    for series in traits:
        highest, beat = -np.inf, 0.0
        for lag in range(1, longest + 1):
            means[lag], logarithms[lag] = _bends(series, lag, 0j)
            highest = max(highest, means[lag])
            beat = max(beat, highest - means[lag])
        for i, seconds in enumerate(_LAGS):
            lag = min(max(round(seconds * fps), 1), longest)
            out[column + i] = means[lag]
            if i:
                out[column + 3 + i] = means[lag] - out[column + i - 1]
            if i == 1:
                out[column + 8] = logarithms[lag] - means[lag]
        out[column + 7] = beat
        column += len(_OF_A_TRAIT)
    course = 1e-9 + 0j
    for i in range(1, len(positions)):
        if not np.isnan(positions[i] - positions[i - 1]):
            course += positions[i] - positions[i - 1]
    for seconds in _PATH_LAGS:
        for turn in (1 + 0j, 1j):
            lag = min(max(round(seconds * fps), 1), (len(positions) - 4) // 2)
            out[column] = _bends(positions, lag, turn * course * (1 / abs(course)))[1] - np.log(width)
            column += 1


def features_of(shapes: Array, fps: float) -> Array:
    """A row of `NAMES`, from shapes that follow each other evenly."""
    traits, seen = np.array([shapes[trait] for trait in _TRAITS]), shapes[np.isfinite(shapes["width"])]
    features = np.empty(len(NAMES))
    describe(traits, shapes["position"].copy(), seen["width"].mean(), fps, features)
    features[-2:] = seen["rough"].mean(), abs(seen["stretch"]).mean()
    return features
