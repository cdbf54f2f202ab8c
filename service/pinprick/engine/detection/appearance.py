"""What the pixels round a measurement show: how it stands out, and how busy its surroundings are."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.blobs import RING, Images, Planes, pixel, ring_median, summit
from pinprick.engine.kernels.compiler import kernel, large_stage, stage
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
_LOOK = np.dtype([(name, np.float64) for name in NAMES])


@large_stage
def _ring_shape(planes: Planes, spot: complex, radius: float) -> tuple[float, float]:
    """How far a ring's highest sample stands over its middle one, and its mean bend."""
    middle, ring = ring_median(planes, spot, radius), planes.ring
    highest = bend = count = 0.0
    for i in range(RING):
        curve = abs(ring[i] - (ring[(i + 1) % RING] + ring[(i + RING - 1) % RING]) / 2)
        if ring[i] - middle > highest:
            highest = ring[i] - middle
        if not np.isnan(curve):
            bend += curve
            count += 1
    return highest, bend / max(count, 1.0)


@stage
def _describe(planes: Planes, position: complex, blob: Record, look: Record) -> None:
    (spot, top), contrast, beside = summit(planes, position), blob.contrast, 0.0
    for away in (1 + 0j, 1j, -1 + 0j, -1j):
        beside += pixel(planes.image, planes, spot + away) / 4
    look.size = np.log(max(blob.size, 1.0))
    look.closed = 1.0 if blob.closed else 0.0
    look.fill = blob.area / max(blob.size, 1.0) ** 2
    look.steepness = blob.steepness
    look.sharpness = min((top - beside) / contrast, 2.0)
    look.border = min(min(spot.real, spot.imag), min(planes.width - spot.real, planes.height - spot.imag)) / 2.5
    middle, radius = (blob.centre, blob.size / 2) if blob.closed else (spot, 1.5)
    highest, bend = _ring_shape(planes, middle, 1.4 * radius + 7)
    look.highest = np.log(highest / contrast + 0.01)
    look.rough = np.log(bend / contrast + 0.003)


@kernel
def _describe_all(
    image: Floats, size: tuple[int, int], positions: Array, signs: Array, blobs: Array, looks: Array
) -> None:
    ring = np.empty(RING, np.float32)
    for i in range(len(positions)):
        planes = Planes(image, image, size[0], size[1], 1 if signs[i] > 0 else -1, ring)
        _describe(planes, positions[i], blobs[i], looks[i])


def describe(images: Images, positions: Array, amplitudes: Array, blobs: Array) -> Array:
    """A row of `NAMES` for each place, with NaN for what cannot be measured."""
    looks = np.empty(len(positions), _LOOK)
    _describe_all(images.image, images.size, positions, np.sign(amplitudes), blobs, looks)
    return looks.view(np.float64).reshape(-1, len(NAMES)).clip(-9, 9)
