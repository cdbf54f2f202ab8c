"""Places and velocities as x + iy."""

import math

from pinprick.engine.kernels.compiler import stage


@stage
def squared(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@stage
def length(vector: complex) -> float:
    """As `abs`, whose care against overflow makes it several times slower."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)
