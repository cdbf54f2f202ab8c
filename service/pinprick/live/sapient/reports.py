"""Turns a stream's messages into its condition, and into reports of confident objects."""

import time
from dataclasses import dataclass

from pinprick.config.stream import StreamConfig
from pinprick.errors import SettingsError
from pinprick.live.sapient.messages import Condition, Content, detection, new_ulid
from pinprick.sightings.rules import is_confident
from pinprick_proto import DetectionsMessage, State
from pinprick_proto.messages import LOOKING

_NO_BEARINGS = "has no bearings. Set its field_of_view, azimuth and elevation, or send pointing with its frames"
_GAP_NS = 100_000_000
"""Between reports. Middleware takes those less than 0.08 s apart for a mistake."""
_CLOCK_IS_OFF_NS = 10 * 10**9
"""No frame is this late, or comes from the future. Its camera's clock is wrong, so its arrival stands in."""
_STEP_BACK_NS = 10**9
_SILENT_SECONDS, _UNAIMED_SECONDS, _FORGOTTEN_SECONDS = 5.0, 3.0, 60.0


@dataclass
class _Object:
    id: str
    seen: float


class Reports:
    def __init__(self, stream: str) -> None:
        self.config = StreamConfig()
        self.aspect: float | None = None
        self._stream = stream
        self._newest: DetectionsMessage | None = None
        self._heard = 0.0
        self._aimed = False  # Whether it has ever had bearings.
        self._first_look: float | None = None
        self._objects: dict[tuple[str, int], _Object] = {}
        self._reported_ns = 0

    def condition(self) -> Condition:
        message = self._newest
        if message is None or time.monotonic() - self._heard > _SILENT_SECONDS:
            return Condition("no results come from Pinprick")
        blind = message.state if message.state not in LOOKING else None if message.pointing else "no pointing"
        return Condition(blind, message.state == State.DEGRADED, message.pointing, self.aspect)

    def take(self, message: DetectionsMessage) -> tuple[int, list[Content]]:
        """The reports that are due, and their time. An object that has once been confident goes on being reported."""
        self._newest, self._heard = message, time.monotonic()
        self._aimed |= message.pointing is not None
        if message.state in LOOKING:
            self._first_look = self._first_look or self._heard
        in_view = {}
        for found in message.detections:
            key = message.run, found.sighting or 0
            if (
                found.sighting
                and found.angular_covariance
                and (key in self._objects or is_confident(self.config, found.confidence or 0))
            ):
                self._objects.setdefault(key, _Object(new_ulid(), 0)).seen = self._heard
                in_view[key] = found
        self._objects = {key: one for key, one in self._objects.items() if self._heard - one.seen < _FORGOTTEN_SECONDS}
        now = time.time_ns()
        time_ns = message.time_ns if now - _CLOCK_IS_OFF_NS < message.time_ns <= now else now
        if not in_view or message.repeated or -_STEP_BACK_NS < time_ns - self._reported_ns < _GAP_NS:
            return time_ns, []
        self._reported_ns = time_ns
        return time_ns, [detection(found, self._objects[key].id) for key, found in in_view.items()]

    def check_bearings(self) -> None:
        """Raises if the stream has looked for some seconds, and never had any."""
        if not self._aimed and self._first_look and time.monotonic() - self._first_look > _UNAIMED_SECONDS:
            raise SettingsError(f"stream {self._stream} {_NO_BEARINGS}")
