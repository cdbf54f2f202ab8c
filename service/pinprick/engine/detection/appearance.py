"""What the pixels round a measurement show: how it stands out, and how busy its surroundings are."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.blobs import RING, Images, Planes, pixel, ring_median, spoke, summit
from pinprick.engine.kernels.compiler import kernel, large_stage, stage
from pinprick.engine.kernels.records import Record

NAMES = (
    *("size", "closed", "fill", "steepness", "sharpness", "change", "border"),
    *("highest_near", "highest", "highest_far", "rough_near", "rough", "rough_far", "texture", "stir_near", "stir"),
)
_LOOK = np.dtype([(name, np.float64) for name in NAMES])


@large_stage
def _ring_shape(planes: Planes, spot: complex, radius: float) -> tuple[float, float, float]:
    """How far a ring's highest sample stands over its middle one, its mean bend, and the mean size of its error."""
    middle, ring = ring_median(planes, spot, radius), planes.ring
    highest = bend = error = count = 0.0
    for i in range(RING):
        curve = abs(ring[i] - (ring[(i + 1) % RING] + ring[(i + RING - 1) % RING]) / 2)
        stir = abs(pixel(planes.error, planes, spot + radius * spoke(i)))
        if ring[i] - middle > highest:
            highest = ring[i] - middle
        if not np.isnan(curve + stir):
            bend += curve
            error += stir
            count += 1
    return highest, bend / max(count, 1.0), error / max(count, 1.0)


@stage
def _describe(planes: Planes, position: complex, blob: Record, noise: float, look: Record) -> None:
    (spot, top), contrast, beside = summit(planes, position), blob.contrast, 0.0
    for away in (1 + 0j, 1j, -1 + 0j, -1j):
        beside += pixel(planes.image, planes, spot + away) / 4
    look.size = np.log(max(blob.size, 1.0))
    look.closed = 1.0 if blob.closed else 0.0
    look.fill = blob.area / max(blob.size, 1.0) ** 2
    look.steepness = blob.steepness
    look.sharpness = min((top - beside) / contrast, 2.0)
    look.change = min(pixel(planes.error, planes, spot) / contrast, 2.0)
    look.border = min(min(spot.real, spot.imag), min(planes.width - spot.real, planes.height - spot.imag)) / 2.5
    middle, radius = (blob.centre, blob.size / 2) if blob.closed else (spot, 1.5)
    highest, bend, _ = _ring_shape(planes, middle, 1.2 * radius + 2.5)
    look.highest_near = np.log(highest / contrast + 0.01)
    look.rough_near = np.log(bend / contrast + 0.003)
    highest, bend, error = _ring_shape(planes, middle, 1.4 * radius + 7)
    look.highest = np.log(highest / contrast + 0.01)
    look.rough = np.log(bend / contrast + 0.003)
    look.texture = np.log(bend / noise + 0.1)
    look.stir_near = np.log(error / noise + 0.1)
    highest, bend, error = _ring_shape(planes, middle, 1.6 * radius + 17)
    look.highest_far = np.log(highest / contrast + 0.01)
    look.rough_far = np.log(bend / contrast + 0.003)
    look.stir = np.log(error / noise + 0.1)


@kernel
def _describe_all(
    image: Floats,
    error: Floats,
    size: tuple[int, int],
    positions: Array,
    amplitudes: Array,
    blobs: Array,
    noise: float,
    looks: Array,
) -> None:
    ring = np.empty(2 * RING)
    for i in range(len(positions)):
        planes = Planes(image, error, size[0], size[1], 1 if amplitudes[i] > 0 else -1, ring)
        _describe(planes, positions[i], blobs[i], noise, looks[i])


def describe(images: Images, positions: Array, amplitudes: Array, blobs: Array) -> Array:
    """A row of `NAMES` for each place, with NaN for what cannot be measured."""
    looks = np.empty(len(positions), _LOOK)
    _describe_all(images.image, images.error, images.size, positions, amplitudes, blobs, images.noise, looks)
    return looks.view(np.float64).reshape(-1, len(NAMES)).clip(-9, 9)
