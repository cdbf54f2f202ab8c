"""One step of the recursive filter, a tile of 16 blocks at a time.

Each in-band bin of each block has a one-pole resonator, whose pole is turned by the block's velocity:

    S(t) = (1 - r) exp(2 pi j k.v / M) S(t - 1) + r Z(t)

The pole lies inside the unit circle, so a rounding error fades like any other input.
"""

from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import at, get, put, store
from pinprick.engine.kernels.compiler import kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, where
from pinprick.engine.whitening.kennedy.block_kernel import (
    Geometry,
    Planes,
    find_velocity,
    product,
    set_turns,
    turn_of,
    write_residuals,
)
from pinprick.engine.whitening.kennedy.correlation import cross_spectrum, fetch_next
from pinprick.engine.whitening.kennedy.spectra import SMALL_WINDOW

SLOTS = 4
_BACKGROUND, _CORRELATION = 2, 3
"""Slots of the ring. The first two hold this frame's and the last one's spectra, in turn."""


class Step(NamedTuple):
    pair: Array  # Where the last frame's spectrum starts in a tile of the ring, and then this one's.
    elapsed: int
    rate: float  # The share of this frame in the background.
    pair_rate: float  # The share of the pair in the correlation; 0 if it is not to count.
    lags: Floats  # As in `Window`.
    grid_step: float
    rise: float  # Of the level that was taken off the frame, since the last, as a block's constant term.
    offsets: Floats  # As in `Window`: one zero, because the memory follows the level.


@stage
def _faded(old: Lanes, new: Lanes, rate: float) -> Lanes:
    """A memory that a NaN or an overflow has reached starts again, or it would never recover."""
    return where(abs(old) < np.inf, old * (1 - rate) + new * rate, new) if rate < 1 else new


@stage
def _correlate(spectra: Floats, step: Step, bins: Array, area: int, out: Floats) -> None:
    """Update the fading mean of the cross-spectrum, and copy it to `out`."""
    cross_spectrum(spectra, bins, step.pair, 1, out)
    for k in range(area):
        mean = _faded(get(spectra, _CORRELATION * area + k), get(out, k), step.pair_rate)
        put(spectra, _CORRELATION * area + k, mean)
        put(out, k, mean)


@stage
def _resonate(spectra: Floats, step: Step, bins: Array, width: int, powers: Floats, out: Floats) -> None:
    """Update the background's spectrum, and copy it to `out`."""
    area = width * width
    kept, new = _BACKGROUND * area, at(step.pair, 1)
    put(out, 0, _faded(get(spectra, kept) - step.rise, get(spectra, new), step.rate))
    share = len(spectra) // 3 // len(bins) + 1  # `peak` has fetched the rest.
    for k in range(len(bins)):
        fetch_next(spectra, len(spectra) - (k + 1) * share, share)
        re, im = at(bins, 4 * k), at(bins, 4 * k + 1)
        moved = product((get(spectra, kept + re), get(spectra, kept + im)), turn_of(powers, bins, k, width))
        put(out, re, _faded(moved[0], get(spectra, new + re), step.rate))
        put(out, im, _faded(moved[1], get(spectra, new + im), step.rate))
    for k in range(area):
        put(spectra, kept + k, get(out, k))


@stage
def _recurse_rows(
    start: int, stop: int, ring: Floats, geometry: Geometry, step: Step, planes: Planes, work: Any, shape: Any
) -> None:
    block, grid = shape
    size, _, width = block
    spectrum, half, surface, powers, place = work
    for row in range(start, stop):
        for tile in range(ring.shape[1]):
            spectra = ring[row, tile]
            _correlate(spectra, step, geometry.bins, width * width, spectrum)
            across, down = find_velocity(spectra, spectrum, width, grid, step.lags, geometry.refine, half, place)
            vx, vy = across * step.grid_step, down * step.grid_step
            store(planes.velocity, (row, 0, tile * LANES), vx)
            store(planes.velocity, (row, 1, tile * LANES), vy)
            set_turns(vx * step.elapsed, vy * step.elapsed, size, width, powers)
            _resonate(spectra, step, geometry.bins, width, powers, spectrum)
            write_residuals(row, tile, spectrum, step.offsets, geometry, planes, (half, surface), block)


@kernel
def recurse_blocks(start: int, stop: int, ring: Floats, geometry: Geometry, step: Step, planes: Planes) -> None:
    """Whiten block rows of one frame, whose spectrum is in the ring."""
    width, grid = geometry.width, geometry.grid
    block = geometry.size, geometry.stride, width
    work = (
        scratch(width * width, LANES),
        scratch(width * max(grid + 2, geometry.stride), LANES),
        scratch(geometry.stride**2, LANES),
        scratch(4 * width, LANES),
        scratch(2, LANES),
    )
    # With the preset's sizes as constants, the same code unrolls into registers.
    if block == SMALL_WINDOW and grid == 17:
        _recurse_rows(start, stop, ring, geometry, step, planes, work, (SMALL_WINDOW, 17))
    else:
        _recurse_rows(start, stop, ring, geometry, step, planes, work, (block, grid))
