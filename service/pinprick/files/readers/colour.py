"""Grey from what was saved in colour."""

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError

FALSE_COLOUR = "is in false colour, which does not keep the order of temperatures"
_LUMA = np.array([0.299, 0.587, 0.114])
_TINT, _MOST_TINTED = 0.08, 0.1
"""A grey picture may have this much colour from compression, and this share of coloured overlay."""


def is_coloured(rgb: Array) -> bool:
    with np.errstate(all="ignore"):
        sample = rgb[::4, ::4, :3].astype(np.float32)
        full_scale = max(sample.max(), 128 if rgb.dtype == np.uint8 else 0)
        return bool((np.ptp(sample, axis=2) > _TINT * full_scale).mean() > _MOST_TINTED)


def refuse_colour(rgb: Array, place: object) -> None:
    if is_coloured(rgb):
        raise InputError(f"{place} {FALSE_COLOUR}; export it in grey")


def to_grey(pixels: Array, place: object) -> Array:
    """One channel from grey, grey with alpha, or grey saved as RGB."""
    if pixels.ndim == 2:
        return pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if pixels.shape[2] < 3 or (pixels[..., 1:3] == pixels[..., :1]).all():
        return np.ascontiguousarray(pixels[..., 0])
    refuse_colour(pixels, place)
    grey = np.einsum("yxc,c->yx", pixels[..., :3], _LUMA)
    return (grey if pixels.dtype.kind == "f" else np.rint(grey)).astype(pixels.dtype)
