"""Where a camera looks, as far as its pose and its picture can tell.

Pictures are compared by orientation correlation (Fitch et al., 2002), with the angles doubled. So brightness,
contrast and polarity do not matter, but the places of edges do.
"""

import base64
import io
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image

from pinprick.arrays import Array
from pinprick.engine.pose import wrapped
from pinprick.files.writers.png import levels, percentiles
from pinprick_proto import Pointing

_CELLS = 96
"""Along the frame's longer side. A shift of two of them is a move."""
_SAMPLES = 3
"""Pixels that are read each way in a cell, at least."""
_STILL, _ALIKE, _NEARLY_EQUAL = 0.3, 0.45, 0.7
"""Correlations: of a picture with its steady part, of one scene in two lights, and of near copies."""
_TIE = 0.9
"""Of the best correlation. A level horizon fits about as well at any shift along it."""
_TURN = 0.015
"""The share of the field of view by which a pose may differ."""
_LOOK_SECONDS = 2.0
_MOST_LOOKS = 150
"""In the mean picture, from which drifting cloud has then faded."""


class Viewpoint(NamedTuple):
    shape: tuple[int, int]
    pointing: tuple[float, float, float, float] | None  # Azimuth, elevation, roll and field of view, in degrees.
    picture: str | None  # A small JPEG in base64. None if nothing in view stands still.

    @classmethod
    def of_scene(cls, shape: tuple[int, int], jpeg: bytes) -> "Viewpoint":
        """From a picture of the whole frame, at any size."""
        with Image.open(io.BytesIO(jpeg)) as scene:
            return cls(shape, None, _encoded(_shrunk(np.asarray(scene), shape)))


@lru_cache(4096)
def is_same(one: Viewpoint, other: Viewpoint) -> bool:
    if one.shape != other.shape or _has_turned(one, other):
        return False
    if one.picture is None or other.picture is None or one.picture == other.picture:
        return one.picture == other.picture
    return _correlation(_edges_of(one.picture), _edges_of(other.picture)) > _ALIKE


class ViewpointEstimator:
    """Follows one stream. It keeps one `viewpoint` for as long as it can, so that comparisons stay cached."""

    def __init__(self) -> None:
        self.viewpoint: Viewpoint | None = None
        self._seconds = -math.inf  # Of the last look.
        self._mean: Array = np.zeros((0, 0), np.float32)
        self._looks = 0  # In the mean.
        self._still_looks = 0  # In a row, that have matched the mean.
        self._last_edges: Array = np.zeros((0, 0), np.complex64)  # Of the last look.
        self._kept_edges = self._last_edges  # Of the viewpoint's picture.

    def see(self, frame: Array, seconds: float, pointing: Pointing | None) -> None:
        known, shape = self.viewpoint, (frame.shape[0], frame.shape[1])
        if known and known.shape == shape and abs(seconds - self._seconds) < _LOOK_SECONDS:
            return
        self._seconds = seconds
        seen = Viewpoint(shape, _angles(pointing), None)
        if known and (known.shape != shape or bool(known.pointing) != bool(pointing) or _has_turned(known, seen)):
            known = None
            self._looks = 0
        edges = self._add(_shrunk(frame, shape))
        if not self._still_looks:
            self.viewpoint = known._replace(picture=None) if known else seen
        elif not (known and known.picture and _correlation(self._kept_edges, edges) > _NEARLY_EQUAL):
            self.viewpoint = seen._replace(picture=_encoded(self._mean))
            self._kept_edges = edges

    def interrupt(self) -> None:
        """The camera may have been moved meanwhile, so the next frame is looked at."""
        self._seconds = -math.inf

    def _add(self, picture: Array) -> Array:
        """Take a picture into the mean, and return the mean's edges."""
        edges, before = _edges(picture), self._last_edges
        self._last_edges = edges
        if self._looks:
            mean_edges = _edges(self._mean)
            is_still = _correlation(mean_edges, edges) > _STILL
            # Cloud leaves the mean by degrees. What stood still, and is gone at once, is a move.
            has_moved = not is_still and self._still_looks > 1 and _correlation(before, edges) <= _STILL
            if not has_moved:
                self._still_looks = self._still_looks + 1 if is_still else 0
                self._looks = min(self._looks + 1, _MOST_LOOKS)
                self._mean += (picture - self._mean) / self._looks
                return mean_edges
        self._mean = picture
        self._looks = self._still_looks = 1
        return edges


def _angles(pointing: Pointing | None) -> tuple[float, float, float, float] | None:
    if pointing is None:
        return None
    return pointing.azimuth, pointing.elevation, pointing.roll or 0.0, pointing.field_of_view or 180.0


def _has_turned(one: Viewpoint, other: Viewpoint) -> bool:
    """Or zoomed. A camera that is aimed for the first time has not."""
    if one.pointing is None or other.pointing is None:
        return False
    pan, tilt, roll, zoom = abs(wrapped(np.subtract(one.pointing, other.pointing))).tolist()
    return bool(max(pan, tilt, zoom / 2) > _TURN * one.pointing[3] or math.radians(roll) / 2 > _TURN)


def _shrunk(frame: Array, shape: tuple[int, int]) -> Array:
    """Cells with a mean of 0 and a deviation of 1, for a sensor of `shape`."""
    rows, columns = (max(round(_CELLS * side / max(shape)), 4) for side in shape)
    down, across = max(frame.shape[0] // (_SAMPLES * rows), 1), max(frame.shape[1] // (_SAMPLES * columns), 1)
    with np.errstate(all="ignore"):
        samples = Image.fromarray(frame[down // 2 :: down, across // 2 :: across].astype(np.float32))
        cells = np.array(samples.resize((columns, rows), Image.Resampling.BOX), np.float64)
    is_known = np.isfinite(cells)
    cells = np.where(is_known, cells - cells[is_known].mean(), 0) if is_known.any() else np.zeros_like(cells)
    return (cells / (cells.std() or 1)).astype(np.float32)


def _encoded(picture: Array) -> str:
    file = io.BytesIO()
    Image.fromarray(levels(picture, *percentiles(picture, 0, 100))).save(file, "JPEG", quality=80, optimize=True)
    return base64.b64encode(file.getvalue()).decode()


@lru_cache(128)
def _edges_of(picture: str) -> Array:
    with Image.open(io.BytesIO(base64.b64decode(picture))) as image:
        return _edges(np.asarray(image, np.float32))


def _edges(picture: Array) -> Array:
    """The spectrum of its edges' orientations, of unit length. All strong edges count alike, and weak ones little."""
    slopes = np.zeros(picture.shape, np.complex64)
    slopes.real[:, 1:-1] = picture[:, 2:] - picture[:, :-2]
    slopes.imag[1:-1] = picture[2:] - picture[:-2]
    power = slopes.real**2 + slopes.imag**2
    spectrum: Array = np.fft.fft2(slopes**2 / (power + power.mean() + 1e-12))
    spectrum[0, 0] = 0  # Or any two pictures of level things would be alike.
    return spectrum / (np.linalg.norm(spectrum) + 1e-12)


def _correlation(one: Array, other: Array) -> float:
    """At a shift of up to a cell, or 0 if a larger shift fits better."""
    surface = np.fft.ifft2(one * other.conj(), norm="forward").real
    in_place = surface[np.ix_([-1, 0, 1], [-1, 0, 1])].max()
    return float(in_place) if in_place >= _TIE * surface.max() else 0.0
