"""Whether a sighting goes where, and as, those that an operator has marked false did.

It is a nearest-neighbour rule on place, velocity and size. Distances are in seconds of travel, which needs no
calibration: a near car is given the width of a road, and a thing that hovers only a few pixels.
Places and velocities are x + iy, in the sensor's pixels and seconds.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.sightings.viewpoint import Viewpoint, is_same
from pinprick_proto.sightings import Sighting

_LEAST_VERDICTS = 2
_NEIGHBOURS = 8
"""The nearest false sightings, which say how wide the way is there. More verdicts thus give it a sharper edge."""
_NEAR_PIXELS = 4.0
_GATE_SECONDS, _REAL_GATE_SECONDS = 1.5, 0.5
"""Of travel, within which a false sighting is a neighbour, and a real one overrules the neighbours."""
_DEVIATIONS = 8.0
"""Of the neighbours' places across the way, to each side of their middle."""
_PACE_RATIO, _SIZE_RATIO, _ANGLE = 1.6, 2.0, math.radians(35)
_POINT_SIZE = 2.0
_SHORTEST_SECONDS, _LONGEST_SECONDS, _BASELINE_PIXELS = 0.4, 3.0, 6.0
"""A velocity is taken over the time in which the sighting has gone so far, within these bounds."""
_NOISE_PIXELS = 1.5
"""Of the distance gone in that time."""
_STEP_SECONDS = 0.25
"""Between two comparisons, and between the points that an example is known by."""
_GRACE_SECONDS = 0.35
"""For which what has been familiar may stray. A track jumps from one part of a car to another."""


class Traced(Sighting):
    """A sighting as it is stored, with what it takes to judge it again. Those from before 0.8.0 lack that."""

    seconds: float | None = None  # By the stream's `Clock`.
    sizes: tuple[int, ...] = ()  # At each point of its path.
    confident_seq: int | None = None  # The frame at which it reached `min_confidence`.
    viewpoint: Viewpoint | None = None


class Point(NamedTuple):
    seconds: float
    place: complex
    size: float


def points_of(sighting: Traced) -> list[Point]:
    frames = [0, *accumulate(max(after[0] - before[0], 1) for before, after in pairwise(sighting.path))]
    seconds = (sighting.end_ns - sighting.start_ns) / 1e9 if sighting.seconds is None else sighting.seconds
    sizes = sighting.sizes or (round(sighting.size or _POINT_SIZE),) * len(frames)
    period = seconds / max(frames[-1], 1)
    return [
        Point(frame * period, complex(x, y), size)
        for frame, (_, x, y), size in zip(frames, sighting.path, sizes, strict=True)
    ]


def _velocity(newest_first: Iterator[Point]) -> tuple[complex, float]:
    """At the newest of some points, and how far it may be off."""
    last = first = next(newest_first)
    for first in newest_first:
        lasted, gone = last.seconds - first.seconds, abs(last.place - first.place)
        if lasted >= _LONGEST_SECONDS or (lasted >= _SHORTEST_SECONDS and gone >= _BASELINE_PIXELS):
            break
    lasted = max(last.seconds - first.seconds, 1e-3)
    return (last.place - first.place) / lasted, _NOISE_PIXELS / max(lasted, _SHORTEST_SECONDS)


class Example(NamedTuple):
    """A sighting with a verdict, at some points of its path."""

    id: int
    is_real: bool
    start_ns: int
    shape: tuple[int, int]
    viewpoint: Viewpoint | None
    places: Array
    velocities: Array
    sizes: Array

    @classmethod
    def of(cls, sighting: Traced) -> "Example":
        points, kept = points_of(sighting), [0]
        for index, point in enumerate(points[1:], 1):
            if point.seconds - points[kept[-1]].seconds >= _STEP_SECONDS or index == len(points) - 1:
                kept.append(index)
        # Its first points have too little past, and take a later one's velocity.
        settled = next((index for index in kept if points[index].seconds >= _SHORTEST_SECONDS), kept[-1])
        return cls(
            sighting.id,
            sighting.verdict == "real",
            sighting.start_ns,
            sighting.shape,
            sighting.viewpoint,
            np.array([points[index].place for index in kept], np.complex64),
            np.array([_velocity(iter(points[max(index, settled) :: -1]))[0] for index in kept], np.complex64),
            np.array([max(points[index].size, _POINT_SIZE) for index in kept], np.float32),
        )

    def applies(self, viewpoint: Viewpoint) -> bool:
        """Where it is not known how the camera stood, only a verdict of real counts."""
        if self.viewpoint is None:
            return self.is_real and self.shape == viewpoint.shape
        return is_same(self.viewpoint, viewpoint)


class Familiarity:
    """One stream's examples. They never change, and any thread may use it."""

    def __init__(self, examples: Sequence[Example] = ()) -> None:
        self.examples = examples

    @cached_property  # So that many verdicts at once are sorted once.
    def _false(self) -> "_Points":
        return _Points([example for example in self.examples if not example.is_real])

    @cached_property
    def _real(self) -> "_Points":
        return _Points([example for example in self.examples if example.is_real])

    def resembled(self, trail: Sequence[Point], viewpoint: Viewpoint, without: int | None = None) -> list[int]:
        """The ids of the false sightings that a trail's end is like, nearest first, or none if it is not familiar.

        The example with the id `without` is left out.
        """
        velocity, noise = _velocity(reversed(trail))
        probe = _Probe(trail[-1].place, velocity, noise, viewpoint, without)
        found = list(islice(self._false.nearest(probe, _GATE_SECONDS), _NEIGHBOURS))
        if len(found) < _LEAST_VERDICTS or next(self._real.nearest(probe, _REAL_GATE_SECONDS), None):
            return []
        size, sizes = max(trail[-1].size, _POINT_SIZE), [neighbour.size for neighbour in found]
        if not min(sizes) / _SIZE_RATIO <= size <= max(sizes) * _SIZE_RATIO:
            return []
        middle = sum(neighbour.across for neighbour in found) / len(found)
        deviation = math.sqrt(sum((neighbour.across - middle) ** 2 for neighbour in found) / len(found))
        is_on_the_way = abs(middle) <= max(_DEVIATIONS * deviation, _NEAR_PIXELS)
        return [neighbour.id for neighbour in found] if is_on_the_way else []

    def is_out_of_view(self, viewpoint: Viewpoint) -> bool:
        """Whether it has false sightings, and all are from other viewpoints."""
        examples = [example for example in self.examples if not example.is_real]
        return bool(examples) and not any(example.applies(viewpoint) for example in examples)


class _Probe(NamedTuple):
    place: complex
    velocity: complex
    noise: float  # Of the velocity.
    viewpoint: Viewpoint
    without: int | None


class _Neighbour(NamedTuple):
    id: int
    across: float  # How far to one side of the probe it passed.
    size: float


class _Points:
    """The points of some examples, in the order of their pace."""

    def __init__(self, examples: list[Example]) -> None:
        self.examples = examples
        velocities = np.concatenate([np.zeros(0, np.complex64), *(one.velocities for one in examples)])
        order = np.argsort(abs(velocities))
        self._velocities = velocities[order]
        self._paces = abs(self._velocities)
        self._places = np.concatenate([np.zeros(0, np.complex64), *(one.places for one in examples)])[order]
        self._sizes = np.concatenate([np.zeros(0, np.float32), *(one.sizes for one in examples)])[order]
        self._owners = np.repeat(np.arange(len(examples)), [len(one.places) for one in examples])[order]
        # For each viewpoint, the examples that have not been found to be from another. To compare all would be slow.
        self._may_apply = lru_cache(4)(lambda _viewpoint: np.ones(len(examples), bool))

    def nearest(self, probe: _Probe, gate_seconds: float) -> Iterator[_Neighbour]:
        """Each example's nearest point of those that moved like the probe, within the gate. The nearest come first."""
        pace = abs(probe.velocity)
        slowest, fastest = min(pace / _PACE_RATIO, pace - probe.noise), max(pace * _PACE_RATIO, pace + probe.noise)
        start, stop = self._paces.searchsorted(np.array([slowest, fastest], np.float32)).tolist()
        if start == stop:
            return
        distances = abs(self._places[start:stop] - np.complex64(probe.place))
        seen, gate = {probe.without}, _NEAR_PIXELS + gate_seconds * pace
        for reach in (gate / 16, gate):  # Where examples are many, the first is enough, and far quicker.
            (near,) = (distances <= reach).nonzero()
            for row in self._alike(near + start, distances[near], probe):
                owner = self._owners.item(row)
                example = self.examples[owner]
                if example.id in seen:
                    continue
                seen.add(example.id)
                if example.applies(probe.viewpoint):
                    yield _Neighbour(example.id, self._across(row, probe.place), self._sizes.item(row))
                else:
                    self._may_apply(probe.viewpoint)[owner] = False

    def _alike(self, rows: Array, distances: Array, probe: _Probe) -> list[int]:
        """Those of some rows that have the probe's direction, the nearest first."""
        velocities, velocity = self._velocities[rows], probe.velocity
        is_along = (velocities * velocity.conjugate()).real > math.cos(_ANGLE) * abs(velocity) * self._paces[rows]
        is_alike = is_along | (abs(velocities - velocity) < probe.noise)
        is_alike &= self._may_apply(probe.viewpoint)[self._owners[rows]]
        nearest_first: list[int] = rows[is_alike][distances[is_alike].argsort()].tolist()
        return nearest_first

    def _across(self, row: int, place: complex) -> float:
        heading = self._velocities.item(row) / (self._paces.item(row) or 1)
        return float(((self._places.item(row) - place) * heading.conjugate()).imag)


class Site(NamedTuple):
    """What has been learned of a stream, and where its camera looks."""

    familiarity: Familiarity
    viewpoint: Viewpoint
    without: int | None = None  # The id of an example to leave out.


class Hold:
    """Follows one sighting, and says whether it is still familiar."""

    def __init__(self, first: Point, velocity: complex) -> None:
        """`velocity` is the tracker's at the `first` point. It stands in while the trail is too short to show one."""
        self.trail: deque[Point] = deque(maxlen=128)
        self._before = Point(first.seconds - _STEP_SECONDS, first.place - velocity * _STEP_SECONDS, first.size)
        self.resembles: list[int] = []
        self._compared = self._resembled = -math.inf  # Seconds.

    def holds(self, site: Site) -> bool:
        """At the end of its trail."""
        now = self.trail[-1].seconds
        if now - self._compared >= _STEP_SECONDS:
            self._compared = now
            trail = self.trail if now - self.trail[0].seconds >= _STEP_SECONDS else [self._before, *self.trail]
            if found := site.familiarity.resembled(trail, site.viewpoint, site.without):
                self.resembles = found
                self._resembled = now
        return self._compared - self._resembled <= _GRACE_SECONDS
