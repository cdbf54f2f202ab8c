"""A stream's false alerts an hour, day by day, from the verdicts on its alerts."""

from datetime import date, timedelta
from itertools import pairwise

from pydantic import BaseModel, Field

from pinprick.config.hours import local_time
from pinprick.live.history.database import LATEST, Database, Query, listed
from pinprick.live.history.schema import FALSE, REAL

_ENOUGH_VERDICTS = 5
"""In a day, unless all its alerts have one."""


class Day(BaseModel):
    day: date = Field(description="In the stream's time zone.")
    hours: float = Field(description="For which it could look, armed or not.")
    alerts: int = Field(description="Its announced sightings.")
    judged: int = Field(description="Of those, how many have a verdict.")
    false: int
    false_an_hour: float | None = Field(
        description="Alerts without a verdict count as false as often as the others. Null with too few verdicts."
    )


def false_alerts(database: Database, stream: str, zone: str, days: int, now_ns: int) -> list[Day]:
    """Oldest first, by the service's clock, without the days on which it never looked."""
    today = local_time(now_ns, zone).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    midnights = [today + timedelta(days=offset) for offset in range(1 - days, 2)]
    announced, unkept = listed(Query(announced=True).marks()), listed(Query(kept=False).marks())
    with database.transaction() as sql:
        # An id is a time in milliseconds.
        of_alerts = f"SELECT id * 1000000, marks FROM sightings WHERE stream = ? AND marks IN {announced} AND id >= ?"
        alerts = sql.execute(of_alerts, (stream, midnights[0].timestamp() * 1000)).fetchall()
        of_outages = f"SELECT start_ns, coalesce(end_ns, {LATEST}) FROM outages WHERE stream = ?"
        outages = sql.execute(of_outages, (stream,)).fetchall()
        of_oldest = f"SELECT min(id) * 1000000 FROM sightings WHERE stream = ? AND marks IN {unkept}"
        (oldest_ns,) = sql.execute(of_oldest, (stream,)).fetchone()
    # A stream's record begins with its first warm-up, unless that has been pruned.
    first_ns = min([oldest_ns or now_ns, *(start_ns for start_ns, _ in outages)])
    found = []
    for morning, night in pairwise(midnights):
        start_ns, end_ns = int(morning.timestamp()) * 10**9, int(night.timestamp()) * 10**9
        marks = [marks for time_ns, marks in alerts if start_ns <= time_ns < end_ns]
        start_ns, end_ns = max(start_ns, first_ns), min(end_ns, now_ns)
        blind_ns = sum(max(min(end, end_ns) - max(start, start_ns), 0) for start, end in outages)
        if (hours := (end_ns - start_ns - blind_ns) / 3600e9) > 0:
            found.append(_day(morning.date(), hours, marks))
    return found


def _day(day: date, hours: float, marks: list[int]) -> Day:
    judged, false = sum(bool(one & (REAL | FALSE)) for one in marks), sum(bool(one & FALSE) for one in marks)
    rate = None
    if judged >= min(_ENOUGH_VERDICTS, len(marks)):
        rate = round(len(marks) * false / max(judged, 1) / hours, 3)
    return Day(day=day, hours=round(hours, 3), alerts=len(marks), judged=judged, false=false, false_an_hour=rate)
