"""Takes what the streams report, stores it with its alerts, and then has those sent.

Workers only ever append to its queues.
"""

import logging
import sqlite3
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from pinprick.arrays import Array
from pinprick.config.service import ServiceSettings
from pinprick.files.writers.png import thumbnail
from pinprick.files.writers.snapshot import scene_jpeg, snapshot_jpeg
from pinprick.live.alerts.announcer import Announcer, News
from pinprick.live.alerts.outbox import Outbox
from pinprick.live.history import edits
from pinprick.live.history.archive import Archive, Legacy
from pinprick.live.history.clip_store import ClipStore
from pinprick.live.history.clock import SteadyClock
from pinprick.live.history.database import Batch, Database, StateChange
from pinprick.live.history.edits import Edit, Edited
from pinprick.live.history.examples import ExampleBook
from pinprick.sightings.collector import Account
from pinprick.sightings.familiarity import Traced
from pinprick.sightings.viewpoint import Viewpoint
from pinprick_proto.sightings import Sighting

_log = logging.getLogger(__name__)
_MOST_WAITING = 2000
_IN_MEMORY_MB = 32
_TICK_SECONDS = 0.1
_HEARTBEAT_SECONDS = 10.0
"""After a crash, a stream counts as stopped from up to this long before it."""
GRACE_SECONDS = 300.0
"""For which a deletion can be undone, if it was asked for so."""
_PURGE_SECONDS, _PURGED_AT_ONCE = 1.0, 100
_PRUNE_BATCHES = 200
_RECENT_SCENES = 64
_YOUNG = 500
"""Detections, up to which a judged sighting's growing path is learned. After that it waits for the end."""


class Report(NamedTuple):
    account: Account
    time_zone: str
    scene: Array | None  # The frame, in a report that is to keep one.
    viewpoint: Viewpoint | None = None


class Journal:
    def __init__(self, settings: ServiceSettings) -> None:
        self.clock = SteadyClock()
        self.clips = ClipStore(settings, self.clock)
        self.outbox = Outbox(settings, self.clock, self.picture)
        self.announcer = Announcer(settings)
        self.examples = ExampleBook()
        self.lost = 0  # Reports that found the queue full.
        self.told_blind: list[str] = []  # The streams that have been announced as blind.
        self.blind: list[str] = []  # And those that soon may be. Either may have expired.
        self._settings = settings
        self._archive = Archive(settings.state_dir)
        self._failure: str | None = None
        self._last_id = 0
        self._lock = threading.Lock()
        self._reports: dict[int, Report] = {}
        self._changes: deque[StateChange] = deque(maxlen=_MOST_WAITING)
        self._weather: list[str] = []
        self._looking: set[str] = set()
        self._deleted: set[int] = set()  # Sightings that were under way then, and must not come back.
        self._hidden_at: dict[int, float] = {}  # When each deletion that can be undone was first noticed.
        self._writing = threading.RLock()
        self._unwritten = Batch()
        self._scenes: OrderedDict[int, bytes] = OrderedDict()  # For alerts, which a full disk must not strip.
        self._beat = 0.0
        self._expect: Callable[[str, bool], bool] = lambda *_: False
        self._named: Callable[[], list[str]] = list

    @property
    def database(self) -> Database:
        return self._archive.database

    def open(self, expect: Callable[[str, bool], bool], named: Callable[[], list[str]]) -> None:
        """`named` lists the streams that have settings of their own.

        `expect` is told of each stream of the last run, and whether it was named. It returns whether it waits for it.
        """
        self._expect = expect
        self._named = named
        self._tend()
        self.clips.trim()  # Only now is it known which are kept.

    def close(self) -> None:
        self.database.close()
        self.clips.close()

    def new_id(self) -> int:
        """Milliseconds of the clock, or more, so that none comes again even if it could not be stored."""
        with self._lock:
            self._last_id = max(self._last_id + 1, self.clock.now() // 10**6)
            return self._last_id

    def note_sighting(self, report: Report) -> bool:
        """Returns whether there was room. Announced and ended sightings have more of it than the others."""
        sighting = report.account.sighting
        with self._lock:
            room = _MOST_WAITING * (3 if sighting.announced else 1 if sighting.ongoing else 2)
            earlier = self._reports.get(sighting.id)
            if earlier is None and len(self._reports) >= room:
                self.lost += 0 if sighting.ongoing else 1
                return False
            self._reports[sighting.id] = (
                report._replace(scene=earlier.scene) if earlier and report.scene is None else report
            )
        return True

    def note_state(self, stream: str, blind: str | None, seconds_ago: float = 0.0) -> None:
        """`blind` is the state that keeps it from looking, or None if it looks."""
        with self._lock:
            self._changes.append(StateChange(stream, blind, self.clock.now() - int(seconds_ago * 1e9)))
            (self._looking.discard if blind else self._looking.add)(stream)

    def note_weather(self, stream: str) -> None:
        with self._lock:
            self._weather.append(stream)

    def note_gone(self, stream: str, on_purpose: bool) -> None:
        """Its outage ends. One that has only expired is still announced as recovered if it comes back."""
        with self._writing, self._lock:
            self._changes = deque((c for c in self._changes if c.stream != stream), _MOST_WAITING)
            self._unwritten.changes.append(StateChange(stream, None, self.clock.now()))
            self._looking.discard(stream)
            if on_purpose:
                self.announcer.forget(stream)
                self.blind = self.announcer.blind()

    def edit(self, numbers: list[int], edit: Edit) -> Edited:
        """Durably, and whole or not at all. Raises `sqlite3.Error`."""
        with self._writing:
            edited = edits.apply(self.database, numbers, edit)
            touched = [*edited.left, *edited.hidden, *edited.erased]
            for sighting in touched:
                self._hidden_at.pop(sighting.id, None)
            for sighting in edited.erased:
                self._erase(sighting)
            for clip in {sighting.clip for sighting in touched if sighting.clip}:
                uses = self.database.clip_uses(clip)
                self.clips.keep(clip, any(uses))
                if not uses:
                    self.clips.discard(clip)
            for stream in {sighting.stream for sighting in touched if "verdict" in edit.marks}:
                self.examples.update(self.database, stream, [one.id for one in touched if one.stream == stream])
        return edited

    def _erase(self, sighting: Sighting) -> None:
        """What is held of it outside the database."""
        for unwritten in (self._unwritten.sightings, self._unwritten.scenes, self._scenes):
            unwritten.pop(sighting.id, None)
        if self.outbox.home and sighting.announced:
            self.outbox.home.forget_picture(sighting.stream, sighting.id)
        if sighting.ongoing:
            self._deleted.add(sighting.id)

    def _purge(self) -> None:
        """Erase the deleted sightings whose grace is over. A restart begins it again."""
        with self._writing, suppress(sqlite3.Error):  # The next write reports it.
            now = time.monotonic()
            self._hidden_at = {number: self._hidden_at.get(number, now) for number in edits.hidden_ids(self.database)}
            if due := [number for number, at in self._hidden_at.items() if now - at > GRACE_SECONDS]:
                self.edit(due[:_PURGED_AT_ONCE], Edit({}, delete="all", restore=True))

    def forget(self, stream: str, numbers: list[int]) -> None:
        """Unlearn some verdicts, durably. Raises `sqlite3.Error`."""
        with self._writing:
            self.examples.forget(self.database, stream, numbers)

    def scene(self, sighting: Sighting) -> bytes | None:
        return self._scenes.get(sighting.id) or self.database.scene(sighting)

    def picture(self, sighting: Sighting) -> bytes:
        """Its path over the scene, as far as that is still known."""
        try:
            return snapshot_jpeg(sighting, self.scene(sighting))
        except sqlite3.Error:
            return snapshot_jpeg(sighting, None)

    def history_error(self) -> str | None:
        return self._archive.trouble or self._failure

    def warnings(self) -> list[str]:
        own = [("history", self.history_error()), ("history", self._archive.notice), ("clips", self.clips.error)]
        alerts = [(f"alerts to {queue.name}", queue.error) for queue in self.outbox.queues]
        home = [("Home Assistant", self.outbox.home.trouble)] if self.outbox.home else []
        return [f"{part}: {cause}" for part, cause in own + alerts + home if cause]

    def run(self, stopping: threading.Event) -> None:
        next_purge = 0.0
        while not stopping.wait(_TICK_SECONDS):
            self._tend()
            self.step(time.monotonic() - self._beat > _HEARTBEAT_SECONDS)
            if time.monotonic() > next_purge:
                self._purge()
                next_purge = time.monotonic() + _PURGE_SECONDS
        self.step(beat=False)
        with self._writing:
            self.announcer.tell_the_untold()
        self.step(beat=True)

    def _tend(self) -> None:
        with self._writing:
            before = self.database
            legacy = self._archive.tend()
            if self.database is not before:
                with suppress(sqlite3.Error):  # The next write reports it. Meanwhile nothing is familiar.
                    self.examples.load(self.database)
        if legacy:
            self._inherit(legacy)

    def _inherit(self, legacy: Legacy) -> None:
        with self._lock:
            self._last_id = max(self._last_id, legacy.last_id)
        self.clock.last_stored = legacy.notes.get("time_ns") or legacy.last_id * 10**6
        for name in legacy.kept_clips:
            self.clips.keep(name, True)
        self.outbox.resume(legacy.owed)
        self.announcer.resume(legacy.cut_short, legacy.notes.get("told_blind", []), legacy.notes.get("untold", {}))
        if self.outbox.home:
            self.outbox.home.resume(**legacy.notes.get("home", {"streams": legacy.notes.get("named", []), "stale": []}))
        for stream in legacy.blind:
            if not self._expect(stream, stream in legacy.notes.get("named", [])):
                self.note_gone(stream, on_purpose=True)

    def step(self, beat: bool) -> None:
        with self._writing:
            with self._lock:
                reports, self._reports = self._reports, {}
                weather, self._weather = self._weather, []
                changes, looking = list(self._changes), set(self._looking)
                self._changes.clear()
            batch = self._unwritten
            sightings = [self._take(report) for report in reports.values()]
            zones = {report.account.sighting.stream: report.time_zone for report in reports.values()}
            alerts = self.announcer.decide(News(sightings, changes, weather, zones), self.clock.now())
            self.told_blind = self.announcer.told_blind()
            self.blind = self.announcer.blind()
            letters = self.outbox.address(alerts, self.new_id)
            for sighting in sightings:
                if sighting.id not in self._deleted:
                    batch.sightings[sighting.id] = sighting
                elif not sighting.ongoing:
                    self._deleted.remove(sighting.id)
            batch.changes += changes
            batch.owed |= {owed.number: owed for owed in letters}
            batch.settled += [number for number in self.outbox.take_settled() if not batch.owed.pop(number, None)]
            fresh = sightings or changes or letters
            if fresh or beat or ((batch.changes or batch.settled) and not self._failure) or self._retry_is_due():
                self._store(looking)
        # Also if that failed: a full disk must not silence a warning.
        self.outbox.send(letters)

    def _retry_is_due(self) -> bool:
        return bool(self._failure) and time.monotonic() - self._beat > 1

    def _take(self, report: Report) -> Sighting:
        fields = dict(report.account.sighting) | report.account.trace
        sighting = Traced(**fields | {"thumbnail": thumbnail(report.account), "viewpoint": report.viewpoint})
        if report.scene is not None and sighting.id not in self._deleted:
            self._scenes[sighting.id] = self._unwritten.scenes[sighting.id] = scene_jpeg(report.scene)
            if len(self._scenes) > _RECENT_SCENES:
                self._scenes.popitem(last=False)
        return sighting

    def _store(self, looking: set[str]) -> None:
        batch, settings = self._unwritten, self._settings
        self._beat = time.monotonic()
        batch.looking = dict.fromkeys(looking, self.clock.now())
        batch.made_ms = self.clock.latest() // 10**6
        batch.notes = {
            "time_ns": self.clock.safe(),
            "told_blind": self.told_blind,
            "named": self._named(),
            "untold": self.announcer.untold(),
        }
        if self.outbox.home:
            batch.notes["home"] = self.outbox.home.notes()
        most_mb = settings.history_mb if self._archive.on_disk else min(settings.history_mb, _IN_MEMORY_MB)
        try:
            self.database.write(batch)
            self._unwritten = Batch()
            for clip in {sighting.clip for sighting in batch.sightings.values() if sighting.clip}:
                self.clips.keep(clip, any(self.database.clip_uses(clip)))  # It may have been kept before it had one.
            for sighting in batch.sightings.values():
                is_due = not sighting.ongoing or sighting.detections < _YOUNG
                if is_due and self.examples.has(sighting.stream, sighting.id):  # It was judged while it went on.
                    self.examples.update(self.database, sighting.stream, [sighting.id])
            for _ in range(_PRUNE_BATCHES):
                if not self.database.prune(self.clock.safe() - int(settings.history_days * 86400e9), most_mb * 1e6):
                    break
            self._failure = None
        except sqlite3.Error as error:
            if not self._failure:
                _log.error("history cannot be written", extra={"reason": str(error)})
            self._failure = f"cannot write: {error}"
            self._shed(self._unwritten)

    def _shed(self, batch: Batch) -> None:
        """Bounds what waits for the disk. Announced sightings are the last to go."""
        del batch.changes[:-_MOST_WAITING]
        for number in sorted(batch.sightings, key=lambda number: batch.sightings[number].announced)[:-_MOST_WAITING]:
            del batch.sightings[number]
            batch.scenes.pop(number, None)
            self.lost += 1
