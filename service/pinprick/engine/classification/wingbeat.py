"""How a thing's shape flickers: the measures by which a bird is told from a craft.

All are ratios, so that neither a camera's units nor a thing's brightness or sign plays a part. Times are in seconds.
"""

import math
import statistics

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.shape import TRAITS

_LAGS = (0.033, 0.067, 0.13, 0.27)
_LONGEST_LAG, _PATH_LAGS = 0.4, (0.067, 0.13, 0.27, 0.5)
_OF_A_TRAIT = ("at_33", "at_67", "at_130", "at_270", "rise_67", "rise_130", "rise_270", "beat", "even")
NAMES = (
    *(f"{trait}_{measure}" for trait in TRAITS for measure in _OF_A_TRAIT),
    *(f"{way}_{round(1000 * lag)}" for lag in _PATH_LAGS for way in ("surge", "sway")),
    *("rough", "oblong", "breadth_spread", "flux_step", "flux_skew", "flux_with_breadth"),
)
"""The last three tell a beacon from a wing: it is mostly steady, is seldom lit, and adds no breadth."""


def _bends(series: Array, lags: Array) -> Array:
    """The second differences along the last axis, as (..., lag, place). NaN where a lag reaches beyond the end."""
    count = series.shape[-1]
    padded = np.concatenate([series, np.full((*series.shape[:-1], 2 * lags.max()), np.nan)], -1)
    places = np.arange(count)
    return series[..., None, :] - 2 * padded[..., places + lags[:, None]] + padded[..., places + 2 * lags[:, None]]


def _mean(values: Array) -> Array:
    """Along the last axis, of those that are known."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(-1) / known.sum(-1)


def _in_pictures(lags: tuple[float, ...], fps: float, longest: int) -> Array:
    return np.array([min(max(round(seconds * fps), 1), longest) for seconds in lags])


def _of_the_traits(traits: Array, fps: float) -> Array:
    """A row of `_OF_A_TRAIT` for each trait's series. A wingbeat comes back to where it was."""
    longest = min(max(round(_LONGEST_LAG * fps), 1), (traits.shape[1] - 4) // 2)
    sizes, named = abs(_bends(traits, np.arange(1, longest + 1))), _in_pictures(_LAGS, fps, longest) - 1
    means = np.log(_mean(sizes) + 1e-3)
    at_lags, beat = means[:, named], np.fmax.reduce(np.fmax.accumulate(means, 1) - means, 1)
    even = _mean(np.log(sizes[:, named[1]] + 1e-3)) - at_lags[:, 1]
    return np.column_stack([at_lags, at_lags[:, 1:] - at_lags[:, :-1], beat, even])


def _of_the_path(positions: Array, width: float, fps: float) -> Array:
    """For each of `_PATH_LAGS`, its bends along its course and across that."""
    steps = positions[1:] - positions[:-1]
    course = steps[~np.isnan(steps)].sum() + 1e-9
    bends = _bends(positions, _in_pictures(_PATH_LAGS, fps, (len(positions) - 4) // 2)) * (abs(course) / course)
    return _mean(np.log(abs(np.array([bends.real, bends.imag])) + 1e-3)).T - math.log(width)


def features_of(shapes: Array, fps: float) -> Array:
    """A row of `NAMES`, from shapes that follow each other evenly."""
    traits, is_seen = np.array([shapes[trait] for trait in TRAITS]), np.isfinite(shapes["width"])
    flux, breadth, stretch, rough, width = (shapes[name][is_seen] for name in (*TRAITS[:3], "rough", "width"))
    count = len(width)
    flux, breadth = (trait.real - trait.real.sum() / count for trait in (flux, breadth))
    flux_steps, breadth_steps = flux[1:] - flux[:-1], breadth[1:] - breadth[:-1]
    others = (
        rough.sum() / count,
        abs(stretch).sum() / count,
        math.log(math.sqrt(breadth @ breadth / count) + 1e-3),
        math.log(statistics.median(abs(flux_steps).tolist()) + 1e-3),
        flux * flux @ flux / count / ((flux @ flux / count) ** 1.5 + 1e-9),
        flux_steps @ breadth_steps / (math.sqrt((flux_steps @ flux_steps) * (breadth_steps @ breadth_steps)) + 1e-9),
    )
    path = _of_the_path(shapes["position"], width.sum() / count, fps)
    return np.concatenate([_of_the_traits(traits, fps).ravel(), path.ravel(), others])
