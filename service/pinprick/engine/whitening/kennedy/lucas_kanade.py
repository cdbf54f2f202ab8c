"""The paper's gradient-based comparison, LKD (Section 4.3)."""

import numpy as np

from pinprick.arrays import Array

_DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12
_WINDOW = 5
MARGIN = 6
"""Pixels at each edge whose blur, derivative and sum reach outside the frame."""


def lucas_kanade(frames: Array) -> Array:
    """(vx, vy) at each pixel of the middle of five evenly spaced frames, shape (H, W, 2).

    Zero where the gradients leave it open.
    """
    from scipy import ndimage  # It is slow to load.

    blurred = ndimage.gaussian_filter(frames.astype(np.float64), (0, 1, 1), radius=_WINDOW // 2)
    gx, gy = (ndimage.correlate1d(blurred[2], _DERIVATIVE, axis) for axis in (1, 0))
    gt = np.einsum("t,tyx->yx", _DERIVATIVE, blurred)
    # Not uniform_filter: its running sums would carry one NaN along the whole row.
    box = np.ones((1, _WINDOW, _WINDOW))
    xx, xy, yy, xt, yt = ndimage.correlate(np.stack([gx * gx, gx * gy, gy * gy, gx * gt, gy * gt]), box)
    determinant = xx * yy - xy * xy
    determinant[determinant <= 1e-9 * (xx + yy) ** 2] = np.inf
    return np.stack([xy * yt - yy * xt, xy * xt - xx * yt], -1) / determinant[..., None]
