"""The features that compare a track with the others in view, and with the scene round it."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification.features import FeatureState
from pinprick.engine.tracking.track import TRAVEL, Track
from pinprick.engine.tracking.tracker import Tracker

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


def momentary(chosen: list[Track], in_view: dict[Track, FeatureState], tracks: list[Track]) -> Array:
    """A row of `MOMENTARY` for each chosen track. `in_view` are the confirmed ones, and `tracks` are all."""
    jerks, own = np.array([state.jerk for state in in_view.values()]), np.array([[in_view[one].jerk] for one in chosen])
    in_step = np.maximum((abs(jerks - own) < abs(own) / 2 - _LEAST_JERK).sum(1) - 1, 0) / (len(in_view) + 1)
    positions, velocities = _motion_of([track for track in tracks if track.hits >= 3 and track.is_in_view])
    position, velocity = _motion_of(chosen)[..., None]
    is_near = (positions != position) & (abs(positions - position) < _NEAR)
    comoving = is_near & (abs(velocities - velocity) < 0.4 * abs(velocity))
    return np.column_stack([in_step, comoving.sum(1)])


def steady(chosen: list[Track], in_view: dict[Track, FeatureState], tracker: Tracker) -> Array:
    """A row of `STEADY` for each chosen track."""
    drifts = np.array([state.drift for state in in_view.values()])
    drift, pace = np.array([(in_view[track].drift, in_view[track].slow_pace) for track in chosen]).T
    alike = abs(drifts - drift[:, None]) <= 0.12 * abs(drift[:, None])
    on_sensor = pace + [track.scene_velocity for track in chosen]
    return np.column_stack(
        [
            np.where(abs(pace) < _CREEPING, alike.sum(1) - 1, 0),
            np.count_nonzero(abs(drifts) < 2 * TRAVEL) - (abs(drift) < 2 * TRAVEL),
            tracker.scene.like_the_ground(on_sensor) / (abs(pace) + 0.02),
            np.full(len(chosen), tracker.scene.is_unknown),
            tracker.clutter_map.births(np.array([track.measurement.position for track in chosen])),
            np.log([track.clutter_density + 1e-12 for track in chosen]),
        ]
    )


def _motion_of(tracks: list[Track]) -> Array:
    """Their positions, and then their velocities."""
    return np.array([(track.kalman.position, track.kalman.velocity) for track in tracks], complex).reshape(-1, 2).T
