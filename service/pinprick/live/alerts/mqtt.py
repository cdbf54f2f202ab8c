"""Publishes alerts to PREFIX/STREAM/EVENT. A stream's name can hold no wildcard or slash."""

import threading
from typing import Any
from urllib.parse import unquote, urlsplit

from pinprick.config.addresses import without_secrets
from pinprick.config.trust import tls_context
from pinprick.errors import StartError
from pinprick.live.alerts.destination import PATIENCE_SECONDS, Blame, Destination, Painter, UndeliveredError
from pinprick.live.alerts.home_assistant import HomeAssistant
from pinprick_proto.sightings import Alert

_KEEP_ALIVE = 20
_LONGEST_PAUSE = 8.0
_UNSUPPORTED_PROTOCOL = 132


class Broker(Destination):
    """It speaks MQTT 5, in which a broker can refuse a message, and 3.1.1 to one that does not.

    Each connection has a client of its own, so the library never sends anything again by itself.
    """

    def __init__(self, address: str, discovery_prefix: str, paint: Painter) -> None:
        super().__init__(without_secrets(address), address)
        try:
            from paho.mqtt import client
        except ImportError:
            raise StartError('mqtt needs the mqtt extra: in Pinprick\'s folder, run pip install ".[mqtt]"') from None
        self._paho: Any = client
        self._parts = parts = urlsplit(address)
        self._prefix = unquote(parts.path).strip("/") or "pinprick"
        if set(self._prefix) & set("+#\0") or parts.fragment:
            raise StartError("the topic in mqtt's address may not hold + or #")
        self.home = HomeAssistant(discovery_prefix, self._prefix, self._retain, paint) if discovery_prefix else None
        self._protocol = client.MQTTv5
        self._client: Any = None  # While it is connected.
        self._trouble = "not yet connected to the broker"
        self._answers: dict[int, Any] = {}  # By message.
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="pinprick-mqtt", daemon=True)

    def open(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self.home:
            self.home.say_offline()
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
        self._thread.join(1)

    def deliver(self, alert: Alert) -> str:
        with self._changed:
            client = self._changed.wait_for(lambda: self._client, 1)
        if not client:
            raise UndeliveredError(self._trouble, Blame.RECEIVER)
        number = client.publish(f"{self._prefix}/{alert.stream}/{alert.event}", alert.model_dump_json(), qos=1).mid
        with self._changed:
            self._changed.wait_for(lambda: number in self._answers or self._client is not client, PATIENCE_SECONDS)
            answer = self._answers.pop(number, None)
        if answer is None:
            raise UndeliveredError("the broker did not acknowledge an alert", Blame.UNKNOWN)
        if answer.is_failure:
            raise UndeliveredError(f"the broker refused an alert: {answer}", Blame.UNKNOWN)
        return "the broker took it"

    def _retain(self, topic: str, payload: str | bytes) -> None:
        if client := self._client:
            client.publish(topic, payload, qos=0, retain=True)

    def _stay_connected(self) -> None:
        pause = 0.5
        while not self._stopping.is_set():
            protocol = self._protocol
            try:
                pause = 0.5 if self._converse() else min(2 * pause, _LONGEST_PAUSE)
            except (OSError, ValueError) as error:
                untrusted = getattr(error, "verify_message", None)
                cause = (
                    f"its certificate is not trusted: {untrusted}" if untrusted else getattr(error, "strerror", None)
                )
                self._trouble = f"cannot connect to the broker: {cause or error}"
                pause = min(2 * pause, _LONGEST_PAUSE)
            if protocol == self._protocol and not self._stopping.is_set():
                self.report(self._trouble)
                self._stopping.wait(pause)

    def _converse(self) -> bool:
        """One connection, until it ends. Returns whether the broker had accepted it."""
        client, parts = self._new_client(), self._parts
        events: list[Any] = []
        client.on_connect = lambda _, __, ___, reason, ____: self._note(events, reason)
        client.on_disconnect = lambda *_: self._note(events, None)
        client.connect(parts.hostname or "", parts.port or (8883 if parts.scheme == "mqtts" else 1883), _KEEP_ALIVE)
        client.loop_start()
        try:
            with self._changed:
                self._changed.wait_for(lambda: events or self._stopping.is_set(), PATIENCE_SECONDS)
            if not events or events[0] is None or events[0].is_failure:
                self._turned_away(events[0] if events else None)
                return False
            self._while_connected(client, events)
            return True
        finally:
            client.disconnect()
            client.loop_stop()

    def _turned_away(self, reason: Any) -> None:
        self._trouble = (
            "the broker did not answer" if reason is None else f"the broker refused the connection: {reason}"
        )
        if reason is not None and reason.value == _UNSUPPORTED_PROTOCOL:
            self._protocol = self._paho.MQTTv311

    def _while_connected(self, client: Any, events: list[Any]) -> None:
        with self._changed:
            self._client = client
            self._answers.clear()
            self._changed.notify_all()
        self.report(None)
        if self.home:
            self.home.say_all()
        with self._changed:
            self._changed.wait_for(lambda: len(events) > 1 or self._stopping.is_set())
            self._trouble = "the connection to the broker was lost"
            self._client = None
            self._changed.notify_all()

    def _new_client(self) -> Any:
        paho, parts = self._paho, self._parts
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=self._protocol, reconnect_on_failure=False)
        client.on_publish = self._on_publish
        if parts.username:
            client.username_pw_set(unquote(parts.username), unquote(parts.password or ""))
        if parts.scheme == "mqtts":
            client.tls_set_context(tls_context())
        if self.home:
            client.will_set(self.home.availability, "offline", qos=1, retain=True)
        return client

    def _note(self, events: list[Any], event: Any) -> None:
        with self._changed:
            events.append(event)
            self._changed.notify_all()

    def _on_publish(self, _client: Any, _data: Any, number: int, reason: Any, _properties: Any) -> None:
        with self._changed:
            self._answers[number] = reason
            for old in list(self._answers)[:-1000]:  # Nobody waits for those of retained states.
                del self._answers[old]
            self._changed.notify_all()
