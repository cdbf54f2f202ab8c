"""Single images, as arrays of their stored counts. Channels, if any, are along the last axis."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.fits import FITS_ENDINGS, fits_frames
from pinprick.files.readers.flir import flir_frames
from pinprick.files.readers.reading import Hints, log, naming
from pinprick.files.readers.tiff import TIFF_ENDINGS, tiff_frames

_NETPBM_ENDINGS = {".pgm", ".ppm", ".pnm"}
IMAGE_ENDINGS = {".png", ".bmp", ".jpg", ".jpeg", ".webp", ".fff", *_NETPBM_ENDINGS, *TIFF_ENDINGS, *FITS_ENDINGS}
_NETPBM = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d{1,9})" + rb"\s")
_STRETCHED = {"L;2": 85, "L;4": 17}
"""What Pillow multiplies shallow grey by."""
Image.MAX_IMAGE_PIXELS = None  # `max_frame_pixels` takes its place.


def image_frames(path: Path, hints: Hints) -> Iterator[Array]:
    ending = path.suffix.lower()
    if ending in TIFF_ENDINGS:
        return tiff_frames(path, hints)
    if ending in FITS_ENDINGS:
        return fits_frames(path, hints)
    if ending == ".fff":
        return (frame.pixels for frame in flir_frames(path, hints))
    return _netpbm_frames(path, hints) if ending in _NETPBM_ENDINGS else _by_pillow(path, hints)


def read_image(path: Path, hints: Hints) -> Array:
    pages = image_frames(path, hints)
    first = next(pages)
    if next(pages, None) is not None:
        raise InputError(f"{path} has several pages; give it by itself, not in a folder")
    return first


def _by_pillow(path: Path, hints: Hints) -> Iterator[Array]:
    with naming(path), Image.open(path) as image:
        hints.check_size(path, image.size[::-1])
        if getattr(image, "n_frames", 1) > 1:
            raise InputError(f"{path} is an animation; save it as a folder of images or a TIFF stack")
        stored = str(image.tile[0].args) if image.format == "PNG" else ""
        if ";16" in stored and image.mode in ("RGB", "RGBA", "LA"):  # Pillow would cut these to 8 bits.
            pixels = imagecodecs.png_decode(path.read_bytes())
        else:
            plain = image.mode in ("L", "F", "RGB") or image.mode.startswith("I")
            pixels = np.asarray(image if plain else image.convert("RGBA"))
        if image.getexif().get(ExifTags.Base.Orientation, 1) > 1:
            log.warning("images are tagged as rotated or flipped; places are in the picture as stored")
        yield pixels // _STRETCHED[stored] if stored in _STRETCHED else pixels


def _netpbm_frames(path: Path, hints: Hints) -> Iterator[Array]:
    """Pillow and FFmpeg both stretch these to 8 or 16 bits. A binary file may hold several pictures."""
    with naming(path), path.open("rb") as file:
        while (start := file.read(4096)).strip():
            header = _NETPBM.match(start)
            if not header or not 0 < int(header[4]) < 2**16:
                raise InputError(f"{path} is cut off or damaged: it lacks the header of a PGM or PPM")
            kind, width, height, greatest = map(int, header.groups())
            shape, dtype = (height, width, 3 if kind in (3, 6) else 1), np.dtype(">u2" if greatest > 255 else "u1")
            hints.check_size(path, shape)
            file.seek(header.end() - len(start), 1)
            if kind < 5:
                values = np.array(re.sub(rb"#[^\r\n]*", b"", file.read()).split(), np.uint16).astype(dtype)
            else:
                values = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
            if len(values) != math.prod(shape):
                raise InputError(f"{path} is cut off or damaged: it holds {len(values)} of {math.prod(shape)} values")
            yield values.reshape(shape)
        if file.tell() == len(start):
            raise InputError(f"{path} is empty")
