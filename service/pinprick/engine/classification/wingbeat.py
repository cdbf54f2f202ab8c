"""How a thing's shape flickers: the measures by which a bird is told from a craft.

All are ratios, so that neither a camera's units nor a thing's brightness or sign plays a part. Times are in seconds.
"""

import math
import statistics

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.shape import TRAITS
from pinprick.engine.kernels.compiler import kernel, large_stage
from pinprick.engine.kernels.vectors import length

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
def _bends(series: Array, lag: int, way: complex, logarithmic: bool) -> float:
    """The logarithm of the mean size of a series' second difference, or its mean logarithm.

    With a `way`, it is along that alone.
    """
    total = count = 0.0
    for i in range(len(series) - 2 * lag):
        bend = series[i] - 2 * series[i + lag] + series[i + 2 * lag]
        size = abs(bend.real * way.real + bend.imag * way.imag) if way else length(bend)
        if not math.isnan(size):
            total += math.log(size + 1e-3) if logarithmic else size
            count += 1
    return total / count if logarithmic else math.log(total / count + 1e-3)


@kernel
def describe(traits: Array, positions: Array, width: float, fps: float, out: Array) -> None:
    """Write a row of `NAMES` up to `rough`, from each trait's series. A wingbeat comes back to where it was."""
    longest = min(max(round(_LONGEST_LAG * fps), 1), (len(positions) - 4) // 2)
    means, column = np.empty(longest + 1), 0
    for series in traits:
        highest, beat = -np.inf, 0.0
        for lag in range(1, longest + 1):
            means[lag] = _bends(series, lag, 0j, False)
            highest = max(highest, means[lag])
            beat = max(beat, highest - means[lag])
        for i, seconds in enumerate(_LAGS):
            lag = min(max(round(seconds * fps), 1), longest)
            out[column + i] = means[lag]
            if i:
                out[column + 3 + i] = means[lag] - out[column + i - 1]
            if i == 1:
                out[column + 8] = _bends(series, lag, 0j, True) - means[lag]
        out[column + 7] = beat
        column += len(_OF_A_TRAIT)
    course = 1e-9 + 0j
    for i in range(1, len(positions)):
        if not np.isnan(positions[i] - positions[i - 1]):
            course += positions[i] - positions[i - 1]
    for seconds in _PATH_LAGS:
        for turn in (1 + 0j, 1j):
            lag = min(max(round(seconds * fps), 1), (len(positions) - 4) // 2)
            out[column] = _bends(positions, lag, turn * course * (1 / length(course)), True) - math.log(width)
            column += 1


def features_of(shapes: Array, fps: float) -> Array:
    """A row of `NAMES`, from shapes that follow each other evenly."""
    traits, is_seen = np.array([shapes[trait] for trait in TRAITS]), np.isfinite(shapes["width"])
    flux, breadth, stretch, rough, width = (shapes[name][is_seen] for name in (*TRAITS[:3], "rough", "width"))
    features, count = np.empty(len(NAMES)), len(width)
    describe(traits, shapes["position"].copy(), width.sum() / count, fps, features)
    flux, breadth = (trait.real - trait.real.sum() / count for trait in (flux, breadth))
    flux_steps, breadth_steps = flux[1:] - flux[:-1], breadth[1:] - breadth[:-1]
    features[NAMES.index("rough") :] = (
        rough.sum() / count,
        abs(stretch).sum() / count,
        math.log(math.sqrt(breadth @ breadth / count) + 1e-3),
        math.log(statistics.median(abs(flux_steps).tolist()) + 1e-3),
        flux * flux @ flux / count / ((flux @ flux / count) ** 1.5 + 1e-9),
        flux_steps @ breadth_steps / (math.sqrt((flux_steps @ flux_steps) * (breadth_steps @ breadth_steps)) + 1e-9),
    )
    return features
