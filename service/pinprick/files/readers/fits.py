"""FITS cubes and images, through Astropy."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints, from_extra, naming

FITS_ENDINGS = {".fits", ".fit", ".fts", ".fz"}
_SUMMARIES = {"MAXPIXEL", "MAXFRAME", "AVEPIXEL", "STDPIXEL"}


def fits_frames(path: Path, hints: Hints) -> Iterator[Array]:
    """A cube's planes, or each of several images of one size, with BSCALE and BZERO applied."""
    fits = from_extra("astropy.io.fits", "fits", path)
    with naming(path):
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            units = fits.open(path, memmap=False, lazy_load_hdus=False)
        with units:
            images = _images(units)
            shapes = {name: tuple(unit.shape) for name, unit in images.items()}
            if hints.dataset is None and len(_SUMMARIES & images.keys()) > 1:
                raise InputError(
                    f"{path} holds a meteor camera's summaries of its frames, such as MAXPIXEL, and not the frames. "
                    "Give the camera's video"
                )
            series = hints.dataset is None and len(set(shapes.values())) == 1 and len(min(shapes.values())) == 2
            for name in images if series else [hints.choose_dataset(path, shapes)]:
                yield from _planes(images[name], path, hints)
        if len(units) > 1 and any("validating header" in str(complaint.message) for complaint in complaints):
            raise InputError(f"{path} is cut off or damaged after {len(units)} of its parts")


def _images(units: Any) -> dict[str, Any]:
    """By name, or by number where that is missing or taken."""
    images: dict[str, Any] = {}
    for number, unit in enumerate(units):
        if unit.is_image and len(unit.shape) >= 2:
            images[unit.name if unit.name and unit.name not in images else str(number)] = unit
    return images


def _planes(unit: Any, path: Path, hints: Hints) -> Iterator[Array]:
    *outer, height, width = unit.shape
    if sum(side > 1 for side in outer) > 1:
        raise InputError(f"{path} has shape {unit.shape}, not (frames, rows, columns)")
    if hints.time_axis == "last" and len(outer) == 1:
        hints.check_size(path, unit.shape[:2])
        yield from np.moveaxis(unit.data, 2, 0)
        return
    hints.check_size(path, (height, width))
    for index in np.ndindex(*outer):
        yield np.asarray(unit.section[(*index, slice(None), slice(None))]).reshape(height, width)
