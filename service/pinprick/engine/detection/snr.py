"""A peak's SNR: its change, long-term residual and contrast, each against its own surroundings."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.cfar import ring_powers, shoulder
from pinprick.engine.detection.peaks import CHANGE, CONTRAST, LONG_RESIDUAL, SNR, climb, locate
from pinprick.engine.kernels.access import at, load, load_first, store_first
from pinprick.engine.kernels.cells import median_of_nine, typical_of_first
from pinprick.engine.kernels.compiler import kernel, large_stage, routine, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, known, larger, root, smaller, splat, total, where
from pinprick.engine.kernels.matched_filter import POWER

_GATE = 0.8
"""Of the least SNR, by the noise of the cells around a peak. Its own ring may be quieter."""
SPATIAL_WEIGHT = 0.6
"""Contrast alone is weaker evidence than change, because the ground is full of warm points."""
_MISMATCH = 0.08
"""The share of an isolated structure that alignment, interpolation and compression leave behind."""
_MOST_SNR = 1e4
_OLD_MISMATCH = 0.02, 7.0, 0.5
"""Likewise against the slow background, since things sway, warm and cool: at least, times the frame's, and at most."""
_CHANCE_WEAR = 1.2
"""Times the change's power that a cell's long-term residual may have by noise alone."""
_RIM = 5
"""Pixels."""
_OPEN, _ALONE = 3.0, 0.8
"""A peak is in the open if most of its ring has under this many times the typical variance, and alone if this
share of its height is over its shoulders. A lamp on its post is not."""
_HORIZON = 5.0
"""A ring this much noisier than its quieter part holds an edge. Ordinary texture is less uneven."""
_BACKING = 2.5
"""Neighbours are left out of the noise only for what is a point in the frame too, to this many times its contrast."""
_OVERRULING = 1.2
"""Times the SNR of the change, from which that of the long-term residual is taken instead."""
_SLOW = 1.25
"""Times its change that a slow target's height is."""
_CHANCE_VARIANCE = 2.0
"""A place that is more restless than this, against the cells around it, has that much more noise."""
QUANTISATION = 0.25
"""The least noise, in steps of the data. Compression leaves none to measure, yet moves pixels by a step."""
_QUIET = 0.5
"""The least noise variance, against the frame's typical one: a ring can be quiet by chance or by clipping."""


class Maps(NamedTuple):
    """Matched-filter outputs at one scale, and what bounds their noise."""

    change: Floats  # Of the prediction error.
    contrast: Floats  # Of the frame itself; empty if only change counts.
    long_residual: Floats  # The contrast less the slow background's; may be empty.
    variance_map: Floats  # As `NormalisedResidual.variance_map`; may be empty.
    floor: float  # The least variance that noise is taken to have.
    calm: float  # The contrast's variance in the typical part of the frame.
    wear: float  # The share of the contrast that the slow background may have wrong.
    factor: int  # Pixels of the frame, and of `variance_map`, to one of these maps.
    height: int
    width: int


class _Scene(NamedTuple):
    """What the frame itself shows at a place. All are infinite if it is not known."""

    clutter: float  # The contrast's variance round it.
    clean: float  # That without its neighbours.
    backing: float  # The contrast's SNR against either.


class Gates(NamedTuple):
    """For each map, the least height that is worth a score."""

    cells: Floats
    quiet: Floats  # Likewise by the quietest of the cells around, since only some of a ring may be noisy.


def noise_bounds(summaries: Floats, step: float, least: float) -> tuple[Gates, float, float, float]:
    """The gates, and from `floor` to `wear` of `Maps`, from each map's summary and the data's `step`."""
    gates = Gates(*np.empty((2, len(summaries), *summaries.shape[2:]), np.float32))
    floor, calm, worn = _bound(summaries, step, _GATE * least, gates)
    least_wear, times, most_wear = _OLD_MISMATCH
    return gates, floor, calm, min(max(times * worn, least_wear), most_wear)


@kernel
def _bound(summaries: Floats, step: float, deviations: float, gates: Gates) -> tuple[float, float, float]:
    _, rows, columns = gates.cells.shape
    cells = rows * columns
    floor = (QUANTISATION * step) ** 2 + _QUIET * typical_of_first(summaries[CHANGE, POWER], cells) + 1e-60
    for which in range(len(summaries)):
        usual = median_of_nine(summaries[which, POWER])
        power, calm = summaries[which, POWER], max(np.float64(typical_of_first(usual, cells)), floor)
        for y in range(rows):
            for x in range(0, columns, LANES):
                own = larger(load_first(usual, (y, x), columns - x), floor)
                quiet = smaller(larger(_least_around(power, y, x), calm), own)
                store_first(gates.cells, (which, y, x), columns - x, root(own) * deviations)
                store_first(gates.quiet, (which, y, x), columns - x, root(quiet) * deviations)
    return floor, typical_of_first(summaries[CONTRAST, POWER], cells) + floor, _worn_share(summaries, floor)


@stage
def _least_around(grid: Floats, y: int, x: int) -> Lanes:
    """For a run of cells, the least of each and its eight neighbours. It may read one value before the grid."""
    least, (rows, columns) = splat(np.inf), grid.shape
    for row in range(max(y - 1, 0), min(y + 2, rows)):
        for first in range(x - 1, x + 2):
            is_inside = abs(counting() + (first - (columns - 1) / 2)) < columns / 2
            least = smaller(where(is_inside, load_first(grid, row * columns + first, columns - first), np.inf), least)
    return least


@routine
def _worn_share(summaries: Floats, floor: float) -> float:
    """The share of the contrast that the slow background has wrong, in all but the worst of the scene's structure."""
    change, held, long_residual = summaries[CHANGE, POWER], summaries[CONTRAST, POWER], summaries[LONG_RESIDUAL, POWER]
    tally, worst = np.zeros((1, 101)), 0.0  # The structure in the cells at each hundredth.
    for cell in range(held.size):
        worn = (at(long_residual, cell) - _CHANCE_WEAR * at(change, cell)) / (at(held, cell) + floor)
        if worn < np.inf:
            tally[0, int(100 * math.sqrt(min(worn, 1.0))) if worn > 0 else 0] += at(held, cell)
            worst += 0.25 * at(held, cell)
    share = 100
    while share > 0 and tally[0, share] <= worst:
        worst -= tally[0, share]
        share -= 1
    return share / 100


@stage
def _structure(contrast: Floats, error: Floats, y: int, x: int) -> float:
    """Mean square of the predicted background's own response, over 5 by 5 pixels."""
    squares = splat(0)
    for row in range(y - 2, y + 3):
        value = load(contrast, (row, x - 2)) - load(error, (row, x - 2))
        squares += where(known(value), value * value, 0)
    return total(where(counting() < 5, squares, 0)) / 25


@stage
def _excess_variance(values: Floats, y: int, x: int, sign: int, maps: Maps) -> float:
    """How many times its noise a place has lately had, or 0 if no more than chance.

    A slow target makes its own place restless. It is excused: unlike a flicker, it is higher than its change.
    """
    if not len(maps.variance_map) or sign * values[y, x] > _SLOW * sign * maps.change[y, x]:
        return 0.0
    variance_map = maps.variance_map[y * maps.factor, x * maps.factor] / _CHANCE_VARIANCE
    return variance_map if variance_map > 1 else 0.0


@large_stage
def _stand_out(values: Floats, y: int, x: int, sign: int, maps: Maps, work: Floats) -> tuple[float, float, float]:
    """The noise variance round a place, that without its neighbours, and its height over its own shoulders."""
    height = sign * values[y, x]
    noise, clean = ring_powers(values, y, x, maps.height, maps.width, work)
    if not math.isfinite(noise + height):
        return np.inf, np.inf, 0.0
    least = max(maps.floor, (height / _MOST_SNR) ** 2)
    return max(noise, least), max(clean, least), height - shoulder(values, y, x, sign)


@large_stage
def _error_snr(
    error: Floats, y: int, x: int, sign: int, maps: Maps, scene: _Scene, old: bool, work: Floats
) -> tuple[float, float]:
    """The SNR of a map of errors at a place, and its noise variance. `old` marks the long-term residual."""
    height, doubt = sign * np.float64(error[y, x]), 0.0
    if not height > 0:
        return 0.0, np.inf
    noise, clean, prominence = _stand_out(error, y, x, sign, maps, work)
    if scene.clutter < np.inf:
        structure = _structure(maps.contrast, error, y, x)
        doubt = maps.wear**2 * max(structure, scene.clean) if old else _MISMATCH**2 * (structure - 1.5 * scene.clutter)
    doubt = max(doubt, min(clean, noise) * _excess_variance(error, y, x, sign, maps))
    among_others = min(min(prominence, height) / math.sqrt(max(clean, doubt)), _BACKING * scene.backing)
    snr = max(height / math.sqrt(max(noise, doubt)), among_others, 0.0)
    return snr, min(noise, clean)


@stage
def _beside_unknown(values: Floats, y: int, x: int) -> bool:
    around = 0.0
    for row in range(y - 1, y + 2):
        around += values[row, x - 1] + values[row, x] + values[row, x + 1]
    return math.isnan(around)


@large_stage
def score(maps: Maps, y: int, x: int, sign: int, least: float, slope_gain: float, work: Floats, peak: Array) -> bool:
    """Write a peak's row, if its SNR is at least `least`. Returns whether it is.

    The SNR joins the evidence of change and of contrast, each against its own noise.
    """
    by_contrast = among_others = 0.0
    scene, source = _Scene(np.inf, np.inf, np.inf), maps.change
    if len(maps.contrast) and math.isfinite(maps.contrast[y, x]):
        height = sign * maps.contrast[y, x]
        clutter, clean, prominence = _stand_out(maps.contrast, y, x, sign, maps, work)
        by_contrast = max(height / math.sqrt(clutter + maps.floor), 0.0)
        among_others = prominence / math.sqrt(clean + maps.floor)
        scene = _Scene(clutter + maps.floor, clean, max(by_contrast, among_others))
        in_the_open = clean < _OPEN * maps.calm
        if in_the_open and prominence > _ALONE * height and clutter > _HORIZON * clean:
            by_contrast = scene.backing
    by_change, noise = _error_snr(maps.change, y, x, sign, maps, scene, False, work)
    # Along the edge the matched filter sees less of the scene than the memory did.
    remembered = len(maps.long_residual) and _RIM <= x < maps.width - _RIM and _RIM <= y < maps.height - _RIM
    if remembered and sign * maps.long_residual[y, x] > _OVERRULING * by_change * math.sqrt(maps.floor):
        by_long_residual, old_noise = _error_snr(maps.long_residual, y, x, sign, maps, scene, True, work)
        if by_long_residual > _OVERRULING * by_change:
            by_change, noise, source = by_long_residual, old_noise, maps.long_residual
    # Warm points on the ground come in groups too, so other neighbours are excused only for what changes.
    by_contrast = max(by_contrast, min(among_others, by_change))
    if by_contrast > 0:
        by_contrast /= math.sqrt(max(_excess_variance(maps.contrast, y, x, sign, maps), 1.0))
    peak[SNR] = math.hypot(by_change, SPATIAL_WEIGHT * by_contrast)
    if not peak[SNR] >= least:
        return False
    # A slow target's change lies ahead of its centre, so clear contrast places it better.
    if by_contrast > min(by_change, 8.0):
        source, noise = maps.contrast, scene.clutter
    y, x = climb(source, y, x, sign, 2, (maps.height, maps.width))
    if _beside_unknown(source, y, x) and sign * maps.change[y, x] > 0.5 * sign * source[y, x]:
        # The rim of a hole in the slow background is not the top of the spot, which the change still shows.
        source = maps.change
        y, x = climb(source, y, x, sign, 2, (maps.height, maps.width))
    locate(source, y, x, sign, noise, slope_gain, peak)
    return True
