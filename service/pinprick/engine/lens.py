"""From a pixel to the way that it looks, and back. A sight is a row of right, down and ahead."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig

_FAR = 1e4
"""Pixels. What is behind the camera is put this far away."""
_REACH = np.linspace(0, 2.5, 2001)
"""In half widths from the optical centre. The radial terms hold this far."""


class Lens(NamedTuple):
    """With r in half widths from the centre, the radial terms stretch r by 1 + k1 r² + k2 r⁴, over that at r = 1.

    The stretched r is in proportion to the tangent of the angle from the axis, or in a fisheye to the angle.
    """

    focal: float  # In pixels, at the frame's side.
    centre: Array  # The optical one, as x and y.
    half_width: float
    fisheye: bool = False
    distortion: tuple[float, ...] = ()

    @classmethod
    def of(cls, field_of_view: float, shape: tuple[int, ...], config: StreamConfig | None = None) -> "Lens":
        """From degrees, for a sensor of `shape`. Without settings it is a plain pinhole."""
        config, half = config or _PINHOLE, math.radians(field_of_view) / 2
        fisheye, centre = config.lens == "fisheye", config.optical_centre or (np.array(shape[::-1]) - 1) / 2
        focal = shape[1] / 2 / (half if fisheye else math.tan(half))
        return cls(focal, np.array(centre, float), shape[1] / 2, fisheye, tuple(config.distortion))

    @property
    def field_of_view(self) -> float:
        half = self.half_width / self.focal
        return math.degrees(2 * (half if self.fisheye else math.atan(half)))

    def sights(self, places: Array) -> Array:
        """For rows of x and y. They are not of unit length."""
        away = places - self.centre
        if self.distortion:
            away = away * self._stretch(np.hypot(*away.T) / self.half_width)[:, None]
        away = away / self.focal
        if not self.fisheye:
            return np.column_stack([away, np.ones(len(away))])
        angles = np.hypot(*away.T)
        return np.column_stack([away * np.sinc(angles / np.pi)[:, None], np.cos(angles)])

    def places(self, sights: Array) -> Array:
        if self.fisheye:
            sideways = np.hypot(*sights[:, :2].T) + 1e-300
            away = self.focal * sights[:, :2] * (np.arctan2(sideways, sights[:, 2]) / sideways)[:, None]
        else:
            away = (self.focal * sights[:, :2] / np.maximum(sights[:, 2:], 1e-9)).clip(-_FAR, _FAR)
        if self.distortion:
            stretch = self._stretch(_REACH)
            stretched = np.maximum.accumulate(_REACH * stretch)
            away = away / np.interp(np.hypot(*away.T) / self.half_width, stretched, stretch)[:, None]
        return away + self.centre

    def _stretch(self, radii: Array) -> Array:
        terms = (1.0, *self.distortion)
        return np.polynomial.polynomial.polyval(radii**2, terms) / sum(terms)


_PINHOLE = StreamConfig()
