"""MATLAB's files: a stack or a list of frames, as a variable or anywhere in a struct."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.files.readers.datasets import hdf5_frames, time_axis
from pinprick.files.readers.reading import Hints, naming

_Video = Array | list[Array]


def matlab_frames(path: Path, hints: Hints) -> Iterator[Array]:
    """Before version 7.3 a file can only be read whole."""
    import scipy.io

    with naming(path):
        if scipy.io.matlab.matfile_version(path)[0] == 2:
            yield from hdf5_frames(path, hints, matlab=True)
            return
        variables = scipy.io.loadmat(path, mat_dtype=True)  # Or each frame comes in the least type that holds it.
    found = dict(pair for name, value in variables.items() for pair in _videos(name, value))
    name = hints.choose_dataset(path, {name: _shape(video) for name, video in found.items()})
    frames = found[name]
    if not isinstance(frames, list):
        axis = time_axis(frames.shape, "last", path, hints)
        frames = [frames] if axis is None else list(np.moveaxis(frames, axis, 0))
    for frame in frames:
        hints.check_size(path, frame.shape)
        yield frame.copy()


def _shape(video: _Video) -> tuple[int, ...]:
    return (*video[0].shape[:2], len(video)) if isinstance(video, list) else video.shape


def _videos(name: str, value: Any) -> Iterator[tuple[str, _Video]]:
    """Arrays of numbers, and cells or fields that hold a picture in each element, as a movie's `cdata` does."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for field in (field for field in value.dtype.names if field != "colormap"):
            yield from _videos(f"{name}/{field}", value[field])
    elif value.dtype.kind in "uifb":
        yield name, value
    elif value.dtype == object and value.size == 1:
        yield from _videos(name, value.flat[0])
    elif value.dtype == object and value.size and all(map(_is_picture, value.flat)):
        yield name, list(value.ravel("F"))


def _is_picture(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "uifb" and value.ndim < 4 and min(value.shape[:2]) > 1
