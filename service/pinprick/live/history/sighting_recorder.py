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
from pinprick.live.history.near_misses import LIKELY, NearMisses, is_due, is_near_miss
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


@dataclass
class _Entry:
    id: int
    run: str
    viewpoint: Viewpoint | None  # At its last detection.
    take: Take | None = None
    weighed_peak: int | None = None  # The `peak_index` at which it was last considered for a short clip.
    reported: int = 0  # Detections.
    reported_at: float = 0.0


class SightingRecorder:
    """Used by one thread at a time. Others may read `viewpoint`."""

    def __init__(self, stream: str, journal: Journal) -> None:
        self._stream = stream
        self._journal = journal
        self._collector = Collector()
        self._clips = ClipRecorder(stream, journal.clips)
        self._near_misses = NearMisses()
        self._seconds = 0.0  # Of the newest frame.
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
        self._seconds = result.seconds
        pointing = result.pointing if result.mounted else None
        self._clips.add(ClipFrame(result.index, stamp.seq, stamp.time_ns, result.raw, pointing), config)
        self.note_state(result.state)
        self._weather_told &= result.weather
        if result.weather and not self._weather_told and not off_duty(config, time.time_ns()):
            self._journal.note_weather(self._stream)
            self._weather_told = True
        changes = self._collector.add(result, stamp.seq, stamp.time_ns, config, time.time_ns(), self._site(result))
        for draft in changes.begun:
            self._entries[draft.track] = _Entry(self._journal.new_id(), stamp.run, self.viewpoint)
            wants_scene = time.monotonic() - self._pictured > _SCENE_SECONDS
            self._report(draft, ongoing=True, scene=result.raw if wants_scene else None)
        for draft in changes.seen:
            self._entries[draft.track].viewpoint = self.viewpoint
        self._take(changes)
        self._clips.hold_openings((one for one in self._collector.open.values() if one.announced_seq is None), config)
        for draft in self._collector.open.values() if config.clips else ():
            if is_due(draft, result.index) and self._clips.has_time_to_spare() and self._clip_near_miss(draft):
                self._report(draft, ongoing=True)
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

    def _site(self, result: ProcessedFrame) -> Site | None:
        """Follow the viewpoint, and give what has been learned if it is to be used."""
        if result.state not in LOOKING or not self._config.tracking:  # An obscured camera may have been knocked.
            self._viewpoints.interrupt()
            return None
        self._viewpoints.see(result.raw, result.seconds, result.pointing)
        if not (self._config.learn_from_verdicts and self.viewpoint):
            return None
        return Site(self._journal.examples.of(self._stream), self.viewpoint)

    def _take(self, changes: Changes) -> None:
        for draft in changes.announced:
            entry = self._entries[draft.track]
            self._give_clip(entry, self._clips.cover(entry.id, draft, entry.run, self._config))
            self._report(draft, ongoing=True, scene=self._scene)
        self._end(changes.ended)

    def _clip_near_miss(self, draft: Draft) -> bool:
        """Returns whether it got a new clip. A stream that is off duty records nothing."""
        entry = self._entries[draft.track]
        if entry.weighed_peak == draft.peak_index:
            return False
        entry.weighed_peak = draft.peak_index
        if off_duty(self._config, time.time_ns()) or not self._near_misses.admit(draft, self._seconds):
            return False
        self._give_clip(entry, self._clips.cover_briefly(entry.id, draft, entry.run, self._config))
        return True

    def _give_clip(self, entry: _Entry, take: Take | None) -> None:
        """In place of any short one that it has."""
        if take and entry.take:
            self._journal.clips.keep(entry.take.name, False)
            self._journal.clips.discard(entry.take.name)
        entry.take = take or entry.take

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
            if self._config.clips and is_near_miss(draft):
                self._clip_near_miss(draft)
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
        # A viewpoint adds half to a sighting's size, and most sightings are too doubtful to be judged.
        viewpoint = entry.viewpoint if account.sighting.announced or draft.confidence >= LIKELY else None
        if self._journal.note_sighting(Report(account, self._config.time_zone, scene, viewpoint)):
            entry.reported = draft.count
            entry.reported_at = time.monotonic()
