"""Clips: raw frames with their times and settings, in a tar archive. One that was cut off still opens.

`clip.json` comes first. Then each frame is named INDEX_SEQ_TIMENS, where a gap in INDEX is missed frames. It is a
`.npy` (format 1), or a `.step`, which `_packed` describes (format 2). `pointing.json` is the pose of the frame that
follows it, and `cut.txt` says why a clip stops early.
"""

import io
import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from imagecodecs import zstd_decode, zstd_encode
from pydantic import BaseModel, ValidationError

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.arrays import read_npy_header
from pinprick.files.readers.reading import Hints, log, naming
from pinprick_proto import Pointing, Sighting

FORMAT = 2
ENDING = ".clip.tar"
_HEADER, _MOST_HEADER_BYTES = "clip.json", 2**22
_CUT, _POINTING = "cut.txt", "pointing.json"
_FRAME = re.compile(r"(\d{1,20})_(\d{1,20})_(-?\d{1,19})\.(npy|step)")
Stamps = list[tuple[int, int, int]]


class ClipHeader(BaseModel):
    format: int = FORMAT
    stream: str
    run: str
    settings: dict[str, Any]  # Those in force when its first sighting began.
    version: str | None = None  # The release that recorded it. Those before 0.4.0 did not say.


class ClipFrame(NamedTuple):
    number: int
    seq: int
    time_ns: int
    pixels: Array
    pointing: Pointing | None = None


class ClipWriter:
    def __init__(self, path: Path, header: ClipHeader) -> None:
        self._file = path.open("xb", buffering=0)
        self.bytes = 0
        self._waiting = _entry(_HEADER, header.model_dump_json().encode())
        self._before: Array | None = None

    def write(self, frame: ClipFrame) -> None:
        """A frame that cannot be written whole is left out."""
        pointing = _entry(_POINTING, frame.pointing.model_dump_json().encode()) if frame.pointing else b""
        self._put(
            pointing
            + _entry(f"{frame.number:09}_{frame.seq}_{frame.time_ns}.step", _packed(frame.pixels, self._before))
        )
        self._before = frame.pixels

    def close(self, cut: str | None = None) -> None:
        """`cut` says why it stops early."""
        with self._file:
            self._put(ending_of(cut))

    def _put(self, content: bytes) -> None:
        content = self._waiting + content
        left = memoryview(content)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            self._file.truncate(self._file.seek(self.bytes))
            raise
        self.bytes += len(content)
        self._waiting = b""


def ending_of(cut: str | None) -> bytes:
    """What follows a clip's last frame."""
    return (_entry(_CUT, cut.encode()) if cut else b"") + bytes(2 * tarfile.BLOCKSIZE)


def _bits(pixels: Array) -> Array:
    """As whole numbers without a sign, whose sums wrap round, so that floats too come back bit for bit."""
    return pixels.view(f"{pixels.dtype.str[0]}u{pixels.itemsize}").astype(f"<u{pixels.itemsize}", order="C")


def _packed(pixels: Array, before: Array | None) -> bytes:
    """A `.npy` header, then the change since the frame before, by Zstandard.

    Changes of 0, -1, 1, -2 become 0, 1, 2, 3, and all lowest bytes come first, so that the high ones are runs of zeros.
    """
    change = _bits(pixels) if before is None else _bits(pixels) - _bits(before)
    folded = (change << 1) ^ -(change >> (8 * pixels.itemsize - 1))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": pixels.dtype.str, "fortran_order": False, "shape": pixels.shape}
    )
    planes = np.ascontiguousarray(folded.view(np.uint8).reshape(-1, pixels.itemsize).T)
    return header.getvalue() + b"".join(bytes(zstd_encode(plane, 1)) for plane in planes)


def _unpacked(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, before: Array | None) -> Array:
    size = shape[0] * shape[1] * dtype.itemsize
    planes = np.frombuffer(zstd_decode(file.read(2 * size + 4096), out=size), np.uint8).reshape(dtype.itemsize, -1)
    folded = np.ascontiguousarray(planes.T).view(f"<u{dtype.itemsize}").reshape(shape)
    change = (folded >> 1) ^ -(folded & 1)
    bits = change if before is None else change + _bits(before)
    return bits.astype(f"{dtype.str[0]}u{dtype.itemsize}").view(dtype)


def _entry(name: str, content: bytes) -> bytes:
    member = tarfile.TarInfo(name)
    member.size = len(content)
    return b"".join([member.tobuf(tarfile.USTAR_FORMAT), content, bytes(-len(content) % tarfile.BLOCKSIZE)])


def is_clip(start: bytes) -> bool:
    return start.startswith(_HEADER.encode() + b"\0")


def read_header(path: Path) -> ClipHeader:
    with naming(path), tarfile.open(path, "r:") as archive:
        member = archive.next()
        file = archive.extractfile(member) if member and member.size <= _MOST_HEADER_BYTES else None
        try:
            header = ClipHeader.model_validate_json(file.read() if file else b"")
        except ValidationError:
            raise InputError(f"{path} has a damaged {_HEADER}") from None
    if header.format > FORMAT:
        raise InputError(f"{path} has clip format {header.format}, from a newer Pinprick; this one reads {FORMAT}")
    return header


def places_in(stamps: Stamps, sighting: Sighting) -> dict[int, tuple[float, float]]:
    """Where a sighting is in a clip's frames, by their `number`. It is found in order, since `seq` may wrap."""
    seqs = [seq for _, seq, _ in stamps]
    starts = [i for i, stamp in enumerate(stamps) if stamp[1:] == (sighting.first_seq, sighting.start_ns)]
    found, at = [], starts[0] if starts else 0
    for seq, x, y in sighting.path:
        with suppress(ValueError):  # The clip was cut, or has a gap.
            at = seqs.index(seq, at)
            found.append((stamps[at][0], x, y))
    if not found:
        return {}
    known, xs, ys = np.array(found).T
    numbers = [number for number, _, _ in stamps if known[0] <= number <= known[-1]]
    places = zip(np.interp(numbers, known, xs).tolist(), np.interp(numbers, known, ys).tolist(), strict=True)
    return dict(zip(numbers, places, strict=True))


def read_stamps(path: Path) -> Stamps:
    """Each frame's number, seq and time, as far as the file is sound."""
    stamps = []
    with suppress(tarfile.TarError), tarfile.open(path, "r:") as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]
            if name := _FRAME.fullmatch(member.name):
                stamps.append((int(name[1]), int(name[2]), int(name[3])))
    return stamps


def clip_frames(path: Path, hints: Hints) -> Iterator[ClipFrame]:
    count, pixels, pointing = 0, None, None
    with naming(path), tarfile.open(path, "r:") as archive:
        archive.next()
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # Or memory would grow with the length.
            name, file = _FRAME.fullmatch(member.name), archive.extractfile(member) if member.isreg() else None
            if file and member.name == _CUT:
                log.warning("%s was cut short: %a", path, file.read(200).decode(errors="replace"))
                continue
            if file and member.name == _POINTING:
                pointing = Pointing.model_validate_json(file.read(1000))
                continue
            if not name or not file:
                raise InputError(f"{path} holds {member.name!a}, which is no frame of a clip")
            shape, _, dtype = read_npy_header(file)
            if len(shape) != 2 or dtype.kind not in "uif":
                raise InputError(f"{path} holds an array of {dtype} and shape {shape}, which is no frame")
            hints.check_size(path, shape)
            if name[4] == "npy":
                pixels = np.frombuffer(file.read(shape[0] * shape[1] * dtype.itemsize), dtype).reshape(shape)
            else:
                pixels = _unpacked(file, shape, dtype, pixels)
            yield ClipFrame(int(name[1]), int(name[2]), int(name[3]), pixels, pointing)
            count, pointing = count + 1, None
        with path.open("rb") as raw:
            raw.seek(archive.offset)
            if raw.read(2 * tarfile.BLOCKSIZE) != bytes(2 * tarfile.BLOCKSIZE):
                raise InputError(f"{path} is cut off or damaged after {count} frames")
