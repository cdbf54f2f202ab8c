"""Bearings: from positions on the sensor to azimuth and elevation.

Takes positions and their covariances in pixels, and the camera's pose. Gives angles in degrees, their covariance by
first-order propagation, and each track's rates in degrees a frame. `lens` and `pose` hold the camera model.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.motion.mount import Aim
from pinprick.engine.pose import bearings, wrapped

Covariance: TypeAlias = tuple[tuple[float, float], tuple[float, float]]
_STEP = 0.01
"""Pixels, for the slopes of the bearing."""
_RATE_SPAN = 9
"""Detections."""


class Bearings:
    def __init__(self) -> None:
        self._recent: dict[int, deque[tuple[int, Array]]] = {}  # Each track's last frames and bearings.

    def keep_only(self, tracks: Iterable[int]) -> None:
        if self._recent:
            self._recent = {track: self._recent[track] for track in self._recent.keys() & set(tracks)}

    def describe(
        self,
        positions: Array,
        covariances: list[Covariance],
        tracks: list[int],
        frame: int,
        aim: Aim,
        pointing_error: float,
    ) -> list[dict[str, Any]]:
        """The angular fields of each detection. Its track is 0 if it has none."""
        if aim.pose is None:
            return [{}] * len(positions)
        angles, *nudged = (
            bearings(aim.pose.rays(positions + step)) for step in np.array([(0, 0), (_STEP, 0), (0, _STEP)])
        )
        slopes = np.stack([wrapped(other - angles) / _STEP for other in nudged], -1)
        in_pixels = np.array(covariances) + aim.variance * np.eye(2)
        spread = slopes @ in_pixels @ slopes.swapaxes(1, 2)
        # A fisheye sees the zenith, round which a small tilt makes a great difference of azimuth.
        shortening = np.maximum(np.cos(np.radians(angles[:, 1])), 0.01) if aim.pose.lens.fisheye else 1.0
        spread[:, 0, 0] += (pointing_error / shortening) ** 2
        spread[:, 1, 1] += pointing_error**2
        return [
            {
                "azimuth": float(bearing[0]),
                "elevation": float(bearing[1]),
                "angular_covariance": ((across, both), (both, up)),
                "angular_velocity": self._rate(track, frame, bearing) if track else None,
            }
            for bearing, ((across, both), (_, up)), track in zip(angles, spread.tolist(), tracks, strict=True)
        ]

    def _rate(self, track: int, frame: int, bearing: Array) -> list[float] | None:
        recent = self._recent.setdefault(track, deque(maxlen=_RATE_SPAN))
        recent.append((frame, bearing))
        then, earlier = recent[0]
        return (wrapped(bearing - earlier) / (frame - then)).tolist() if frame > then else None
