"""A stream's queue of frames."""

from collections import deque
from dataclasses import dataclass

from pinprick.arrays import PLAIN, Array, Origin
from pinprick_proto import Pointing


@dataclass(frozen=True)
class Stamp:
    """What a result must say of its frame."""

    run: str
    seq: int
    time_ns: int


@dataclass
class Arrival:
    stamp: Stamp
    pixels: Array
    missed: int
    restart: bool
    arrived: float
    pointing: Pointing | None = None
    origin: Origin = PLAIN


class Inbox:
    """Bounded in frames and bytes; the oldest go first. The caller holds the lock."""

    def __init__(self, most_frames: int, most_bytes: int) -> None:
        self._most_frames, self._most_bytes = most_frames, most_bytes
        self._frames: deque[Arrival] = deque()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._frames)

    def put(self, arrival: Arrival) -> int:
        """Add a frame, and return how many were dropped for it."""
        self._frames.append(arrival)
        self._bytes += arrival.pixels.nbytes
        dropped = 0
        while len(self._frames) > 1 and (len(self._frames) > self._most_frames or self._bytes > self._most_bytes):
            lost, oldest = self.take(), self._frames[0]
            oldest.missed += lost.missed + 1  # So that the filter knows how much time has passed.
            oldest.restart |= lost.restart
            dropped += 1
        return dropped

    def take(self) -> Arrival:
        arrival = self._frames.popleft()
        self._bytes -= arrival.pixels.nbytes
        return arrival
