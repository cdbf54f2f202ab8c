"""`.npy` stacks, written a frame at a time."""

import struct
from typing import IO

import numpy as np

from pinprick.arrays import Array

_HEADER_BYTES = 128


class NpyWriter:
    """A float32 stack of unknown length. The file is valid after every frame."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def append(self, frame: Array) -> None:
        self._file.seek(_HEADER_BYTES + self._count * frame.size * 4)
        self._file.write(np.ascontiguousarray(frame, "<f4").data)
        self._count += 1
        header = repr({"descr": "<f4", "fortran_order": False, "shape": (self._count, *frame.shape)})
        self._file.seek(0)
        self._file.write(np.lib.format.magic(1, 0) + struct.pack("<H", _HEADER_BYTES - 10))
        self._file.write(header.ljust(_HEADER_BYTES - 11).encode() + b"\n")
