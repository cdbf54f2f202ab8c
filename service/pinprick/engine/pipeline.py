"""The engine's public face."""

import math
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinprick.config.stream import stream_config
from pinprick.engine.clock import ASSUMED_FPS
from pinprick.engine.processor import Processor
from pinprick.engine.result import Result
from pinprick.errors import FrameError, SettingsError
from pinprick_proto.messages import Pointing, as_pointing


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
        results = self._processor.push(frame, missed, self._overlap, reading, None if time_ns is None else int(time_ns))
        return [result.plain() for result in results]

    def flush(self) -> list[Result]:
        """Return the results still owed. The next frame starts the filter again."""
        return [result.plain() for result in self._processor.flush()]


class Pipeline(Whitener):
    """A `Whitener` that also detects targets, and says when the camera is blank, frozen or shuttered.

    It gives detections. The settings that say what is announced, such as `armed`, act in `find_sightings`.
    """

    _DETECTS = True
