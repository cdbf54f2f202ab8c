"""Places and velocities as x + iy. These also take arrays of them, outside kernels."""

import numpy as np

from pinprick.engine.kernels.compiler import stage


@stage
def squared(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@stage
def length(vector: complex) -> float:
    """As `abs`, whose care against overflow makes it several times slower."""
    return np.sqrt(vector.real * vector.real + vector.imag * vector.imag)
