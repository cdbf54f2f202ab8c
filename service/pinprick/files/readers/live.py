"""Devices and network streams, through FFmpeg, opened again for ever."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl

import av
import av.container

from pinprick.config.addresses import is_camera_source
from pinprick.errors import InputError
from pinprick.files.readers.certificates import checked_options
from pinprick.files.readers.reading import Frame
from pinprick.files.readers.stamps import Timeline
from pinprick.files.readers.video import LumaReader, open_video, stamp_of

_PATIENCE_SECONDS = 10.0
_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "0"}
"""FFmpeg would otherwise study the stream for 5 s, and then hand all of that over at once."""
_OVER_UDP = {"rtsp_transport": "udp", "buffer_size": str(2**22)}
"""For a camera that refuses TCP, which is tried first since it loses nothing."""
_NOT_OF_TRANSPORT = (ConnectionError, TimeoutError, av.ExitError, av.HTTPUnauthorizedError, av.HTTPForbiddenError)
_DEVICE_OPTIONS = ("input_format", "video_size", "framerate")
_NOT_BLOCKING = {"fflags": "+4"}
"""AVFMT_FLAG_NONBLOCK, which has no name among the options."""
_POLL_SECONDS = 0.003
_UNSTAMPED = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")
"""FFmpeg makes up the times of these."""
_MOST_DRIFT_NS = 2 * 10**9
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_STEADY_SECONDS = 2.0
"""A connection that lasted this long was a success, and the pauses start short again."""


class Source(NamedTuple):
    address: str
    certificate: Path | None = None  # The camera's own.


def is_live(source: str) -> bool:
    """Whether `source` is an address, a device or a camera's number, and not a file."""
    path = Path(source)
    return "://" in source or path.is_char_device() or (is_camera_source(source) and not path.exists())


def camera_frames(source: Source, on_loss: Callable[[str], None], stopping: threading.Event) -> Iterator[Frame]:
    """A camera's pictures until `stopping`. Each time that it is away, ends or hangs, `on_loss` gets the cause."""
    pause = _FIRST_PAUSE
    while not stopping.is_set():
        first_picture = None
        try:
            for frame in live_frames(source, "the camera"):
                first_picture = first_picture or time.monotonic()
                yield frame
                if stopping.is_set():
                    return
            on_loss("the camera ended the stream")
        except InputError as error:
            on_loss(str(error))
        if first_picture and time.monotonic() - first_picture > _STEADY_SECONDS:
            pause = _FIRST_PAUSE
        stopping.wait(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def live_frames(source: Source, name: str) -> Iterator[Frame]:
    """A camera's luma, with its times set to this machine's clock. Errors call the source `name`."""
    with _away(name), _open(source, name) as container:
        if not container.streams.video:
            raise InputError(f"{name} holds no video")
        reader = LumaReader(container.streams.video[0], name)
        timeline, stamped = Timeline(), container.format.name not in _UNSTAMPED
        offset = last = 0
        for picture in _pictures(container, name):
            now, stamp = time.time_ns(), stamp_of(picture) if stamped else None
            frame = timeline.frame(reader.read(picture), stamp, now - last)
            elapsed = frame.time_ns or 0
            # The picture that came with the least delay sets the offset. The first came with the most.
            if stamp is None or not 0 <= now - (elapsed + offset) <= _MOST_DRIFT_NS:
                offset = now - elapsed
            last = elapsed + offset
            yield frame._replace(time_ns=last)


def _pictures(container: av.container.InputContainer, name: str) -> Iterator[av.VideoFrame]:
    video, last_picture = container.streams.video[0], time.monotonic()
    for packet in _packets(container):  # Sound too, or FFmpeg would pass over it for ever while no picture comes.
        if time.monotonic() - last_picture > 2 * _PATIENCE_SECONDS:
            raise InputError(f"{name} sends data but no picture")
        if packet.stream.index == video.index:
            with suppress(av.InvalidDataError):  # It recovers at its next key frame.
                for picture in video.decode(packet):
                    yield picture
                    last_picture = time.monotonic()


def _packets(container: av.container.InputContainer) -> Iterator[av.Packet]:
    """A device is asked again and again, since no time-out reaches a read that blocks."""
    if "v4l2" not in container.format.name:
        yield from container.demux()
        return
    heard = time.monotonic()
    while time.monotonic() - heard < _PATIENCE_SECONDS:
        with suppress(BlockingIOError, av.InvalidDataError):
            for packet in container.demux():
                if packet.size:  # A bad buffer comes empty, which a decoder would take for the end.
                    yield packet
                    heard = time.monotonic()
            return
        time.sleep(_POLL_SECONDS)
    raise TimeoutError


def _open(source: Source, name: str) -> av.container.InputContainer:
    if "://" in source.address:
        options = _OPTIONS | checked_options(source.address, source.certificate, name, _PATIENCE_SECONDS)
        try:
            return open_video(source.address, options=options | {"rtsp_transport": "tcp"}, timeout=_PATIENCE_SECONDS)
        except av.FFmpegError as error:
            if isinstance(error, _NOT_OF_TRANSPORT) or not source.address.lower().startswith("rtsp://"):
                raise
        return open_video(source.address, options=options | _OVER_UDP, timeout=_PATIENCE_SECONDS)
    device, _, query = source.address.partition("?")
    if sys.platform == "darwin":
        return open_video(device, format="avfoundation")
    options = dict(parse_qsl(query, keep_blank_values=True))
    if unknown := options.keys() - set(_DEVICE_OPTIONS):
        raise InputError(f"a device takes {', '.join(_DEVICE_OPTIONS)}, and not {min(unknown)!a}")
    options |= _NOT_BLOCKING
    device = f"/dev/video{device}" if device.isdecimal() else device
    if "input_format" not in options:
        # FFmpeg's own choice is the 8-bit picture, after automatic gain.
        with suppress(av.FFmpegError):
            return open_video(
                device, format="v4l2", options=options | {"input_format": "gray16le"}, timeout=_PATIENCE_SECONDS
            )
    return open_video(device, format="v4l2", options=options, timeout=_PATIENCE_SECONDS)


@contextmanager
def _away(name: str) -> Iterator[None]:
    """Names a live source's failure by its cause alone. FFmpeg's whole message holds the address."""
    try:
        yield
    except InputError:
        raise
    except (av.ExitError, TimeoutError):
        raise InputError(f"{name} sent nothing for {_PATIENCE_SECONDS:g} s") from None
    except Exception as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or type(error).__name__}") from None
