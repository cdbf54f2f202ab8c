"""The table in which peaks are handed on, and a peak's place."""

import math

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.compiler import stage

X, Y, SNR, AMPLITUDE, XX, XY, YY, SCALE, MEASURED_SNR = range(9)
"""Columns of a table of peaks. AMPLITUDE is the matched filter's, and signed; XX to YY are the covariance; SCALE is
1, or 2 for the half-size search; MEASURED_SNR is the frame's alone, without what a path adds."""
COLUMNS = 9
CHANGE, CONTRAST, LONG_RESIDUAL = range(3)
"""The maps, in the order of their powers and gates."""
LOBE_RATIO = 3.0
"""The filter's rim is under a fifth of the spot, and noise adds to it. At half size a point is half as high."""
BORDER = 2
"""No peak is reported nearer than this to the frame's edge, where half of the filter is missing."""


@stage
def climb(values: Floats, y: int, x: int, sign: int, steps: int, size: tuple[int, int]) -> tuple[int, int]:
    """The place reached by going to the highest neighbour, `steps` times."""
    for _ in range(steps):
        from_y, from_x = y, x
        for row in range(max(from_y - 1, 1), min(from_y + 2, size[0] - 1)):
            for column in range(max(from_x - 1, 1), min(from_x + 2, size[1] - 1)):
                if sign * values[row, column] > sign * values[y, x]:
                    y, x = row, column
    return y, x


@stage
def locate(values: Floats, y: int, x: int, sign: int, noise: float, slope_gain: float, peak: Array) -> None:
    """Sub-pixel centre by a parabola on each axis; covariance from the noise in the slope, over the curvature."""
    top = sign * values[y, x]
    left, right = sign * values[y, x - 1], sign * values[y, x + 1]
    up, down = sign * values[y - 1, x], sign * values[y + 1, x]
    xx, yy = 2 * top - left - right, 2 * top - up - down
    xy = sign * (values[y - 1, x + 1] + values[y + 1, x - 1] - values[y - 1, x - 1] - values[y + 1, x + 1]) / 4
    peak[X], peak[Y], peak[AMPLITUDE] = x, y, values[y, x]
    peak[XX], peak[XY], peak[YY] = 1, 0, 1  # Stands for a plateau or a NaN neighbour.
    if xx > 0 and yy > 0 and math.isfinite(xy):
        dx, dy = min(max((right - left) / (2 * xx), -0.5), 0.5), min(max((down - up) / (2 * yy), -0.5), 0.5)
        peak[X], peak[Y], peak[AMPLITUDE] = x + dx, y + dy, sign * (top + (xx * dx * dx + yy * dy * dy) / 2)
        xy = min(max(xy, -0.5 * math.sqrt(xx * yy)), 0.5 * math.sqrt(xx * yy))
        scale = slope_gain * noise / (xx * yy - xy * xy) ** 2
        # A parabola misplaces a noiseless spot by up to 0.05 px.
        peak[XX], peak[XY], peak[YY] = (
            scale * (yy**2 + xy**2) + 0.0012,
            -scale * xy * (xx + yy),
            scale * (xx**2 + xy**2) + 0.0012,
        )
