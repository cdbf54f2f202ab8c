"""Notices when a view loses its detail, as behind a lens cap or a misted dome.

Detail is the picture's second difference, less that of its residual, at a fine scale and a coarse one. Nightfall and a
sky that clears take both away together, and slowly. A cover takes them within seconds, and mist takes the fine first.
"""

import math

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.clock import Moment
from pinprick.engine.detection.blobs import Images
from pinprick.engine.kernels.compiler import whole_lanes
from pinprick.engine.motion.ego_motion import EgoMotion

_FINE, _COARSE = 2, 12
"""Pixels."""
_SAMPLES = 1024
_BROAD, _ANY = 0.97, 0.998
"""Shares of the samples, lowest first. Only broad detail is expected to stay, but any shows that the view is clear."""
_PLAIN = 4.0
"""Times a pixel's noise, from which detail can be missed."""
_LOST, _FOUND = 0.25, 0.4
"""Shares of the expected detail."""
_EVERY_SECONDS, _LEAST_SECONDS = 0.15, 1.0
"""Between two looks, and for which the detail must be missing. A jolt blurs it for less."""
_AHEAD = 3
"""Pictures. Registration loses a mount that is speeding up."""
_LIGHT_SECONDS, _TURN_SECONDS, _USUAL_SECONDS = 3.0, 10.0, 120.0
"""Over which the coarse detail, the scene's way and the usual detail are remembered."""
_FULL = 0.5
"""The extent of detail that fills the view. Even texture reads about two thirds."""
_FIRST_LOOKS = 3


class ObscurationCheck:
    def __init__(self, size: tuple[int, int]) -> None:
        self.seconds_lost = 0.0
        """For which the detail has been missing."""
        self._side = min(size)
        self._places = _places(size)
        self._seconds = -math.inf  # Of the last look.
        self._looks = 0  # At this view.
        self._seen, self._usual = np.zeros((2, 2))  # The detail, fine and coarse.
        self._usual_noise = 0.0
        self._coarse = 0.0  # Lately.
        self._extent = 1.0  # The share of the view that the detail fills.
        self._way = 0j

    @property
    def is_obscured(self) -> bool:
        return self.seconds_lost > _LEAST_SECONDS

    def update(self, images: Images, ego_motion: EgoMotion, moment: Moment) -> None:
        self._follow(ego_motion, images.noise, moment.pictures)
        elapsed = moment.seconds - self._seconds
        if elapsed < _EVERY_SECONDS:
            return
        self._seconds = moment.seconds
        self._way *= math.exp(-elapsed / _TURN_SECONDS)
        bends = [*_bends(images.image, self._places), *_bends(images.error, self._places)]
        if min(map(len, bends)) < _SAMPLES / 8:
            return
        self._seen, extents = _detail(bends, _BROAD)
        if self._looks >= _FIRST_LOOKS and self._has_lost(_detail(bends, _ANY)[0], images.noise):
            self.seconds_lost += elapsed
        else:
            self.seconds_lost = 0.0
            self._learn(images.noise, extents[0 if self._seen[0] > _PLAIN * images.noise else 1], elapsed)

    def _follow(self, ego_motion: EgoMotion, noise: float, pictures: int) -> None:
        """Start afresh if the detail may be leaving the view. Registration makes wild guesses as a picture fades."""
        is_sure = ego_motion.source == "mount" or (self._seen[1] > 0.6 * self._coarse and noise < 2 * self._usual_noise)
        velocity = ego_motion.velocity if is_sure else 0j
        self._way += velocity * pictures
        if abs(self._way + _AHEAD * velocity) > max(self._extent * self._side / 4, _FINE):
            self._looks = 0

    def _has_lost(self, detail: Array, noise: float) -> bool:
        """By the finest scale at which there should be any."""
        light = min(self._coarse / (self._usual[1] + 1e-30), 1.0)
        if light < _LOST:  # It has been fading for a while.
            return False
        gain = min(noise / self._usual_noise, 1.0)
        for seen, expected in zip(detail, self._usual * light * gain, strict=True):
            if expected > _PLAIN * min(noise, self._usual_noise):
                return bool(seen < expected * (_FOUND if self.seconds_lost else _LOST))
        return False

    def _learn(self, noise: float, extent: float, elapsed: float) -> None:
        self._looks += 1
        quickly, slowly = min(elapsed / _LIGHT_SECONDS, 0.5), min(elapsed / _USUAL_SECONDS, 0.5)
        if self._looks <= _FIRST_LOOKS:
            quickly = slowly = 1 / self._looks
        self._usual += slowly * (self._seen - self._usual)
        self._usual_noise += quickly * (noise - self._usual_noise)
        self._coarse += quickly * (self._seen[1] - self._coarse)
        self._extent += quickly * (min(extent, 1.0) - self._extent)
        if extent > _FULL:  # Drifting cloud brings as much as it takes.
            self._way = 0j


def _places(size: tuple[int, int]) -> Array:
    """Flat indices into a plane, as (before, middle or after; scale; sample). Half run across, and half down."""
    pitch = whole_lanes(size[1])
    reaches = np.minimum([_FINE, _COARSE], min(size) // 8)
    random, margin = np.random.default_rng(0), reaches[1]  # A grid could miss the horizon.
    rows, columns = (random.integers(margin, side - margin, _SAMPLES) for side in size)
    middles, ways = np.sort(rows * pitch + columns).repeat(2), np.tile([1, pitch], _SAMPLES)
    return middles + np.multiply.outer(np.outer([-1, 0, 1], reaches), ways)


def _bends(plane: Floats, places: Array) -> list[Array]:
    """At each scale, those that are known, in order of size."""
    before, middle, after = plane.take(places)
    bends = np.sort(abs((middle - before) + (middle - after)))
    return [some[: some.searchsorted(np.float32(np.inf))] for some in bends]


def _detail(bends: list[Array], share: float) -> tuple[Array, Array]:
    """At both scales, and how much of the view it fills. `bends` are the picture's at both, and then the residual's."""
    kept = [some[: int(share * len(some))] for some in bends]
    means = np.array([(some.sum() / len(some), some @ some / len(some)) for some in kept], float)
    size, square = np.maximum(means[:2] - means[2:], 0).T
    return np.sqrt(square), size**2 / np.maximum(square, 1e-60)
