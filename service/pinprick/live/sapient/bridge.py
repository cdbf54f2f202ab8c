"""Keeps a sensor registered with a command system, for as long as it runs."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from pinprick.config.site import Site
from pinprick.live.sapient import messages
from pinprick.live.sapient.link import Link
from pinprick.live.sapient.messages import Condition, Content

_RETRY_SECONDS, _ACKNOWLEDGE_SECONDS = 1.0, 10.0


class Bridge:
    """What is due while the other end is away is dropped: a late bearing is a wrong one."""

    def __init__(
        self, address: tuple[str, int], node_id: str, stream: str, site: Site, say: Callable[[str], None]
    ) -> None:
        self._address = address
        self._node_id = node_id
        self._stream = stream
        self._site = site
        self._say = say
        self._said = ""
        self._link: Link | None = None
        self._registered = False
        self._due = 0.0  # When to connect, to give up on the registration, or to send a status.
        self._condition: Condition | None = None  # As last sent.
        self._refused = False  # Something has been since, which may have been that status.

    def step(self, condition: Condition, time_ns: int, reports: list[Content]) -> None:
        """Call it many times a second."""
        try:
            if self._link is None and time.monotonic() >= self._due:
                self._link = Link(self._address, self._node_id)
                self._link.send(messages.registration(self._stream))
                self._due = time.monotonic() + _ACKNOWLEDGE_SECONDS
            elif self._link:
                self._converse(self._link, condition, time_ns, reports)
        except OSError as error:
            self._tell(f"not connected: {error.strerror or error}; trying again")
            self._hang_up()

    def close(self) -> None:
        if self._link and self._condition:
            with contextlib.suppress(OSError):
                self._link.send(messages.status(self._site, self._condition, changed=True, leaving=True))
        self._hang_up()

    def _converse(self, link: Link, condition: Condition, time_ns: int, reports: list[Content]) -> None:
        for message in link.receive():
            self._answer(link, message)
        if not self._registered:
            if time.monotonic() > self._due:
                raise OSError("it did not acknowledge the registration")
            return
        last = self._condition
        if last is None or last.blind != condition.blind or time.monotonic() >= self._due:
            link.send(messages.status(self._site, condition, changed=self._refused or condition != last))
            self._refused = False
            self._condition = condition
            self._due = time.monotonic() + 0.95 * messages.STATUS_SECONDS
        for report in reports:
            link.send(report, time_ns)

    def _answer(self, link: Link, message: Any) -> None:
        kind = message.WhichOneof("content")
        if kind == "registration_ack" and not message.registration_ack.acceptance:
            raise OSError(
                f"it refused the registration: {' '.join(message.registration_ack.ack_response_reason)[:200]}"
            )
        if kind == "registration_ack":
            self._registered = True
            self._tell(f"registered as {self._node_id}")
        elif kind == "task":
            link.send(messages.refusal(message.task.task_id), destination=message.node_id or None)
        elif kind == "error":
            self._refused = True
            self._tell(f"the other end found fault: {' '.join(message.error.error_message)[:200]}")

    def _hang_up(self) -> None:
        if self._link:
            self._link.close()
        self._link = self._condition = None
        self._registered = False
        self._due = time.monotonic() + _RETRY_SECONDS

    def _tell(self, words: str) -> None:
        if words != self._said:
            self._say(words)
        self._said = words
