"""The places where things stay and fidget: lamps, twigs, digits.

Only a track that has ended without ever leaving teaches a place, and only one that has not left is doubted there.
With a mount's readings they are places in the world, and otherwise on the sensor.
"""

import math

import numpy as np

from pinprick.engine.classification.features import FeatureState
from pinprick.engine.pose import Pose
from pinprick.engine.view import View

_MOST = 512
_REACH = 7.0
"""Pixels."""
_ROAMING = 5.0
"""Pixels from its usual place, beyond which a track is going somewhere."""
_HALF_LIFE_SECONDS = 600.0
_VISIT_SECONDS = 2.0
"""Of one track's stay, that count as one more visit."""
_CHANCE_VISITS = 5.0
"""That any hovering target makes."""
_WOLF_VISITS, _WOLF_POWER = 5000.0, 8
"""A track that was believed and then went nowhere counts for up to so many, by this power of its best confidence."""
_GROWTH = 0.35


class ClutterMap:
    def __init__(self) -> None:
        self.forget()
        self._faded = 0.0
        self._pose: Pose | None = None

    def forget(self) -> None:
        self._positions = np.empty(0, complex)
        self._visits = np.empty(0)
        self._rays = np.empty((0, 3))  # A new place's comes with the next turn.

    def learn(self, position: complex, state: FeatureState, seconds: float) -> None:
        """From a track that has ended."""
        if state.roamed > _ROAMING:
            return
        self._fade(seconds)
        visits = 1 + state.seconds_followed / _VISIT_SECONDS + _WOLF_VISITS * state.best**_WOLF_POWER
        if (near := self._near(position)).any():
            self._visits[np.where(near, self._visits, -1).argmax()] += visits
        elif len(self._positions) < _MOST:
            self._positions = np.append(self._positions, position)
            self._visits = np.append(self._visits, visits)
            self._rays = np.vstack([self._rays, np.zeros(3)])
        else:
            least = self._visits.argmin()
            self._positions[least], self._visits[least], self._rays[least] = position, visits, 0

    def doubt(self, position: complex, state: FeatureState, seconds: float) -> float:
        """What to take off the logarithm of a track's odds. A lamp that grows is coming."""
        if state.roamed > _ROAMING or state.growth > _GROWTH:
            return 0.0
        self._fade(seconds)
        visits = self._visits[self._near(position)].max(initial=0) + min(state.seconds_followed, 60) / _VISIT_SECONDS
        return 1.5 * math.log(max(visits / _CHANCE_VISITS, 1.0))

    def turn_to(self, pose: Pose, view: View) -> None:
        """Move them to where this pose sees them."""
        new = ~self._rays.any(1)
        positions = np.column_stack([self._positions.real, self._positions.imag])
        self._rays[new] = (self._pose or pose).rays(view.to_sensor(positions[new]))
        self._positions = view.from_sensor(pose.places(self._rays)) @ (1, 1j)
        self._pose = pose

    def _near(self, position: complex) -> np.ndarray:
        return abs(self._positions - position) < _REACH

    def _fade(self, seconds: float) -> None:
        if seconds - self._faded > 1:
            self._visits *= 0.5 ** ((seconds - self._faded) / _HALF_LIFE_SECONDS)
            self._faded = seconds
