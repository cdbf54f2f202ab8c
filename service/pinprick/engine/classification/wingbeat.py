"""How a thing's shape flickers: the measures by which a bird is told from a craft.

All are ratios, so that neither a camera's units nor a thing's brightness or sign plays a part. Times are in seconds.
"""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.shape import TRAITS
from pinprick.engine.kernels.compiler import kernel, large_stage

_LAGS = (0.033, 0.067, 0.13, 0.27)
_LONGEST_LAG, _PATH_LAGS = 0.4, (0.067, 0.13, 0.27, 0.5)
_OF_A_TRAIT = ("at_33", "at_67", "at_130", "at_270", "rise_67", "rise_130", "rise_270", "beat", "even")
NAMES = (
    *(f"{trait}_{measure}" for trait in TRAITS for measure in _OF_A_TRAIT),
    *(f"{way}_{round(1000 * lag)}" for lag in _PATH_LAGS for way in ("surge", "sway")),
    *("rough", "oblong", "breadth_spread", "flux_step", "flux_skew", "flux_with_breadth"),
)
"""The last three tell a beacon from a wing: it is mostly steady, is seldom lit, and adds no breadth."""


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
    """Write a row of `NAMES` up to `rough`, from each trait's series. A wingbeat comes back to where it was."""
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
    traits, seen = np.array([shapes[trait] for trait in TRAITS]), shapes[np.isfinite(shapes["width"])]
    features = np.empty(len(NAMES))
    describe(traits, shapes["position"].copy(), seen["width"].mean(), fps, features)
    flux, breadth = seen["flux"].real - seen["flux"].real.mean(), seen["breadth"].real
    flux_steps, breadth_steps = np.diff(flux), np.diff(breadth)
    features[NAMES.index("rough") :] = (
        seen["rough"].mean(),
        abs(seen["stretch"]).mean(),
        np.log(breadth.std() + 1e-3),
        np.log(np.median(abs(flux_steps)) + 1e-3),
        np.mean(flux**3) / (flux.std() ** 3 + 1e-9),
        flux_steps @ breadth_steps / (np.linalg.norm(flux_steps) * np.linalg.norm(breadth_steps) + 1e-9),
    )
    return features
