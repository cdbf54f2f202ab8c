"""Which way each pixel looks. A ray is a row of east, north and up."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import WIDEST
from pinprick.engine.lens import Lens
from pinprick_proto import Pointing

_NUDGE = 1e-6


class Pose(NamedTuple):
    axes: Array  # The rays to the right, down and ahead.
    lens: Lens

    @property
    def focal(self) -> float:
        return self.lens.focal

    def rays(self, places: Array) -> Array:
        """For rows of x and y on the sensor. They are not of unit length."""
        return self.lens.sights(places) @ self.axes

    def places(self, rays: Array) -> Array:
        return self.lens.places(rays @ self.axes.T)

    def moved(self, motion: Array) -> "Pose":
        """`motion` is the turn about each of its axes, in radians, and the logarithm of the zoom."""
        (x, y, z), angle = motion[:3].tolist(), math.hypot(*motion[:3].tolist())
        cross = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]]) / (angle or 1)
        turn = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
        return Pose(turn @ self.axes, self.lens._replace(focal=self.focal * math.exp(motion[3])))

    def motion_to(self, later: "Pose") -> Array:
        """The reverse of `moved`."""
        turn = later.axes @ self.axes.T
        axis = np.array([turn[1, 2] - turn[2, 1], turn[2, 0] - turn[0, 2], turn[0, 1] - turn[1, 0]]) / 2
        sine = math.hypot(*axis.tolist())
        angle = math.atan2(sine, (turn.trace() - 1) / 2)
        return np.array([*(axis * angle / (sine or 1)), math.log(later.focal / self.focal)])

    def motion_seen(self, places: Array, shifts: Array) -> Array:
        """The motion that best explains how far the scene has shifted to reach some places. It leaves out strays."""
        rays = self.rays(places - shifts / 2)
        nudged = [self.moved(nudge).places(rays) for nudge in _NUDGE * np.eye(4)]
        effects = (np.stack(nudged, -1) - self.places(rays)[..., None]) / _NUDGE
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
        level = pose_of(azimuth, elevation, 0, self.lens).axes
        roll = math.degrees(math.atan2(self.axes[0] @ level[1], self.axes[0] @ level[0]))
        across = round(self.lens.field_of_view, 12)
        stated = across if 0 < across <= WIDEST["pinhole"] else None  # Released readers refuse a wider one.
        return Pointing(azimuth=azimuth, elevation=elevation, roll=roll, field_of_view=stated)


def pose_of(azimuth: float, elevation: float, roll: float, lens: Lens) -> Pose:
    """From degrees."""
    (sin_a, cos_a), (sin_e, cos_e), (sin_r, cos_r) = (
        (math.sin(angle), math.cos(angle)) for angle in map(math.radians, (azimuth, elevation, roll))
    )
    level = np.array(
        [[cos_a, -sin_a, 0], [sin_a * sin_e, cos_a * sin_e, -cos_e], [sin_a * cos_e, cos_a * cos_e, sin_e]]
    )
    return Pose(np.array([[cos_r, sin_r, 0], [-sin_r, cos_r, 0], [0, 0, 1]]) @ level, lens)


def rays_of(angles: Array) -> Array:
    """Of unit length, from rows of azimuth and elevation in degrees."""
    azimuth, elevation = np.radians(angles).T
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


def bearings(rays: Array) -> Array:
    """Rows of azimuth and elevation, in degrees."""
    east, north, up = rays.T
    azimuth = np.degrees(np.arctan2(east, north)).round(12) % 360  # Or a hair left of north would be 360.
    return np.column_stack([azimuth, np.degrees(np.arctan2(up, np.hypot(east, north)))])


def wrapped(degrees: Array) -> Array:
    """Differences of bearing, the short way round."""
    return (degrees + 180) % 360 - 180
