"""Sightings for the tests of the history."""

import time

from live import eventually
from pinprick.live.history.database import Batch
from pinprick_proto import Sighting


def ended(live, count=1):
    return eventually(lambda: len(found := [s for s in live.control.sightings() if not s.ongoing]) >= count and found)


def made_up(number, stream="a", start_ns=None, **fields):
    times = dict.fromkeys(("start_ns", "end_ns"), number * 10**9 if start_ns is None else start_ns)
    numbers = dict.fromkeys(("track", "first_seq", "last_seq", "detections", "peak_snr", "amplitude", "speed"), 1)
    return Sighting(id=number, stream=stream, **{"shape": (9, 9), "path": [(1, 1, 1)]} | times | numbers | fields)


def batch(sightings):
    return Batch({sighting.id: sighting for sighting in sightings})


def store_recent(live, count):
    """Sightings of the stream `a`, a second apart and up to now. Returns the service."""
    now = time.time_ns()
    live.service.journal.database.write(batch(made_up(now // 10**6 - i, "a", now - i * 10**9) for i in range(count)))
    return live
