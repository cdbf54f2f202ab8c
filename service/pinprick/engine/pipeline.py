"""The engine's front, for the service, for files and for the library alike."""

import math
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinprick.arrays import PLAIN, Array, Origin
from pinprick.config.stream import StreamConfig, stream_config
from pinprick.engine.clock import ASSUMED_FPS, Clock
from pinprick.engine.faults import Fault
from pinprick.engine.kernels.team import Team
from pinprick.engine.reporter import Lasting, Reporter
from pinprick.engine.result import Result, changed, workings
from pinprick.engine.stages import Handover, Seen, Stages
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.mount import Mount
from pinprick.engine.tracking.readings import ReadingLog
from pinprick.engine.view import View
from pinprick.errors import FrameError, SettingsError
from pinprick_proto.messages import Pointing, as_pointing

_KEPT_BY_A_CODEC = 1.4
"""The least height of a moving point that H.264 keeps, in its steps. No search can find what it has erased."""
_COLOUR_LASTS = 250
"""Frames after the last in colour, so that a picture that wavers at dusk does not keep changing the search."""


class Chain:
    """A frame's whole way, for frames of one size and type."""

    def __init__(self, config: StreamConfig, shape: tuple[int, ...], team: Team, lasting: Lasting) -> None:
        view = View(config, shape)
        self._team = team
        self.stages = Stages(config, view, team, lasting.faults, detect=lasting.track_numbers is not None)
        self.reporter = Reporter(config, view, lasting)

    def configure(self, config: StreamConfig) -> list[Result]:
        """Take settings that keep the filter's history. Returns a result that was under way."""
        self.reporter.configure(config)
        self.stages.configure(config)
        return self.reporter.take()

    def report(self, handovers: Iterable[Handover], overlap: bool = False) -> list[Result]:
        """With `overlap`, a helper searches the last picture, whose result is left for the next call to return."""
        for handover in handovers:
            if not isinstance(handover, Seen):
                self.reporter.add(handover)
                continue
            pattern = self.stages.learn(handover, self.reporter.targets())
            self.reporter.search(handover, pattern, self._team.size // 2 if overlap else self._team.size, overlap)
            if overlap:
                self.stages.filter.spare_evidence()
        if not overlap:
            self.reporter.wait()
        return self.reporter.take()


class Processor:
    """The engine behind `Whitener` and `Pipeline`. Every frame gets one result, in order."""

    def __init__(
        self,
        config: StreamConfig,
        *,
        detect: bool = True,
        threads: int = 1,
        faults: Counter[str] | None = None,
        track_numbers: Iterator[int] | None = None,
        fps: float = ASSUMED_FPS,
        judge_for: Callable[[tuple[int, int]], Judge] = Judge,
    ) -> None:
        self.config = config
        self.in_effect = config
        """The settings as they apply to the picture's colour."""
        self._colour_left = 0  # Frames.
        self._codec_step = 0.0
        self.team = Team(threads)
        self.faults = Counter() if faults is None else faults
        self._track_numbers = (track_numbers or count(1)) if detect else None
        self._chain: Chain | None = None
        self._layout: object = None
        self._index = -1
        self._clock = Clock(fps)
        self._mount = Mount(self._clock)
        self._log = ReadingLog()
        self._lasting = Lasting(self.faults, self._track_numbers, self._clock, self._mount, judge_for)
        self._followed = frozenset[int]()  # The tracks that the last result left open.
        self._held: deque[tuple[Array, int, int]] = deque()  # Frames, with index and missed, whose pointing is to come.

    def push(
        self,
        frame: ArrayLike,
        missed: int = 0,
        overlap: bool = False,
        pointing: Pointing | None = None,
        time_ns: int | None = None,
        origin: Origin = PLAIN,
    ) -> list[Result]:
        """`overlap` says that another call will follow at once, so that this frame's result can wait for it."""
        if missed < 0:
            raise FrameError(f"missed must be 0 or more, not {missed}")
        raw = _checked(frame)
        results = self._note_colour(origin.in_colour)
        self._codec_step = origin.codec_step
        if self._chain is None or self._layout != (raw.shape, raw.dtype):
            fresh = Chain(self.in_effect, raw.shape, self.team, self._lasting)
            if self._chain:
                self.faults[Fault.FORMAT_CHANGED] += 1
            results += self.flush()
            self._chain = fresh
            self._layout = raw.shape, raw.dtype
        self._index += 1 + int(missed)
        if time_ns is not None:
            self._clock.note(self._index, time_ns)
        overlap = overlap and self.team.size > 1 and self._track_numbers is not None
        lag = self.config.pointing_lag
        if pointing and self._track_numbers:
            self._log.add(self._index - lag, pointing)
        self._held.append((raw, self._index, int(missed)))
        return results + self._finished(self._chain.report(self._release(self._chain, self._index - lag), overlap))

    def _note_colour(self, in_colour: bool) -> list[Result]:
        before = self._colour_left > 0
        self._colour_left = _COLOUR_LASTS if in_colour else max(self._colour_left - 1, 0)
        return [] if before == (self._colour_left > 0) else self.configure(self.config)

    def _finished(self, results: list[Result]) -> list[Result]:
        kept = _KEPT_BY_A_CODEC * self._codec_step / self.config.pixel_repeat
        for i, result in enumerate(results):
            if ended := self._followed - workings(result).followed:
                results[i] = changed(result, ended_tracks=tuple(sorted(ended)))
            if result.sensitivity and result.sensitivity < kept:
                results[i] = changed(results[i], sensitivity=kept)
            self._followed = workings(result).followed
        return results

    def _release(self, chain: Chain, last: float) -> Iterator[Handover]:
        while self._held and self._held[0][1] <= last:
            raw, index, missed = self._held.popleft()
            if reading := self._log.take(index):
                self._mount.readings[index] = reading
            yield from chain.stages.push(raw, index, missed)

    def flush(self) -> list[Result]:
        results = self.settle()
        self._chain = None
        self._mount.restart()
        return results

    def settle(self) -> list[Result]:
        """The results still owed, keeping what history the filter can."""
        if self._chain is None:
            return []
        held = self._chain.report(self._release(self._chain, self._index)) if self._held else []
        return self._finished(held + self._chain.report(self._chain.stages.settle()))

    def end_tracks(self) -> None:
        """For a gap of unknown length, which no track can be said to cross."""
        if self._chain:
            self._chain.reporter.end_tracks()

    def configure(self, config: StreamConfig) -> list[Result]:
        """Change the settings. Returns the results that the old ones still owed."""
        results = [] if config.whitens_like(self.config) else self.flush()
        self.config = config
        self.in_effect = config.for_picture(self._colour_left > 0)
        if self._chain:
            results += self._finished(self._chain.configure(self.in_effect))
        return results


class Whitener:
    """Takes the moving background off a stream of frames.

    `settings` are a stream's settings, as in docs/settings.md. Work is done on the calling thread, with
    `threads - 1` helpers. With `overlap` and helpers, a `Pipeline` searches one frame while it whitens the next. That
    is much faster and gives the same results, each up to one `push` later. Raises `SettingsError` for a bad setting.

    Tracks wait and forget by seconds. `fps` is the frames' rate, unless `push` is given their times.
    """

    _DETECTS = False

    def __init__(
        self,
        preset: str = "adaptive",
        *,
        threads: int = 1,
        overlap: bool = False,
        fps: float = ASSUMED_FPS,
        **settings: Any,
    ) -> None:
        if not isinstance(threads, int) or threads < 1:
            raise SettingsError(f"threads must be a whole number from 1, not {threads!r}")
        if not isinstance(overlap, bool):
            raise SettingsError(f"overlap must be True or False, not {overlap!r}")
        if not isinstance(fps, int | float | np.number | Fraction) or not 0 < fps < math.inf:
            raise SettingsError(f"fps must be a number over 0, not {fps!r}")
        self._overlap = overlap
        config = stream_config({"preset": preset, **settings})
        self._processor = Processor(config, detect=self._DETECTS, threads=threads, fps=float(fps))

    def push(
        self,
        frame: ArrayLike,
        *,
        missed: int = 0,
        pointing: Pointing | Mapping[str, float] | None = None,
        time_ns: int | None = None,
    ) -> list[Result]:
        """Take one 2-D array of numbers, and return the results that it completed, oldest first.

        `missed` is how many frames were lost just before this one. A new size or type starts the filter
        again. The caller may reuse a writable array afterwards. Raises `FrameError` and changes nothing if
        the array cannot be a frame.

        `pointing` has a mount's `azimuth` and `elevation` in degrees, and perhaps `roll` and `field_of_view`. A bad
        one is left out with a warning. `time_ns` is when the frame was taken, by any clock; it gives the rate.
        """
        if time_ns is not None and not isinstance(time_ns, int | np.integer):
            raise FrameError(f"time_ns must be a whole number of nanoseconds, not {time_ns!r}")
        reading = None
        try:
            reading = None if pointing is None else as_pointing(pointing)
        except ValueError as error:
            warnings.warn(f"{error}; the frame is taken without it", stacklevel=2)
        return self._processor.push(frame, missed, self._overlap, reading, None if time_ns is None else int(time_ns))

    def flush(self) -> list[Result]:
        """Return the results still owed. The next frame starts the filter again."""
        return self._processor.flush()


class Pipeline(Whitener):
    """A `Whitener` that also detects targets, and says when the camera is blank, frozen or shuttered.

    It gives detections. The settings that say what is announced, such as `armed`, act in `find_sightings`.
    """

    _DETECTS = True


def _checked(frame: ArrayLike) -> Array:
    array = np.asarray(frame)
    if array.ndim != 2:
        raise FrameError(f"a frame must be one 2-D array of grey values, not shape {array.shape}")
    if array.dtype.kind not in "uif":
        raise FrameError(f"a frame must hold integers or floats, not {array.dtype}")
    # Results keep the frame, and a camera loop usually overwrites its buffer.
    return array.copy() if array.flags.writeable else array
