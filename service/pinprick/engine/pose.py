"""Which way each pixel looks, through a pinhole with square pixels. A ray is a row of east, north and up."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick_proto import Pointing

_FAR = 1e4
"""Pixels. What is behind the camera is put this far away."""


class Pose(NamedTuple):
    axes: Array  # The rays to the right, down and ahead.
    focal: float  # In pixels.
    centre: Array  # The sensor's middle, as x and y.

    def rays(self, places: Array) -> Array:
        """For rows of x and y on the sensor. They are not of unit length."""
        return (places - self.centre) @ self.axes[:2] / self.focal + self.axes[2]

    def places(self, rays: Array) -> Array:
        seen = rays @ self.axes.T
        return (self.focal * seen[:, :2] / np.maximum(seen[:, 2:], 1e-9)).clip(-_FAR, _FAR) + self.centre

    def moved(self, motion: Array) -> "Pose":
        """`motion` is the turn about each of its axes, in radians, and the logarithm of the zoom."""
        (x, y, z), angle = motion[:3].tolist(), math.hypot(*motion[:3].tolist())
        cross = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]]) / (angle or 1)
        turn = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
        return Pose(turn @ self.axes, self.focal * math.exp(motion[3]), self.centre)

    def motion_to(self, later: "Pose") -> Array:
        """The reverse of `moved`."""
        turn = later.axes @ self.axes.T
        axis = np.array([turn[1, 2] - turn[2, 1], turn[2, 0] - turn[0, 2], turn[0, 1] - turn[1, 0]]) / 2
        sine = math.hypot(*axis.tolist())
        angle = math.atan2(sine, (turn.trace() - 1) / 2)
        return np.array([*(axis * angle / (sine or 1)), math.log(later.focal / self.focal)])

    def motion_seen(self, places: Array, shifts: Array) -> Array:
        """The motion that best explains how far the scene has shifted to reach some places. It leaves out strays."""
        x, y = ((places - shifts / 2 - self.centre) / self.focal).T
        effects = np.array([[x * y, 1 + y * y], [-1 - x * x, -x * y], [y, -x], [x, y]]).T * self.focal
        effects, wanted = effects.reshape(-1, 4), shifts.ravel()
        heeded = np.ones(len(wanted), bool)
        for _ in range(3):
            motion = np.linalg.solve(
                effects[heeded].T @ effects[heeded] + 1e-6 * np.eye(4), wanted[heeded] @ effects[heeded]
            )
            misses = np.abs(effects @ motion - wanted)
            heeded = misses <= 4 * np.median(misses)
        return motion

    def pointing(self) -> Pointing:
        ((azimuth, elevation),) = bearings(self.axes[2:]).tolist()
        level = pose_of(azimuth, elevation, 0, 1, (1, 1)).axes
        roll = math.degrees(math.atan2(self.axes[0] @ level[1], self.axes[0] @ level[0]))
        across = math.degrees(2 * math.atan((self.centre[0] + 0.5) / self.focal))
        return Pointing(azimuth=azimuth, elevation=elevation, roll=roll, field_of_view=min(across, 170.0))


def pose_of(azimuth: float, elevation: float, roll: float, field_of_view: float, shape: tuple[int, ...]) -> Pose:
    """From degrees, for a sensor of `shape`."""
    (sin_a, cos_a), (sin_e, cos_e), (sin_r, cos_r) = (
        (math.sin(angle), math.cos(angle)) for angle in map(math.radians, (azimuth, elevation, roll))
    )
    level = np.array(
        [[cos_a, -sin_a, 0], [sin_a * sin_e, cos_a * sin_e, -cos_e], [sin_a * cos_e, cos_a * cos_e, sin_e]]
    )
    axes = np.array([[cos_r, sin_r, 0], [-sin_r, cos_r, 0], [0, 0, 1]]) @ level
    focal = shape[1] / 2 / math.tan(math.radians(field_of_view) / 2)
    return Pose(axes, focal, (np.array(shape[::-1]) - 1) / 2)


def bearings(rays: Array) -> Array:
    """Rows of azimuth and elevation, in degrees."""
    east, north, up = rays.T
    azimuth = np.degrees(np.arctan2(east, north)).round(12) % 360  # Or a hair left of north would be 360.
    return np.column_stack([azimuth, np.degrees(np.arctan2(up, np.hypot(east, north)))])


def wrapped(degrees: Array) -> Array:
    """Differences of bearing, the short way round."""
    return (degrees + 180) % 360 - 180
