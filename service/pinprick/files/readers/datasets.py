"""HDF5."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints, TimeAxis, from_extra, naming

HDF5_ENDINGS = {".h5", ".hdf5", ".hdf", ".he5", ".nxs"}
_BLOCK_BYTES = 2**25


def hdf5_frames(path: Path, hints: Hints, matlab: bool = False) -> Iterator[Array]:
    """MATLAB's version 7.3 is HDF5 with the axes in reverse, and a movie in it is a list of references to frames."""
    h5py = from_extra("h5py", "hdf5", path)
    with naming(path), h5py.File(path, "r") as file:
        shapes, movies = {}, {}

        def note(name: str, item: Any) -> None:
            if not isinstance(item, h5py.Dataset) or not item.shape or name[0] == "#":
                return
            if item.dtype.kind in "uif":
                shapes[name] = item.shape[::-1] if matlab else item.shape
            elif matlab and item.size > 1 and h5py.check_ref_dtype(item.dtype) and not name.endswith("colormap"):
                frames = item[()].ravel()
                if len(getattr(file[frames[0]], "shape", ())) > 1:
                    movies[name], shapes[name] = frames, (*file[frames[0]].shape[::-1][:2], len(frames))

        file.visititems(note)
        name = hints.choose_dataset(path, shapes)
        if name in movies:
            for reference in movies[name]:
                hints.check_size(path, file[reference].shape[::-1])
                yield file[reference][()].T.copy()
            return
        data, axis = file[name], time_axis(shapes[name], "last" if matlab else "first", path, hints)
        if axis is None:
            yield data[()].T if matlab else data[()]
            return
        axis = data.ndim - 1 - axis if matlab else axis
        count = max(1, _BLOCK_BYTES * data.shape[axis] // max(math.prod(data.shape) * data.dtype.itemsize, 1))
        for first in range(0, data.shape[axis], count):  # In blocks, since a chunk may span many frames.
            for frame in np.moveaxis(data[(slice(None),) * axis + (slice(first, first + count),)], axis, 0):
                yield (frame.T if matlab else frame).copy()


def time_axis(shape: tuple[int, ...], usual: TimeAxis, path: Path, hints: Hints) -> int | None:
    """None for a single picture. Checks the frames' size too."""
    axis = None if len(shape) == 2 else 0 if hints.choose_time_axis(path, shape, usual) == "first" else len(shape) - 1
    frame = tuple(side for other, side in enumerate(shape) if other != axis)
    if len(frame) < 2 or frame[2:] not in ((), (1,), (3,), (4,)):
        raise InputError(f"{path} has shape {shape}, which is no stack of frames; try --time-axis first or last")
    hints.check_size(path, frame)
    return axis
