"""Gathers each confirmed track's detections into a sighting, with small pictures of it. Each takes bounded memory."""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.result import Result, workings
from pinprick_proto import Detection
from pinprick_proto.sightings import Sighting

_REACH = 12
"""Pixels of a picture on each side of the target."""
_SUMMED = 48
"""Pictures, from the track's start. A target too dim to show in this many would not have been found."""
_MOST_POINTS, _MOST_GLIMPSES = 128, 7
_Item = TypeVar("_Item")


class Glimpse(NamedTuple):
    seq: int
    raw: Array
    whitened: Array


class _Thinned(Generic[_Item]):
    """An even sample of a series of unknown length."""

    def __init__(self, most: int) -> None:
        self.items: list[_Item] = []
        self._most = most
        self._every = 1

    def wants(self, number: int) -> bool:
        if number % self._every == 0 and len(self.items) >= self._most:
            self.items = self.items[::2]
            self._every *= 2
        return number % self._every == 0


class Account(NamedTuple):
    """A sighting as far as it has got. Nothing in it changes afterwards."""

    sighting: Sighting
    best: Glimpse
    summed: Array  # The mean of the whitened pictures along the path.
    glimpses: list[Glimpse]


class Draft:
    """A sighting under way."""

    def __init__(self, found: Detection, result: Result, seq: int, time_ns: int) -> None:
        assert found.track is not None
        self.track = found.track
        self.count = 0
        self._shape = result.raw.shape
        self._start = seq, time_ns, found
        self._strongest = found
        self._best = _glimpse(result, seq, found.x, found.y)
        self._points = _Thinned[tuple[int, float, float]](_MOST_POINTS)
        self._glimpses = _Thinned[Glimpse](_MOST_GLIMPSES)
        self._sum = np.zeros_like(self._best.whitened)
        self._speeds = 0.0
        self._smoothed = complex(found.x, found.y), 0j, result.index
        self.add(found, result, seq, time_ns)

    def add(self, found: Detection, result: Result, seq: int, time_ns: int) -> None:
        self._end = seq, time_ns, found
        self._speeds += math.hypot(*found.velocity or ())
        if found.snr > self._strongest.snr:
            self._strongest, self._best = found, _glimpse(result, seq, found.x, found.y)
        if self._points.wants(self.count):
            self._points.items.append(_point(seq, found))
        if self._glimpses.wants(self.count):
            self._glimpses.items.append(_glimpse(result, seq, found.x, found.y))
        if self.count < _SUMMED:
            self._add_to_sum(found, result)
        self.count += 1

    def account(self, stream: str, run: str, ongoing: bool) -> Account:
        """The sighting's `id` is its track's number, until a history gives it another."""
        (first_seq, start_ns, first), (last_seq, end_ns, last) = self._start, self._end
        path = self._points.items
        sighting = Sighting(
            id=self.track,
            stream=stream,
            run=run,
            track=self.track,
            ongoing=ongoing,
            start_ns=start_ns,
            end_ns=end_ns,
            first_seq=first_seq,
            last_seq=last_seq,
            detections=self.count,
            peak_snr=round(self._strongest.snr, 2),
            amplitude=self._strongest.amplitude,
            speed=round(self._speeds / self.count, 4),
            shape=(self._shape[0], self._shape[1]),
            path=path if path[-1][0] == last_seq else [*path, _point(last_seq, last)],
            start_bearing=_bearing(first),
            end_bearing=_bearing(last),
        )
        return Account(sighting, self._best, self._sum / min(self.count, _SUMMED), list(self._glimpses.items))

    def _add_to_sum(self, found: Detection, result: Result) -> None:
        """Cut where the target was expected. Cut round each frame's own peak, noise alone would sum to a spot."""
        place, velocity, index = self._smoothed
        measured, expected = complex(found.x, found.y), place + velocity * (result.index - index)
        if abs(measured - expected) > 3:  # The camera jerked.
            expected = measured
        patch = _cut(result.whitened, expected.real, expected.imag)
        np.add(self._sum, patch, out=self._sum, where=np.isfinite(patch))
        self._smoothed = expected + 0.4 * (measured - expected), complex(*found.velocity or ()), result.index


class Changes(NamedTuple):
    begun: list[Draft]
    ended: list[Draft]


class Collector:
    def __init__(self) -> None:
        self.open: dict[int, Draft] = {}

    def add(self, result: Result, seq: int, time_ns: int) -> Changes:
        if result.repeated:
            return Changes([], [])
        begun = []
        for found in result.detections:
            if found.track in self.open:
                self.open[found.track].add(found, result, seq, time_ns)
            elif found.track is not None:
                self.open[found.track] = Draft(found, result, seq, time_ns)
                begun.append(self.open[found.track])
        over = sorted(self.open.keys() - workings(result).followed)
        return Changes(begun, [self.open.pop(track) for track in over])

    def close(self) -> list[Draft]:
        """End them all."""
        ended, self.open = list(self.open.values()), {}
        return ended


def _point(seq: int, found: Detection) -> tuple[int, float, float]:
    return seq, round(found.x, 2), round(found.y, 2)


def _bearing(found: Detection) -> tuple[float, float] | None:
    return None if found.azimuth is None or found.elevation is None else (found.azimuth, found.elevation)


def _glimpse(result: Result, seq: int, x: float, y: float) -> Glimpse:
    return Glimpse(seq, _cut(result.raw, x, y), _cut(result.whitened, x, y))


def _cut(image: Array, x: float, y: float) -> Array:
    """A copy of the square round a place, with NaN beyond the frame."""
    side, top, left = 2 * _REACH + 1, round(y) - _REACH, round(x) - _REACH
    part = image[max(top, 0) : max(top + side, 0), max(left, 0) : max(left + side, 0)]
    if part.shape == (side, side):
        return part.astype(np.float64)
    square = np.full((side, side), np.nan)
    square[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return square
