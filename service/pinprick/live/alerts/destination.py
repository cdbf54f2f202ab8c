"""What every kind of receiver has in common."""

import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from enum import Enum, auto

from pinprick_proto.sightings import Alert, Sighting

PATIENCE_SECONDS = 5.0
"""For the whole of one try."""
_LONGEST_WAIT = 3600.0
Painter = Callable[[Sighting], bytes]
"""Gives a sighting's picture, as a JPEG."""


class Blame(Enum):
    RECEIVER = auto()  # It is away or busy, and no other alert would fare better.
    UNKNOWN = auto()  # It may be this alert alone that it fails on.
    ALERT = auto()  # It will never take this one.


class UndeliveredError(Exception):
    """Its text never holds the address. `wait` is the seconds that the receiver asked for."""

    def __init__(self, cause: str, blame: Blame, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.blame = blame
        self.wait = wait


def refusal_by_http(status: int, retry_after: str) -> UndeliveredError:
    wait = _seconds_asked(retry_after.strip())
    if status == 429 or (status == 503 and wait):
        blame = Blame.RECEIVER
    elif status >= 500 or status == 408 or wait:
        blame = Blame.UNKNOWN
    else:
        blame = Blame.ALERT
    return UndeliveredError(f"it answered HTTP {status}", blame, wait)


def _seconds_asked(text: str) -> float:
    """Retry-After gives seconds or a date."""
    try:
        seconds = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_WAIT)


class Destination(ABC):
    def __init__(self, name: str, address: str) -> None:
        self.name = name
        self.key = hashlib.sha256(address.encode()).hexdigest()[:12]
        """Stands for it in the history, which must not hold its address."""
        self.report: Callable[[str | None], None] = lambda _: None
        """Takes the cause of a failure between alerts, or None once that is over."""

    def wants(self, alert: Alert) -> bool:
        return True

    def open(self) -> None:  # noqa: B027
        """Begin what runs between alerts, if anything does."""

    def close(self) -> None:  # noqa: B027
        """End that."""

    @abstractmethod
    def deliver(self, alert: Alert) -> str:
        """Returns the receiver's answer, or raises `UndeliveredError`. Any thread may call it."""
