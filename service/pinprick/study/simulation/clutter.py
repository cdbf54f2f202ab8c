"""A simulated camera whose frames cost about as much as real ones: cloud, over ground with trees in a wind."""

import numpy as np
from scipy import ndimage

from pinprick.arrays import Array
from pinprick.study.simulation.clouds import CloudCamera

_GROUND = 0.45
"""The share of the frame's height."""
_TWIG_SHARE, _TWIG_HEIGHT = 0.06, 200.0
"""Of the ground's pixels, and the median in counts."""
_SWAY, _GUST_PIXELS, _GUST_FRAMES = 0.6, 4.0, 14
"""How many pixels the trees bend, how wide a part bends as one, and the period."""


class ClutteredCamera:
    def __init__(self, size: tuple[int, int], seed: int = 0) -> None:
        random, shape = np.random.default_rng(seed), (round(_GROUND * size[0]), size[1])
        twigs = np.where(random.random(shape) < _TWIG_SHARE, _TWIG_HEIGHT * random.lognormal(0, 0.7, shape), 0)
        self._sky = CloudCamera(size, seed)
        self._ground = 8600 + 2 * np.pi * ndimage.gaussian_filter(twigs, 1.0) + 200 * _smooth(random, shape, 6.0)
        # For each axis, two fields of bends that are a quarter of a period apart.
        self._bends = _SWAY * np.array([[_smooth(random, shape, _GUST_PIXELS) for _ in range(2)] for _ in range(2)])
        self._seed = seed

    def frame(self, t: int) -> Array:
        phase, frame = 2 * np.pi * t / _GUST_FRAMES, self._sky.frame(t)
        places = np.indices(self._ground.shape) + self._bends[0] * np.cos(phase) + self._bends[1] * np.sin(phase)
        noise = np.random.default_rng([self._seed, t, 1]).normal(0, 8, self._ground.shape)
        ground = ndimage.map_coordinates(self._ground, places, mode="nearest") + noise
        frame[-len(ground) :] = np.rint(ground).clip(0, 65535)
        return frame


def _smooth(random: np.random.Generator, shape: tuple[int, int], width: float) -> Array:
    """Blurred noise, with a deviation of 1."""
    field = ndimage.gaussian_filter(random.standard_normal(shape), width)
    return field / field.std()
