"""Ego-motion: the one answer to how the scene moves on the sensor, from the picture or else from the mount."""

from typing import Literal, NamedTuple

import numpy as np

from pinprick.arrays import Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Moment
from pinprick.engine.kernels.cells import typical
from pinprick.engine.motion.mount import Aim, Mount
from pinprick.engine.view import View

STILL = np.zeros((2, 1, 1), np.float32)
_TEXTURE_EVERY, _TEXTURE_STEP = 8, 6
"""Pictures between tests for texture, and pixels between their samples."""
_TEXTURED, _BLANK_SHARE = 14.0, 0.03
"""Times the noise that texture bends by, which is twice what noise does; and the most of it that a blank scene has."""
_USUAL_PICTURES, _CHANCE_FLOW = 16, 0.12
"""Over so many pictures, the flow may show so many pixels a picture where it has nothing to go by."""


class EgoMotion(NamedTuple):
    """Velocities are in the view's pixels a picture."""

    flow: Floats  # (vx or vy, row of cells, column of cells).
    velocity: complex  # At the frame's centre, as vx + i vy.
    source: Literal["image", "mount", "none"]  # With none, the sky is blank, and the camera may move unseen.
    aim: Aim
    is_cut: bool = False  # Whether the view has changed since the last picture, in a way that could not be measured.


class EgoMotionEstimator:
    def __init__(self, view: View, mount: Mount) -> None:
        self._view = view
        self._mount = mount
        self._is_cut = False
        self._is_blank = False
        self._usual = 0j  # The measured velocity, lately.
        self._pictures = self._next_test = 0

    def configure(self, config: StreamConfig) -> None:
        self._config = config

    def cut(self) -> None:
        self._is_cut = True
        self._mount.lose_track()

    def estimate(self, flow: Floats, is_pan: bool, image: Floats, noise: float, moment: Moment) -> EgoMotion:
        """`flow` is what registration has measured in `image`, whose pixels have a deviation of `noise`.

        `is_pan` says that broad structure has shown it. Then the scene is not blank, however smooth it is.
        """
        aim, mount_flow = self._mount.aim(moment.frame, self._config, self._view, flow, moment.period)
        if mount_flow is not None:
            flow = mount_flow
        if is_pan:
            self._is_blank = False
            self._next_test = self._pictures + _USUAL_PICTURES
        elif self._pictures >= self._next_test:
            self._next_test = self._pictures + _TEXTURE_EVERY
            self._is_blank = _is_blank(image[: self._view.size[0], : self._view.size[1]], noise)
        self._pictures += 1
        velocity = _at_the_centre(flow)
        self._usual += (velocity - self._usual) / min(self._pictures, _USUAL_PICTURES)
        is_cut, self._is_cut = self._is_cut, False
        if aim.mounted or not self._is_blank:
            return EgoMotion(flow, velocity, "image" if mount_flow is None else "mount", aim, is_cut)
        if abs(self._usual) < _CHANCE_FLOW:
            return EgoMotion(STILL, 0j, "none", aim, is_cut)
        return EgoMotion(flow, velocity, "none", aim, is_cut)


def _at_the_centre(flow: Floats) -> complex:
    """From the middle half of the cells each way, which a followed object does not fill."""
    _, rows, columns = flow.shape
    middle = np.ascontiguousarray(flow[:, rows // 5 : rows - rows // 5, columns // 5 : columns - columns // 5])
    return complex(typical(middle[0]), typical(middle[1]))


def _is_blank(image: Floats, noise: float) -> bool:
    """Whether hardly any of the frame bends by more than noise. A point is in only one row of a pair."""
    columns, every = image[:, ::_TEXTURE_STEP], max(len(image) // 24, 1)
    upper, lower = columns[:-_TEXTURE_STEP:every], columns[_TEXTURE_STEP::every]
    bends = np.minimum(abs(np.diff(upper, 2)), abs(np.diff(lower, 2)))
    textured = np.count_nonzero(bends > _TEXTURED * noise)
    return bool(textured <= _BLANK_SHARE * bends.size)
