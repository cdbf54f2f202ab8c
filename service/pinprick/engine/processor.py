"""The engine for one stream, whether live, from a file or in the library."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from pinprick.arrays import PLAIN, Array, Origin
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import ASSUMED_FPS, Clock
from pinprick.engine.faults import Fault
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.mount import Mount
from pinprick.engine.motion.mount_readings import ReadingLog
from pinprick.engine.result import ProcessedFrame
from pinprick.engine.stages import Stages, StreamState
from pinprick.errors import FrameError
from pinprick_proto.messages import Pointing

_KEPT_BY_A_CODEC = 1.4
"""The least amplitude of a moving point that H.264 keeps, in its steps. No search can find what it has erased."""
_COLOUR_LASTS = 250
"""Frames after the last in colour, so that a picture that wavers at dusk does not keep changing the search."""


class Processor:
    """Gives every frame one result, in order. It makes new `Stages` whenever the frames' size or the filter changes."""

    def __init__(
        self,
        config: StreamConfig,
        *,
        detect: bool = True,
        threads: int = 1,
        faults: Counter[str] | None = None,
        track_ids: Iterator[int] | None = None,
        fps: float = ASSUMED_FPS,
        for_later_tracking: bool = False,
    ) -> None:
        self.config = config
        self.in_effect = config
        """The settings as they apply to the picture's colour."""
        self.pool = ThreadPool(threads)
        self.faults = Counter() if faults is None else faults
        clock = Clock(fps)
        self._stream = StreamState(
            self.pool, self.faults, clock, Mount(clock), track_ids or count(1), detect, for_later_tracking
        )
        self._stages: Stages | None = None
        self._layout: object = None
        self._index = -1
        self._colour_left = 0  # Frames.
        self._codec_step = 0.0
        self._readings = ReadingLog()
        self._held: deque[tuple[Array, int, int]] = deque()  # Frames, with index and missed, whose pointing is to come.
        self._open_tracks = frozenset[int]()  # After the last result.

    def push(
        self,
        frame: ArrayLike,
        missed: int = 0,
        overlap: bool = False,
        pointing: Pointing | None = None,
        time_ns: int | None = None,
        origin: Origin = PLAIN,
    ) -> list[ProcessedFrame]:
        """`overlap` says that another call will follow at once, so that this frame's result can wait for it."""
        if missed < 0:
            raise FrameError(f"missed must be 0 or more, not {missed}")
        raw = _checked(frame)
        results = self._note_colour(origin.in_colour)
        self._codec_step = origin.codec_step
        if self._stages is None or self._layout != (raw.shape, raw.dtype):
            fresh = Stages(self.in_effect, raw.shape, self._stream)
            if self._stages:
                self.faults[Fault.FORMAT_CHANGED] += 1
            results += self.flush()
            self._stages = fresh
            self._layout = raw.shape, raw.dtype
        self._index += 1 + int(missed)
        if time_ns is not None:
            self._stream.clock.note(self._index, time_ns)
        if pointing and self._stream.detects:
            self._readings.add(self._index - self.config.pointing_lag, pointing)
        self._held.append((raw, self._index, int(missed)))
        self._stages.overlap = overlap and self.pool.size > 1 and self._stream.detects
        self._release(self._stages, self._index - self.config.pointing_lag)
        return results + self._results(self._stages)

    def flush(self) -> list[ProcessedFrame]:
        """The results still owed. The next frame starts afresh."""
        results = self.settle()
        self._stages = None
        self._stream.mount.restart()
        return results

    def settle(self) -> list[ProcessedFrame]:
        """The results still owed, keeping what history the filter can."""
        if self._stages is None:
            return []
        self._stages.overlap = False
        self._release(self._stages, self._index)
        self._stages.settle()
        return self._results(self._stages)

    def end_tracks(self) -> None:
        """For a gap of unknown length, which no track can be said to cross."""
        if self._stages:
            self._stages.end_tracks()

    def configure(self, config: StreamConfig) -> list[ProcessedFrame]:
        """Change the settings. Returns the results that the old ones still owed."""
        results = [] if config.whitens_like(self.config) else self.flush()
        self.config = config
        self.in_effect = config.for_picture(self._colour_left > 0)
        if self._stages:
            self._stages.configure(self.in_effect)
            results += self._results(self._stages)
        return results

    def _note_colour(self, in_colour: bool) -> list[ProcessedFrame]:
        before = self._colour_left > 0
        self._colour_left = _COLOUR_LASTS if in_colour else max(self._colour_left - 1, 0)
        return [] if before == (self._colour_left > 0) else self.configure(self.config)

    def _release(self, stages: Stages, last: float) -> None:
        """Process the held frames up to an index."""
        while self._held and self._held[0][1] <= last:
            raw, index, missed = self._held.popleft()
            if reading := self._readings.take(index):
                self._stream.mount.readings[index] = reading
            stages.push(raw, index, missed)

    def _results(self, stages: Stages) -> list[ProcessedFrame]:
        """Those that are ready, with what only the whole stream can tell."""
        results, kept = [], _KEPT_BY_A_CODEC * self._codec_step / self.config.pixel_repeat
        for result in stages.results.take(wait=not stages.overlap):
            ended = tuple(sorted(self._open_tracks - result.open_tracks))
            sensitivity = result.sensitivity and max(result.sensitivity, kept)
            results.append(result.changed(ended_tracks=ended, sensitivity=sensitivity))
            self._open_tracks = result.open_tracks
        return results


def _checked(frame: ArrayLike) -> Array:
    array = np.asarray(frame)
    if array.ndim != 2:
        raise FrameError(f"a frame must be one 2-D array of grey values, not shape {array.shape}")
    if array.dtype.kind not in "uif":
        raise FrameError(f"a frame must hold integers or floats, not {array.dtype}")
    # Results keep the frame, and a camera loop usually overwrites its buffer.
    return array.copy() if array.flags.writeable else array
