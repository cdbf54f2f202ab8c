"""A video in the making, with the places of the real things in it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cv2
import numpy as np

from pinprick.arrays import Array

Random = np.random.Generator


class Thing(NamedTuple):
    """Places are x + iy for each frame, and NaN where it is absent."""

    places: Array
    reach: Array  # Half the width and height of the box that holds its detections.
    sure: bool = True  # Otherwise it is neither a target nor a false one.
    kind: str = "labelled"


@dataclass
class Film:
    frames: Array  # float32 (T, H, W).
    unit: float  # About the noise, once that has been added. Heights are given in it.
    things: list[Thing] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    centres: Array | None = None  # For a camera that moves: the place in the scene at the frame's middle.
    zooms: Array | None = None
    fps: float = 30.0

    @property
    def pace(self) -> float:
        """How many frames at 30 a second one of these stands for."""
        return 30 / self.fps

    @property
    def times(self) -> Array:
        return np.arange(len(self.frames))

    @property
    def size(self) -> complex:
        return complex(self.frames.shape[2], self.frames.shape[1])

    def anywhere(self, random: Random, margin: float = 4.0) -> complex:
        return complex(random.uniform(margin, self.size.real - margin), random.uniform(margin, self.size.imag - margin))

    def fixed_to_scene(self, places: Array | complex, when: int = 0) -> Array:
        """The places on the sensor of something whose `places` are given as the camera stood at frame `when`."""
        if self.centres is None or self.zooms is None:
            return places + np.zeros(len(self.frames))
        middle = (self.size - 1 - 1j) / 2
        return ((places - middle) / self.zooms[when] + self.centres[when] - self.centres) * self.zooms + middle

    def draw(self, places: Array, heights: Array | float, sigma: float = 0.8) -> None:
        """A Gaussian spot in each frame in which it has a place."""
        heights, reach = np.broadcast_to(heights, len(places)) * self.unit, int(3.5 * sigma + 1)
        steps, (_, height, width) = np.arange(-reach, reach + 1), self.frames.shape
        inside = (abs(places.real - width / 2) < width / 2 + reach) & (
            abs(places.imag - height / 2) < height / 2 + reach
        )
        times = np.flatnonzero(inside & (heights != 0))
        rows, columns = (np.rint(part[times, None]).astype(int) + steps for part in (places.imag, places.real))
        down = np.exp(-0.5 * ((rows - places.imag[times, None]) / sigma) ** 2) * heights[times, None]
        across = np.exp(-0.5 * ((columns - places.real[times, None]) / sigma) ** 2)
        shown = ((rows >= 0) & (rows < height))[:, :, None] & ((columns >= 0) & (columns < width))[:, None]
        which, y, x = np.nonzero(shown)
        self.frames[times[which], rows[which, y], columns[which, x]] += down[which, y] * across[which, x]

    def smear(self, places: Array, heights: Array | float, sigma: float, exposure: float) -> float:
        """Draw a spot along the way that it goes in a share of each frame's time. Returns the longest streak."""
        ways = exposure * np.nan_to_num(np.gradient(places))
        longest = float(abs(ways).max())
        parts = int(np.clip(1.5 * longest, 1, 48))
        for part in (np.arange(parts) + 0.5) / parts - 0.5:
            self.draw(places + part * ways, heights * np.maximum(abs(ways) / 2.5, 1) / parts, sigma)
        return longest

    def draw_lines(self, starts: Array, ends: Array, heights: Array) -> None:
        """Soft lines. `starts` and `ends` are by frame and line."""
        for frame, some_starts, some_ends in zip(self.frames, starts, ends, strict=True):
            layer = np.zeros(frame.shape, np.uint8)
            for start, end, height in zip(some_starts, some_ends, heights, strict=True):
                corners = [(round(16 * place.real), round(16 * place.imag)) for place in (start, end)]
                cv2.line(layer, corners[0], corners[1], (255 * height / heights.max(),), 1, cv2.LINE_AA, 4)
            frame += cv2.GaussianBlur(layer * np.float32(heights.max() * self.unit / 160), (0, 0), 0.8)

    def label(self, places: Array, reach: float, kind: str, sure: bool = True) -> None:
        self.things.append(Thing(places, np.full(len(places), reach * (1 + 1j)), sure, kind))


def spread(random: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def heading(random: Random) -> complex:
    return complex(np.exp(2j * np.pi * random.random()))


def wobble(random: Random, count: int, span: float) -> Array:
    """A smooth complex series of about unit size, which changes over `span` frames."""
    taps = np.exp(-0.5 * (np.arange(-int(3 * span) - 1, int(3 * span) + 2) / span) ** 2)
    white = random.normal(size=count + len(taps) - 1) + 1j * random.normal(size=count + len(taps) - 1)
    return np.convolve(white, taps / np.sqrt(2 * (taps**2).sum()), "valid")
