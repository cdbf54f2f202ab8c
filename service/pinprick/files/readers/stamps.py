"""Time stamps, and the frames that they show to be lost."""

import math
import statistics
from collections import deque

from pinprick.files.readers.reading import Frame

_LEAST_STEPS, _STEPS = 4, 16
_GAP = 1.75
"""Usual steps, from which a step means that a frame was lost."""


class Timeline:
    """Times count from the first frame, and never go back. Only a regular rhythm can show a loss."""

    def __init__(self, fps: float | None = None) -> None:
        self._nominal = round(1e9 / fps) if fps else 0
        self._steps: deque[int] = deque(maxlen=_STEPS)
        self._stamp: int | None = None
        self._time_ns: int | None = None

    def frame(self, frame: Frame, stamp_ns: int | None, passed_ns: float = math.inf) -> Frame:
        """A frame without a stamp, or whose stamp goes back, comes a usual step after the last.

        So does one whose stamp leaps further than the time that has `passed_ns`, since only a clock can do that.
        """
        usual, missed = statistics.median_low(self._steps) if self._steps else self._nominal, 0
        step = 0 if stamp_ns is None or self._stamp is None else stamp_ns - self._stamp
        if usual and step > passed_ns + _GAP * usual:
            step = 0
        if step > 0:
            regular = sum(abs(earlier - usual) < 0.25 * usual for earlier in self._steps)
            if regular >= max(_LEAST_STEPS, 0.7 * len(self._steps)) and step >= _GAP * usual:
                missed = round(step / usual) - 1
            self._steps.append(step)
        self._stamp = stamp_ns
        self._time_ns = 0 if self._time_ns is None else self._time_ns + (step if step > 0 else usual)
        return frame._replace(missed=missed, time_ns=self._time_ns)
