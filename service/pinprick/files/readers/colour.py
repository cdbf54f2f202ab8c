"""Luma from what was saved in colour, and what kind of colour that was."""

from enum import Enum, auto

import numpy as np

from pinprick.arrays import Array

FALSE_COLOUR = (
    "seems to be in false colour, with a palette whose brightness does not follow temperature, which costs "
    "sensitivity; choose a grey palette if you can"
)
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_SAMPLES = 64
"""Each way."""
_TINT, _MOST_TINTED = 0.045, 0.15
"""A grey picture may have this much colour from compression, and this share of coloured overlay."""
_VIVID, _HUES_A_LUMA = 0.55, 0.12
"""A rainbow is mostly this far from grey, and its pixels of one brightness differ this much in colour."""


class Colouring(Enum):
    GREY = auto()
    COLOUR = auto()
    RAINBOW = auto()  # A palette in which one brightness stands for several temperatures.


def colouring_of(pixels: Array) -> Colouring:
    """Of grey, or of RGB along the last axis. Either may have alpha."""
    if pixels.ndim == 2 or pixels.shape[2] < 3:
        return Colouring.GREY
    rows, columns = (side // _SAMPLES + 1 for side in pixels.shape[:2])
    with np.errstate(all="ignore"):
        sample = np.nan_to_num(pixels[::rows, ::columns, :3].astype(np.float32), posinf=0, neginf=0).reshape(-1, 3)
        sample = (sample / (255 if pixels.dtype == np.uint8 else sample.max() or 1)).clip(0, 1)
    tints = np.ptp(sample, axis=1)
    if (tints > _TINT).mean() <= _MOST_TINTED:
        return Colouring.GREY
    return Colouring.RAINBOW if np.median(tints) > _VIVID and _is_rainbow(sample) else Colouring.COLOUR


def _is_rainbow(sample: Array) -> bool:
    """A palette that runs from dark to light has one colour for each brightness, and is never a pure green."""
    ranked = sample[(sample @ _LUMA).argsort()]
    green = sample[:, 1] - np.maximum(sample[:, 0], sample[:, 2]) > _VIVID / 2
    return bool(np.ptp(np.diff(ranked, axis=0), axis=1).mean() > _HUES_A_LUMA or 0.05 < green.mean() < 0.8)


def to_grey(pixels: Array) -> Array:
    """The luma, of grey or of RGB along the last axis."""
    if pixels.ndim == 2:
        return pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if pixels.shape[2] < 3 or (pixels[..., 1:3] == pixels[..., :1]).all():
        return np.ascontiguousarray(pixels[..., 0])
    grey = pixels[..., :3] @ _LUMA
    return (grey if pixels.dtype.kind == "f" else np.rint(grey)).astype(pixels.dtype)
