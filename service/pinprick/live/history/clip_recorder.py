"""One stream's recent frames, and which of them go into clips."""

from collections import deque
from collections.abc import Iterable

from pinprick.config.stream import StreamConfig
from pinprick.files.clips import ENDING, ClipFrame, ClipHeader
from pinprick.live.history.clip_store import NEAR_MISS, ClipStore, Take
from pinprick.live.history.near_misses import SIDE_FRAMES
from pinprick.sightings.collector import Draft
from pinprick_proto import __version__

_BACKLOG = 32
"""Frames by which the disk may fall behind, besides those from before the announcement."""
_CONFIRMING = 2
"""Frames of a track before it is confirmed."""
_JUDGING = 64
"""Frames that are held for the time from a track's start to its announcement."""
_MOST_OPENINGS = 2
"""Starts of clips that are held beyond that, for the likeliest of the sightings that still wait."""
_LEAST_AFTER = 8
"""Frames after its announcement that a clip gets, however little room there is."""


def frames_held(config: StreamConfig) -> int:
    """The most that a recorder keeps alive: its buffer, the openings, and what the disk may fall behind by."""
    return (1 + _MOST_OPENINGS) * (config.clip_frames_before + _JUDGING) + _BACKLOG if config.clips else 0


class ClipRecorder:
    """Sightings that overlap share a clip, so a swarm costs no more than one target."""

    def __init__(self, stream: str, store: ClipStore) -> None:
        self._stream = stream
        self._store = store
        self._recent: deque[ClipFrame] = deque(maxlen=0)
        self._takes: dict[Take, set[int]] = {}  # With the sightings that each waits for.
        self._openings: dict[Draft, list[ClipFrame]] = {}
        self._ended: Take | None = None
        self._short: Take | None = None  # The last of a near miss.

    def add(self, frame: ClipFrame, config: StreamConfig) -> None:
        newest = self._recent[-1].pixels if self._recent else frame.pixels
        if not config.clips or (newest.shape, newest.dtype) != (frame.pixels.shape, frame.pixels.dtype):
            self.reset()
        if not config.clips:
            return
        if self._recent.maxlen != config.clip_frames_before + _JUDGING:
            self._recent = deque(self._recent, config.clip_frames_before + _JUDGING)
        self._recent.append(frame)
        for take in list(self._takes):
            if take.sent - take.taken > max(take.lead_in, len(self._recent)) + _BACKLOG:
                take.cut = "the disk was too slow"
                self._store.fail(f"{take.name} was cut short, since the disk is too slow")
            elif take.bytes > self._store.share and take.sent > take.lead_in + _LEAST_AFTER:
                take.cut = take.cut or "it had taken a quarter of the room for clips"
            if take.cut:
                self._end(take)
            else:
                self._store.add(take, frame)

    def hold_openings(self, waiting: Iterable[Draft], config: StreamConfig) -> None:
        """For sightings that are not yet announced, and whose first frames the next would push out."""
        if len(self._recent) != self._recent.maxlen or not self._recent:
            return
        candidates, whole = {}, None
        for draft in waiting:
            if draft in self._openings:
                candidates[draft] = self._openings[draft]
            elif _first_wanted(draft, config) <= self._recent[0].number <= draft.first_index:
                candidates[draft] = whole = whole or list(self._recent)
        likeliest = sorted(candidates, key=lambda draft: (draft.confidence, draft.first_index), reverse=True)
        # Those that begin together share one.
        kept = list({id(candidates[draft]): None for draft in likeliest})[:_MOST_OPENINGS]
        self._openings = {draft: opening for draft, opening in candidates.items() if id(opening) in kept}

    def cover(self, sighting: int, draft: Draft, run: str, config: StreamConfig) -> Take | None:
        """The clip that will hold a sighting which has just been announced."""
        if not self._recent:
            return None
        opening = [frame for frame in self._openings.pop(draft, []) if frame.number < self._recent[0].number]
        wanted = [frame for frame in (*opening, *self._recent) if frame.number >= _first_wanted(draft, config)]
        # Half of a clip's room is for what follows the announcement.
        wanted = wanted[-max(int(self._store.share / 2 / wanted[0].pixels.nbytes), 1) :]
        take = next(reversed(self._takes), None)
        if (
            take is None
            or take.bytes > self._store.share * 0.6
            or take.first_index > max(draft.first_index, wanted[0].number)
        ):
            if self._ended and self._ended.sent - self._ended.taken > len(self._recent) + _BACKLOG:
                self._store.fail("a clip was left out, since the disk is too slow")
                return None
            take = self._begin(f"{sighting}{ENDING}", wanted, run, config)
            self._takes[take] = set()
        self._takes[take].add(sighting)
        return take

    def has_time_to_spare(self) -> bool:
        """Whether the disk has finished the last short clip. Their frames thus add little to what is held."""
        return self._short is None or self._short.done.is_set()

    def cover_briefly(self, sighting: int, draft: Draft, run: str, config: StreamConfig) -> Take | None:
        """A short clip of a near miss, if its likeliest moment is still among the recent frames."""
        if not self._recent or draft.peak_index < self._recent[0].number:
            return None
        side = min(SIDE_FRAMES, self._store.share / 2 / self._recent[0].pixels.nbytes)
        wanted = [frame for frame in self._recent if abs(frame.number - draft.peak_index) < side]
        if not wanted:
            return None
        # With its confidence, since a likelier moment will replace it.
        take = self._short = self._begin(f"{sighting}.{int(100 * draft.confidence)}{NEAR_MISS}", wanted, run, config)
        take.cut = "it is of a sighting that was not announced"
        self._store.end(take)
        return take

    def release(self, sighting: int) -> None:
        """It has ended. A track ends some frames after its last detection, and those are in the clip."""
        for take, waiting in list(self._takes.items()):
            waiting.discard(sighting)
            if not waiting:
                self._end(take)

    def reset(self) -> None:
        for take in list(self._takes):
            self._end(take)
        self._recent.clear()
        self._openings.clear()

    def _begin(self, ending: str, frames: list[ClipFrame], run: str, config: StreamConfig) -> Take:
        settings = config.model_dump(mode="json") | {"pointing_lag": 0}  # Each frame is stored with its own pose.
        header = ClipHeader(stream=self._stream, run=run, settings=settings, version=__version__)
        take = self._store.begin(Take(f"{self._stream}-{ending}", header, frames[0].number, len(frames)))
        for frame in frames:
            self._store.add(take, frame)
        return take

    def _end(self, take: Take) -> None:
        del self._takes[take]
        self._ended = take
        self._store.end(take)


def _first_wanted(draft: Draft, config: StreamConfig) -> int:
    return draft.first_index - _CONFIRMING - config.clip_frames_before
