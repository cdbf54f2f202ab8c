"""Follows one stream's results, and reports its sightings and states to the journal."""

import time
from dataclasses import dataclass

from pinprick.config.stream import StreamConfig
from pinprick.engine.result import Result
from pinprick.engine.tracking.sightings import Collector, Draft
from pinprick.files.clips import ClipFrame
from pinprick.live.history.journal import Journal
from pinprick.live.history.recorder import Recorder
from pinprick.live.streams.inbox import Stamp
from pinprick_proto.messages import LOOKING

_UPDATE_SECONDS = 1.0
"""A crash loses at most about this much of a sighting's end."""


@dataclass
class _Entry:
    id: int
    run: str
    clip: str | None
    reported: int = 0  # Detections.


class Lookout:
    """Used by one thread at a time."""

    def __init__(self, stream: str, journal: Journal) -> None:
        self._stream = stream
        self._journal = journal
        self._collector = Collector()
        self._recorder = Recorder(stream, journal.clips)
        self._entries: dict[int, _Entry] = {}
        self._blind: str | None = ""  # As the journal last heard it.
        self._updated = 0.0
        self._retired = False

    def see(self, result: Result, stamp: Stamp, config: StreamConfig) -> None:
        self._recorder.add(ClipFrame(result.index, stamp.seq, stamp.time_ns, result.raw), config)
        self.note_state(result.state)
        begun, ended = self._collector.add(result, stamp.seq, stamp.time_ns)
        self._end(ended)
        for draft in begun:
            number = self._journal.new_id()
            self._entries[draft.track] = _Entry(number, stamp.run, self._recorder.cover(number, stamp.run, config))
            self._report(draft, ongoing=True)
        if self._entries and time.monotonic() - self._updated > _UPDATE_SECONDS:
            self._updated = time.monotonic()
            for draft in self._collector.open.values():
                if draft.count > self._entries[draft.track].reported:
                    self._report(draft, ongoing=True)

    def note_state(self, state: str, seconds_ago: float = 0.0) -> None:
        blind = None if state in LOOKING else str(state)
        if blind != self._blind and not self._retired:
            self._blind = blind
            self._journal.note_state(self._stream, blind, seconds_ago)

    def interrupt(self) -> None:
        """What comes next does not follow from what came before."""
        self._end(self._collector.close())
        self._recorder.reset()

    def retire(self) -> None:
        """The stream was deleted. Any thread may call this."""
        self._retired = True
        self._journal.note_deleted(self._stream)

    def _end(self, drafts: list[Draft]) -> None:
        for draft in drafts:
            self._report(draft, ongoing=False)
            self._recorder.release(self._entries.pop(draft.track).id)

    def _report(self, draft: Draft, ongoing: bool) -> None:
        entry = self._entries[draft.track]
        account = draft.account(self._stream, entry.run, ongoing)
        account.sighting.id, account.sighting.clip = entry.id, entry.clip
        if self._journal.note_sighting(account):
            entry.reported = draft.count
