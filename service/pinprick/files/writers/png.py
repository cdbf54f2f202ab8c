"""Small grey pictures for web pages, as base64 PNGs."""

import base64
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from pinprick.arrays import Array

if TYPE_CHECKING:
    from pinprick.sightings.collector import Account

_LONGEST_SIDE = 1024
_NO_RESULT = 255
_PALETTE = [*np.repeat(np.linspace(0, 255, 255).round().astype(int), 3).tolist(), 24, 40, 72]


def percentiles(image: Array, low: float, high: float) -> tuple[float, float]:
    sample = image[:: max(1, len(image) // 64), :: max(1, image.shape[1] // 64)].astype(np.float64)
    sample = sample[np.isfinite(sample)]
    return tuple(np.percentile(sample, [low, high]).tolist()) if len(sample) else (0.0, 1.0)


def levels(image: Array, low: float, high: float) -> Array:
    """From 0 to 254, and `_NO_RESULT` for NaN."""
    with np.errstate(all="ignore"):
        scaled = (np.subtract(image, low, dtype=np.float64) * (254 / ((high - low) or 1))).clip(0, 254)
    return np.nan_to_num(scaled, nan=_NO_RESULT).astype(np.uint8)


def picture(image: Array, low: float, high: float) -> str:
    """Shrunk if it is large. No result is dark blue."""
    return _encode(levels(_shrunk(image), low, high), _PALETTE)


def overlay(marked: Array) -> str:
    """Pink where `marked`, and transparent elsewhere."""
    return _encode(_shrunk(marked), [0, 0, 0, 255, 106, 213], transparency=bytes([0, 150]))


def thumbnail(account: "Account") -> str:
    """The strongest raw picture, beside the sum along the path."""
    return _encode(np.hstack([_tiles([account.best.raw]), _tiles([account.summed])]), _PALETTE)


def strip(account: "Account") -> str:
    """Raw pictures along the path, over their whitened ones."""
    rows = [glimpse.raw for glimpse in account.glimpses], [glimpse.whitened for glimpse in account.glimpses]
    return _encode(np.vstack([_tiles(row) for row in rows]), _PALETTE)


def _tiles(squares: Sequence[Array]) -> Array:
    """Side by side, each on its own scale. A target of either sign keeps its peak."""
    tiles = [levels(square, *percentiles(square, 0.2, 99.9)) for square in squares]
    return np.hstack([np.pad(tile, ((0, 1), (0, 1)), constant_values=_NO_RESULT) for tile in tiles])


def _shrunk(image: Array) -> Array:
    """By the maximum, which keeps a point visible."""
    factor = -(-max(image.shape) // _LONGEST_SIDE)
    for axis in (0, 1) if factor > 1 else ():
        image = np.fmax.reduceat(image, np.arange(0, image.shape[axis], factor), axis)
    return image


def _encode(indices: Array, palette: list[int], **options: bytes) -> str:
    image, file = Image.fromarray(indices.astype(np.uint8)), io.BytesIO()
    image.putpalette(palette)
    image.save(file, "PNG", compress_level=1, **options)
    return base64.b64encode(file.getvalue()).decode()
