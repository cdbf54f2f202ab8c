"""Whether a sighting is announced: by its confidence, and by the operator's rules."""

import numpy as np

from pinprick.config.hours import within
from pinprick.config.stream import StreamConfig
from pinprick.engine.places import in_polygons
from pinprick_proto import Detection
from pinprick_proto.sightings import Reason


def objection(
    config: StreamConfig, found: Detection, confidence: float, seconds: float, now_ns: int | None, weather: bool
) -> Reason | None:
    """Why a sighting that has lasted `seconds` cannot be announced at this detection, if it cannot.

    `now_ns` is the time of day, which a recording does not have.
    """
    if confidence < config.min_confidence:
        return "weather" if weather else "low_confidence"
    if not config.armed:
        return "disarmed"
    if now_ns is not None and not within(config.hours, config.time_zone, now_ns):
        return "outside_hours"
    if in_polygons(np.array([(found.x, found.y)]), config.quiet_zones)[0]:
        return "quiet_zone"
    if seconds < config.min_seconds:
        return "too_brief"
    return None
