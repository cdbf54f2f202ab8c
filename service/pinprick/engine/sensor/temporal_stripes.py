"""Stripes that are new in each frame. They must go before the scene's motion is measured, since they look like it."""

import numpy as np

from pinprick.arrays import Floats

_STRONG = 0.6
"""Deviations of the prediction's error, by which its neighbouring lines differ."""
_PICTURES = 6
"""In a row. Stripes that stay are learned sooner than this."""
_WILD = 4.0
"""Times the typical step between lines. A hot target counts for no more."""
_SMOOTH = 12.0
"""Lines. What is broader is left, as the scene's."""


class Flicker:
    """Of columns, or with `axis` 1 of rows. Once a sensor has shown it, it is taken off every frame.

    All the fine detail that a whole line shares goes. The scene's own part of that moves with it, so its loss is
    predicted like anything else.
    """

    def __init__(self, size: tuple[int, int], axis: int) -> None:
        self._size = size
        self._axis = axis
        self._run = 0

    def learn(self, means: Floats, noise: float) -> bool:
        """`means` are those of each line of a prediction's error. Returns whether flicker has been found just now."""
        if self._run == _PICTURES:
            return False
        steps = np.diff(means.ravel()[: self._size[1 - self._axis]])
        is_strong = 2 * np.count_nonzero(np.abs(steps) > _STRONG * noise) > len(steps)
        self._run = self._run + 1 if is_strong else 0
        return self._run == _PICTURES

    def offsets(self, canvas: Floats) -> Floats | None:
        """Of each line of a plane, if this sensor flickers. NaN is passed over."""
        if self._run < _PICTURES:
            return None
        from scipy import ndimage  # It is slow to load, and most cameras never need it.

        steps = np.diff(canvas[: self._size[0], : self._size[1]], axis=1 - self._axis)
        known = np.isfinite(steps)
        steps[~known] = 0
        limit = _WILD * np.percentile(np.abs(steps.ravel()[::17]), 75)
        means = steps.clip(-limit, limit).sum(self._axis) / np.maximum(known.sum(self._axis), 1)
        profile = np.r_[0, means.cumsum()].astype(np.float32)
        return profile - ndimage.gaussian_filter1d(profile, _SMOOTH, mode="nearest")
