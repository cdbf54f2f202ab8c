"""TIFF images and stacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import tifffile

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.arrays import Layout, stack_frames
from pinprick.files.readers.reading import Hints, log, naming

TIFF_ENDINGS = {".tif", ".tiff"}


def count_pages(path: Path) -> int:
    with naming(path), _complaints(), tifffile.TiffFile(path) as tiff:
        return len(tiff.pages)


def tiff_frames(path: Path, hints: Hints) -> Iterator[Array]:
    with naming(path), _complaints() as complaints, tifffile.TiffFile(path) as tiff:
        count = 0
        for index, page in enumerate(tiff.pages):
            if not isinstance(page, tifffile.TiffPage) or page.is_reduced:
                continue
            hints.check_size(path, (page.imagelength, page.imagewidth))
            if index == 0 and page.tags.valueof("Orientation", 1) != 1:
                log.warning("%s is tagged as rotated or flipped; places are in the picture as stored", path)
            with naming(f"{path}, page {index}"):
                if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
                    raise InputError(f"{path} is cut off after {count} frames")
                for pixels in _page_frames(page):
                    yield pixels
                    count += 1
        if any("offset" in complaint or "corrupt" in complaint for complaint in complaints) or not count:
            raise InputError(f"{path} is cut off or damaged after {count} frames")
        promised = (tiff.imagej_metadata or {}).get("images", 1)
        if count == 1 and (promised > 1 or tiff.series[0].is_truncated):
            # Such stacks describe only their first page, and the others follow it.
            first = tiff.pages.first
            frames = max(promised, tiff.series[0].size // first.size)
            kind = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
            yield from islice(stack_frames(path, Layout(frames, first.shape, kind, first.dataoffsets[0])), 1, None)


def _page_frames(page: tifffile.TiffPage) -> list[Array]:
    pixels = page.asarray()
    if page.colormap is not None and page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return [page.colormap.T[pixels] >> (8 if page.bitspersample <= 8 else 0)]
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = 2**page.bitspersample - 1 - pixels
    if page.axes.startswith("Z"):
        return list(pixels)
    if page.axes == "SYX":  # How tifffile saves a stack of three or four frames.
        return list(pixels) if page.is_shaped else [pixels.transpose(1, 2, 0)]
    return [pixels]


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile logs a broken chain of pages and carries on as if the file had ended."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.filters.insert(0, note)
    try:
        yield complaints
    finally:
        logger.removeFilter(note)
