"""Shows each stream in Home Assistant, by its MQTT discovery protocol.

Every topic here is retained, and lies outside the alerts' prefix, whose subscribers expect alerts alone.
"""

import json
import re
import secrets
import threading
import time
import zlib
from typing import Any
from urllib.parse import SplitResult

from pinprick.live.alerts.broker_link import KEEP_ALIVE_SECONDS, BrokerLink
from pinprick.live.alerts.destination import Painter
from pinprick_proto import __version__
from pinprick_proto.sightings import Alert, Sighting

_ENTITIES: dict[str, tuple[str, dict[str, str]]] = {
    "seen": ("binary_sensor", {"name": "Something seen", "device_class": "motion"}),
    "blind": ("binary_sensor", {"name": "Blind", "device_class": "problem"}),
    "kind": ("sensor", {"name": "Last kind", "icon": "mdi:bird"}),
    "picture": ("image", {"name": "Last picture", "content_type": "image/jpeg"}),
}
_HUNG_UP_SECONDS = 2.0
"""A broker that drops the connection this soon after a picture has a limit that it does not state."""


def _identifier(name: str) -> str:
    """Discovery topics allow letters, digits, _ and - alone."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return plain if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


class HomeAssistant:
    """It shows the present, so it takes alerts as they are raised, and not from the queue."""

    def __init__(self, discovery: str, prefix: str, address: SplitResult, client_id: str, paint: Painter) -> None:
        self.trouble: str | None = None
        self._discovery = discovery
        self._node = _identifier(prefix)
        self._states = f"{discovery}/pinprick/{self._node}"
        # Of this run alone. So neither another service nor the late will of the last run can speak for it.
        self._availability = f"{self._states}/availability-{secrets.token_hex(6)}"
        self._link = BrokerLink(address, client_id, will=(self._availability, "offline"))
        self._link.on_change = self._note_link
        self._paint = paint
        self._lock = threading.Lock()
        self._in_view: dict[str, set[int]] = {}  # The sightings of each stream that is shown.
        self._last: dict[str, Sighting] = {}
        self._blind: set[str] = set()
        self._pictures: dict[str, tuple[int, bytes]] = {}  # With the sighting's id.
        self._earlier: set[str] = set()  # The streams that the last run showed, until it is known which are left.
        self._stale: set[str] = set()  # Topics that are still to be emptied.
        self._said = self._pictured = 0.0

    def open(self, after: BrokerLink) -> None:
        """It connects only while that link is up, in case the broker has room for just one."""
        self._link.may_connect = after.is_connected
        self._link.open()

    def close(self) -> None:
        for word in (b"offline", b""):  # Home Assistant takes no word at all for offline too.
            self._link.retain(self._availability, word)
        self._link.close()

    def notes(self) -> dict[str, list[str]]:
        """What the next run needs, to take away what is no longer there."""
        with self._lock:
            return {"streams": sorted({*self._in_view, *self._earlier}), "stale": [*self._stale, self._availability]}

    def resume(self, streams: list[str], stale: list[str]) -> None:
        with self._lock:
            self._earlier |= set(streams)
            self._stale |= set(stale)

    def show(self, streams: set[str], blind: set[str]) -> None:
        """Call it often. The streams that are not among them are taken out of Home Assistant."""
        with self._lock:
            for stream in (self._in_view.keys() | self._earlier) - streams:
                self._in_view.pop(stream, None)
                self._pictures.pop(stream, None)
                self._last.pop(stream, None)
                self._stale |= self._topics(stream)
            self._earlier = set()
            changed = (streams - self._in_view.keys()) | ((blind ^ self._blind) & streams)
            self._blind = blind
            for stream in changed:
                self._in_view.setdefault(stream, set())
                self._say(stream)
            self._stale = {topic for topic in self._stale if not self._link.retain(topic, b"")}
            if time.monotonic() - self._said > KEEP_ALIVE_SECONDS:
                # Without retained messages, a Home Assistant that has started since knows nothing.
                self._say_all(streams=not self._link.limits.retain)

    def hear(self, alert: Alert) -> None:
        if alert.sighting is None or alert.event == "test":
            return
        with self._lock:
            in_view = self._in_view.setdefault(alert.stream, set())
            if alert.event == "sighting_started":
                in_view.add(alert.sighting.id)
            else:
                in_view.discard(alert.sighting.id)
            self._last[alert.stream] = alert.sighting
            self._pictures[alert.stream] = alert.sighting.id, self._paint(alert.sighting)
            self._say(alert.stream)
            self._say_picture(alert.stream)

    def forget_picture(self, stream: str, sighting: int) -> None:
        """Unless it is known to be another sighting's."""
        with self._lock:
            if self._pictures.get(stream, (sighting,))[0] == sighting:
                self._pictures.pop(stream, None)
                self._stale.add(self._state_topic(stream, "picture"))

    def _note_link(self, trouble: str | None) -> None:
        with self._lock:
            self.trouble = trouble
            if trouble and time.monotonic() - self._pictured < _HUNG_UP_SECONDS:
                self._pictures.clear()
            if not trouble:  # The broker may have forgotten everything.
                self._say_all(streams=True)
                for stream in self._pictures:
                    self._say_picture(stream)

    def _say_all(self, streams: bool) -> None:
        self._said = time.monotonic()
        for stream in self._in_view if streams else ():
            self._say(stream)
        self._link.retain(self._availability, b"online")

    def _say(self, stream: str) -> None:
        words = {self._config_topic(stream, one): json.dumps(self._config(stream, one)) for one in _ENTITIES}
        words[self._state_topic(stream, "seen")] = "ON" if self._in_view[stream] else "OFF"
        words[self._state_topic(stream, "blind")] = "ON" if stream in self._blind else "OFF"
        if last := self._last.get(stream):
            words[self._state_topic(stream, "kind")] = last.kind
            words[self._state_topic(stream, "aircraft")] = last.aircraft.model_dump_json() if last.aircraft else "{}"
        self._stale -= words.keys()
        for topic, payload in words.items():
            self._link.retain(topic, payload.encode())

    def _say_picture(self, stream: str) -> None:
        topic, (_, picture) = self._state_topic(stream, "picture"), self._pictures[stream]
        self._stale.discard(topic)
        if not self._link.fits(topic, picture):
            self.trouble = f"pictures are over the broker's limit of {self._link.limits.packet_bytes} bytes"
        elif self._link.retain(topic, picture):
            self._pictured = time.monotonic()

    def _topics(self, stream: str) -> set[str]:
        topics = {topic(stream, entity) for entity in _ENTITIES for topic in (self._config_topic, self._state_topic)}
        return topics | {self._state_topic(stream, "aircraft")}

    def _config(self, stream: str, entity: str) -> dict[str, Any]:
        device = f"pinprick_{self._node}_{_identifier(stream)}"
        details = {"json_attributes_topic": self._state_topic(stream, "aircraft")} if entity == "kind" else {}
        return {
            **_ENTITIES[entity][1],
            **details,
            "unique_id": f"{device}_{entity}",
            "image_topic" if entity == "picture" else "state_topic": self._state_topic(stream, entity),
            "availability_topic": self._availability,
            "device": {"identifiers": [device], "name": stream, "model": "Pinprick", "sw_version": __version__},
            "origin": {"name": "Pinprick", "sw_version": __version__},
        }

    def _config_topic(self, stream: str, entity: str) -> str:
        return f"{self._discovery}/{_ENTITIES[entity][0]}/{self._node}/{_identifier(stream)}_{entity}/config"

    def _state_topic(self, stream: str, entity: str) -> str:
        return f"{self._states}/{stream}/{entity}"
