"""The features that compare a track with the others in view, and with the scene round it."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.classification.features import drift
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import length, squared
from pinprick.engine.tracking.clutter_map import patch_of
from pinprick.engine.tracking.track import TRAVEL, is_in_view

MOMENTARY = (
    "in_step",  # The share of the others that were jerked as it was, as by a hand.
    "comoving",  # Those near it that have its velocity, as bits of one cloud do.
)
"""These mean little in one picture, so the classifier averages them."""
STEADY = (
    "rigid",  # The others that creep as it does, as stars do. Anything faster that does so is a formation.
    "still_ones",  # The others that stay put. Movers do not count, or a flock would be doubted like a bush.
    "unlike_the_ground",  # How far its velocity is from that of any ground that slides past, against its own speed.
    "blank",  # 1 if the camera may move unseen.
    "births",  # By the clutter map, near it in the last half minute.
    "birth_density",  # The logarithm of the clutter's density where and when it was initiated.
)
_LEAST_JERK, _CREEPING = 0.1, 0.1
"""Pixels a picture."""
_NEAR = 64.0
"""Pixels."""


class Scene(NamedTuple):
    """From the tracker's `SceneMotion` and `ClutterMap`."""

    field: Floats
    by_lamps: complex
    is_unknown: bool
    births: Array


@stage
def among_others(slot: int, tracks: Array, states: Array, out: Record) -> None:
    """Write the features that count other tracks."""
    track, state = tracks[slot], states[slot]
    in_view, in_step, comoving, rigid, still = 1, 0, 0, 0, 0
    for i in range(len(tracks)):
        other = tracks[i]
        if i == slot or not is_in_view(other):
            continue
        if other.hits >= 3 and squared(other.position - track.position) < _NEAR**2:
            comoving += length(other.velocity - track.velocity) < 0.4 * length(track.velocity)
        if other.id:
            in_view += 1
            in_step += length(states[i].jerk - state.jerk) < length(state.jerk) / 2 - _LEAST_JERK
            rigid += length(drift(states[i]) - drift(state)) <= 0.12 * length(drift(state))
            still += length(drift(states[i])) < 2 * TRAVEL
    out.in_step = in_step / (in_view + 1)
    out.comoving = comoving
    out.rigid = rigid if length(state.slow_pace) < _CREEPING else 0
    out.still_ones = still


@stage
def in_the_scene(track: Record, state: Record, scene: Scene, out: Record) -> None:
    """Write the rest. Near ground slides past a vehicle, so each row of cells is tried."""
    field, unlike = scene.field, np.inf
    on_sensor, middle = state.slow_pace + track.scene_velocity - scene.by_lamps, field.shape[2] // 2
    for row in range(field.shape[1]):
        unlike = min(unlike, length(on_sensor - complex(field[0, row, middle], field[1, row, middle])))
    out.unlike_the_ground = unlike / (length(state.slow_pace) + 0.02)
    out.blank = 1.0 if scene.is_unknown else 0.0
    out.births = scene.births[patch_of(track.measured_position)]
    out.birth_density = math.log(track.clutter_density + 1e-12)
