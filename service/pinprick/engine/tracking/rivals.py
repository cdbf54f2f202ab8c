"""How often new things appear. The rarer they are, the further a track may reach for its own."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking.track import Step

_CLASSES = 4.0 * 2 ** (np.arange(1, 12) / 2)
"""The SNRs at which one class of strength ends and the next begins."""
_MEMORY_SECONDS = 2.0
_FEWEST_A_SECOND = 0.3
"""In the whole frame, however calm it has been."""


class Rivals:
    def __init__(self, size: tuple[int, int]) -> None:
        self._pixels = size[0] * size[1]
        self._a_picture = np.zeros(len(_CLASSES) + 1)  # In each class or a stronger one.
        self._looks = 0

    def density(self, snrs: Array, step: Step) -> Array:
        """New peaks at least about as strong as each of these, for each pixel and picture."""
        fewest = _FEWEST_A_SECOND * step.seconds / step.pictures
        return (self._a_picture[_CLASSES.searchsorted(snrs)] + fewest) / self._pixels

    def learn(self, snrs: Array, explained: list[int], step: Step) -> None:
        """`explained` are the rows of those peaks that continue a track."""
        classes = _CLASSES.searchsorted(snrs) + 1
        classes[explained] = 0
        counts = np.bincount(classes, minlength=len(_CLASSES) + 2)[:0:-1].cumsum()[::-1]
        self._looks += 1
        self._a_picture += (counts - self._a_picture) * min(max(1 / self._looks, step.seconds / _MEMORY_SECONDS), 0.5)
