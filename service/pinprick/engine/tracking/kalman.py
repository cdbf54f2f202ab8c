"""A track's Kalman filter: a steady velocity across the scene, alike on both axes, with an agility that adapts."""

import math
from dataclasses import dataclass

_FIRST_SPEED = 2.2
"""The deviation of a new track's velocity."""
_FIRST_AGILITY, _LEAST_AGILITY, _MOST_AGILITY = 0.02, 2e-4, 2.0
_LEAST_TURN, _FIRST_TURN = 0.02, 0.08
"""The velocity's change in a picture, as a share of the speed."""
_SWERVE = 4.0
"""A miss with more than this many times the expected variance shows that the filter was too sure."""
_CALMING = 0.8
"""Of the agility, for each picture unseen. A swerve does not last, so in the end only the course is in doubt."""


@dataclass(slots=True)
class Motion:
    """Places are x + iy, velocities are in pixels a picture, and variances are those of one axis."""

    place: complex
    place_variance: float
    velocity: complex = 0j
    covariance: float = 0.0
    speed_variance: float = _FIRST_SPEED**2
    agility: float = _FIRST_AGILITY  # The variance of the velocity's change in a picture.
    course: complex = 0j  # The usual velocity.
    course_variance: float = 0.1  # Of the velocity about that.
    corrections: int = 0

    def predict(self, carried: complex, pictures: int) -> None:
        """The scene has `carried` it meanwhile."""
        jolt = (self.agility + (_LEAST_TURN * abs(self.velocity)) ** 2) * pictures
        self.place += self.velocity * pictures + carried
        self.place_variance += pictures * (2 * self.covariance + pictures * (self.speed_variance + jolt / 3))
        self.covariance += pictures * (self.speed_variance + jolt / 2)
        self.speed_variance += jolt

    def coast(self) -> None:
        """It was looked for, and not seen."""
        self.agility *= _CALMING
        self.velocity = self.course + _CALMING * (self.velocity - self.course)

    def correct(self, place: complex, variance: float) -> None:
        miss = place - self.place
        surprise = abs(miss) ** 2 / (self.place_variance + variance) / 2
        if surprise > _SWERVE:
            self._scale_variances(surprise / _SWERVE)
        spread = self.place_variance + variance
        self.place += miss * self.place_variance / spread
        self.velocity += miss * self.covariance / spread
        self.speed_variance -= self.covariance**2 / spread
        self.covariance *= variance / spread
        self.place_variance *= variance / spread
        self.corrections += 1
        self._adapt(surprise)

    def _scale_variances(self, factor: float) -> None:
        self.place_variance *= factor
        self.covariance *= factor
        self.speed_variance *= factor

    def _adapt(self, surprise: float) -> None:
        turning = (_FIRST_TURN * abs(self.velocity)) ** 2
        if self.corrections == 1:
            self.agility += turning
        else:
            self.agility *= math.exp(0.4 * (min(surprise, 6.0) - 0.8))
            self.agility = min(max(self.agility, _LEAST_AGILITY), _MOST_AGILITY + turning)
            self.course_variance += 0.1 * (abs(self.velocity - self.course) ** 2 / 2 - self.course_variance)
        self.course += (self.velocity - self.course) * max(2 / (self.corrections + 1), 0.1)
