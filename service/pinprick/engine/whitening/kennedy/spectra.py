"""In-band 2-D spectra of blocks, sixteen neighbouring blocks to a vector.

A spectrum is `W * W` rows of lanes, `W = 2B + 1`. On each axis the basis is 1, then cos and sin of wave
numbers 1 to B. `fold` turns products of these into the real and imaginary parts of the half plane of
Z(k) = sum of I(x) exp(+2 pi j k.x / M), in place; `bin_table` says where each lies.
"""

from typing import Any

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, get, load, prefetch, put, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, splat, unzip

SMALL_WINDOW = (16, 4, 7)
"""Analysis size, synthesis size and W of 3d-sat and the div presets."""
_GROUP = 4
"""Rows of a matrix that `mix` keeps in registers at once."""


def basis(positions: Array, size: int, band: int) -> Array:
    """The basis functions at `positions`, shape (positions, W)."""
    angles = 2 * np.pi * np.outer(positions, np.arange(1, band + 1)) / size
    waves = np.stack([np.cos(angles), np.sin(angles)], -1).reshape(len(angles), -1)
    return np.hstack([np.ones((len(angles), 1)), waves])


def synthesis_matrix(positions: Array, size: int, band: int) -> Array:
    """Evaluates one axis of a spectrum at `positions`, shape (positions, W)."""
    return basis(positions, size, band) * np.r_[1, np.full(2 * band, 2)] / size


def analysis_matrix(size: int, band: int, taper: str) -> Array:
    """Fits one axis of a block by least squares under a taper, shape (W, size). Untapered, it is the DFT."""
    waves = synthesis_matrix(np.arange(size), size, band)
    weighted = waves.T * taper_weights(size, taper)
    return np.linalg.solve(weighted @ waves, weighted)


def band_limit(size: int, band: int) -> Array:
    """The circulant matrix that keeps wave numbers up to `band`, for a band under half the size."""
    return synthesis_matrix(np.arange(size), size, band) @ basis(np.arange(size), size, band).T


def taper_weights(size: int, taper: str) -> Array:
    """A window that sums to 1: flat, Hamming's sum of cosines, or Slepian's with half-bandwidth 1 / size."""
    centred = np.arange(size) - (size - 1) / 2
    if taper == "cosine":
        weights = 0.54 + 0.46 * np.cos(2 * np.pi * centred / size)
    elif taper == "slepian" and size > 2:
        steps = np.arange(1, size)
        diagonal = centred**2 * np.cos(2 * np.pi / size)
        lower_half = np.diag(diagonal) + np.diag(steps * (size - steps) / 2, -1)
        weights = np.abs(np.linalg.eigh(lower_half)[1][:, -1])
    else:
        weights = np.ones(size)
    return weights / weights.sum()


def bin_table(band: int) -> Array:
    """For each bin of the half plane but DC: the rows of its real and imaginary parts, then ky and kx."""
    width = 2 * band + 1
    table = [(2 * k - 1, 2 * k, 0, k) for k in range(1, band + 1)]
    for ky in range(1, band + 1):
        cos, sin = (2 * ky - 1) * width, 2 * ky * width
        table.append((cos, sin, ky, 0))
        for kx in range(1, band + 1):
            table += [(cos + 2 * kx - 1, sin + 2 * kx - 1, ky, kx), (sin + 2 * kx, cos + 2 * kx, ky, -kx)]
    return np.array(table, np.int64)


def for_mix(matrix: Array) -> Floats:
    """A matrix as `mix` reads it: (group of outputs, input, output in the group), padded with zeros."""
    groups = np.pad(matrix, ((0, -len(matrix) % _GROUP), (0, 0))).reshape(-1, _GROUP, matrix.shape[1])
    return np.ascontiguousarray(groups.transpose(0, 2, 1), np.float32)


@stage
def mix(
    matrix: Floats,
    outputs: int,
    inputs: int,
    source: Floats,
    first: int,
    step: int,
    out: Floats,
    to: int,
    gap: int,
) -> None:
    """out[to + i * gap] = sum over j of matrix[i, j] * source[first + j * step]."""
    for i in range(0, outputs, _GROUP):
        a = b = c = d = splat(0)
        for j in range(inputs):
            value, weights = get(source, first + j * step), i * inputs + j * _GROUP
            a += value * at(matrix, weights)
            b += value * at(matrix, weights + 1)
            c += value * at(matrix, weights + 2)
            d += value * at(matrix, weights + 3)
        put(out, to + i * gap, a)
        if i + 1 < outputs:
            put(out, to + (i + 1) * gap, b)
        if i + 2 < outputs:
            put(out, to + (i + 2) * gap, c)
        if i + 3 < outputs:
            put(out, to + (i + 3) * gap, d)


@stage
def fold(spectrum: Floats, first: int, width: int, forwards: bool) -> None:
    """Products of cos and sin to complex bins, or back."""
    for y in range(1, width, 2):
        for x in range(1, width, 2):
            i, j = first + y * width + x, first + (y + 1) * width + x
            cc, cs, sc, ss = get(spectrum, i), get(spectrum, i + 1), get(spectrum, j), get(spectrum, j + 1)
            if forwards:
                cc, ss, sc, cs = cc - ss, cc + ss, sc + cs, sc - cs
            else:
                cc, ss, sc, cs = (cc + ss) * 0.5, (ss - cc) * 0.5, (sc + cs) * 0.5, (sc - cs) * 0.5
            put(spectrum, i, cc)
            put(spectrum, i + 1, cs)
            put(spectrum, j, sc)
            put(spectrum, j + 1, ss)


@stage
def evaluate(spectrum: Floats, first: int, width: int, matrix: Floats, count: int, half: Floats, out: Floats) -> None:
    """The inverse transform on a `count` by `count` grid, row by row into `out`. Unfolds `spectrum`."""
    fold(spectrum, first, width, False)
    for y in range(width):
        mix(matrix, count, width, spectrum, first + y * width, 1, half, y * count, 1)
    for x in range(count):
        mix(matrix, count, width, half, x, count, out, x, count)


@stage
def _split_phases(image: Floats, y: int, stride: int, phases: Floats) -> None:
    """phases[p, b] = image[y, b * stride + p], so that one load reads the same pixel of 16 blocks."""
    columns, done = image.shape[1], 0
    if stride == 4:
        done = columns // (4 * LANES) * LANES
        for b in range(0, done, LANES):
            even0, odd0 = unzip(load(image, (y, 4 * b)), load(image, (y, 4 * b + LANES)))
            even1, odd1 = unzip(load(image, (y, 4 * b + 2 * LANES)), load(image, (y, 4 * b + 3 * LANES)))
            for p, pair in ((0, unzip(even0, even1)), (1, unzip(odd0, odd1))):
                store(phases, (p, b), pair[0])
                store(phases, (p + 2, b), pair[1])
    for p in range(stride):
        for b in range(done, (columns - p + stride - 1) // stride):
            phases[p, b] = at(image, y * columns + b * stride + p)


@stage
def _transform_rows(
    start: int, stop: int, image: Floats, analysis: Floats, ring: Floats, slot: int, work: Any, shape: Any
) -> None:
    (size, stride, width), (phases, samples, rows) = shape, work
    for row in range(start, stop):
        top = row * stride
        for y in range(top if row == start else top + size - stride, top + size):
            _split_phases(image, y, stride, phases)
            for tile in range(ring.shape[1]):
                for m in range(size):
                    put(samples, m, load(phases, (m % stride, tile * LANES + m // stride)))
                for m in range(stride):
                    prefetch(image, (y + 1) * image.shape[1] + (tile * stride + m) * LANES)
                mix(analysis, width, size, samples, 0, 1, rows, (tile * size + y % size) * width, 1)
        rotated = analysis[top % size]
        for tile in range(ring.shape[1]):
            spectra, first = ring[row, tile], slot * width * width
            for x in range(width):
                for line in range(width):  # The next tile's slot, which lies too far off for the hardware to guess.
                    prefetch(spectra, (len(spectra) + first + x * width + line) * LANES)
                mix(rotated, width, size, rows, tile * size * width + x, width, spectra, first + x, width)
            fold(spectra, first, width, True)


@kernel
def transform(
    start: int, stop: int, image: Floats, analysis: Floats, width: int, stride: int, ring: Floats, slot: int
) -> None:
    """Transform one frame's block rows into a slot of `ring`, shape (block row, tile, slot * W * W, lanes).

    `analysis[r]` is the analysis matrix rotated by r samples. Each image row is transformed along x once,
    into a circular buffer that all the blocks over it share.
    """
    size, tiles, whole_width = len(analysis), ring.shape[1], image.shape[1]
    work = (
        scratch(stride, whole_width // stride + LANES + size),
        scratch(size, LANES),
        scratch(tiles * size * width, LANES),
    )
    # With the commonest sizes as constants, the same code unrolls into registers.
    if (size, stride, width) == SMALL_WINDOW:
        _transform_rows(start, stop, image, analysis, ring, slot, work, SMALL_WINDOW)
    else:
        _transform_rows(start, stop, image, analysis, ring, slot, work, (size, stride, width))
