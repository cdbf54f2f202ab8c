"""Data association: whether a measurement is a track's own, in the next picture or after a leap, a jump or a gap.

The cost of a pair is the logarithm of how much likelier the measurement is to be clutter or something new. So a pair
is worth making if its cost is negative.
"""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record, dtype_of

_ROAMING_IN_A_BODY = 0.2
"""The deviation of a peak's place on a wide blob, as a share of its size."""
_SPREAD_OF_AMPLITUDES = 1.5
"""The range of the logarithm of the amplitude, over which new things of about one strength are spread."""
_OTHER_SIGN = 0.05
"""The chance that a thing turns from dark to bright, as a wing does in the sun, or the reverse."""
_OWN_POSITION = 2.5
"""Pixels, beyond a thing's own blob, within which the background may hold that thing itself."""
_FRESH, _STALE_CHANCE = 0.5, 1e-4
"""A measurement that is less fresh is partly in the background. One that is wholly so has hardly just arrived."""


class Prediction(NamedTuple):
    """What a track expects of its thing now."""

    position: complex
    position_variance: float
    amplitude: float
    amplitude_variance: float  # Of the logarithm of the amplitude.
    size: float
    last_position: complex
    chance: float  # That the thing shows itself in just this picture.
    far_chance: float  # That it may then be anywhere within `far_reach`.
    far_reach: float


PREDICTION = dtype_of(Prediction)


@stage
def _squared(vector: complex) -> float:
    return vector.real**2 + vector.imag**2


@stage
def _density(miss: complex, variance: float) -> float:
    """Student's t in the plane, with four degrees of freedom: real things swerve more than a Gaussian allows."""
    return 1 / (2 * np.pi * variance * (1 + _squared(miss) / (4 * variance)) ** 3)


@stage
def _by_position(old: Record, new: Record) -> float:
    miss, size = new.position - old.position, old.size
    density = _density(miss, old.position_variance + new.position_variance + (_ROAMING_IN_A_BODY * size) ** 2)
    if _squared(miss) < old.far_reach**2:
        density += old.far_chance / (np.pi * old.far_reach**2)
    if new.freshness < _FRESH and _squared(new.position - old.last_position) > (_OWN_POSITION + size) ** 2:
        density *= _STALE_CHANCE ** (1 - new.freshness / _FRESH)
    return density


@stage
def _by_amplitude(old: Record, new: Record) -> float:
    prediction = np.log(abs(new.amplitude / old.amplitude)) ** 2 / old.amplitude_variance
    chance = 1.0 if old.amplitude * new.amplitude > 0 else _OTHER_SIGN
    return chance * _SPREAD_OF_AMPLITUDES * 0.375 / np.sqrt(old.amplitude_variance) / (1 + prediction / 4) ** 2.5


def by_velocity(expected: complex, expected_variance: float, velocity: complex, variance: float) -> float:
    """How much likelier a young track's velocity is for a thing that is expected than for a new one.

    Half of new things are scenery, and most others go under a pixel or two a picture.
    """
    among_movers = 1 / (2 * np.pi * (1 + _squared(velocity)) ** 1.5)
    among_new = (among_movers + _density(velocity, variance)) / 2
    return _density(velocity - expected, expected_variance + variance) / among_new


@kernel
def _costs(predictions: Array, measurements: Array, clutter_densities: Array) -> Array:
    """Of each pair. Infinite for one that is out of the question."""
    costs = np.empty((len(predictions), len(measurements)))
    for i in range(len(predictions)):
        for j in range(len(measurements)):
            old, new = predictions[i], measurements[j]
            odds = old.chance * _by_position(old, new) / clutter_densities[j]
            costs[i, j] = np.inf
            if odds > 1e-3:  # No likeness of amplitude makes up for less.
                costs[i, j] = -np.log(odds * _by_amplitude(old, new))
    return costs


def best_pairs(predictions: list[Prediction], measurements: Array, densities: Array) -> list[tuple[int, int, float]]:
    """Each is an index into both, and the cost. The cheapest are settled first, and nothing is paired twice.

    `densities` are those of the clutter at each measurement, for each pixel and picture.
    """
    if not predictions or not len(measurements):
        return []
    costs = _costs(np.array(predictions, PREDICTION), measurements, densities).ravel()
    worthwhile = (costs < 0).nonzero()[0]
    pairs, olds, news = [], set(), set()
    for cost, pair in sorted(zip(costs[worthwhile].tolist(), worthwhile.tolist(), strict=True)):
        old, new = divmod(pair, len(measurements))
        if old not in olds and new not in news:
            pairs.append((old, new, cost))
            olds.add(old)
            news.add(new)
    return pairs


def could_be_seen(old: Prediction, clutter_density: float) -> bool:
    """Whether a peak at just the expected place and amplitude would still be taken for it."""
    return old.chance / (2 * np.pi * old.position_variance) > clutter_density
