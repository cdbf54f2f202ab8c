"""Takes what the streams report, stores it, and then has it announced. Workers only ever append to its queues."""

import logging
import sqlite3
import threading
import time
from collections import deque

from pinprick.config.service import ServiceSettings
from pinprick.engine.tracking.sightings import Account
from pinprick.errors import StateError
from pinprick.files.png import thumbnail
from pinprick.live.alerts.announcer import Announcer
from pinprick.live.history.clip_store import ClipStore
from pinprick.live.history.database import Database, StateChange
from pinprick_proto.sightings import Sighting

_log = logging.getLogger(__name__)
_MOST_WAITING = 2000
_IN_MEMORY_MB = 32
_TICK_SECONDS = 0.1
_HEARTBEAT_SECONDS = 10.0
"""After a crash, a stream counts as stopped from up to this long before it."""
_PRUNE_BATCHES = 200


class Journal:
    def __init__(self, settings: ServiceSettings) -> None:
        self.announcer = Announcer(settings)
        self.clips = ClipStore(settings)
        self.lost = 0  # Reports that found the queue full.
        self._settings = settings
        self._most_mb = settings.history_mb if settings.state_dir else min(settings.history_mb, _IN_MEMORY_MB)
        self._unusable: str | None = None
        self._failure: str | None = None
        self.database = self._open()
        self._last_id = self.database.last_id
        self._lock = threading.Lock()
        self._accounts: dict[int, Account] = {}
        self._changes: deque[StateChange] = deque(maxlen=_MOST_WAITING)
        self._looking: set[str] = set()
        self._unwritten: dict[int, Sighting] = {}
        self._unwritten_changes: deque[StateChange] = deque(maxlen=_MOST_WAITING)
        self._beat = 0.0

    def new_id(self) -> int:
        """Milliseconds of the clock, or more, so that none comes again even if it could not be stored."""
        with self._lock:
            self._last_id = max(self._last_id + 1, time.time_ns() // 10**6)
            return self._last_id

    def note_sighting(self, account: Account) -> bool:
        """Returns whether there was room. Ended sightings have twice as much as ongoing ones."""
        sighting = account.sighting
        with self._lock:
            room = sighting.id in self._accounts or len(self._accounts) < _MOST_WAITING * (1 if sighting.ongoing else 2)
            if room:
                self._accounts[sighting.id] = account
            elif not sighting.ongoing:
                self.lost += 1
        return room

    def note_state(self, stream: str, blind: str | None, seconds_ago: float = 0.0) -> None:
        """`blind` is the state that keeps it from looking, or None if it looks."""
        with self._lock:
            self._changes.append(StateChange(stream, blind, time.time_ns() - int(seconds_ago * 1e9)))
            (self._looking.discard if blind else self._looking.add)(stream)

    def note_deleted(self, stream: str) -> None:
        with self._lock:
            self._changes.append(StateChange(stream, None, time.time_ns()))
            self._looking.discard(stream)
        self.announcer.forget(stream)

    def history_error(self) -> str | None:
        return self._unusable or self._failure

    def warnings(self) -> list[str]:
        own = [("history", self.history_error()), ("clips", self.clips.error)]
        alerts = [(f"alerts to {sender.name}", sender.error) for sender in self.announcer.senders]
        return [f"{part}: {cause}" for part, cause in own + alerts if cause]

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_TICK_SECONDS):
            self._step(time.monotonic() - self._beat > _HEARTBEAT_SECONDS)
        self._step(beat=True)

    def _open(self) -> Database:
        """A history that cannot be opened must not keep the service from looking."""
        folder = self._settings.state_dir
        try:
            return Database(folder / "history.sqlite" if folder else None)
        except StateError as error:
            self._unusable = f"{error}. It was left as it is, and the history is in memory until a restart"
            self._most_mb = min(self._most_mb, _IN_MEMORY_MB)
            _log.error("history is not stored", extra={"reason": str(error)})
            return Database(None)

    def _step(self, beat: bool) -> None:
        with self._lock:
            accounts, self._accounts = self._accounts, {}
            changes, looking = list(self._changes), set(self._looking)
            self._changes.clear()
        sightings = [a.sighting.model_copy(update={"thumbnail": thumbnail(a)}) for a in accounts.values()]
        self._unwritten |= {sighting.id: sighting for sighting in sightings}
        self._unwritten_changes += changes
        if sightings or changes or beat:
            self._store(looking, beat)
        # Also if that failed: a full disk must not silence a warning.
        self.announcer.announce(sightings, changes)

    def _store(self, looking: set[str], beat: bool) -> None:
        now = time.time_ns()
        if beat:
            self._beat = time.monotonic()
        try:
            self.database.write(self._unwritten.values(), self._unwritten_changes, dict.fromkeys(looking, now))
            self._unwritten.clear()
            self._unwritten_changes.clear()
            oldest = now - int(self._settings.history_days * 86400e9)
            for _ in range(_PRUNE_BATCHES):
                if not self.database.prune(oldest, self._most_mb * 1e6):
                    break
            self._failure = None
        except sqlite3.Error as error:
            self._failure = f"cannot write: {error}"
            _log.error("history cannot be written", extra={"reason": str(error)})
            for number in list(self._unwritten)[:-_MOST_WAITING]:
                del self._unwritten[number]
                self.lost += 1
