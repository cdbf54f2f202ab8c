"""The places where things stay and fidget: lamps, twigs, digits. It takes minutes to learn them.

With a mount's readings they are places in the world, and otherwise on the sensor.
"""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.pose import Pose
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import length
from pinprick.engine.view import View

HAUNT = np.dtype([("x", np.float64), ("y", np.float64), ("visits", np.float64), ("ray", np.float64, 3)])
"""A new one's ray is 0."""
_MOST = 512
_REACH = 7.0
"""Pixels."""
_HALF_LIFE = 18000
"""Pictures: ten minutes at 30 a second."""
_FADE_EVERY = 256
_STAY = 60
"""Detections of one track that count as one visit."""
_ROAMING = 6.0
"""Pixels from its usual place, beyond which a track is going somewhere, and neither teaches nor is doubted."""
_CHANCE, _TOLD = 5.0, 5000.0
"""Visits that any hovering target makes; and what it counts for to have been announced at a place, and stayed."""
_GROWTH = 0.35


class Haunts:
    def __init__(self) -> None:
        self.table = np.zeros(_MOST, HAUNT)
        self._faded = 0
        self._pose: Pose | None = None

    def forget(self) -> None:
        self.table["visits"] = 0

    def fade(self, time: int) -> None:
        if time - self._faded >= _FADE_EVERY:
            self.table["visits"] *= 0.5 ** ((time - self._faded) / _HALF_LIFE)
            self._faded = time

    def turn_to(self, pose: Pose, view: View) -> None:
        """Move them to where this pose sees them."""
        table, rays = self.table, self.table["ray"]
        new = np.flatnonzero(~rays.any(1))
        rays[new] = (self._pose or pose).rays(view.to_sensor(np.column_stack([table["x"][new], table["y"][new]])))
        table["x"], table["y"] = view.from_sensor(pose.places(rays)).T
        self._pose = pose


@stage
def _nearest(haunts: Array, track: Record) -> int:
    """The row of the most visited haunt within reach, or -1."""
    found = -1
    for row, haunt in enumerate(haunts):
        near = haunt.visits > 0 and abs(haunt.x - track.x) < _REACH and abs(haunt.y - track.y) < _REACH
        if near and (found < 0 or haunt.visits > haunts[found].visits):
            found = row
    return found


@stage
def _found(haunts: Array, track: Record) -> int:
    """A new haunt takes the row of the least visited."""
    least = 0
    for row, haunt in enumerate(haunts):
        least = row if haunt.visits < haunts[least].visits else least
    haunt = haunts[least]
    haunt.x, haunt.y = track.x, track.y
    haunt.visits = haunt.ray[0] = haunt.ray[1] = haunt.ray[2] = 0
    return least


@stage
def doubt(haunts: Array, track: Record, dossier: Record, cues: Record) -> float:
    """Note a track's visit, and return what to take off the logarithm of its odds."""
    if length(dossier.means[0] - dossier.means[3]) > _ROAMING:
        return 0.0
    row = _nearest(haunts, track)
    visits = haunts[row].visits if row >= 0 else 0.0
    settled = track.announced and dossier.excursion < _ROAMING and dossier.seen > _STAY // 2
    if settled or dossier.seen >= dossier.taught:
        dossier.taught = dossier.seen + _STAY
        row = row if row >= 0 else _found(haunts, track)
        haunts[row].visits = max(visits, _TOLD) if settled else visits + 1
    if track.announced or (cues.long_growth > _GROWTH and dossier.seen > 2 * _STAY):  # A lamp that grows is coming.
        return 0.0
    return 1.5 * np.log(max(visits / _CHANCE, 1.0))
