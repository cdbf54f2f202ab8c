"""Video files, through FFmpeg."""

import re
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import av
import av.container
import av.logging
import av.sidedata.sidedata
import numpy as np

from pinprick.errors import InputError
from pinprick.files.readers.colour import Colouring, colouring_of
from pinprick.files.readers.luma import luma
from pinprick.files.readers.reading import Frame, Hints, log, naming
from pinprick.files.readers.stamps import Timeline

_CHECK_EVERY, _COLOUR_SAMPLES = 23, 60
"""Frames, out of step with key frames; and pixels each way."""
_DAMAGE = re.compile(r"mismatch|error while decoding|concealing|bytestream|damaged|overread|invalid nal", re.IGNORECASE)
"""In a decoder's complaints. It makes others of sound files."""
_HOLE = re.compile(rb"\0{16}[^\0\1]")
"""Zeros before a start code, or at the end, are padding."""
_CONTAINER = re.compile(rb"\x1aE\xdf\xa3|RIFF|....(ftyp|moov|mdat)|FLV|OggS|YUV4MPEG|nut/|0&\xb2u", re.DOTALL)

_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
"""Recorders write titles in Latin-1 or GBK. PyAV 19 takes those unasked, and refuses this argument."""
_MOST_NAMED = 5
_REORDERED = 4
"""Frames that a decoder may still owe when it meets damage."""


def open_video(source: str, **how: Any) -> av.container.InputContainer:
    container: av.container.InputContainer = av.open(source, **how, **_ANY_TAGS)
    return container


def describe(path: Path, start: bytes) -> tuple[int | None, float | None, datetime | None] | None:
    """A video's count of frames, rate and time, where it says. None if the file, with this `start`, is no video."""
    try:
        with naming(path), open_video(f"file:{path}") as container:
            stream = next(iter(container.streams.video), None)
            guessed = container.format.name in ("tty", "image2", "bin", "hls", "concat", "dash")
            if stream is None or guessed or not (stream.codec_context and stream.codec_context.width):
                raise InputError(f"{path} holds no video that can be decoded")
            rate = float(stream.average_rate) if stream.average_rate else None
            return stream.frames or None, rate, _created({**stream.metadata, **container.metadata})
    except InputError:
        if _CONTAINER.match(start):
            raise
        return None


def _created(tags: dict[str, str]) -> datetime | None:
    try:
        return datetime.fromisoformat({name.lower(): text for name, text in tags.items()}["creation_time"])
    except (KeyError, ValueError):
        return None


def video_frames(path: Path, hints: Hints) -> Iterator[Frame]:
    """A file's luma. It goes on past damage, as a live camera does, and raises at the end to say where that was."""
    with naming(path), _complaints() as early:
        container = open_video(f"file:{path}")
    with naming(path), container:
        # Opening reads some way ahead, so what is wrong there is told before the frames that come before it.
        broken = [text for _, origin, text in early if origin.startswith("matroska")]
        is_cut_off = any("prematurely" in text for text in broken)
        damaged = [0] if any("prematurely" not in text for text in broken) else []
        stream = container.streams.video[0]
        hints.check_size(path, (stream.codec_context.height, stream.codec_context.width))
        timeline, reader = Timeline(float(stream.average_rate or 0)), LumaReader(stream, str(path))
        count = reached = 0
        for packet, frames, is_harmed in _decoded(container, stream):
            if is_harmed:
                damaged.append(count)
            if packet is not None:
                reached = max(reached + (packet.size > 0), (packet.dts or 0) + 1)
            for frame in frames:
                hints.check_size(path, (frame.height, frame.width))
                if count == 0 and _is_turned(frame):
                    log.warning("%s is tagged as rotated or flipped; places are in the picture as stored", path)
                yield timeline.frame(reader.read(frame), stamp_of(frame))
                count += 1
        if damaged:
            raise InputError(f"{path} {_damage_in_words(damaged, count)}")
        if is_cut_off:
            raise InputError(f"{path} is cut off after {count} frames")
        # An AVI counts dropped frames, which have no packet, but its times count them too.
        if container.format.name == "avi" and reached < stream.frames:
            raise InputError(f"{path} is cut off: it holds {count} of its {stream.frames} frames")


def _decoded(
    container: av.container.InputContainer, stream: av.VideoStream
) -> Iterator[tuple[av.Packet | None, list[Any], bool]]:
    """Each packet, its pictures, and whether it was damaged. FFmpeg tells of much damage only in its log."""
    packets = container.demux(stream)
    while True:
        packet, frames = None, []
        with _complaints() as complaints:
            try:
                packet = next(packets, None)
                is_harmed = packet is not None and _is_spoiled(packet, stream.codec_context.name)
                if packet is not None and not packet.is_corrupt:
                    frames = packet.decode()
            except (av.InvalidDataError, av.ArgumentError, av.PatchWelcomeError):
                is_harmed = True
        complained = any(origin == container.format.name or _DAMAGE.search(text) for _, origin, text in complaints)
        yield packet, frames, is_harmed or complained or any(frame.is_corrupt for frame in frames)
        if packet is None:
            return


def _damage_in_words(damaged: list[int], count: int) -> str:
    if damaged[0] >= count - _REORDERED:
        return f"is cut off or damaged after {damaged[0]} frames"
    starts = [damaged[0], *(later for earlier, later in pairwise(damaged) if later - earlier > _REORDERED)]
    named = ", ".join(map(str, starts[:_MOST_NAMED]))
    others = f" and in {len(starts) - _MOST_NAMED} more places" if len(starts) > _MOST_NAMED else ""
    return f"is damaged near frame {named}{others}. It was read on, but sightings there may be false or missing"


@contextmanager
def _complaints() -> Iterator[list[tuple[int, str, str]]]:
    level = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture(local=False) as lines:  # A decoder's own threads complain too.
            yield lines
    finally:
        av.logging.set_level(level)


def _is_spoiled(packet: av.Packet, codec: str) -> bool:
    """H.264 and H.265 have no checksum, but a run of zeros inside a unit is what a lost sector leaves."""
    if packet.is_corrupt:
        return True
    content = bytes(packet)
    return codec in ("h264", "hevc") and bytes(16) in content and _HOLE.search(content) is not None


def _is_turned(frame: av.VideoFrame) -> bool:
    matrix: Any = frame.side_data.get(av.sidedata.sidedata.Type.DISPLAYMATRIX)
    if matrix is None:
        return False
    across, skew, _, _, down = np.frombuffer(matrix, np.int32)[:5]
    return bool(skew or across < 0 or down < 0)


def stamp_of(frame: av.VideoFrame) -> int | None:
    """In nanoseconds."""
    return None if frame.pts is None or not frame.time_base else round(frame.pts * frame.time_base * 10**9)


class LumaReader:
    """Takes one video's pictures. It looks at their colour and compression now and then, since both change at dusk."""

    def __init__(self, stream: av.VideoStream, name: str) -> None:
        if stream.codec_context.name == "h264":
            stream.codec_context.options = {"export_side_data": "venc_params"}
        self._name = name
        self._colouring = Colouring.GREY
        self._steps: deque[float] = deque(maxlen=5)
        self._count = 0

    def read(self, picture: av.VideoFrame) -> Frame:
        pixels = luma(picture, self._name)
        if self._count % _CHECK_EVERY == 0 and not picture.format.name.startswith("gray"):
            sample = picture.reformat(_COLOUR_SAMPLES, _COLOUR_SAMPLES, "rgb24", interpolation="POINT")
            self._colouring = colouring_of(sample.to_ndarray())
        if self._count % _CHECK_EVERY == 1 and (coding := picture.side_data.get("VIDEO_ENC_PARAMS")):
            self._steps.append(_step_of(coding))
        self._count += 1
        return Frame(pixels, colouring=self._colouring, codec_step=statistics.median(self._steps or [0.0]))


def _step_of(coding: Any) -> float:
    """H.264's quantiser doubles with each 6 of its parameter."""
    blocks = range(0, coding.nb_blocks, coding.nb_blocks // 50 + 1)
    return 2 ** ((coding.qp + statistics.median([coding.block_params(i).delta_qp for i in blocks] or [0]) - 4) / 6)
