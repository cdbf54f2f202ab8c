"""One lasting connection to an MQTT broker, which keeps to the limits that the broker states."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import SplitResult, unquote

from pinprick.config.trust import tls_context
from pinprick.errors import StartError
from pinprick.live.alerts.destination import PATIENCE_SECONDS, Blame, UndeliveredError

KEEP_ALIVE_SECONDS = 20
_LONGEST_PAUSE = 8.0
_UNSUPPORTED_PROTOCOL, _NO_RETAIN = 132, 154
_PACKET_OVERHEAD = 16
"""Bytes, besides the topic and the payload."""


class Limits(NamedTuple):
    retain: bool = True
    qos: int = 1
    packet_bytes: int = 2**28


class BrokerLink:
    """It speaks MQTT 5, in which a broker can refuse a message, and 3.1.1 to one that does not.

    Each connection has a client of its own, so the library never sends anything again by itself. They all have one
    id, so the broker drops a dead one, and publishes its will, before it takes the next.
    """

    def __init__(self, address: SplitResult, client_id: str, will: tuple[str, str] | None = None) -> None:
        try:
            from paho.mqtt import client
        except ImportError:
            raise StartError('mqtt needs the mqtt extra: in Pinprick\'s folder, run pip install ".[mqtt]"') from None
        self.limits = Limits()
        self.on_change: Callable[[str | None], None] = lambda _: None
        """Takes the cause of a failure, or None at each new connection."""
        self.may_connect: Callable[[], bool] = lambda: True
        self._paho: Any = client
        self._address = address
        self._client_id = client_id
        self._will = will
        self._protocol = client.MQTTv5
        self._client: Any = None  # While it is connected.
        self._trouble = "not yet connected to the broker"
        self._answers: dict[int, Any] = {}  # By message.
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="pinprick-mqtt", daemon=True)

    def open(self) -> None:
        self._thread.start()

    def is_connected(self) -> bool:
        return self._client is not None

    def close(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(1)

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _PACKET_OVERHEAD <= self.limits.packet_bytes

    def wait(self) -> Any:
        """Returns the client, or raises `UndeliveredError` if there is none within a second."""
        with self._changed:
            if client := self._changed.wait_for(lambda: self._client, 1):
                return client
        raise UndeliveredError(self._trouble, Blame.RECEIVER)

    def publish(self, topic: str, payload: bytes) -> None:
        """Returns once the broker has taken it. Raises `UndeliveredError`."""
        client = self.wait()
        number = client.publish(topic, payload, qos=self.limits.qos).mid
        with self._changed:
            self._changed.wait_for(lambda: number in self._answers or self._client is not client, PATIENCE_SECONDS)
            answer = self._answers.pop(number, None)
        if answer is None:
            raise UndeliveredError("the broker did not acknowledge an alert", Blame.UNKNOWN)
        if answer.is_failure:
            raise UndeliveredError(f"the broker refused an alert: {answer}", Blame.UNKNOWN)

    def retain(self, topic: str, payload: bytes) -> bool:
        """Returns whether it went out. Nothing waits for an answer."""
        client = self._client
        if client and self.fits(topic, payload):
            return not client.publish(topic, payload, qos=0, retain=self.limits.retain).rc
        return False

    def _stay_connected(self) -> None:
        pause = 0.5
        while not self._stopping.is_set():
            if not self.may_connect():
                self._stopping.wait(0.1)
                continue
            terms = self._protocol, self.limits.retain
            try:
                accepted = self._converse()
            except (OSError, ValueError) as error:
                accepted = False
                self._trouble = f"cannot connect to the broker: {_cause_of(error)}"
            pause = 0.5 if accepted else min(2 * pause, _LONGEST_PAUSE)
            if (accepted or terms == (self._protocol, self.limits.retain)) and not self._stopping.is_set():
                self.on_change(self._trouble)
                self._stopping.wait(pause)

    def _converse(self) -> bool:
        """One connection, until it ends. Returns whether the broker had accepted it."""
        client, address = self._new_client(), self._address
        events: list[Any] = []
        client.on_connect = lambda _, __, ___, reason, properties: self._note(events, (reason, properties))
        client.on_disconnect = lambda *_: self._note(events, (None, None))
        port = address.port or (8883 if address.scheme == "mqtts" else 1883)
        client.connect(address.hostname or "", port, KEEP_ALIVE_SECONDS)
        client.loop_start()
        try:
            with self._changed:
                self._changed.wait_for(lambda: events or self._stopping.is_set(), PATIENCE_SECONDS)
            reason, properties = events[0] if events else (None, None)
            if reason is None or reason.is_failure:
                self._turned_away(reason)
                return False
            self.limits = Limits(
                bool(getattr(properties, "RetainAvailable", self.limits.retain)),
                min(getattr(properties, "MaximumQoS", 1), 1),
                getattr(properties, "MaximumPacketSize", Limits().packet_bytes),
            )
            self._while_connected(client, events)
            return True
        finally:
            client.disconnect()
            client.loop_stop()

    def _turned_away(self, reason: Any) -> None:
        if reason is None:
            self._trouble = "the broker did not answer"
            return
        self._trouble = f"the broker refused the connection: {reason}"
        if reason.value == _UNSUPPORTED_PROTOCOL:
            self._protocol = self._paho.MQTTv311
        if reason.value == _NO_RETAIN:
            self.limits = self.limits._replace(retain=False)

    def _while_connected(self, client: Any, events: list[Any]) -> None:
        with self._changed:
            self._client = client
            self._answers.clear()
            self._changed.notify_all()
        self.on_change(None)
        with self._changed:
            self._changed.wait_for(lambda: len(events) > 1 or self._stopping.is_set())
            self._trouble = "the connection to the broker was lost"
            self._client = None
            self._changed.notify_all()

    def _new_client(self) -> Any:
        paho, address = self._paho, self._address
        client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, self._client_id, protocol=self._protocol, reconnect_on_failure=False
        )
        client.on_publish = self._on_publish
        if address.username:
            client.username_pw_set(unquote(address.username), unquote(address.password or ""))
        if address.scheme == "mqtts":
            client.tls_set_context(tls_context())
        if self._will:
            client.will_set(*self._will, retain=self.limits.retain)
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


def _cause_of(error: Exception) -> object:
    if untrusted := getattr(error, "verify_message", None):
        return f"its certificate is not trusted: {untrusted}"
    return getattr(error, "strerror", None) or error
