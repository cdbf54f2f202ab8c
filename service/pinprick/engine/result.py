"""What the pipeline gives for each frame."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.pose import Pose
from pinprick.engine.view import View
from pinprick_proto import Detection, Pointing


def no_peaks() -> Array:
    return np.empty((0, 3))


class Workings(NamedTuple):
    """What the rest of Pinprick needs of a result, and is no part of its public face."""

    followed: frozenset[int] = frozenset()  # The tracks that have not ended.
    seconds: float = 0.0  # By the stream's `Clock`.
    period: float = 0.0  # Seconds a frame, by that too.
    peaks: Callable[[], Array] = no_peaks  # Rows of x, y and SNR, of those under the threshold too.
    sizes: Mapping[int, float] = MappingProxyType({})  # Of the sightings in view, in pixels across.
    mounted: bool = False  # Whether the result's `pointing` rests on a mount's readings.
    mount_trouble: str | None = None  # How those contradict the picture, if they do.
    pose: Pose | None = None
    config: StreamConfig = StreamConfig()  # As it applied to the picture's colour.
    in_view: tuple[View, Floats] | None = None  # What `whitened` is made from, if the detector could look.


def workings(result: "Result") -> Workings:
    return result._workings


def changed(result: "Result", **changes: Any) -> "Result":
    """As `dataclasses.replace`, which would have every array made."""
    other = copy.copy(result)
    vars(other).update(changes)
    return other


@dataclass(frozen=True, eq=False)
class Result:
    """One frame's outcome. Arrays have the full frame's shape, with NaN where there is no result."""

    index: int
    """The frame that this describes, counted from 0. Missed frames count too."""
    state: str
    """`ok`, `degraded`, or why there is no result."""
    raw: Array = field(repr=False)
    """The frame as it was pushed."""
    whitened: Floats = field(repr=False)
    """The prediction error, in the input's units."""
    mask: Array = field(repr=False)
    """1 at learned bad pixels, 2 at the operator's, 3 where the frame does not show the scene, else 0."""
    detections: list[Detection]
    """Strongest first. Always empty from a `Whitener`."""
    capped: bool
    """Whether weaker detections were left out."""
    _velocity: Callable[[], Floats] = field(repr=False)
    sensitivity: float | None = None
    """About the least amplitude that would be found now in the typical part of the frame, in the input's units."""
    repeated: bool = False
    """Whether the frame is a copy of the last picture, and so has that picture's results."""
    scene_shift: tuple[float, float] | None = field(default=None, kw_only=True)
    """How far the scene at the frame's centre has moved since the last result that had one, in pixels."""
    weather: bool = field(default=False, kw_only=True)
    """Whether the view is full of like things, such as snow, rain, insects or glints."""
    pointing: Pointing | None = field(default=None, kw_only=True)
    """The pose that gave the bearings, or None without those."""
    ended_tracks: tuple[int, ...] = field(default=(), kw_only=True)
    """The tracks that have ended since the last result. Their numbers will not come again."""
    _pattern: Callable[[], Floats] | None = field(default=None, repr=False)
    _workings: Workings = field(default=Workings(), repr=False)

    @cached_property
    def pattern(self) -> Floats | None:
        """The learned fixed pattern that was taken off, or None if there was none."""
        return self._pattern() if self._pattern else None

    @cached_property
    def velocity(self) -> Floats:
        """The background's (vx, vy) in pixels a frame, shape (H, W, 2)."""
        return self._velocity()

    @cached_property
    def background(self) -> Floats:
        """All that was taken off the frame."""
        with np.errstate(over="ignore", invalid="ignore"):
            return (self.raw - self.whitened).astype(np.float32)


class _OnDemand:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: Result, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Result | None, kind: type) -> Any:
        if result is None:
            return self
        if callable(value := vars(result)[self._name]):
            value = vars(result)[self._name] = value()
        return value


# Enlarging these for a shrunk picture takes longer than searching it, and few callers want them.
for _name in ("whitened", "mask"):
    setattr(Result, _name, _OnDemand(_name))
