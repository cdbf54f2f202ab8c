"""A sequential test: a track's odds must last before they are believed, and the longer the lower they are.

Page's cumulative sum accepts a level of the log odds once their excess over it, summed over the recent past, reaches
a bound. The highest level that it would accept is their mean, less the bound divided by that time. So one number
serves every `min_confidence`.
"""

import math
from dataclasses import dataclass

_BOUND = 0.2
"""Seconds times the logarithm of the odds."""
_MEMORY_SECONDS = 1.0
_SHORTEST, _LONGEST = 1 / 40, 0.15
"""Seconds that a detection counts for. Quicker pictures have noise of their own, and slower ones can be lucky too."""


@dataclass(slots=True)
class SequentialTest:
    total: float = 0.0
    seconds: float = 0.0
    detections: int = 0

    def update(self, odds: float, detections: int, period: float) -> float:
        """Take the log odds of a track with so many detections so far, and return those that have lasted.

        `period` is the seconds from one picture to the next.
        """
        added = (detections - self.detections if self.detections else 1) * min(max(period, _SHORTEST), _LONGEST)
        kept = math.exp(-added / _MEMORY_SECONDS)
        self.total = kept * self.total + added * odds
        self.seconds = kept * self.seconds + added
        self.detections = detections
        return (self.total - _BOUND) / self.seconds
