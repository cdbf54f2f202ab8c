"""The Kalman filter that paths and tracks share: a steady velocity across the background, alike on both axes."""

from typing import Any, TypeAlias

from pinprick.engine.kernels.compiler import stage

Record: TypeAlias = Any
"""One element of an array with named fields. In a kernel they are attributes."""
FIELDS = ("x", "y", "vx", "vy", "place_variance", "covariance", "speed_variance")
"""What the filter needs of a record. The three variances are those of one axis."""


@stage
def predict(state: Record, flow: tuple[float, float], elapsed: int, noise: tuple[float, float, float]) -> None:
    """Move on by `elapsed` pictures, with the background's `flow`. `noise` is added to the three variances."""
    state.x += (state.vx + flow[0]) * elapsed
    state.y += (state.vy + flow[1]) * elapsed
    state.place_variance += elapsed * (2 * state.covariance + elapsed * state.speed_variance) + noise[0]
    state.covariance += elapsed * state.speed_variance + noise[1]
    state.speed_variance += noise[2]


@stage
def correct(state: Record, move_x: float, move_y: float, narrowing: float) -> None:
    """A measurement has moved the place by so much, and left this share of its variance. The velocity follows."""
    pull = state.covariance / state.place_variance
    state.x += move_x
    state.y += move_y
    state.vx += pull * move_x
    state.vy += pull * move_y
    state.speed_variance -= pull * state.covariance * (1 - narrowing)
    state.covariance *= narrowing
    state.place_variance *= narrowing
