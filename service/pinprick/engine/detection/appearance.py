"""What the pixels round a measurement show: how it stands out, and how busy its surroundings are."""

import math

from pinprick.arrays import Floats
from pinprick.engine.detection.blobs import RING, Planes, pixel, ring_median, summit
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record

NAMES = (
    "size",  # The logarithm of its blob's.
    "closed",
    "fill",  # The share of its square that the blob covers.
    "steepness",
    "sharpness",  # The share of its contrast that it loses within a pixel.
    "border",  # How far it is from the frame's edge.
    "highest",  # The logarithm of the highest thing on a ring round it, over its own contrast.
    "rough",  # Likewise of that ring's mean bend.
)
_SIZE, _CLOSED, _FILL, _STEEPNESS, _SHARPNESS, _BORDER, _HIGHEST, _ROUGH = range(len(NAMES))
_LIMIT = 9.0


@stage
def _ring_shape(planes: Planes, spot: complex, radius: float) -> tuple[float, float]:
    """How far a ring's highest sample stands over its middle one, and its mean bend."""
    middle, ring = ring_median(planes, spot, radius), planes.ring[0]
    highest = bend = count = 0.0
    for i in range(RING):
        curve = abs(ring[i] - (ring[(i + 1) % RING] + ring[(i + RING - 1) % RING]) / 2)
        if ring[i] - middle > highest:
            highest = ring[i] - middle
        if not math.isnan(curve):
            bend += curve
            count += 1
    return highest, bend / max(count, 1.0)


@stage
def describe(planes: Planes, position: complex, blob: Record, look: Floats) -> None:
    """Write a row of `NAMES`, with NaN for what cannot be measured."""
    (spot, top), contrast, size, beside = summit(planes, position), blob.contrast, max(blob.size, 1.0), 0.0
    for away in (1 + 0j, 1j, -1 + 0j, -1j):
        beside += pixel(planes.image, planes, spot + away) / 4
    look[_SIZE] = math.log(size)
    look[_CLOSED] = 1.0 if blob.closed else 0.0
    look[_FILL] = blob.area / (size * size)
    look[_STEEPNESS] = blob.steepness
    look[_SHARPNESS] = min((top - beside) / contrast, 2.0)
    look[_BORDER] = min(min(spot.real, spot.imag), min(planes.width - spot.real, planes.height - spot.imag)) / 2.5
    middle, radius = (blob.centre, blob.size / 2) if blob.closed else (spot, 1.5)
    highest, bend = _ring_shape(planes, middle, 1.4 * radius + 7)
    look[_HIGHEST] = math.log(highest / contrast + 0.01)
    look[_ROUGH] = math.log(bend / contrast + 0.003)
    for i in range(len(look)):
        if abs(look[i]) > _LIMIT:
            look[i] = _LIMIT if look[i] > 0 else -_LIMIT
