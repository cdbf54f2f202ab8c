"""Takes a recording through the pipeline, and gathers its sightings as the service would."""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinprick.config.stream import StreamConfig, stream_config
from pinprick.engine.clock import ASSUMED_FPS, FASTEST_FPS, SLOWEST_FPS
from pinprick.engine.processor import Processor
from pinprick.engine.result import ProcessedFrame
from pinprick.errors import FrameError, InputError, SettingsError
from pinprick.files.readers.reading import Frame, Hints, as_frame
from pinprick.files.readers.recording import Recording, at_rate, open_recording
from pinprick.sightings.collector import Changes, Collector
from pinprick_proto import Sighting


def find_sightings(
    frames: Iterable[ArrayLike] | str | os.PathLike[str], *, fps: float | None = None, **settings: Any
) -> list[Sighting]:
    """The sightings that `pinprick process` would list, announced or not, in the order in which they end.

    `frames` are arrays, grey or RGB, or the path of a recording. `fps` is their rate: by default the recording's own,
    or 25. `settings` are a stream's. A sighting's times count from the first frame. Raises `SettingsError`,
    `FrameError`, or `InputError` for a recording that cannot be read to its end.
    """
    rate = checked_rate(fps)
    if isinstance(frames, str | os.PathLike):
        recording = open_recording(os.fspath(frames), Hints(rate=rate))
    else:
        recording = at_rate(Recording("the frames", lambda: map(_frame_of, frames)), rate or ASSUMED_FPS)
    config = stream_config(settings, stream_config(recording.settings))
    drafts = (draft for _, changes in follow(recording.frames(), config) for draft in changes.ended)
    return [draft.account("", "", ongoing=False).sighting for draft in drafts]


def checked_rate(fps: float | None) -> float | None:
    if fps is not None and not (isinstance(fps, Real) and math.isfinite(fps) and SLOWEST_FPS <= fps <= FASTEST_FPS):
        raise SettingsError(f"fps must be a number from {SLOWEST_FPS:g} to {FASTEST_FPS:g}, not {fps!r}")
    return None if fps is None else float(fps)


def _frame_of(pixels: ArrayLike) -> Frame:
    array = np.asarray(pixels)
    if array.dtype.kind not in "uif" or array.ndim < 2 or array.shape[2:] not in ((), (1,), (3,), (4,)):
        raise FrameError(
            f"a frame must be a 2-D array of grey values, or RGB, not {array.dtype} of shape {array.shape}"
        )
    return as_frame(array)


def follow(
    frames: Iterable[Frame],
    config: StreamConfig,
    threads: int = 1,
) -> Iterator[tuple[ProcessedFrame | None, Changes]]:
    """Each frame's result, and lastly None with the sightings still open. A fault is raised after all that."""
    processor = Processor(config, threads=threads)
    collector, times, numbers = Collector(), deque[int](), count()
    fault = None

    def gathered(results: list[ProcessedFrame]) -> Iterator[tuple[ProcessedFrame, Changes]]:
        for result in results:
            yield result, collector.add(result, next(numbers), times.popleft(), config)

    try:
        for index, frame in enumerate(frames):
            times.append(round(index * 1e9 / ASSUMED_FPS) if frame.time_ns is None else frame.time_ns)
            yield from gathered(
                processor.push(frame.pixels, frame.missed, True, frame.pointing, frame.time_ns, frame.origin)
            )
    except (InputError, FrameError) as error:
        fault = error
    yield from gathered(processor.flush())
    yield None, collector.close()
    if fault:
        raise fault
