"""A sky all round, seen from a mount. Its geometry is SciPy's, and so a check on the engine's."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from pinprick.arrays import Array
from pinprick.study.simulation.scene import spot
from pinprick_proto import Pointing

_WAVES = 48
_RAYS_AT_ONCE = 512
"""So few stay in the cache."""


def direction(azimuth: float, elevation: float) -> Array:
    """East, north and up, from degrees."""
    return Rotation.from_euler("ZX", [-azimuth, elevation], degrees=True).apply([0, 1, 0])


class Sky:
    """`pixel` is about a pixel's degrees, and sets the size of the cloud. With a `contrast` of 0 it is blank."""

    def __init__(
        self, pixel: float, contrast: float = 60.0, shape: tuple[int, int] = (120, 160), seed: int = 0
    ) -> None:
        self.shape = shape
        self._random = np.random.default_rng(seed)
        lengths = np.geomspace(9, 150, _WAVES)
        waves = Rotation.random(_WAVES, self._random).apply([1, 0, 0])
        self._waves = waves.T * 2 * np.pi / np.radians(lengths * pixel)
        self._phases = self._random.uniform(0, 2 * np.pi, _WAVES)
        self._heights = (contrast * lengths * np.sqrt(2 / (lengths**2).sum())).astype(np.float32)

    def place(self, pointing: Pointing, target: Array) -> tuple[float, float]:
        """The x and y at which a direction is seen."""
        right, ahead, up = _turn(pointing).inv().apply(target)
        scale = self._focal(pointing) / max(ahead, 1e-9)
        return (self.shape[1] - 1) / 2 + scale * right, (self.shape[0] - 1) / 2 - scale * up

    def frame(self, pointing: Pointing, targets: Iterable[Array] = (), height: float = 100.0) -> Array:
        """In counts, with a noise of 3."""
        image = self._random.normal(8000, 3, self.shape)
        if self._heights.any():
            down, right = np.indices(self.shape).reshape(2, -1) - (np.array(self.shape)[:, None] - 1) / 2
            rays = np.column_stack([right, np.full(len(right), self._focal(pointing)), -down])
            rays = _turn(pointing).apply(rays / np.linalg.norm(rays, axis=1, keepdims=True))
            for first in range(0, len(rays), _RAYS_AT_ONCE):
                phases = rays[first : first + _RAYS_AT_ONCE] @ self._waves + self._phases
                image.ravel()[first : first + _RAYS_AT_ONCE] += np.cos(phases.astype(np.float32)) @ self._heights
        for target in targets:
            image += height * spot(self.shape, *self.place(pointing, target), 0.9)
        return image.round().astype(np.uint16)

    def _focal(self, pointing: Pointing) -> float:
        assert pointing.field_of_view
        return float(self.shape[1] / 2 / np.tan(np.radians(pointing.field_of_view) / 2))


def _turn(pointing: Pointing) -> Rotation:
    return Rotation.from_euler("ZXY", [-pointing.azimuth, pointing.elevation, pointing.roll or 0], degrees=True)
