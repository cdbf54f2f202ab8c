"""A track's Kalman filter: a steady velocity across the scene, alike on both axes, with process noise that adapts."""

import math
from dataclasses import dataclass

_FIRST_SPEED = 2.2
"""The deviation of a new track's velocity."""
_FIRST_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.02, 2e-4, 2.0
_LEAST_TURN, _FIRST_TURN = 0.02, 0.08
"""The velocity's change in a picture, as a share of the speed."""
_SWERVE = 4.0
"""A miss with more than this many times the expected variance shows that the filter was too sure."""
_DAMPING = 0.8
"""Of the process noise, for each picture unseen. A swerve does not last, so in the end only the course is in doubt."""


@dataclass(slots=True)
class KalmanFilter:
    """Places are x + iy, velocities are in pixels a picture, and variances are those of one axis."""

    position: complex
    position_variance: float
    velocity: complex = 0j
    covariance: float = 0.0
    speed_variance: float = _FIRST_SPEED**2
    process_noise: float = _FIRST_NOISE  # The variance of the velocity's change in a picture.
    course: complex = 0j  # The usual velocity.
    course_variance: float = 0.1  # Of the velocity about that.
    corrections: int = 0

    def predict(self, carried: complex, pictures: int) -> None:
        """The scene has `carried` it meanwhile."""
        added = (self.process_noise + (_LEAST_TURN * abs(self.velocity)) ** 2) * pictures
        self.position += self.velocity * pictures + carried
        self.position_variance += pictures * (2 * self.covariance + pictures * (self.speed_variance + added / 3))
        self.covariance += pictures * (self.speed_variance + added / 2)
        self.speed_variance += added

    def coast(self) -> None:
        """It was looked for, and not seen."""
        self.process_noise *= _DAMPING
        self.velocity = self.course + _DAMPING * (self.velocity - self.course)

    def follow(self, miss: complex) -> None:
        """A group that it is in has missed by this much. The gains are fixed, so that all its members move alike."""
        self.position += 0.3 * miss
        self.velocity = self.course = self.course + 0.02 * miss
        self.position_variance = min(self.position_variance, 1.0)
        self.covariance = 0.0

    def correct(self, position: complex, variance: float) -> None:
        miss = position - self.position
        innovation = abs(miss) ** 2 / (self.position_variance + variance) / 2
        if innovation > _SWERVE:
            self._scale_variances(innovation / _SWERVE)
        spread = self.position_variance + variance
        self.position += miss * self.position_variance / spread
        self.velocity += miss * self.covariance / spread
        self.speed_variance -= self.covariance**2 / spread
        self.covariance *= variance / spread
        self.position_variance *= variance / spread
        self.corrections += 1
        self._adapt(innovation)

    def _scale_variances(self, factor: float) -> None:
        self.position_variance *= factor
        self.covariance *= factor
        self.speed_variance *= factor

    def _adapt(self, innovation: float) -> None:
        turning = (_FIRST_TURN * abs(self.velocity)) ** 2
        if self.corrections == 1:
            self.process_noise += turning
        else:
            self.process_noise *= math.exp(0.4 * (min(innovation, 6.0) - 0.8))
            self.process_noise = min(max(self.process_noise, _LEAST_NOISE), _MOST_NOISE + turning)
            self.course_variance += 0.1 * (abs(self.velocity - self.course) ** 2 / 2 - self.course_variance)
        self.course += (self.velocity - self.course) * max(2 / (self.corrections + 1), 0.1)
