"""Times of day, in a named time zone."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from pinprick.config.explain import near_match

_DAY = 24 * 60


def _minutes(span: str) -> tuple[int, int]:
    times = re.fullmatch(
        r"\s*(\d\d?)(?:[:.]([0-5]\d))?\s*(?:-|\u2013|to)\s*(\d\d?)(?:[:.]([0-5]\d))?\s*", span, re.ASCII
    )
    start, end = (60 * int(times[i]) + int(times[i + 1] or 0) for i in (1, 3)) if times else (0, 0)
    if start == end or start >= _DAY or end > _DAY:
        raise ValueError(f"{span[:40]!a} is not two different times of day, such as 22:00-06:00")
    return start, end


def _span(text: str) -> str:
    return "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in _minutes(text))


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _zone(name: str) -> str:
    if name == "UTC":
        return name
    if name.strip().lower() not in _zones():
        raise ValueError(f"{name[:40]!a} is no time zone such as Europe/Oslo{near_match(name, _zones().values())}")
    return _zones()[name.strip().lower()]


Hours = Annotated[str, AfterValidator(_span)]
TimeZone = Annotated[str, AfterValidator(_zone)]


def local_time(time_ns: int, zone: str) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)).astimezone(ZoneInfo(zone))


def within(spans: list[str], zone: str, time_ns: int) -> bool:
    """A span includes its start and not its end, and may pass midnight. No spans at all means always."""
    now = local_time(time_ns, zone)
    minute = 60 * now.hour + now.minute
    return not spans or any(
        (minute - start) % _DAY < ((end - start) % _DAY or _DAY) for start, end in map(_minutes, spans)
    )


def next_change(spans: list[str], zone: str, time_ns: int) -> int | None:
    """When `within` will next give the other answer, if it ever will."""
    midnight = local_time(time_ns, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    ends = {end + days * _DAY for span in spans for end in _minutes(span) for days in (0, 1)}
    times = sorted(round((midnight + timedelta(minutes=end)).timestamp()) * 10**9 for end in ends)
    now = within(spans, zone, time_ns)
    return next((time for time in times if time > time_ns and within(spans, zone, time) != now), None)
