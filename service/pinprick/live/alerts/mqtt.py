"""Publishes alerts to PREFIX/STREAM/EVENT. A stream's name can hold no wildcard or slash."""

import secrets
from urllib.parse import parse_qs, unquote, urlsplit

from pinprick.config.addresses import without_secrets
from pinprick.errors import StartError
from pinprick.live.alerts.broker_link import BrokerLink
from pinprick.live.alerts.destination import Blame, Destination, Painter, UndeliveredError
from pinprick.live.alerts.home_assistant import HomeAssistant
from pinprick_proto.sightings import Alert


class Broker(Destination):
    """Discovery has a connection of its own, so that whatever a broker does about it costs no alert."""

    def __init__(self, address: str, discovery_prefix: str, paint: Painter) -> None:
        super().__init__(without_secrets(address), address)
        parts = urlsplit(address)
        self._prefix = unquote(parts.path).strip("/") or "pinprick"
        if set(self._prefix) & set("+#\0") or parts.fragment:
            raise StartError("the topic in mqtt's address may not hold + or #")
        # Every broker takes up to 23 letters and digits.
        client_id = parse_qs(parts.query).get("client_id", [f"pinprick{secrets.token_hex(6)}"])[-1]
        self._link = BrokerLink(parts, client_id)
        self.home = (
            HomeAssistant(discovery_prefix, self._prefix, parts, f"{client_id}ha", paint) if discovery_prefix else None
        )

    def open(self) -> None:
        self._link.on_change = self.report
        self._link.open()
        if self.home:
            self.home.open(after=self._link)

    def close(self) -> None:
        if self.home:
            self.home.close()
        self._link.close()

    def deliver(self, alert: Alert) -> str:
        self._link.wait()  # For its limits.
        topic = f"{self._prefix}/{alert.stream}/{alert.event}"
        if alert.sighting and not self._link.fits(topic, alert.model_dump_json().encode()):
            ends = [alert.sighting.path[0], alert.sighting.path[-1]]
            alert = alert.model_copy(
                update={"sighting": alert.sighting.model_copy(update={"thumbnail": "", "path": ends})}
            )
        payload = alert.model_dump_json().encode()
        if not self._link.fits(topic, payload):
            raise UndeliveredError(
                f"the broker takes no packet of over {self._link.limits.packet_bytes} bytes", Blame.ALERT
            )
        self._link.publish(topic, payload)
        return "the broker took it"
