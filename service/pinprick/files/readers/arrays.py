"""`.npy`, `.npz` and raw binary stacks, read a frame at a time so that memory stays level."""

import io
import math
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints, naming

_MOST_HEADER_BYTES, _BLOCK_BYTES = 4096, 2**25


class Layout(NamedTuple):
    """Where and how frames lie in a file."""

    frames: int
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int = 0
    fortran: bool = False  # The order of a frame's own pixels.
    interleaved: bool = False  # Whether each pixel's whole history comes before the next pixel's.
    frame_header: int = 0

    def frame_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether it is in Fortran order, and the type."""
    formats, before = np.lib.format, file.tell()
    start = io.BytesIO(file.read(_MOST_HEADER_BYTES))  # NumPy would first allocate whatever length is claimed.
    read = formats.read_array_header_1_0 if formats.read_magic(start) == (1, 0) else formats.read_array_header_2_0
    header = read(start)
    file.seek(before + start.tell())
    return header


def _layout(file: IO[bytes], place: object, hints: Hints, refuse_doubt: bool) -> Layout:
    shape, fortran, dtype = read_npy_header(file)
    if dtype.kind not in "uif":
        raise InputError(f"{place} holds {dtype}, not integers or floats")
    if len(shape) == 2:
        layout = Layout(1, shape, dtype, file.tell(), fortran)
    elif len(shape) == 3 and hints.choose_time_axis(place, shape, "first", refuse_doubt) == "last":
        layout = Layout(shape[2], shape[:2], dtype, file.tell(), fortran, interleaved=not fortran)
    elif len(shape) == 3 or (len(shape) == 4 and shape[3] in (1, 3, 4)):
        layout = Layout(shape[0], shape[1:], dtype, file.tell(), fortran, interleaved=fortran)
    else:
        raise InputError(f"{place} has shape {shape}, not (frames, rows, columns)")
    hints.check_size(place, layout.shape)
    return layout


def npy_layout(path: Path, hints: Hints) -> Layout:
    with naming(path), path.open("rb") as file:
        return _layout(file, path, hints, refuse_doubt=False)


def npz_layout(path: Path, hints: Hints) -> tuple[str, Layout]:
    """The member that holds the frames, and their layout in it."""
    with naming(path), zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, _, dtype = read_npy_header(file)
            if dtype.kind in "uif":
                shapes[member.removesuffix(".npy")] = shape
        member = f"{hints.choose_dataset(path, shapes)}.npy"
        with archive.open(member) as file:
            return member, _layout(file, path, hints, refuse_doubt=True)


def npz_frames(path: Path, member: str, layout: Layout) -> Iterator[Array]:
    with naming(path), zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield from _frames(file, archive.getinfo(member).file_size, layout, path)


def raw_layout(path: Path, hints: Hints) -> Layout:
    if not (hints.shape and hints.dtype):
        raise InputError(f"{path} is raw binary: give both --shape ROWS,COLUMNS and --dtype, such as uint16")
    try:
        kind = np.dtype(hints.dtype)
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "uif":
        raise InputError(f"{hints.dtype!r} is not an integer or float type, such as uint16 or >u2")
    hints.check_size(path, hints.shape)
    kind = kind.newbyteorder(hints.byte_order) if hints.byte_order else kind
    layout = Layout(0, hints.shape, kind, hints.header_bytes, frame_header=hints.frame_header_bytes)
    frames = math.ceil((path.stat().st_size - layout.offset) / (layout.frame_bytes() + layout.frame_header))
    return layout._replace(frames=max(frames, 0))


def stack_frames(path: Path, layout: Layout) -> Iterator[Array]:
    with naming(path), path.open("rb") as file:
        yield from _frames(file, path.stat().st_size, layout, path)


def _frames(file: IO[bytes], length: int, layout: Layout, place: object) -> Iterator[Array]:
    size = layout.frame_header + layout.frame_bytes()
    whole = (length - layout.offset) // size
    if layout.interleaved and whole < layout.frames:
        raise InputError(f"{place} is cut off, and with time as its fastest axis that spoils every frame")
    file.seek(min(layout.offset, length))
    with _by_frame(file, layout) if layout.interleaved else file as source:
        for index in range(layout.frames):
            if index >= whole:
                raise InputError(f"{place} is cut off in frame {index}, if a frame is {size} bytes")
            pixels = np.frombuffer(source.read(size), layout.dtype, offset=layout.frame_header)
            yield pixels.reshape(layout.shape, order="F" if layout.fortran else "C")


def _by_frame(file: IO[bytes], layout: Layout) -> IO[bytes]:
    """A temporary copy with each frame in one piece."""
    copy, item = tempfile.TemporaryFile(), layout.dtype.itemsize  # noqa: SIM115 - the caller closes it
    pixels = math.prod(layout.shape)
    run = max(1, _BLOCK_BYTES // (item * max(layout.frames, 1)))
    for first in range(0, pixels, run):
        count = min(run, pixels - first)
        block = np.frombuffer(file.read(count * layout.frames * item), layout.dtype).reshape(count, layout.frames)
        for index in range(layout.frames):
            copy.seek((index * pixels + first) * item)
            copy.write(block[:, index].tobytes())
    copy.seek(0)
    return copy
