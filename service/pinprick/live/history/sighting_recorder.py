"""Follows one stream's results, and reports its sightings and states to the journal."""

import math
import time
from dataclasses import dataclass

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.result import ProcessedFrame
from pinprick.files.clips import ClipFrame
from pinprick.live.history.clip_recorder import ClipRecorder
from pinprick.live.history.clip_store import Take
from pinprick.live.history.journal import Journal, Report
from pinprick.live.streams.inbox import Stamp
from pinprick.sightings.collector import Changes, Collector, Draft
from pinprick.sightings.familiarity import Site
from pinprick.sightings.rules import off_duty
from pinprick.sightings.viewpoint import Viewpoint, ViewpointEstimator
from pinprick_proto.messages import LOOKING

_UPDATE_SECONDS = 1.0
"""A crash loses at most about this much of a sighting's end."""
_DOUBTFUL_UPDATE_SECONDS = 30.0
"""For what has lasted long without an announcement, such as a lamp, which would wear the disk."""
_SCENE_SECONDS = 60.0
"""Doubtful sightings share one picture of the scene for so long."""
_LONG = 300
"""Detections."""
_LIKELY = 0.5
"""The confidence from which a sighting is stored with its viewpoint, which adds half to its size."""


@dataclass
class _Entry:
    id: int
    run: str
    viewpoint: Viewpoint | None  # At its last detection.
    take: Take | None = None
    reported: int = 0  # Detections.
    reported_at: float = 0.0


class SightingRecorder:
    """Used by one thread at a time. Others may read `viewpoint`."""

    def __init__(self, stream: str, journal: Journal) -> None:
        self._stream = stream
        self._journal = journal
        self._collector = Collector()
        self._clips = ClipRecorder(stream, journal.clips)
        self._viewpoints = ViewpointEstimator()
        self._entries: dict[int, _Entry] = {}
        self._blind: str | None = ""  # As the journal last heard it.
        self._weather_told = False
        self._config = StreamConfig()
        self._scene: Array | None = None  # The newest frame.
        self._updated = 0.0
        self._pictured = -math.inf
        self._retired = False

    @property
    def viewpoint(self) -> Viewpoint | None:
        return self._viewpoints.viewpoint

    def see(self, result: ProcessedFrame, stamp: Stamp, config: StreamConfig) -> None:
        self._config = config
        self._scene = result.raw
        pointing = result.pointing if result.mounted else None
        self._clips.add(ClipFrame(result.index, stamp.seq, stamp.time_ns, result.raw, pointing), config)
        self.note_state(result.state)
        self._weather_told &= result.weather
        if result.weather and not self._weather_told and not off_duty(config, time.time_ns()):
            self._journal.note_weather(self._stream)
            self._weather_told = True
        if result.state in LOOKING and config.tracking:
            self._viewpoints.see(result.raw, result.seconds, result.pointing)
        else:
            self._viewpoints.interrupt()
        changes = self._collector.add(result, stamp.seq, stamp.time_ns, config, time.time_ns(), self._site())
        for draft in changes.begun:
            self._entries[draft.track] = _Entry(self._journal.new_id(), stamp.run, self.viewpoint)
            is_due = time.monotonic() - self._pictured > _SCENE_SECONDS
            self._report(draft, ongoing=True, scene=result.raw if is_due else None)
        for draft in changes.seen:
            self._entries[draft.track].viewpoint = self.viewpoint
        self._take(changes)
        self._clips.hold_openings((one for one in self._collector.open.values() if one.announced_seq is None), config)
        if self._entries and time.monotonic() - self._updated > _UPDATE_SECONDS:
            self._update()

    def note_state(self, state: str, seconds_ago: float = 0.0) -> None:
        blind = None if state in LOOKING else str(state)
        if blind != self._blind and not self._retired:
            self._blind = blind
            self._journal.note_state(self._stream, blind, seconds_ago)

    def interrupt(self) -> None:
        """What comes next does not follow from what came before."""
        self._take(self._collector.close())
        self._scene = None
        self._viewpoints.interrupt()
        self._clips.reset()

    def retire(self, on_purpose: bool) -> None:
        """The stream was deleted, or has expired. Any thread may call this."""
        self._retired = True
        self._journal.note_gone(self._stream, on_purpose)

    def _site(self) -> Site | None:
        if not (self._config.learn_from_verdicts and self.viewpoint):
            return None
        return Site(self._journal.examples.of(self._stream), self.viewpoint)

    def _take(self, changes: Changes) -> None:
        for draft in changes.announced:
            entry = self._entries[draft.track]
            entry.take = self._clips.cover(entry.id, draft, entry.run, self._config)
            self._report(draft, ongoing=True, scene=self._scene)
        self._end(changes.ended)

    def _update(self) -> None:
        self._updated = time.monotonic()
        for draft in self._collector.open.values():
            entry = self._entries[draft.track]
            idle = draft.announced_seq is None and entry.reported > _LONG
            if draft.count > entry.reported and not (
                idle and self._updated - entry.reported_at < _DOUBTFUL_UPDATE_SECONDS
            ):
                self._report(draft, ongoing=True)

    def _end(self, drafts: list[Draft]) -> None:
        for draft in drafts:
            self._report(draft, ongoing=False)
            self._clips.release(self._entries.pop(draft.track).id)

    def _report(self, draft: Draft, ongoing: bool, scene: Array | None = None) -> None:
        entry = self._entries[draft.track]
        if scene is not None:
            self._pictured = time.monotonic()
        account = draft.account(self._stream, entry.run, ongoing)
        account.sighting.id = entry.id
        if entry.take:
            account.sighting.clip = entry.take.name
            account.sighting.clip_cut = entry.take.cut is not None and entry.take.last_seq < account.sighting.last_seq
        viewpoint = entry.viewpoint if account.sighting.announced or draft.confidence >= _LIKELY else None
        if self._journal.note_sighting(Report(account, self._config.time_zone, scene, viewpoint)):
            entry.reported = draft.count
            entry.reported_at = time.monotonic()
