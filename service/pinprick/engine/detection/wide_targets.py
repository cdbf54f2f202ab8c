"""Extended targets, which may give several peaks or none."""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.blobs import (
    RING,
    SMOOTH,
    STIRRING,
    SURELY_POINTED,
    BlobFinder,
    Images,
    Planes,
    pixel,
    pointedness,
    ring_median,
    summit,
)
from pinprick.engine.detection.peaks import AMPLITUDE, COLUMNS, MEASURED_SNR, SCALE, SNR, XX, YY, X, Y
from pinprick.engine.kernels.compiler import kernel, stage

_WIDE, _TOO_WIDE_FOR_A_PEAK = 6.0, 10.0
"""Pixels across."""
_UNLIKE_SIZE = 1.5
"""The most that a blob's size may change from one picture to the next, as a ratio."""
_MOST_OUTLINES, _MOST_MISSES = 8, 3
_MOSTLY = 0.7
_MOST_GROUPED = 12
"""The strongest measurements, each of which is tried with all the others."""


class _Wide(NamedTuple):
    position: complex
    size: float
    amplitude: float
    snr: float
    misses: int = 0  # Pictures in a row.


class Outlines:
    """Keeps measuring a target that has grown too wide and even to give a peak, by the blob where it last was."""

    def __init__(self, finder: BlobFinder) -> None:
        self._finder = finder
        self._targets: list[_Wide] = []

    def remember(self, measurements: Array, threshold: float) -> None:
        wide = measurements[(measurements["size"] >= _TOO_WIDE_FOR_A_PEAK) & (measurements["snr"] >= threshold)]
        new = [_Wide(*row) for row in wide[["position", "size", "amplitude", "snr"]].tolist()]
        others = [old for old in self._targets if all(abs(old.position - one.position) > old.size for one in new)]
        self._targets = (new + others)[:_MOST_OUTLINES]

    def peaks(self, table: Array, images: Images, threshold: float) -> Array:
        """Rows for the targets that have no peak over the threshold in a table."""
        rows, before, self._targets = [], self._targets, []
        for target in before:
            least = max(2 * threshold * images.noise, abs(target.amplitude) / images.gain / 2)
            position, signed = np.array([target.position]), np.copysign([least], target.amplitude)
            (blob,) = self._finder.at(images, position, signed, np.zeros(1, bool))
            if not (blob["closed"] and 1 / _UNLIKE_SIZE < blob["size"] / target.size < _UNLIKE_SIZE):
                if target.misses < _MOST_MISSES:
                    self._targets.append(target._replace(misses=target.misses + 1))
                continue
            self._targets.append(target._replace(position=blob["centre"], size=blob["size"], misses=0))
            near = abs(table[:, X] + 1j * table[:, Y] - blob["centre"]) < blob["size"] / 2 + 2
            if not (table[near, SNR] >= threshold).any():
                row = np.zeros(COLUMNS)
                row[X], row[Y] = blob["centre"].real, blob["centre"].imag
                row[AMPLITUDE] = target.amplitude
                row[SCALE] = 2
                row[SNR] = row[MEASURED_SNR] = min(blob["contrast"] / (2 * images.noise), target.snr)
                row[XX] = row[YY] = 1
                rows.append(row)
        return np.array(rows).reshape(-1, COLUMNS)


def merge_into_blobs(measurements: Array, rows: Array, blobs: Array) -> Array:
    """Give some rows the size of their blobs, and move those of wide ones to the centre, in place.

    Returns whether each measurement is kept, and is not just another peak on one of those.
    """
    sizes = measurements["size"][rows] = np.where(_is_solid(blobs), blobs["size"], 0)
    wide = sizes >= np.where(blobs["stir"] >= STIRRING, _WIDE, _TOO_WIDE_FOR_A_PEAK)
    kept = np.ones(len(measurements), bool)
    for row, (centre, reach) in zip(rows[wide].tolist(), blobs[wide][["centre", "reach"]].tolist(), strict=True):
        if kept[row]:
            away = measurements["position"] - centre
            on_it = kept & (abs(away.real) <= reach.real + 1) & (abs(away.imag) <= reach.imag + 1)
            for name in ("snr", "measured_snr"):
                measurements[name][row] = measurements[name][on_it].max(initial=measurements[name][row])
            measurements["position"][row] = centre
            kept &= ~on_it
            kept[row] = True
    return kept


def _is_solid(blobs: Array) -> Array:
    """Whether each is its peak's own, and not scenery under that: it is new, or stands clear, or some of both."""
    roughest = np.where(blobs["stir"] >= _MOSTLY, 3 * SMOOTH, SMOOTH)
    return blobs["closed"] & ((blobs["changed"] >= _MOSTLY) | (blobs["roughness"] <= roughest))


def groups(images: Images, positions: Array, amplitudes: Array) -> Array:
    """A number for each, which is shared by those that a moving body joins, as a drone's does its motors."""
    numbers, some = np.arange(1, len(positions) + 1), slice(_MOST_GROUPED)
    _join(
        images.image, images.error, images.size, positions[some], amplitudes[some] / images.gain, images.noise, numbers
    )
    return numbers


@kernel
def _join(
    image: Floats,
    error: Floats,
    size: tuple[int, int],
    positions: Array,
    amplitudes: Array,
    noise: float,
    numbers: Array,
) -> None:
    ring = np.empty(RING, np.float32)
    for i in range(len(positions)):
        planes = Planes(image, error, size[0], size[1], 1 if amplitudes[i] > 0 else -1, ring)
        for j in range(i):
            old, weaker = numbers[i], min(abs(amplitudes[i]), abs(amplitudes[j]))
            if old != numbers[j] and _is_bridged(planes, positions[i], positions[j], weaker, noise):
                for k in range(i + 1):
                    numbers[k] = numbers[j] if numbers[k] == old else numbers[k]


@stage
def _is_bridged(planes: Planes, one: complex, other: complex, amplitude: float, noise: float) -> bool:
    """Whether something that is no point stands out between two peaks, and moves."""
    way = other - one
    distance = np.sqrt(way.real**2 + way.imag**2)
    needed = max(0.2 * distance, 4.0)
    if not needed + 4 < distance < 0.4 * max(planes.height, planes.width):
        return False
    background = ring_median(planes, one + way * 0.5, 0.5 * distance + 5)
    # A point between them is only another of a formation. That test is slow, so it is made only if all else holds.
    for minds_points in (False, True):
        run = 0.0
        for step in range(2, int(distance) - 1):
            spot = one + way * (step / distance)
            if not pixel(planes.image, planes, spot) - background > 0.15 * amplitude:
                run = 0.0
                continue
            # The error changes sign in the middle of a body, so a few pixels without it are forgiven.
            moves = abs(pixel(planes.error, planes, spot)) > max(0.05 * amplitude, 5 * noise)
            run = max(run + (1 if moves else -0.5), 0.0)
            if minds_points and run and pointedness(planes, summit(planes, spot)[0]) > SURELY_POINTED:
                run = 0.0
            if run >= needed or run + distance - step < needed:
                break
        if run < needed:
            return False
    return True
