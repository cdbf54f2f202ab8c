"""A stream's rate and delay."""

from bisect import bisect_left
from collections import deque

DELAY_BUCKETS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
_RATE_SECONDS = 3.0
_DROP_SECONDS, _MANY_DROPS = 10.0, 0.05
"""A stream is behind if it has lately dropped this share of its frames, in more than one burst."""


class Meter:
    """Fed once for each processed frame. The caller holds the lock."""

    def __init__(self) -> None:
        self.delay = self.delay_sum = 0.0
        self.delay_counts = [0] * (len(DELAY_BUCKETS) + 1)
        self._finished: deque[float] = deque(maxlen=128)
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=512)

    def note_arrival(self, now: float, dropped: int) -> None:
        self._arrivals.append((now, dropped))

    def share_dropped(self, now: float) -> float:
        """0 unless it is behind. Any thread may ask."""
        recent = [(time, dropped) for time, dropped in self._arrivals.copy() if now - time < _DROP_SECONDS]
        losses = [time for time, dropped in recent if dropped]
        share = len(losses) / (len(recent) + 1)
        return share if share > _MANY_DROPS and losses[-1] - losses[0] > 1 else 0.0

    def add(self, arrived: float, now: float) -> None:
        self.delay = now - arrived
        self.delay_sum += self.delay
        self.delay_counts[bisect_left(DELAY_BUCKETS, self.delay)] += 1
        self._finished.append(now)

    def rate(self, now: float) -> float:
        recent = [time for time in self._finished if now - time < _RATE_SECONDS]
        return (len(recent) - 1) / max(recent[-1] - recent[0], 1e-6) if len(recent) > 1 else 0.0
