"""Frames from imagezmq senders, which have a name but no topic, number or time."""

import io
import re
import threading
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from pydantic import BaseModel, Field

from pinprick.files.readers.reading import Frame, as_frame
from pinprick.live.streams.registry import Registry
from pinprick_proto import MessageError
from pinprick_proto.codec import Part, WireLimits, check_size, parse_header, parse_pixels
from pinprick_proto.messages import Side


class _Header(BaseModel):
    msg: Any
    dtype: str | None = Field(None, max_length=16)
    shape: list[Side] | None = Field(None, min_length=2, max_length=3)


class ImageMessage(NamedTuple):
    sender: str
    frame: Frame


class ImagezmqReader:
    """Hands messages to the registry, each sender's under a name of its own. Several threads may share it."""

    def __init__(self, registry: Registry, limits: WireLimits) -> None:
        self._registry = registry
        self._limits = limits
        self._owners: dict[str, str] = {}  # The sender that each stream name went to first.
        self._lock = threading.Lock()

    def read(self, parts: Sequence[Part]) -> None:
        """Raises `MessageError`."""
        try:
            picture = decode(parts, self._limits)
        except MessageError as error:
            raise MessageError(str(error), None if error.stream is None else self._name(error.stream)) from None
        self._registry.offer(self._name(picture.sender), picture.frame, None)

    def _name(self, sender: str) -> str:
        """The sender's free text as a stream name, with its checksum where that alone would not tell it apart."""
        plain = re.sub(r"[^A-Za-z0-9_.-]", "_", sender).lstrip("_.-")[:64] or "imagezmq"
        marked = f"{plain[:55]}-{zlib.crc32(sender.encode(errors='replace')):08x}"
        if not sender.isascii() and not re.search("[A-Za-z]", sender):
            return marked
        with self._lock:
            if plain not in self._owners:
                self._owners = {name: owner for name, owner in self._owners.items() if self._registry.get(name)}
            return plain if self._owners.setdefault(plain, sender) == sender else marked


def decode(parts: Sequence[Part], limits: WireLimits) -> ImageMessage:
    """A raw or JPEG message, in grey. Raises `MessageError`, whose `stream` is the sender's own text."""
    if len(parts) != 2:
        raise MessageError(f"an imagezmq message has 2 parts, not {len(parts)}")
    header = parse_header(_Header, parts[0], limits)
    sender = str(header.msg)
    try:
        if header.dtype is None or header.shape is None:
            return ImageMessage(sender, _from_jpeg(parts[1], limits))
        pixels = parse_pixels(parts[1], header.dtype, header.shape, limits)
        if pixels.ndim == 3 and pixels.shape[2] not in (1, 3, 4):
            raise MessageError(f"a frame has 1, 3 or 4 channels, not {pixels.shape[2]}")
        return ImageMessage(sender, as_frame(pixels if pixels.ndim == 2 else pixels[..., 2::-1]))  # From OpenCV's BGR.
    except MessageError as error:
        raise MessageError(str(error), sender) from None


def _from_jpeg(part: Part, limits: WireLimits) -> Frame:
    try:
        with Image.open(io.BytesIO(part), formats=["JPEG"]) as image:
            check_size(image.size[::-1], limits)
            return as_frame(np.asarray(image if image.mode == "L" else image.convert("RGB")))
    except MessageError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise MessageError(f"the image is not a readable JPEG ({type(error).__name__})") from None
