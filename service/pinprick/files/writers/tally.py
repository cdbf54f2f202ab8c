"""What a run over one recording came to, and that in words."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pinprick_proto.messages import LOOKING

if TYPE_CHECKING:
    from pinprick.engine.result import ProcessedFrame

_MUCH = 0.2
"""The share of blind frames that is worth a warning."""
_ENOUGH = 20
"""Pictures. With fewer, even a clear target might not be announced."""


@dataclass
class Tally:
    frames: int = 0
    detections: int = 0
    sightings: int = 0  # Announced.
    unannounced: int = 0
    weather: int = 0  # Frames.
    looks: int = 0  # At new pictures.
    seconds: float = 0.0  # For which it could look.
    fault: str | None = None  # What stopped it early.
    mount_trouble: str | None = None
    blind: Counter[str] = field(default_factory=Counter)
    hints: list[str] = field(default_factory=list)  # Settings that the recording seems to call for.
    _log_sensitivity: float = 0.0
    _rated: int = 0

    def add(self, result: "ProcessedFrame") -> None:
        self.frames += 1
        self.detections += len(result.detections)
        self.weather += result.weather
        self.mount_trouble = result.mount_trouble or self.mount_trouble
        if result.state not in LOOKING:
            self.blind[result.state] += 1
        else:
            self.looks += not result.repeated
            self.seconds += result.period
        if result.sensitivity:
            self._log_sensitivity += math.log(result.sensitivity)
            self._rated += 1

    def summary(self) -> str:
        found = f"{_count(self.sightings, 'sighting')} from {_count(self.detections, 'detection')}"
        others = f", and {self.unannounced} more not announced" if self.unannounced else ""
        weather = f", with weather in {_count(self.weather, 'frame')}" if self.weather else ""
        return f"{found} in {_count(self.frames, 'frame')}{others}{weather}"

    def hardly_looked(self) -> bool:
        return self.looks < _ENOUGH

    def reach(self) -> str | None:
        if not self._rated or self.hardly_looked():
            return None
        height = math.exp(self._log_sensitivity / self._rated)
        return f"A moving target about {height:.3g} high, in the input's units, would typically have been found."

    def warning(self) -> str | None:
        blind = self.blind.total()
        if self.mount_trouble:
            return f"the bearings are wrong: {self.mount_trouble}"
        if blind == self.frames == self.blind["warming_up"]:
            return "it never warmed up: finding a target takes 4 frames or more, and a dim one about 40"
        if self.hardly_looked():
            return (
                f"it could look at only {_count(self.looks, 'picture')} of {self.frames}, too few to rule a target out"
            )
        if blind <= _MUCH * self.frames:
            return None
        causes = ", ".join(f"{state} {count}" for state, count in self.blind.most_common())
        return f"it could not look in {blind} of {self.frames} frames ({causes}), and may have missed targets there"


def in_all(tallies: list[Tally]) -> str:
    seconds, sightings = sum(tally.seconds for tally in tallies), sum(tally.sightings for tally in tallies)
    rate = f", or {3600 * sightings / seconds:.1f} an hour" if seconds else ""
    return f"{_count(sightings, 'sighting')} in {hours(seconds)} hours watched{rate}"


def hours(seconds: float) -> str:
    return f"{seconds / 3600:.2f}" if seconds >= 360 else f"{seconds / 3600:.4f}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
