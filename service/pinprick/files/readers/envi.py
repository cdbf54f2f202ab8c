"""ENVI: raw data with a text header beside it. Its bands are the frames."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.arrays import Layout, stack_frames
from pinprick.files.readers.reading import Hints, naming
from pinprick.files.readers.text import read_text

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_DATA_ENDINGS = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip")


def envi_pair(path: Path) -> tuple[Path, Path] | None:
    """The header and the data, given either. None if `path` is no part of a pair."""
    if path.suffix.lower() != ".hdr":
        names = (stem + ending for stem in (path.name, path.stem) for ending in (".hdr", ".HDR"))
        header = next((header for name in names if (header := path.with_name(name)).is_file()), None)
        return (header, path) if header else None
    for ending in (*_DATA_ENDINGS, *map(str.upper, _DATA_ENDINGS)):
        if (data := path.with_name(path.stem + ending)).is_file():
            return path, data
    raise InputError(f"{path} is an ENVI header with no data beside it, such as {path.stem}.img")


def envi_frames(header: Path, data: Path, hints: Hints) -> Iterator[Array]:
    fields = _fields(header)

    def number(name: str, default: str = "") -> int:
        if not re.fullmatch(r"\d{1,15}", text := fields.get(name, default), re.ASCII):
            raise InputError(f"{header} needs a whole number for {name}, not {text[:40]!a}")
        return int(text)

    kind, interleave = number("data type"), fields.get("interleave", "bsq")
    if kind not in _TYPES or interleave not in ("bsq", "bil", "bip") or fields.get("file compression", "0") != "0":
        raise InputError(f"{header}: only real numbers are read, uncompressed, with interleave bsq, bil or bip")
    if kind != 1 and not hints.byte_order and not fields.get("byte order"):
        raise InputError(f"{header} gives no byte order; say which with --byte-order little (the usual) or big")
    order = hints.byte_order or ("big" if number("byte order", "0" if kind == 1 else "") else "little")
    shape, dtype = (number("lines"), number("samples")), np.dtype(_TYPES[kind]).newbyteorder(order)
    hints.check_size(data, shape)
    layout = Layout(number("bands"), shape, dtype, number("header offset", "0"), interleaved=interleave == "bip")
    return _by_line(data, layout) if interleave == "bil" else stack_frames(data, layout)


def _fields(header: Path) -> dict[str, str]:
    text = read_text(header, only_ascii_matters=True).lower()
    if not text.lstrip().startswith("envi"):
        raise InputError(f"{header} does not begin with ENVI, so it is no ENVI header")
    lines = "\n".join(line for line in text.splitlines() if not line.lstrip().startswith(";"))
    fields: dict[str, str] = {}
    for line in re.sub(r"\{[^}]*+\}?", "", lines).splitlines():  # Lists and descriptions may hold anything.
        name, _, value = (" ".join(part.split()) for part in line.partition("="))
        if fields.setdefault(name, value) != value:
            raise InputError(f"{header} gives {name[:40]!a} twice")
    return fields


def _by_line(data: Path, layout: Layout) -> Iterator[Array]:
    """Each line of every frame comes before the next line."""
    line = layout.frame_bytes() // layout.shape[0]
    with naming(data), data.open("rb") as file:
        if data.stat().st_size < layout.offset + layout.frames * layout.frame_bytes():
            raise InputError(f"{data} is cut off, and with interleave bil that spoils every frame")
        for frame in range(layout.frames):
            rows = []
            for row in range(layout.shape[0]):
                file.seek(layout.offset + (row * layout.frames + frame) * line)
                rows.append(file.read(line))
            yield np.frombuffer(b"".join(rows), layout.dtype).reshape(layout.shape)
