"""How much memory a stream takes, read off what its stages allocate."""

from collections import Counter, deque
from itertools import count
from typing import Any

import numpy as np

from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Clock
from pinprick.engine.kernels.compiler import whole_lanes
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.mount import Mount
from pinprick.engine.stages import Stages, StreamState

_LONGEST_SIDE = 1024
"""A larger frame is reckoned in proportion, so that one too large to hold is refused without allocating."""
_RESULT_BYTES = 4 + 8 + 1
"""For each pixel of a result: whitened, velocity and mask."""


def footprint(config: StreamConfig, shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """Bytes that a processor holds at its peak, with the frames and results in its hands.

    Raises `FrameError` if the settings do not fit the frame.
    """
    rows, columns = config.window(shape)
    size = rows.stop - rows.start, columns.stop - columns.start
    trial = min(size[0], _LONGEST_SIDE), min(size[1], _LONGEST_SIDE)
    clock = Clock()
    stream = StreamState(ThreadPool(), Counter(), clock, Mount(clock), count())
    stages = Stages(config.model_copy(update={"crop": None}), trial, stream)
    held = (_array_bytes(stages, set()) + stages.filter.passing_bytes()) * _area(size) // _area(trial)
    together = 1 if config.preset == "adaptive" else config.block_shape().synthesis_frames
    frames = config.frames_of_delay() + together + 2
    # The newest result is kept for the console while the next ones are made.
    return held + _area(shape) * (frames * dtype.itemsize + (together + 1) * _RESULT_BYTES)


def _area(size: tuple[int, ...]) -> int:
    return whole_lanes(size[0]) * whole_lanes(size[1])


def _array_bytes(value: object, seen: set[int]) -> int:
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    if id(value) in seen or isinstance(value, StreamConfig):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, dict):
        return sum(_array_bytes(part, seen) for part in value.values())
    if isinstance(value, list | tuple | deque):
        return sum(_array_bytes(part, seen) for part in value)
    if type(value).__module__.startswith("pinprick.engine"):
        return sum(_array_bytes(part, seen) for part in getattr(value, "__dict__", {}).values())
    return 0
