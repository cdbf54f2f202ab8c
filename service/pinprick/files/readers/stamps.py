"""When a recording began, its frames' time stamps, and the frames that those show to be lost."""

import math
import os
import re
import statistics
from collections import deque
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

from pinprick.errors import InputError, SettingsError
from pinprick.files.readers.reading import Frame

_LEAST_STEPS, _STEPS = 4, 16
_GAP = 1.75
"""Usual steps, from which a step means that a frame was lost."""
_YEARS = range(1990, 2200)
"""An earlier tag is that of a clock that was never set."""


def start_of(name: str, tagged: datetime | None, given: str | None, time_zone: str) -> datetime | None:
    """`given` is a time, or a pattern that finds one in the recording's path. It comes before the file's own tag."""
    start = tagged
    if given:
        check_start(given)
        start = _in_path(name, given) if "%" in given else datetime.fromisoformat(given)
    if start is None or start.year not in _YEARS:
        return None
    zone = ZoneInfo(time_zone)
    return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)


def check_start(given: str) -> None:
    with suppress(ValueError, re.error):
        sample = datetime(2026, 8, 14).strftime(given)
        start = datetime.strptime(sample, given) if "%" in given else datetime.fromisoformat(given)
        if start.year in _YEARS:
            return
    raise SettingsError(
        f"--start must be a time like 2026-08-14T22:00, or a pattern with a year like %Y%m%d_%H%M%S, not {given!r}"
    )


def _in_path(name: str, pattern: str) -> datetime:
    """The last stretch of the path that the pattern fits. Numbers must have their leading zeros."""
    path = os.path.abspath(name)
    longest = len(datetime(2026, 9, 30).strftime(pattern))
    for end in range(len(path), 0, -1):
        for begin in range(max(end - longest, 0), end):
            with suppress(ValueError):
                start = datetime.strptime(path[begin:end], pattern)
                if start.year in _YEARS and start.strftime(pattern).lower() == path[begin:end].lower():
                    return start
    raise InputError(f"{name} has no time in its path that fits --start {pattern}")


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
