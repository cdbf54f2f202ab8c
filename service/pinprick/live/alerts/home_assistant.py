"""Shows each stream in Home Assistant, by its MQTT discovery protocol.

Every topic here is retained, and lies outside the alerts' prefix, whose subscribers expect alerts alone.
"""

import json
import re
import threading
import zlib
from collections.abc import Callable
from typing import Any

from pinprick.live.alerts.destination import Painter
from pinprick_proto import __version__
from pinprick_proto.sightings import Alert

_ENTITIES: dict[str, tuple[str, dict[str, str]]] = {
    "seen": ("binary_sensor", {"name": "Something seen", "device_class": "motion"}),
    "blind": ("binary_sensor", {"name": "Blind", "device_class": "problem"}),
    "picture": ("image", {"name": "Last picture", "content_type": "image/jpeg"}),
}


def _identifier(name: str) -> str:
    """Discovery topics allow letters, digits, _ and - alone."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return plain if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


class HomeAssistant:
    """It shows the present, so it takes alerts as they are raised, and not from the queue."""

    def __init__(self, discovery: str, prefix: str, retain: Callable[[str, str | bytes], None], paint: Painter) -> None:
        self._discovery = discovery
        self._node = _identifier(prefix)
        self._states = f"{discovery}/pinprick/{self._node}"
        self.availability = f"{self._states}/availability"
        self._retain = retain
        self._paint = paint
        self._lock = threading.Lock()
        self._in_view: dict[str, set[int]] = {}  # The sightings of each stream that is shown.
        self._blind: set[str] = set()
        self._pictures: dict[str, bytes] = {}

    def show(self, streams: set[str], blind: set[str]) -> None:
        """The streams that are not among them are taken out of Home Assistant."""
        with self._lock:
            for stream in self._in_view.keys() - streams:
                del self._in_view[stream]
                self._pictures.pop(stream, None)
                for entity in _ENTITIES:
                    self._retain(self._config_topic(stream, entity), "")
                    self._retain(self._state_topic(stream, entity), "")
            changed, self._blind = (streams - self._in_view.keys()) | ((blind ^ self._blind) & streams), blind
            for stream in changed:
                self._in_view.setdefault(stream, set())
                self._say(stream)

    def hear(self, alert: Alert) -> None:
        if alert.sighting is None or alert.event == "test":
            return
        with self._lock:
            in_view = self._in_view.setdefault(alert.stream, set())
            if alert.event == "sighting_started":
                in_view.add(alert.sighting.id)
            else:
                in_view.discard(alert.sighting.id)
            self._pictures[alert.stream] = self._paint(alert.sighting)
            self._say(alert.stream)

    def say_all(self) -> None:
        """To a broker that may have forgotten it."""
        with self._lock:
            for stream in self._in_view:
                self._say(stream)
            self._retain(self.availability, "online")

    def say_offline(self) -> None:
        self._retain(self.availability, "offline")

    def _say(self, stream: str) -> None:
        for entity in _ENTITIES:
            self._retain(self._config_topic(stream, entity), json.dumps(self._config(stream, entity)))
        self._retain(self._state_topic(stream, "seen"), "ON" if self._in_view[stream] else "OFF")
        self._retain(self._state_topic(stream, "blind"), "ON" if stream in self._blind else "OFF")
        if stream in self._pictures:
            self._retain(self._state_topic(stream, "picture"), self._pictures[stream])

    def _config(self, stream: str, entity: str) -> dict[str, Any]:
        device = f"pinprick_{self._node}_{_identifier(stream)}"
        return _ENTITIES[entity][1] | {
            "unique_id": f"{device}_{entity}",
            "image_topic" if entity == "picture" else "state_topic": self._state_topic(stream, entity),
            "availability_topic": self.availability,
            "device": {"identifiers": [device], "name": stream, "model": "Pinprick", "sw_version": __version__},
            "origin": {"name": "Pinprick", "sw_version": __version__},
        }

    def _config_topic(self, stream: str, entity: str) -> str:
        return f"{self._discovery}/{_ENTITIES[entity][0]}/{self._node}/{_identifier(stream)}_{entity}/config"

    def _state_topic(self, stream: str, entity: str) -> str:
        return f"{self._states}/{stream}/{entity}"
