"""Turns frames into seconds, at the rate that their time stamps show."""

from collections import deque
from typing import NamedTuple

ASSUMED_FPS = 25.0
"""Of frames that bring no times, or none that can be believed."""
SLOWEST_FPS, FASTEST_FPS = 0.01, 2000.0
"""Stamps that say otherwise are those of a broken clock."""
_FASTEST_UNEVEN_FPS, _EVEN = 125.0, 0.01
"""Faster frames whose rate wavers by more than this share are a replay, sent as fast as it will go."""
_SPAN = 8
"""Frames over which one estimate is taken, so that frames that arrive in bursts even out."""
_ESTIMATES = 4 * _SPAN + 1
"""A step of the clock spoils `_SPAN` of them, which their median ignores."""


class Moment(NamedTuple):
    """When a picture was taken."""

    frame: int
    seconds: float  # By the stream's `Clock`.
    pictures: int  # Since the last that was searched.
    period: float  # Frames to a picture.


class Clock:
    """Stamps give only the rate. So a duration is a count of frames, whatever is done to the camera's clock."""

    def __init__(self, fps: float = ASSUMED_FPS) -> None:
        self.seconds_a_frame = self._assumed = 1 / fps
        self._stamps: deque[tuple[int, int]] = deque(maxlen=_SPAN + 1)
        self._estimates: deque[float] = deque(maxlen=_ESTIMATES)
        self._frame = 0
        self._seconds = 0.0

    def note(self, frame: int, time_ns: int) -> None:
        """Take a frame's stamp."""
        self._stamps.append((frame, time_ns))
        if len(self._stamps) == 1:
            return
        span = min(1 + len(self._estimates) // 4, _SPAN)
        earlier, earlier_ns = self._stamps[-1 - span]
        self._estimates.append((time_ns - earlier_ns) / (frame - earlier) / 1e9)
        ranked = sorted(self._estimates)
        usual, third = ranked[(len(ranked) - 1) // 2], len(ranked) // 3
        even = third > 0 and ranked[-1 - third] - ranked[third] < _EVEN * usual
        fastest = FASTEST_FPS if even else _FASTEST_UNEVEN_FPS
        self.seconds_a_frame = usual if 1 / fastest <= usual <= 1 / SLOWEST_FPS else self._assumed

    def seconds_at(self, frame: int) -> float:
        """Since the first frame. Ask in the frames' order."""
        self._seconds += (frame - self._frame) * self.seconds_a_frame
        self._frame = frame
        return self._seconds
