"""Decides which alerts go out."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.live.alerts.wording import worded
from pinprick.live.history.database import StateChange
from pinprick.sightings.rules import KIND_SECONDS
from pinprick_proto.sightings import Alert, Event, Sighting

_MINUTE = 60.0
_CLEAR = StreamConfig().min_confidence
"""A sighting with less confidence is doubtful. It is announced only where `min_confidence` was lowered."""
_MOST_STREAMS = 4096
"""Blind ones that are remembered, since senders may make up names for ever."""


class News(NamedTuple):
    sightings: list[Sighting]
    changes: list[StateChange]
    weather: list[str]  # The streams in which it has begun.
    time_zones: dict[str, str]


@dataclass
class _Allowance:
    """One stream's minute."""

    since: float
    alerted: dict[int, bool] = field(default_factory=dict)  # Whether each is urgent.
    suppressed: set[int] = field(default_factory=set)  # Those that were first refused in it.


@dataclass
class _Blindness:
    since: float
    state: str
    told: bool = False


class Announcer:
    """Used by one thread at a time."""

    def __init__(self, settings: ServiceSettings) -> None:
        self.suppressed = 0
        self._settings = settings
        self._alerted: set[int] = set()  # Of the sightings under way, those whose start had an alert.
        self._refused: dict[int, Sighting] = {}  # And those that wait for one, as last reported.
        self._allowances: dict[str, _Allowance] = {}
        self._blind: dict[str, _Blindness] = {}
        self._time_zones: dict[str, str] = {}
        self._alerts: list[Alert] = []

    def resume(self, cut_short: list[Sighting], told_blind: list[str], untold: dict[str, int]) -> None:
        """From where the last run stopped."""
        for sighting in cut_short:
            if sighting.announced and not sighting.reason:
                self._raise("sighting_ended", sighting.stream, sighting=sighting)
        for stream in told_blind:
            self._blind.setdefault(stream, _Blindness(0, "waiting")).told = True
        self._count(untold)

    def _count(self, untold: dict[str, int]) -> None:
        for stream, count in untold.items():
            self._raise("sightings_suppressed", stream, suppressed=count)

    def untold(self) -> dict[str, int]:
        """How many sightings each stream has held back in its present minute."""
        return {stream: len(minute.suppressed) for stream, minute in self._allowances.items() if minute.suppressed}

    def tell_the_untold(self) -> None:
        """At a stop, which ends every minute."""
        self._count(self.untold())
        self._allowances.clear()

    def blind(self) -> list[str]:
        """Told or not, and expired or not."""
        return list(self._blind)

    def told_blind(self) -> list[str]:
        return [stream for stream, blindness in self._blind.items() if blindness.told]

    def forget(self, stream: str) -> None:
        self._blind.pop(stream, None)

    def decide(self, news: News, now_ns: int) -> list[Alert]:
        """Call it often, even with nothing new. It gives its `reason` to a sighting that it holds back."""
        now, self._time_zones = time.monotonic(), news.time_zones
        self._renew_allowances(now)
        # Those that have had their alert come first, since they may have become clear.
        for sighting in sorted(news.sightings, key=lambda sighting: sighting.id not in self._alerted):
            if sighting.announced:
                self._of_sighting(sighting, now)
        for change in news.changes:
            self._of_state(change, now - max(now_ns - change.time_ns, 0) / 1e9)
        for stream in news.weather:
            self._raise("weather", stream)
        for stream, blindness in self._blind.items():
            if not blindness.told and now - blindness.since >= self._settings.blind_seconds:
                blindness.told = True
                self._raise("stream_blind", stream, state=blindness.state)
        alerts, self._alerts = self._alerts, []
        return alerts

    def _renew_allowances(self, now: float) -> None:
        """What is still in view comes first in the new minute, and the rest is counted."""
        for stream, old in list(self._allowances.items()):
            if now - old.since < _MINUTE:
                continue
            del self._allowances[stream]
            for sighting in sorted(self._refused.values(), key=_is_urgent, reverse=True):
                if sighting.stream == stream:
                    self._ask(sighting.model_copy(update={"reason": None}), now)
            if untold := old.suppressed - self._alerted:
                self._raise("sightings_suppressed", stream, suppressed=len(untold))

    def _of_sighting(self, sighting: Sighting, now: float) -> None:
        """It gets both of its alerts, or neither."""
        if sighting.id not in self._alerted:
            self._ask(sighting, now)
        elif (allowance := self._allowances.get(sighting.stream)) and sighting.id in allowance.alerted:
            allowance.alerted[sighting.id] = _is_urgent(sighting)
        if sighting.id not in self._alerted:
            sighting.reason = "alerts_a_minute"
            self.suppressed += not sighting.ongoing
        elif not sighting.ongoing:
            self._raise("sighting_ended", sighting.stream, sighting=sighting)
        if not sighting.ongoing:
            self._alerted.discard(sighting.id)
            self._refused.pop(sighting.id, None)

    def _ask(self, sighting: Sighting, now: float) -> None:
        """Half of a minute's alerts are kept for what is urgent."""
        allowance, most = self._allowances.setdefault(sighting.stream, _Allowance(now)), self._settings.alerts_a_minute
        lesser = len(allowance.alerted) - sum(allowance.alerted.values())
        if len(allowance.alerted) < most and (_is_urgent(sighting) or lesser < most // 2):
            allowance.alerted[sighting.id] = _is_urgent(sighting)
            allowance.suppressed.discard(sighting.id)
            self._refused.pop(sighting.id, None)
            self._alerted.add(sighting.id)
            self._raise("sighting_started", sighting.stream, sighting=sighting)
            return
        if sighting.id not in self._refused:
            allowance.suppressed.add(sighting.id)
        self._refused[sighting.id] = sighting

    def _of_state(self, change: StateChange, since: float) -> None:
        if change.blind:
            self._blind.setdefault(change.stream, _Blindness(since, change.blind)).state = change.blind
            for stream in list(self._blind)[:-_MOST_STREAMS]:
                self.forget(stream)
        elif (blindness := self._blind.pop(change.stream, None)) and blindness.told:
            self._raise("stream_recovered", change.stream)

    def _raise(self, event: Event, stream: str, **details: Any) -> None:
        alert = Alert(event=event, stream=stream, time_ns=time.time_ns(), **details)
        self._alerts.append(worded(alert, self._time_zones.get(stream, "UTC"), self._settings.public_url))


def _is_urgent(sighting: Sighting) -> bool:
    """One that may yet prove a bird is not, or a flock would take every place. It asks again with each report."""
    if (sighting.confidence or 0) < _CLEAR or sighting.kind in ("bird", "known_aircraft"):
        return False
    is_young = sighting.ongoing and sighting.end_ns - sighting.start_ns < KIND_SECONDS * 1e9
    return sighting.kind == "craft" or not is_young
