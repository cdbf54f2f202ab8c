"""A track's Kalman filter: a steady velocity across the scene, alike on both axes, with process noise that adapts."""

import math

from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import squared

_FIRST_SPEED = 2.2
"""The deviation of a new track's velocity."""
_FIRST_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.02, 2e-4, 2.0
_LEAST_TURN, _FIRST_TURN = 0.02, 0.08
"""The velocity's change in a picture, as a share of the speed."""
_FIRST_COURSE_VARIANCE = 0.1
_SWERVE = 4.0
"""A miss with more than this many times the expected variance shows that the filter was too sure."""
_DAMPING = 0.8
"""Of the process noise, for each picture unseen. A swerve does not last, so in the end only the course is in doubt."""


class KalmanState:
    """The fields of a record. Places are x + iy, velocities are in pixels a picture, and variances are of one axis."""

    position: complex
    position_variance: float
    velocity: complex
    covariance: float
    speed_variance: float
    process_noise: float  # The variance of the velocity's change in a picture.
    course: complex  # The usual velocity.
    course_variance: float  # Of the velocity about that.
    corrections: int


@stage
def start(state: Record, position: complex, variance: float) -> None:
    """In a record of zeros."""
    state.position = position
    state.position_variance = variance
    state.speed_variance = _FIRST_SPEED**2
    state.process_noise = _FIRST_NOISE
    state.course_variance = _FIRST_COURSE_VARIANCE


@stage
def predict(state: Record, carried: complex, pictures: int) -> None:
    """The scene has `carried` it meanwhile."""
    added = (state.process_noise + _LEAST_TURN**2 * squared(state.velocity)) * pictures
    state.position += state.velocity * pictures + carried
    state.position_variance += pictures * (2 * state.covariance + pictures * (state.speed_variance + added / 3))
    state.covariance += pictures * (state.speed_variance + added / 2)
    state.speed_variance += added


@stage
def coast(state: Record) -> None:
    """It was looked for, and not seen."""
    state.process_noise *= _DAMPING
    state.velocity = state.course + _DAMPING * (state.velocity - state.course)


def follow(state: Record, miss: complex) -> None:
    """A group that it is in has missed by this much. The gains are fixed, so that all its members move alike."""
    state.position += 0.3 * miss
    state.velocity = state.course = state.course + 0.02 * miss
    state.position_variance = min(state.position_variance, 1.0)
    state.covariance = 0.0


@stage
def correct(state: Record, position: complex, variance: float) -> None:
    miss = position - state.position
    innovation = squared(miss) / (state.position_variance + variance) / 2
    if innovation > _SWERVE:
        state.position_variance *= innovation / _SWERVE
        state.covariance *= innovation / _SWERVE
        state.speed_variance *= innovation / _SWERVE
    spread = state.position_variance + variance
    state.position += miss * (state.position_variance / spread)
    state.velocity += miss * (state.covariance / spread)
    state.speed_variance -= state.covariance * state.covariance / spread
    state.covariance *= variance / spread
    state.position_variance *= variance / spread
    state.corrections += 1
    _adapt(state, innovation)


@stage
def _adapt(state: Record, innovation: float) -> None:
    turning = _FIRST_TURN**2 * squared(state.velocity)
    if state.corrections == 1:
        state.process_noise += turning
    else:
        noise = state.process_noise * math.exp(0.4 * (min(innovation, 6.0) - 0.8))
        state.process_noise = min(max(noise, _LEAST_NOISE), _MOST_NOISE + turning)
        state.course_variance += 0.1 * (squared(state.velocity - state.course) / 2 - state.course_variance)
    state.course += (state.velocity - state.course) * max(2 / (state.corrections + 1), 0.1)
