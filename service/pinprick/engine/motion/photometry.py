"""Steps in level and gain, measured between two aligned frames."""

import math

import numpy as np

from pinprick.arrays import Floats
from pinprick.engine.kernels.access import at, load, store
from pinprick.engine.kernels.cells import typical_of_first
from pinprick.engine.kernels.compiler import kernel, routine, scratch
from pinprick.engine.kernels.lanes import LANES, counting, smaller, splat, total, where
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.motion.warp import MEAN, PIXELS, VARIANCE

_ENOUGH = 0.75 * CELL**2


@routine
def _gather(levels: Floats, sums: Floats, pixels: float, level: Floats, error: Floats) -> int:
    """The level and mean error of each cell that has so many `pixels`. Returns how many do."""
    count = 0
    for i in range(levels.size):
        level[0, count], error[0, count] = at(levels, i), at(sums, MEAN * levels.size + i)
        count += at(sums, PIXELS * levels.size + i) >= pixels
    return count


@kernel
def fit_photometry(levels: Floats, sums: Floats, photometry: Floats) -> float:
    """Correct `photometry`, the gain and offset that take another frame to this one. Returns the gain's change.

    Fits a line to the cells' mean error against their `levels`. It starts from the median error and weights
    down the cells that it misses, so that a hot or saturated part cannot steer it. A flat scene says nothing
    of gain, and leaves it alone.
    """
    level, error, misses = (
        scratch(1, levels.size + LANES),
        scratch(1, levels.size + LANES),
        scratch(1, levels.size + LANES),
    )
    count = _gather(levels, sums, _ENOUGH, level, error) or _gather(levels, sums, 1.0, level, error)
    centre = typical_of_first(level, count)
    for i in range(0, count, LANES):
        store(level, i, load(level, i) - centre)  # Keeps the squares small.
        store(misses, i, abs(load(level, i)))
    far, slope = 6 * typical_of_first(misses, count) + 1e-15, 0.0
    middle = np.float64(typical_of_first(error, count))  # The line's height at `centre`.
    noise = typical_of_first(sums[VARIANCE], levels.size)
    for _ in range(3):
        for i in range(0, count, LANES):
            miss = load(error, i) - middle - slope * load(level, i)
            store(misses, i, miss * miss)
        usual = 9 * typical_of_first(misses, count) + 1e-30
        weights = along = above = spread = joint = splat(0)
        for i in range(0, count, LANES):
            place, height = load(level, i), load(error, i) - middle
            weight = usual / (usual + load(misses, i)) * smaller(far / abs(place), 1)
            weight = where(counting() < count - i, weight * weight, 0)
            weights, along, above = weights + weight, along + weight * place, above + weight * height
            spread, joint = spread + weight * place * place, joint + weight * place * height
        share = 1 / np.float64(total(weights))
        mean_place, mean_height = total(along) * share, total(above) * share
        variance = max(total(spread) * share - mean_place**2, 0.0)
        slope = min(max((total(joint) * share - mean_place * mean_height) / (variance + noise + 1e-30), -1.0), 0.5)
        middle += mean_height - slope * mean_place
    if not math.isfinite(slope + middle):
        return 0.0
    photometry[0], photometry[1] = photometry[0] / (1 - slope), (photometry[1] + middle - slope * centre) / (1 - slope)
    return abs(slope)
