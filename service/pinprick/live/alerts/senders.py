"""Each destination has its own queue and thread, so that one that hangs delays no other."""

import logging
import threading
from abc import ABC, abstractmethod
from collections import deque
from typing import Any
from urllib.parse import unquote, urlsplit

import httpx

from pinprick.config.addresses import without_secrets
from pinprick.errors import StartError
from pinprick_proto.sightings import Alert

_log = logging.getLogger(__name__)
_MOST_WAITING = 200
_PATIENCE_SECONDS = 5.0
_PAUSES = (0.5, 1, 2, 4, 8, 16, 32)
"""Seconds before each new try."""


class _UndeliveredError(Exception):
    """Its text never holds the address."""

    def __init__(self, cause: str, lasting: bool = False) -> None:
        super().__init__(cause)
        self.lasting = lasting


class Sender(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.sent = 0
        self.dropped = 0
        self.failures = 0
        self.error: str | None = None  # Until the next success.
        self._queue: deque[Alert] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()

    def offer(self, alert: Alert) -> None:
        with self._changed:
            self._queue.append(alert)
            if len(self._queue) > _MOST_WAITING:
                self._queue.popleft()
                self.dropped += 1
            self._changed.notify()

    def stop(self) -> None:
        """What is queued gets one try more."""
        with self._changed:
            self._stopping.set()
            self._changed.notify()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._stopping.is_set())
                if not self._queue:
                    return
                alert = self._queue.popleft()
            delivered = self._keep_trying(alert)
            with self._changed:
                if delivered:
                    self.sent += 1
                else:
                    self.dropped += 1

    def _keep_trying(self, alert: Alert) -> bool:
        for pause in (*_PAUSES, 0):
            try:
                self._deliver(alert)
            except _UndeliveredError as error:
                self._fail(str(error))
                if error.lasting or self._stopping.wait(pause):
                    break
            else:
                self.error = None
                return True
        return False

    def _fail(self, cause: str) -> None:
        self.error = cause
        self.failures += 1
        _log.warning("an alert cannot be sent", extra={"destination": self.name, "reason": cause})

    @abstractmethod
    def _deliver(self, alert: Alert) -> None: ...


class WebhookSender(Sender):
    def __init__(self, number: int, address: str) -> None:
        super().__init__(f"webhook {number}, {without_secrets(address)}")
        self._address = address
        self._http = httpx.Client(timeout=_PATIENCE_SECONDS, trust_env=False)

    def run(self) -> None:
        with self._http:
            super().run()

    def _deliver(self, alert: Alert) -> None:
        headers = {"Content-Type": "application/json"}
        try:
            # As a stream, so that a reply's body, which may be endless, is never read.
            with self._http.stream("POST", self._address, content=alert.model_dump_json(), headers=headers) as reply:
                status = reply.status_code
        except httpx.TimeoutException:
            raise _UndeliveredError(f"no answer within {_PATIENCE_SECONDS:g} s") from None
        except httpx.NetworkError as error:
            raise _UndeliveredError(f"cannot connect: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise _UndeliveredError(type(error).__name__) from None
        if not 200 <= status < 300:
            raise _UndeliveredError(f"it answered HTTP {status}", lasting=status < 500 and status not in (408, 429))


class MqttSender(Sender):
    """Publishes to PREFIX/STREAM/EVENT. A stream's name can hold no wildcard or slash."""

    def __init__(self, address: str) -> None:
        super().__init__(without_secrets(address))
        try:
            from paho.mqtt import client, enums
        except ImportError:
            raise StartError('mqtt needs the mqtt extra: in Pinprick\'s folder, run pip install ".[mqtt]"') from None
        parts = urlsplit(address)
        self._prefix = unquote(parts.path).strip("/") or "pinprick"
        if set(self._prefix) & set("+#\0") or parts.fragment:
            raise StartError("the topic in mqtt's address may not hold + or #")
        self._connected = threading.Event()
        self._client = client.Client(enums.CallbackAPIVersion.VERSION2)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = lambda *_: self._fail("cannot connect to the broker")
        self._client.on_disconnect = self._on_disconnect
        self._client.reconnect_delay_set(1, 8)
        self._client.max_queued_messages_set(_MOST_WAITING)
        if parts.username:
            self._client.username_pw_set(unquote(parts.username), unquote(parts.password or ""))
        if parts.scheme == "mqtts":
            self._client.tls_set()
        self._client.connect_async(parts.hostname or "", parts.port or (8883 if parts.scheme == "mqtts" else 1883), 20)

    def run(self) -> None:
        self._client.loop_start()
        try:
            super().run()
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._fail(f"the broker refused the connection: {reason}")
        else:
            self.error = None
            self._connected.set()

    def _on_disconnect(self, *_: Any) -> None:
        if self._connected.is_set() and not self._stopping.is_set():
            self._fail("the connection to the broker was lost")
        self._connected.clear()

    def _deliver(self, alert: Alert) -> None:
        if not self._connected.wait(1):
            raise _UndeliveredError(self.error or "not yet connected to the broker")
        message = self._client.publish(f"{self._prefix}/{alert.stream}/{alert.event}", alert.model_dump_json(), qos=1)
        try:
            message.wait_for_publish(_PATIENCE_SECONDS)
            acknowledged = message.is_published()
        except (ValueError, RuntimeError):
            acknowledged = False
        if not acknowledged:  # The library sends it again by itself, so another try here would double it.
            raise _UndeliveredError("the broker did not acknowledge an alert", lasting=True)
