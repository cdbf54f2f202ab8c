"""FLIR's `.fff`, and `.seq` and `.csq`, which are many of them in a row. It reads raw counts, not temperatures."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.reading import Frame, Hints, naming
from pinprick.files.readers.stamps import Timeline

FLIR_MAGIC = b"FFF\0"
_HEADER_BYTES, _ENTRY_BYTES, _RAW_HEADER_BYTES = 64, 32, 32
_RAW_DATA, _CAMERA = 1, 0x20
"""The types of the records that hold the picture and its time."""
_TIME_OFFSET = 0x384
_MOST_RECORDS, _MOST_PADDING = 1024, 4096
_PNG, _JPEG_LS = b"\x89PNG", b"\xff\xd8\xff"


def first_stamp(path: Path) -> int | None:
    with naming(path), path.open("rb") as file:
        return _stamp(file, 0, _records(file, 0))


def flir_frames(path: Path, hints: Hints) -> Iterator[Frame]:
    timeline = Timeline()
    with naming(path), path.open("rb") as file:
        start, count, length = 0, 0, path.stat().st_size
        while True:
            records = _records(file, start)
            end = max((offset + size for _, offset, size in records), default=0)
            if end < _HEADER_BYTES or start + end > length:
                raise InputError(f"{path} is cut off or damaged after {count} frames")
            for _, offset, size in (record for record in records if record[0] == _RAW_DATA):
                stamp = _stamp(file, start, records)
                file.seek(start + offset)
                yield timeline.frame(Frame(_picture(file, size, path, hints)), stamp)
                count += 1
            file.seek(start + end)
            padding = file.read(_MOST_PADDING)
            if not padding.strip(b"\0") and start + end + len(padding) == length:
                break
            start += end + max(padding.find(FLIR_MAGIC), 0)
    if not count:
        raise InputError(f"{path} holds no raw picture")


def _records(file: IO[bytes], start: int) -> list[tuple[int, int, int]]:
    """The type, offset and size of each, with the index as one of type 0. Empty if there is no sound header."""
    file.seek(start)
    header = file.read(_HEADER_BYTES)
    for order in "><" if len(header) == _HEADER_BYTES and header.startswith(FLIR_MAGIC) else "":
        version, index, count = struct.unpack_from(f"{order}20x3I", header)
        if 100 <= version < 200 and count <= _MOST_RECORDS:  # Only the version shows the byte order.
            file.seek(start + index)
            entries = file.read(count * _ENTRY_BYTES).ljust(count * _ENTRY_BYTES, b"\0")
            used = [entry for entry in struct.iter_unpack(f"{order}H10x2I12x", entries) if entry[0]]
            return [(0, index, count * _ENTRY_BYTES), *used]
    return []


def _stamp(file: IO[bytes], start: int, records: list[tuple[int, int, int]]) -> int | None:
    """In nanoseconds, from seconds and milliseconds."""
    for kind, offset, size in records:
        file.seek(start + offset)
        record = file.read(_TIME_OFFSET + 8) if kind == _CAMERA and size >= _TIME_OFFSET + 8 else b""
        if len(record) == _TIME_OFFSET + 8:
            seconds, rest = struct.unpack_from("<2I" if record.startswith(b"\2\0") else ">2I", record, _TIME_OFFSET)
            return seconds * 10**9 + (rest & 0xFFFF) * 10**6 or None
    return None


def _unpacked(content: bytes, shape: tuple[int, int]) -> Array:
    """Into an array of the size that was checked. FLIR's PNGs have their bytes the wrong way round."""
    out = np.empty(shape, np.uint16)
    if content.startswith(_JPEG_LS):
        return imagecodecs.jpegls_decode(content, out=out)
    return imagecodecs.png_decode(content, out=out).byteswap()


def _picture(file: IO[bytes], size: int, path: Path, hints: Hints) -> Array:
    header = file.read(_RAW_HEADER_BYTES)
    order = "<" if header.startswith(b"\2\0") else ">"  # It begins with the 2 bytes of a pixel.
    depth, width, height = struct.unpack_from(f"{order}3H", header)
    hints.check_size(path, (height, width))
    content = file.read(max(min(size - _RAW_HEADER_BYTES, 4 * height * width + 1024), 0))
    if content.startswith((_PNG, _JPEG_LS)) and len(content) != 2 * height * width:
        return _unpacked(content, (height, width))
    if depth != 2 or size < _RAW_HEADER_BYTES + 2 * height * width:
        raise InputError(f"{path} is damaged: a record of {size} bytes is no {width}x{height} picture of 16 bits")
    return np.frombuffer(content, f"{order}u2", height * width).reshape(height, width)
