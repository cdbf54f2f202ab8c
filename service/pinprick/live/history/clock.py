"""A time of day that a clock which is wrong for a moment cannot move."""

import threading
import time

_SMALL_STEP = 60 * 10**9
_PATIENCE = 3600 * 10**9
"""A larger step of the system's clock is believed once it has stood for this long."""
_EARLIEST = 1_750_000_000 * 10**9
"""In 2025. A clock before that has not been set, and any other is better."""


class SteadyClock:
    """In nanoseconds. Any thread may read it."""

    def __init__(self) -> None:
        self.last_stored: int | None = None
        """What `safe` gave before the service last stopped."""
        self._lock = threading.Lock()
        self._started = self._since = time.monotonic_ns()
        self._offset = self._offered = time.time_ns() - self._started

    def now(self) -> int:
        with self._lock:
            running = time.monotonic_ns()
            offset = time.time_ns() - running
            if abs(offset - self._offered) > _SMALL_STEP:
                self._since = running
            self._offered = offset
            unset = self._offset + running < _EARLIEST
            if abs(offset - self._offset) < _SMALL_STEP or running - self._since > _PATIENCE or unset:
                self._offset = offset
            return running + self._offset

    def latest(self) -> int:
        """The latest that it could be, for dating what is new."""
        return max(self.now(), time.time_ns())

    def safe(self) -> int:
        """The earliest that it could be, for deleting what is old. The clock may have been wrong from the start."""
        running, times = time.monotonic_ns() - self._started, [self.now(), time.time_ns()]
        if self.last_stored and running < _PATIENCE:
            times.append(self.last_stored + running)
        return min(times)
