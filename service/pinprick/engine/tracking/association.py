"""Data association: whether a measurement is a track's own, in the next picture or after a leap, a jump or a gap.

The cost of a pair is the logarithm of how much likelier the measurement is to be clutter or something new. So a pair
is worth making if its cost is negative.
"""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record, dtype_of
from pinprick.engine.kernels.vectors import squared
from pinprick.engine.tracking.track import NONE, Interval, is_flashing, is_in_view
from pinprick.engine.tracking.track_update import LEAST_NOISE

_UNPROVEN = 0.3
"""The chance that a track without an id is anything at all."""
_FAST = 0.3
"""The chance that a new thing is too fast for its next measurement to be close by."""
_SHARP_VARIANCE = 9.0
"""Square pixels. An unseen track that is less sure of its position can only be stitched to a new one."""
_LEAST_AMPLITUDE_VARIANCE = 0.1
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
_LEAST_ODDS = 0.5
"""By position. No likeness of amplitude makes up for less."""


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


class Pairs(NamedTuple):
    """For each measurement."""

    owners: Array  # The index of the prediction that it fits, or `NONE`.
    costs: Array


@stage
def _chance(track: Record, interval: Interval) -> float:
    """All lengths of a gap are alike on a logarithmic scale."""
    missed = track.pictures_unseen - interval.pictures
    return (1.0 if track.id else _UNPROVEN) / (missed + 1 if missed > 0 else 1)


@stage
def _position_variance(track: Record) -> float:
    return track.position_variance + max(track.measurement_noise, LEAST_NOISE)


@kernel
def expect(tracks: Array, interval: Interval, predictions: Array) -> None:
    """Write each track's prediction. Its chance is 0 if the track takes no measurements."""
    for slot in range(len(tracks)):
        track, prediction = tracks[slot], predictions[slot]
        # A flash is over before it has shown its velocity, so it cannot be waited for.
        is_awaited = is_in_view(track) or is_flashing(track) or track.position_variance < _SHARP_VARIANCE
        prediction.position = track.position
        prediction.position_variance = _position_variance(track)
        prediction.amplitude = track.amplitude
        prediction.amplitude_variance = track.amplitude_variance + _LEAST_AMPLITUDE_VARIANCE
        prediction.size = track.diameter
        prediction.last_position = track.last_position
        prediction.chance = _chance(track, interval) if track.serial and is_awaited else 0.0
        prediction.far_chance = _FAST if track.hits == 1 and track.pictures_unseen <= interval.pictures else 0.0
        prediction.far_reach = interval.fastest * interval.pictures


@stage
def could_be_seen(track: Record, interval: Interval) -> bool:
    """Whether a peak at just the expected place and amplitude would still be taken for it."""
    return _chance(track, interval) / (2 * np.pi * _position_variance(track)) > track.clutter_density


@stage
def _density(miss: complex, variance: float) -> float:
    """Student's t in the plane, with four degrees of freedom: real things swerve more than a Gaussian allows."""
    fall = 1 + squared(miss) / (4 * variance)
    return 1 / (2 * np.pi * variance * fall * fall * fall)


@stage
def _own_variance(old: Record) -> float:
    return old.position_variance + _ROAMING_IN_A_BODY**2 * old.size * old.size


@stage
def _by_position(old: Record, new: Record) -> float:
    miss, reach, own = new.position - old.position, old.far_reach * old.far_reach, _OWN_POSITION + old.size
    density = _density(miss, _own_variance(old) + new.position_variance)
    if squared(miss) < reach:
        density += old.far_chance / (np.pi * reach)
    if new.freshness < _FRESH and squared(new.position - old.last_position) > own * own:
        density *= _STALE_CHANCE ** (1 - new.freshness / _FRESH)
    return density


@stage
def _by_amplitude(old: Record, new: Record) -> float:
    surprise = math.log(abs(new.amplitude / old.amplitude))
    chance = 1.0 if old.amplitude * new.amplitude > 0 else _OTHER_SIGN
    fall = 1 + surprise * surprise / (4 * old.amplitude_variance)
    return chance * _SPREAD_OF_AMPLITUDES * 0.375 / (fall * fall * math.sqrt(fall * old.amplitude_variance))


def by_velocity(expected: complex, expected_variance: float, velocity: complex, variance: float) -> float:
    """How much likelier a young track's velocity is for a thing that is expected than for a new one.

    Half of new things are scenery, and most others go under a pixel or two a picture.
    """
    among_movers = 1 / (2 * np.pi * (1 + squared(velocity)) ** 1.5)
    among_new = (among_movers + _density(velocity, variance)) / 2
    return _density(velocity - expected, expected_variance + variance) / among_new


@stage
def _gate(old: Record, widest: float, rarest: float) -> float:
    """The squared distance beyond which no measurement is worth its cost.

    None has a greater variance than `widest`, or lies in clutter of a lower density than `rarest`.
    """
    variance = _own_variance(old) + widest
    gate = (32 * old.chance * variance * variance / (np.pi * rarest * _LEAST_ODDS)) ** (1 / 3)
    return max(gate, old.far_reach * old.far_reach) if old.far_chance else gate


def best_pairs(predictions: Array, measurements: Array, densities: Array) -> Pairs:
    """As if the cheapest were settled first. Nothing is paired twice.

    `densities` are those of the clutter at each measurement, for each pixel and picture.
    """
    pairs = Pairs(np.empty(len(measurements), np.int64), np.zeros(len(measurements)))
    _match(predictions, measurements, measurements["position"].copy(), densities, *pairs)
    return pairs


@kernel
def _match(
    predictions: Array, measurements: Array, positions: Array, densities: Array, owners: Array, costs: Array
) -> None:
    """By deferred acceptance, which needs no sorting: whoever loses a measurement to a better fit chooses again."""
    widest, rarest = 0.0, np.inf
    for row in range(len(measurements)):
        owners[row] = NONE
        widest, rarest = max(widest, measurements[row].position_variance), min(rarest, densities[row])
    for first in range(len(predictions)):
        chooser = first
        while chooser != NONE and predictions[chooser].chance > 0:
            old, best, least = predictions[chooser], NONE, 0.0
            gate = _gate(old, widest, rarest)
            for row in range(len(positions)):
                if squared(positions[row] - old.position) > gate:
                    continue
                odds = old.chance * _by_position(old, measurements[row]) / densities[row]
                cost = -math.log(odds * _by_amplitude(old, measurements[row])) if odds > _LEAST_ODDS else 0.0
                if cost < least and cost < costs[row]:
                    best, least = row, cost
            if best == NONE:
                break
            costs[best] = least
            owners[best], chooser = chooser, owners[best]
