"""SER, the video format of astronomers' cameras, version 3."""

import math
import struct
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Literal

import numpy as np

from pinprick.errors import InputError
from pinprick.files.readers.arrays import Layout, stack_frames
from pinprick.files.readers.reading import Hints, log, naming

_HEADER = struct.Struct("<14x4x6i136x")
_STARTS = struct.Struct("<162x2q")
"""Local time and UTC. All its times are ticks since the year 1, and 0 if they are unknown."""
_TICK_NS, _TICKS = 100, range(6 * 10**17, 7 * 10**17)
"""From 1902 to 2219."""
_CHANNELS = {0: (), 100: (3,), 101: (3,)}
"""By ColorID. The others are Bayer mosaics."""


def ser_layout(path: Path, hints: Hints) -> Layout:
    with naming(path), path.open("rb") as file:
        colour, little, width, height, bits, frames = _HEADER.unpack(file.read(_HEADER.size))
    if colour not in _CHANNELS:
        raise InputError(f"{path} has ColorID {colour}, a colour mosaic or no SER at all; export it in grey")
    if not 1 <= bits <= 16 or frames < 0:
        raise InputError(f"{path} is damaged: it claims {frames} frames of {bits} bits")
    hints.check_size(path, (height, width))
    layout = Layout(frames, (height, width, *_CHANNELS[colour]), np.dtype("<u2" if bits > 8 else "u1"), _HEADER.size)
    if frames == 0:  # A recorder that is stopped short never writes the count.
        layout = layout._replace(frames=-((_HEADER.size - path.stat().st_size) // layout.frame_bytes()))
    if bits <= 8:
        return layout
    order = hints.byte_order or _byte_order(path, layout, "little" if little else "big")
    return layout._replace(dtype=layout.dtype.newbyteorder(order))


def ser_times(path: Path, layout: Layout) -> tuple[datetime | None, list[int]]:
    """When it began, and each frame's stamp in nanoseconds if a whole trailer gives them."""
    with naming(path), path.open("rb") as file:
        local, utc = _STARTS.unpack(file.read(_STARTS.size))
        file.seek(min(layout.offset + layout.frames * layout.frame_bytes(), path.stat().st_size))
        trailer = file.read(min(8 * layout.frames, path.stat().st_size))
    ticks = [tick % 2**62 for (tick,) in struct.iter_unpack("<Q", trailer)] if len(trailer) == 8 * layout.frames else []
    if len(ticks) < 2 or not all(tick in _TICKS for tick in ticks) or ticks[-1] <= ticks[0]:
        return _moment(utc, UTC) or _moment(local, None), []
    first = ticks[0]
    if utc in _TICKS and abs(first - local) < abs(first - utc):  # Some programs stamp frames in local time.
        first += utc - local
    if len(set(ticks)) < len(ticks):  # The clock is coarser than the frames.
        step = (ticks[-1] - ticks[0]) / (len(ticks) - 1)
        ticks = [ticks[0] + round(number * step) for number in range(len(ticks))]
    return _moment(first, UTC), [(tick - ticks[0]) * _TICK_NS for tick in ticks]


def _moment(ticks: int, zone: tzinfo | None) -> datetime | None:
    return datetime(1, 1, 1, tzinfo=zone) + timedelta(microseconds=ticks // 10) if ticks in _TICKS else None


def _byte_order(path: Path, layout: Layout, flagged: Literal["little", "big"]) -> Literal["little", "big"]:
    """Many programs write the flag the wrong way round. Read in the wrong order, a picture is far rougher."""
    first = next(
        stack_frames(path, layout._replace(shape=(layout.shape[0], math.prod(layout.shape[1:])))),
        np.zeros((1, 1), "u2"),
    )
    little, big = (np.abs(np.diff(values.astype(np.int64))).sum() for values in (first, first.byteswap()))
    if max(little, big) <= 2 * min(little, big):
        log.warning("%s does not show its byte order; taking %s, as its header says. See --byte-order", path, flagged)
        return flagged
    return "little" if little < big else "big"
