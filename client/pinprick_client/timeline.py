"""Times that always rise, from stamps of which any one may be wrong."""

import statistics
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator

from pinprick_proto import DetectionsMessage

_TICK_NS = 1000
_USUAL_INTERVALS = 3
"""A stamp within so many of the last is believed at once. Any other waits for the next frame's."""
_NOW_NS = 60 * 10**9
"""Likewise a first stamp this near the present."""


def in_rising_time(messages: Iterable[DetectionsMessage]) -> Iterator[tuple[int, DetectionsMessage]]:
    """Each with its time, in nanoseconds. Only a first frame that is stamped wrongly is left out."""
    timeline, waiting = _Timeline(), deque[DetectionsMessage]()
    for message in messages:
        waiting.append(message)
        while waiting and (len(waiting) > timeline.witnesses_for(waiting[0].time_ns)):
            yield from timeline.settle(waiting.popleft(), [later.time_ns for later in waiting])
    while waiting:
        yield from timeline.settle(waiting.popleft(), [later.time_ns for later in waiting])


class _Timeline:
    def __init__(self) -> None:
        self._stamp: int | None = None  # The last that was believed.
        self._offset = 0  # What the clock's steps back add up to.
        self._given = 0
        self._intervals: deque[int] = deque(maxlen=5)

    def witnesses_for(self, stamp: int) -> int:
        """How many later stamps it takes to tell whether this one is right."""
        if self._stamp is None:
            return 0 if abs(stamp - time.time_ns()) < _NOW_NS else 2
        return 0 if 0 < stamp - self._stamp <= _USUAL_INTERVALS * self._interval() else 1

    def settle(self, message: DetectionsMessage, later: list[int]) -> Iterator[tuple[int, DetectionsMessage]]:
        stamp = message.time_ns
        if self._is_wrong(stamp, later):
            warnings.warn(f"frame {message.seq} of {message.stream} has a wrong time stamp: {stamp}", stacklevel=2)
            if self._stamp is None:
                return
            self._given += max(min(self._interval(), (later[0] - self._stamp) // 2), _TICK_NS)
        elif self._stamp is None:
            self._stamp = self._given = stamp
        else:
            if stamp > self._stamp:
                self._intervals.append(stamp - self._stamp)
            else:
                self._offset = self._given + self._interval() - stamp
            self._stamp = stamp
            self._given = max(stamp + self._offset, self._given + _TICK_NS)
        yield self._given, message

    def _is_wrong(self, stamp: int, later: list[int]) -> bool:
        """Whether the others agree with each other, and not with it."""
        if self._stamp is not None:
            return bool(later) and self._stamp < later[0] and not self._stamp < stamp <= later[0]
        if len(later) < 2 or later[0] >= later[1]:
            return False
        interval = later[1] - later[0]
        return stamp > later[1] or later[0] - stamp > _NOW_NS + _USUAL_INTERVALS * interval

    def _interval(self) -> int:
        return statistics.median_low(self._intervals) if self._intervals else _TICK_NS
