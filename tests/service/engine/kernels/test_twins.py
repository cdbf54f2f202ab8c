"""The kernels' building blocks, each against a slow, obvious version."""

import numba
import numpy as np
import pytest
from scipy import ndimage

from pinprick.engine.kernels import access, cells, lanes
from scenes import noise_plane

IMAGE = noise_plane()


@numba.njit
def sums_of(grid):
    return cells.mean(grid), cells.highest(grid)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 2), (5, 7), (3, 16), (4, 17), (6, 40)])
def test_sums_and_ranks_of_a_grid(shape):
    grid = IMAGE[: shape[0], : shape[1]].copy()
    np.testing.assert_array_equal(cells.median_of_nine(grid), ndimage.median_filter(grid, 3, mode="mirror"))
    mean, highest = sums_of(grid)
    assert mean == pytest.approx(grid.mean(), abs=1e-6)
    assert highest == grid.max(initial=0)


@pytest.mark.parametrize("count", [1, 2, 16, 17, 127])
def test_typical_is_the_median_even_among_ties(count):
    values = np.random.default_rng(count).integers(-5, 5, (1, count)).astype(np.float32)
    assert cells.typical(values) == np.sort(values[0])[count // 2]


def test_typical_measured_leaves_out_empty_cells():
    assert cells.typical_measured(np.float32([[0, 7, 0, 0], [2, 0, 5, 0]])) == 5
    assert cells.typical_measured(np.zeros((2, 2), np.float32)) == 0


@pytest.mark.parametrize("shuffles", [False, True])
def test_both_ways_of_sliding(monkeypatch, shuffles):
    monkeypatch.setattr(access, "_prefers_shuffles", lambda _: shuffles)

    @numba.njit
    def slide(image, out):
        for row, run in enumerate(access.slides(image, (2, 3))):
            access.put(out, row, run)
        for row, run in enumerate(access.slides_back(image, (2, 19))):
            access.put(out, 8 + row, run)
        for row, run in enumerate(access.beside(image, (2, 19))):
            access.put(out, 16 + row, run)

    slide(IMAGE, out := np.zeros((18, 16), np.float32))
    firsts = *range(3, 11), *range(19, 11, -1), 18, 20
    np.testing.assert_array_equal(out, [IMAGE[2, first : first + 16] for first in firsts])


def test_partial_loads_and_stores_touch_only_their_lanes():
    @numba.njit
    def copy(image, count, out):
        access.put(out, 0, access.load_first(image, 5, count))
        access.store_first(out, 16, count, access.load(image, 5))

    for count in (0, 1, 9, 16, 40):
        copy(IMAGE, count, out := np.full((3, 16), 7, np.float32))
        wanted = np.arange(16) < count
        np.testing.assert_array_equal(out, [np.where(wanted, IMAGE[0, 5:21], rest) for rest in (0, 7)] + [[7] * 16])


def test_packed_pairs_keep_eight_bits_at_any_scale():
    @numba.njit
    def there_and_back(values, out):
        first, second = lanes.unpack(lanes.pack(access.get(values, 0), access.get(values, 1)))
        access.put(out, 0, first)
        access.put(out, 1, second)

    values = (IMAGE[:2, :16] * np.logspace(-20, 20, 16)).astype(np.float32)
    there_and_back(values, out := np.zeros_like(values))
    np.testing.assert_allclose(out, values, rtol=2**-7)
