"""Track stitching: whether a young track is an earlier one that has come back, perhaps after a jump of the mount."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.measurements import MEASUREMENT
from pinprick.engine.kernels.records import Record
from pinprick.engine.tracking.association import PREDICTION, best_pairs, by_velocity, expect
from pinprick.engine.tracking.scene_motion import SceneMotion
from pinprick.engine.tracking.track import CLEAR_SNR, NONE, Interval

_JUMP_SECONDS, _JUMP_CHANCE, _JUMP_REACH = 0.4, 0.3, 96.0
"""A mount's jump blurs its target for so long, is so likely when a clear one vanishes, and spans so many pixels."""
_SETTLED = 4.0
"""Pixels a picture."""


class Origin(NamedTuple):
    earlier: int = NONE  # The slot of the track that it continues.
    has_jumped: bool = False
    is_too_soon: bool = False  # To tell. It may be an earlier thing that a jump still blurs.


def origin_of(young: Record, tracks: Array, scene: SceneMotion, interval: Interval) -> Origin:
    """Two that were seen at the same time are two."""
    slots = ((tracks["id"] > 0) & (tracks["pictures_missing"] > young.pictures_old)).nonzero()[0]
    if not len(slots):
        return Origin()
    missing, predictions = tracks.take(slots), np.empty(len(slots), PREDICTION)
    expect(missing, interval, predictions)
    variances = missing["speed_variance"] + missing["course_variance"]
    alike = by_velocity(missing["course"], variances, young.velocity, young.speed_variance)
    predictions["chance"] = alike / (missing["pictures_missing"] - young.pictures_old)
    may_jump = np.zeros(len(slots), bool)
    if scene.may_have_jumped(tracks, young.pictures_old):
        is_recent = missing["seconds_unseen"] - young.seconds_in_view < _JUMP_SECONDS
        may_jump = is_recent & (missing["mean_snr"] >= CLEAR_SNR)
        # Once a mount has jumped to its target, that moves as it did before. What streaks past is something else.
        is_settled = abs(young.velocity - missing["course"]) < _SETTLED + abs(missing["course"]) / 2
        predictions["far_chance"][may_jump & is_settled] = _JUMP_CHANCE
        predictions["far_reach"] = max(_JUMP_REACH, 2 * interval.fastest)
    (best,) = best_pairs(predictions, _as_measurement(young), np.array([young.clutter_density])).owners
    if best == NONE:
        return Origin(is_too_soon=young.seconds_in_view <= _JUMP_SECONDS and bool(may_jump.any()))
    miss = abs(young.position - predictions["position"][best])
    return Origin(slots[best], bool(may_jump[best] and miss**2 > 25 * predictions["position_variance"][best]))


def _as_measurement(track: Record) -> Array:
    table = np.zeros(1, MEASUREMENT)
    for name in ("position", "position_variance", "amplitude"):
        table[name] = track[name]
    table["freshness"] = track.first_freshness
    return table
