"""A video frame's counts as they are stored, with no conversion of range or depth."""

import re

import av
import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.colour import to_grey

_PACKED = {"yuyv422": 0, "yvyu422": 0, "uyvy422": 1, "ya8": 0, "ya16": 0, "y210": 0, "y212": 0, "y216": 0}
"""Formats in which every other sample is luma, and the first that is."""
_HIGH_BITS = ("p0", "p2", "p4", "y21")
"""These keep their counts at the top of 16 bits."""


def luma(frame: av.VideoFrame, name: str) -> Array:
    form, bits = frame.format, frame.format.components[0].bits
    kind = form.name.removesuffix("le").removesuffix("be")
    if form.is_rgb and form.is_planar:
        green, blue, red = (_samples(frame, plane, bits, frame.width) for plane in range(3))
        return to_grey(np.dstack([red, green, blue]))
    if form.has_palette or bits == 1 or (form.is_rgb and not form.is_bayer and bits in (8, 16)):
        return to_grey(frame.to_ndarray(format="rgb48le" if bits == 16 else "rgb24"))
    if kind in _PACKED:
        counts = _samples(frame, 0, bits, 2 * frame.width)[:, _PACKED[kind] :: 2]
    elif form.is_planar or kind.startswith("gray"):
        counts = _samples(frame, 0, bits, frame.width)
    else:
        raise InputError(f"{name} has pixels in the format {form.name}, which is not read; convert it to gray16le")
    if kind.startswith(_HIGH_BITS) or "msb" in kind:
        counts = counts >> (16 - bits)
    pixels = counts.astype(counts.dtype.newbyteorder("="), order="C")
    pixels.flags.writeable = False  # So that the pipeline need not copy it again.
    return pixels


def _samples(frame: av.VideoFrame, index: int, bits: int, width: int) -> Array:
    plane, order = frame.planes[index], ">" if frame.format.is_big_endian else "<"
    floating = re.search(r"f(16|32)", frame.format.name)
    dtype = np.dtype(f"{order}{'f' if floating else 'u'}{1 if bits <= 8 else 2 if bits <= 16 else 4}")
    rows = np.frombuffer(plane, dtype).reshape(frame.height, -1)  # type: ignore[call-overload]
    return (rows[::-1] if plane.line_size < 0 else rows)[:, :width]
