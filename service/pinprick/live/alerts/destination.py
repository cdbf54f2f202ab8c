"""What every kind of receiver has in common."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto

from pinprick_proto.sightings import Alert, Sighting

PATIENCE_SECONDS = 5.0
"""For the whole of one try."""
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
