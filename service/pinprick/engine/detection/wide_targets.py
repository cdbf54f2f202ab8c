"""Extended targets, which may give several peaks or none."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.blobs import (
    RING,
    SMOOTH,
    STIRRING,
    SURELY_POINTED,
    BlobFinder,
    Images,
    Planes,
    pixel,
    planes_of,
    pointedness,
    ring_median,
    summit,
)
from pinprick.engine.detection.peaks import AMPLITUDE, COLUMNS, MEASURED_SNR, SCALE, SNR, XX, YY, X, Y
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import length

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
        rows = (measurements["size"] >= _TOO_WIDE_FOR_A_PEAK).nonzero()[0]
        wide = [one for one in map(measurements.__getitem__, rows) if one["snr"] >= threshold]
        new = [_Wide(one["position"], one["size"], one["amplitude"], one["snr"]) for one in wide]
        others = [old for old in self._targets if all(abs(old.position - one.position) > old.size for one in new)]
        self._targets = (new + others)[:_MOST_OUTLINES]

    def add_peaks(self, table: Array, images: Images, threshold: float) -> Array:
        """A table of peaks, with rows for the targets that have none in it over the threshold."""
        if not self._targets:
            return table
        rows, before, self._targets = [], self._targets, []
        positions, amplitudes = np.array([one.position for one in before]), [one.amplitude for one in before]
        least = [
            math.copysign(max(2 * threshold * images.noise, abs(one) / images.gain / 2), one) for one in amplitudes
        ]
        blobs = self._finder.at(images, positions, np.array(least), np.zeros(len(before), bool))
        detections = [complex(x, y) for x, y in table[table[:, SNR] >= threshold, :2].tolist()]
        for target, blob in zip(before, blobs, strict=True):
            if not (blob["closed"] and 1 / _UNLIKE_SIZE < blob["size"] / target.size < _UNLIKE_SIZE):
                if target.misses < _MOST_MISSES:
                    self._targets.append(target._replace(misses=target.misses + 1))
                continue
            self._targets.append(target._replace(position=blob["centre"], size=blob["size"], misses=0))
            centre, reach = complex(blob["centre"]), float(blob["size"]) / 2 + 2
            if not any(abs(position - centre) < reach for position in detections):
                row = np.zeros(COLUMNS)
                row[X], row[Y] = blob["centre"].real, blob["centre"].imag
                row[AMPLITUDE] = target.amplitude
                row[SCALE] = 2
                row[SNR] = row[MEASURED_SNR] = min(blob["contrast"] / (2 * images.noise), target.snr)
                row[XX] = row[YY] = 1
                rows.append(row)
        return np.vstack([table, *rows]) if rows else table


def merge_into_blobs(measurements: Array, blobs: Array, least_snr: float) -> Array:
    """Give the clear ones the size of their blobs, and move those of wide ones to the centre, in place.

    Returns the rows that are kept, and are not just another peak on one of those.
    """
    kept = np.ones(len(measurements), bool)
    _merge_into_blobs(measurements, blobs, least_snr, kept)
    return kept.nonzero()[0]


@kernel
def _merge_into_blobs(measurements: Array, blobs: Array, least_snr: float, kept: Array) -> None:
    for i in range(len(measurements)):
        one, blob = measurements[i], blobs[i]
        if not (kept[i] and one.measured_snr >= least_snr and _is_solid(blob)):
            continue
        one.size = blob.size
        if blob.size < (_WIDE if blob.stir >= STIRRING else _TOO_WIDE_FOR_A_PEAK):
            continue
        for j in range(len(measurements)):
            other = measurements[j]
            away = other.position - blob.centre
            if kept[j] and abs(away.real) <= blob.reach.real + 1 and abs(away.imag) <= blob.reach.imag + 1:
                one.snr = max(one.snr, other.snr)
                one.measured_snr = max(one.measured_snr, other.measured_snr)
                kept[j] = j == i
        one.position = blob.centre


@stage
def _is_solid(blob: Record) -> bool:
    """Whether it is its peak's own, and not scenery under that: it is new, or stands clear, or some of both."""
    roughest = 3 * SMOOTH if blob.stir >= _MOSTLY else SMOOTH
    return blob.closed and (blob.changed >= _MOSTLY or blob.roughness <= roughest)


@kernel
def join_groups(images: Images, measurements: Array) -> None:
    """Give one `group` to those that a moving body joins, as a drone's does its motors."""
    ring = scratch(1, RING)
    for i in range(len(measurements)):
        one = measurements[i]
        if not 0 < one.group <= _MOST_GROUPED:
            continue
        planes = planes_of(images, one.amplitude, ring)
        for j in range(i):
            other, old = measurements[j], one.group
            if not other.group or other.group == old:
                continue
            weaker = min(abs(one.amplitude), abs(other.amplitude)) / images.gain
            if _is_bridged(planes, one.position, other.position, weaker, images.noise):
                for k in range(i + 1):
                    if measurements[k].group == old:
                        measurements[k].group = other.group


@stage
def _is_bridged(planes: Planes, one: complex, other: complex, amplitude: float, noise: float) -> bool:
    """Whether something that is no point stands out between two peaks, and moves."""
    way = other - one
    distance = length(way)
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
