"""Whether a sighting is announced: by its confidence, and by the operator's rules.

Nothing else reads `min_confidence`, so it changes what people are told and never a track.
"""

from typing import NamedTuple

import numpy as np

from pinprick.config.hours import within
from pinprick.config.stream import StreamConfig
from pinprick.engine.regions import in_polygons
from pinprick_proto.messages import Kind
from pinprick_proto.sightings import Reason

KIND_SECONDS = 2.0
"""For which a sighting waits, if it may yet prove to be of a quiet kind."""
WITHOUT_TRACKING = "tracking is off, so it gives detections but no sightings"
_ROUNDING = 1e-4
"""Seconds, by which a sum of frames' periods may fall short."""


class Claim(NamedTuple):
    """A sighting at one of its detections."""

    x: float
    y: float
    confidence: float  # The highest so far.
    seconds: float  # For which it has lasted.
    weather: bool = False
    kind: Kind = "unknown"
    is_last: bool = False  # Nothing more will be learned of it.


def is_confident(config: StreamConfig, confidence: float) -> bool:
    return confidence >= config.min_confidence


def is_armed(config: StreamConfig) -> bool:
    return config.armed and config.tracking


def off_duty(config: StreamConfig, now_ns: int | None) -> Reason | None:
    """Why a stream wakes nobody now, if it does not."""
    if not is_armed(config):
        return "disarmed"
    if config.hours and now_ns is not None and not within(config.hours, config.time_zone, now_ns):
        return "outside_hours"
    return None


def objection(config: StreamConfig, claim: Claim, now_ns: int | None = None) -> Reason | None:
    """Why it cannot be announced, if it cannot. `now_ns` is the time of day, which a recording does not have."""
    if not is_confident(config, claim.confidence):
        return "weather" if claim.weather else "low_confidence"
    if reason := off_duty(config, now_ns):
        return reason
    if config.quiet_zones and in_polygons(np.array([(claim.x, claim.y)]), config.quiet_zones)[0]:
        return "quiet_zone"
    if claim.seconds + _ROUNDING < config.min_seconds:
        return "too_brief"
    if claim.kind in config.quiet_kinds:
        return "quiet_kind"
    undecided = "known_aircraft" in config.quiet_kinds or (config.quiet_kinds and claim.kind == "unknown")
    if undecided and claim.seconds < KIND_SECONDS and not claim.is_last:
        return "too_brief"
    return None
