"""What one destination is owed, and the thread that keeps trying. One that hangs delays no other."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from pinprick.live.alerts.destination import Blame, Destination, UndeliveredError
from pinprick.live.history.database import Owed
from pinprick_proto.sightings import Alert

_log = logging.getLogger(__name__)
MOST_WAITING = 5000
MOST_AGE_NS = 24 * 3600 * 10**9
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_LONGEST_ABSENCE = 8.0
"""Seconds between tries of a receiver that is away."""
_AFTER_A_FAILURE = 0.1


@dataclass(eq=False)
class _Letter:
    owed: Owed
    subject: tuple[str, object]  # Alerts with the same subject go in order.
    tries: int = 0
    due: float = 0.0


class Queue:
    def __init__(self, destination: Destination, settle: Callable[[int], None], now_ns: Callable[[], int]) -> None:
        """`settle` takes the number of each alert that is no longer owed."""
        self.destination = destination
        self.name = destination.name
        self.sent = 0
        self.dropped = 0
        self.failures = 0
        self.error: str | None = None  # Until the next success.
        self._settle = settle
        self._now_ns = now_ns
        self._letters: list[_Letter] = []
        self._resume_at = 0.0
        self._absence = 0.0
        self._changed = threading.Condition()
        self._stopping = False
        destination.report = self._report

    def __len__(self) -> int:
        return len(self._letters)

    def offer(self, owed: Owed) -> None:
        alert = Alert.model_validate_json(owed.body)
        topic = alert.sighting.id if alert.sighting else "state" if alert.event.startswith("stream_") else owed.number
        with self._changed:
            self._letters.append(_Letter(owed, (alert.stream, topic)))
            if len(self._letters) > MOST_WAITING:
                self._give_up(self._letters[0], f"{MOST_WAITING} newer ones are waiting")
            self._changed.notify()

    def stop(self) -> None:
        """It goes on for as long as alerts are taken at once."""
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def run(self) -> None:
        self.destination.open()
        try:
            while letters := self._next():
                self._try_in_order(letters)
        finally:
            self.destination.close()

    def _next(self) -> list[_Letter]:
        """The least tried alert that is due, after those on its subject that still wait. Empty at a stop."""
        with self._changed:
            while True:
                while self._letters and self._now_ns() - self._letters[0].owed.made_ns > MOST_AGE_NS:
                    self._give_up(self._letters[0], "it has waited for a day")
                now = time.monotonic()
                due = [letter for letter in self._letters if letter.due <= now] if now >= self._resume_at else []
                if due:
                    chosen = min(due, key=lambda letter: letter.tries)
                    earlier = self._letters[: self._letters.index(chosen)]
                    return [*[letter for letter in earlier if letter.subject == chosen.subject][-1:], chosen]
                if self._stopping:
                    return []
                soonest = min((letter.due for letter in self._letters), default=now + 60)
                self._changed.wait(max(soonest, self._resume_at) - now)

    def _try_in_order(self, letters: list[_Letter]) -> None:
        for letter in letters:
            try:
                self.destination.deliver(Alert.model_validate_json(letter.owed.body))
            except UndeliveredError as error:
                self._postpone(letter, error)
                if error.blame == Blame.RECEIVER or error.wait:
                    return
            else:
                self._delivered(letter)

    def _delivered(self, letter: _Letter) -> None:
        with self._changed:
            # An old word on a stream's state must not follow a newer one.
            for older in [other for other in self._letters if other.owed.number < letter.owed.number]:
                if older.subject == letter.subject and letter.subject[1] == "state":
                    self._give_up(older, "a newer state has been sent")
            self._remove(letter)
            self.sent += 1
            self._absence = 0.0
            if not any(other.tries for other in self._letters):
                self.error = None

    def _postpone(self, letter: _Letter, error: UndeliveredError) -> None:
        self._report(str(error))
        with self._changed:
            now = time.monotonic()
            if error.blame == Blame.ALERT:
                self._give_up(letter, str(error))
            elif error.blame == Blame.RECEIVER:
                self._absence = min(2 * self._absence or _FIRST_PAUSE, _LONGEST_ABSENCE)
                self._resume_at = now + max(self._absence, error.wait)
            else:
                letter.due = now + min(_FIRST_PAUSE * 2 ** min(letter.tries, 8), _LONGEST_PAUSE)
                letter.tries += 1
                self._resume_at = now + max(_AFTER_A_FAILURE, error.wait)

    def _report(self, cause: str | None) -> None:
        if cause and cause != self.error:
            _log.warning("an alert cannot be sent", extra={"destination": self.name, "reason": cause})
        self.failures += 1 if cause else 0
        self.error = cause

    def _give_up(self, letter: _Letter, cause: str) -> None:
        _log.error("an alert was given up", extra={"destination": self.name, "reason": cause})
        self._remove(letter)
        self.dropped += 1

    def _remove(self, letter: _Letter) -> None:
        if letter in self._letters:
            self._letters.remove(letter)
            self._settle(letter.owed.number)
