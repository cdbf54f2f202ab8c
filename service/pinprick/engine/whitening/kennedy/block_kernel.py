"""One step of the paper's filter: velocity, background and residual, a tile of 16 blocks at a time.

A tile's spectra for the whole window stay in the first-level cache through all three stages.

It needs no 3-D transform. The correlation of Eqs. 23 and 24 comes from the summed products of neighbouring frames' 2-D
spectra, and the background of Eq. 15 from their mean, each shifted at the block's velocity.
"""

import math
from typing import Any, NamedTuple

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, get, load, prefetch, put, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, interleave, rounded, splat
from pinprick.engine.whitening.kennedy.correlation import cross_spectrum, fetch_next, peak, refine
from pinprick.engine.whitening.kennedy.spectra import SMALL_WINDOW, evaluate, fold, mix


class Geometry(NamedTuple):
    """What stays the same from step to step."""

    size: int
    stride: int
    width: int  # W.
    columns: int  # Blocks in a row.
    bins: Array
    synthesis: Floats
    grid: int  # Velocities on each axis; 0 if the caller supplies them.
    refine: bool


class Window(NamedTuple):
    """The frames of one step, oldest first."""

    rows: Array  # Where each frame starts in a tile of the ring.
    times: Array
    weights: Floats
    pairs: Array  # Rows of the frames that are correlated.
    lags: Floats  # The basis at the velocity grid's lags from 0 up.
    grid_step: float  # Pixels a frame.
    low_pass: Floats  # Eq. 15b's temporal band limit; empty for all bins.
    wanted: Array  # Times of the synthesis frames.
    offsets: Floats  # Each synthesis frame's level, less the window's.


class Planes(NamedTuple):
    """A step's images and outputs."""

    images: Floats
    slots: Array  # Which images are the synthesis frames.
    velocity: Floats  # (block row, vx or vy, block).
    residuals: Floats
    kept: Floats  # Unfolded background spectra as (frame, block row, W * W, block), unless empty.


@stage
def _phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """cos and sin of 2 pi `turns`: Taylor series of the half angle, then doubled."""
    x = (turns - rounded(turns)) * math.pi
    q = x * x
    sin = x * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880 - q * (1 / 39916800))))))
    tail = 1 / 40320 + q * (-1 / 3628800 + q * (1 / 479001600))
    cos = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * tail)))
    return cos * cos - sin * sin, 2 * sin * cos


@stage
def product(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@stage
def _powers(turns: Lanes, band: int, out: Floats, centre: int) -> None:
    """exp(2 pi j k turns) for k from -band to band, into rows centre + 2k and the next."""
    step, power = _phasor(turns), (splat(1), splat(0))
    for k in range(band + 1):
        put(out, centre + 2 * k, power[0])
        put(out, centre + 2 * k + 1, power[1])
        put(out, centre - 2 * k, power[0])
        put(out, centre - 2 * k + 1, power[1] * -1)
        power = product(power, step)


@stage
def set_turns(vx: Lanes, vy: Lanes, size: int, width: int, powers: Floats) -> None:
    """Fill `powers`, of 4 W rows, for blocks that move so many pixels."""
    _powers(vx / size, width // 2, powers, width - 1)
    _powers(vy / size, width // 2, powers, 3 * width - 1)


@stage
def turn_of(powers: Floats, bins: Array, k: int, width: int) -> tuple[Lanes, Lanes]:
    """The factor by which that move turns a bin."""
    y, x = 3 * width - 1 + 2 * at(bins, 4 * k + 2), width - 1 + 2 * at(bins, 4 * k + 3)
    return product((get(powers, y), get(powers, y + 1)), (get(powers, x), get(powers, x + 1)))


@stage
def _predict(
    spectra: Floats, window: Window, frames: int, bins: Array, width: int, powers: Floats, out: Floats
) -> None:
    """Eq. 15: the mean of the spectra, each moved at the block's velocity to each synthesis frame.

    Horner's rule carries the mean forward to the newest frame; it is then turned back.
    """
    rows, times, weights, wanted = window.rows, window.times, window.weights, window.wanted
    level = splat(0)
    for t in range(frames):
        level += get(spectra, at(rows, t)) * at(weights, t)
    for frame in range(len(wanted)):
        put(out, frame * width * width, level)
    regular = times[frames - 1] - times[0] == frames - 1
    share = len(spectra) // 3 // len(bins) + 1  # `peak` has fetched the rest.
    for k in range(len(bins)):
        fetch_next(spectra, len(spectra) - (k + 1) * share, share)
        re, im = at(bins, 4 * k), at(bins, 4 * k + 1)
        turn = turn_of(powers, bins, k, width)
        mean = (
            get(spectra, at(rows, 0) + re) * at(weights, 0),
            get(spectra, at(rows, 0) + im) * at(weights, 0),
        )
        for t in range(1, frames):
            if not regular:
                for _ in range(at(times, t) - at(times, t - 1) - 1):
                    mean = product(mean, turn)
            row, weight = at(rows, t), at(weights, t)
            mean = (
                get(spectra, row + re) * weight + mean[0] * turn[0] - mean[1] * turn[1],
                get(spectra, row + im) * weight + mean[0] * turn[1] + mean[1] * turn[0],
            )
        now, back = at(times, frames - 1), (turn[0], turn[1] * -1)
        for frame in range(len(wanted) - 1, -1, -1):
            while now > at(wanted, frame):
                mean, now = product(mean, back), now - 1
            put(out, frame * width * width + re, mean[0])
            put(out, frame * width * width + im, mean[1])


@stage
def _subtract(
    image: Floats,
    background: Floats,
    offset: float,
    stride: int,
    top: int,
    left: int,
    blocks: int,
    out: Floats,
) -> None:
    """Eq. 14 for a tile, whose `background` lies as (row * column, block)."""
    for y in range(stride):
        if stride == 4 and blocks == LANES:
            evens = interleave(get(background, 4 * y), get(background, 4 * y + 2))
            odds = interleave(get(background, 4 * y + 1), get(background, 4 * y + 3))
            runs = interleave(evens[0], odds[0]) + interleave(evens[1], odds[1])
            for i in range(4):
                place = (top + y) * image.shape[1] + left + i * LANES
                prefetch(image, place + 5 * LANES)
                prefetch(out, place + 5 * LANES)
                store(out, place, load(image, place) + offset - runs[i])
        else:
            source, target = image[top + y, left:], out[top + y, left:]
            for x in range(stride):
                for b in range(blocks):
                    i = stride * b + x
                    target[i] = at(source, i) + offset - at(background, (stride * y + x) * LANES + b)


@stage
def find_velocity(
    spectra: Floats, spectrum: Floats, width: int, grid: int, lags: Floats, finer: bool, half: Floats, place: Floats
) -> tuple[Lanes, Lanes]:
    """In steps of the grid, from the cross-spectrum of a tile's `spectra`, which it unfolds."""
    fold(spectrum, 0, width, False)
    across, down = peak(spectrum, width, lags, grid // 2, half, spectra)
    put(place, 0, across)
    put(place, 1, down)
    if finer:
        refine(half, width, lags, grid // 2, place)
    return get(place, 0), get(place, 1)


@stage
def write_residuals(
    row: int, tile: int, spectrum: Floats, offsets: Floats, geometry: Geometry, planes: Planes, work: Any, block: Any
) -> None:
    """Take a tile's backgrounds, one `spectrum` after another, off the synthesis frames."""
    (size, stride, width), (half, surface) = block, work
    area, margin, first = width * width, (size - stride) // 2, tile * LANES
    top, left, blocks = row * stride + margin, first * stride + margin, min(LANES, geometry.columns - first)
    for frame in range(len(planes.slots)):
        evaluate(spectrum, frame * area, width, geometry.synthesis, stride, half, surface)
        image = planes.images[planes.slots[frame]]
        _subtract(image, surface, offsets[frame], stride, top, left, blocks, planes.residuals[frame])
        if len(planes.kept):
            for k in range(area):
                store(planes.kept, (frame, row, k, first), get(spectrum, frame * area + k))


@stage
def _whiten_rows(
    start: int,
    stop: int,
    ring: Floats,
    geometry: Geometry,
    window: Window,
    planes: Planes,
    work: Any,
    shape: Any,
) -> None:
    block, frames, grid = shape
    size, _, width = block
    spectrum, half, surface, powers, place, limited = work
    area, velocity = width * width, planes.velocity
    for row in range(start, stop):
        for tile in range(ring.shape[1]):
            spectra, first = ring[row, tile], tile * LANES
            if grid:
                cross_spectrum(spectra, geometry.bins, window.pairs, len(window.pairs), spectrum)
                across, down = find_velocity(spectra, spectrum, width, grid, window.lags, geometry.refine, half, place)
                store(velocity, (row, 0, first), across * window.grid_step)
                store(velocity, (row, 1, first), down * window.grid_step)
            set_turns(load(velocity, (row, 0, first)), load(velocity, (row, 1, first)), size, width, powers)
            if len(limited):
                for k in range(area):
                    mix(window.low_pass, frames, frames, spectra, k, area, limited, k, area)
                spectra = limited
            _predict(spectra, window, frames, geometry.bins, width, powers, spectrum)
            write_residuals(row, tile, spectrum, window.offsets, geometry, planes, (half, surface), block)


@kernel
def whiten_blocks(start: int, stop: int, ring: Floats, geometry: Geometry, window: Window, planes: Planes) -> None:
    """Whiten block rows of a step's synthesis frames."""
    width, frames, grid = geometry.width, len(window.rows), geometry.grid
    block = geometry.size, geometry.stride, width
    work = (
        scratch(len(window.wanted) * width * width, LANES),
        scratch(width * max(grid + 2, geometry.stride), LANES),
        scratch(geometry.stride**2, LANES),
        scratch(4 * width, LANES),
        scratch(2, LANES),
        scratch(frames * width * width if len(window.low_pass) else 0, LANES),
    )
    # With 3d-sat's sizes as constants, the same code unrolls into registers.
    if block == SMALL_WINDOW and frames == 8 and grid == 17:
        _whiten_rows(start, stop, ring, geometry, window, planes, work, (SMALL_WINDOW, 8, 17))
    else:
        _whiten_rows(start, stop, ring, geometry, window, planes, work, (block, frames, grid))
