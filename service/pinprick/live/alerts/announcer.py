"""Decides which alerts go out."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.live.alerts.wording import worded
from pinprick.live.history.database import StateChange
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
    alerted: dict[int, bool] = field(default_factory=dict)  # Whether each sighting is clear.
    suppressed: set[int] = field(default_factory=set)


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
        self._refused: dict[int, bool] = {}  # And those that were refused one, with whether they were clear then.
        self._allowances: dict[str, _Allowance] = {}
        self._blind: dict[str, _Blindness] = {}
        self._time_zones: dict[str, str] = {}
        self._alerts: list[Alert] = []

    def resume(self, cut_short: list[Sighting], told_blind: list[str]) -> None:
        """From where the last run stopped."""
        for sighting in cut_short:
            if sighting.announced and not sighting.reason:
                self._raise("sighting_ended", sighting.stream, sighting=sighting)
        for stream in told_blind:
            self._blind.setdefault(stream, _Blindness(0, "waiting")).told = True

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
        for stream, allowance in list(self._allowances.items()):
            if now - allowance.since >= _MINUTE:
                del self._allowances[stream]
                if allowance.suppressed:
                    self._raise("sightings_suppressed", stream, suppressed=len(allowance.suppressed))

    def _of_sighting(self, sighting: Sighting, now: float) -> None:
        """It gets both of its alerts, or neither. One that was refused as doubtful may ask again once it is clear."""
        clear = (sighting.confidence or 0) >= _CLEAR
        if sighting.id in self._alerted:
            allowance = self._allowances.get(sighting.stream)
            if allowance and sighting.id in allowance.alerted:
                allowance.alerted[sighting.id] = clear
        elif self._refused.get(sighting.id) != clear:
            self._ask(sighting, clear, self._allowances.setdefault(sighting.stream, _Allowance(now)))
        if sighting.id not in self._alerted:
            sighting.reason = "alerts_a_minute"
        elif not sighting.ongoing:
            self._raise("sighting_ended", sighting.stream, sighting=sighting)
        if not sighting.ongoing:
            self._alerted.discard(sighting.id)
            self._refused.pop(sighting.id, None)

    def _ask(self, sighting: Sighting, clear: bool, allowance: _Allowance) -> None:
        """Only clear sightings count against a clear one."""
        used = sum(allowance.alerted.values()) if clear else len(allowance.alerted)
        if used < self._settings.alerts_a_minute:
            allowance.alerted[sighting.id] = clear
            allowance.suppressed.discard(sighting.id)
            self._alerted.add(sighting.id)
            self._raise("sighting_started", sighting.stream, sighting=sighting)
        else:
            allowance.suppressed.add(sighting.id)
            self.suppressed += 0 if sighting.id in self._refused else 1
            self._refused[sighting.id] = clear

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
