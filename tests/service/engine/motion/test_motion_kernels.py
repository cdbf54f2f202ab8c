"""The kernels of motion and light, each against a slow, obvious version."""

import numpy as np
import pytest
from scipy import ndimage

from pinprick.engine.kernels.planes import plane
from pinprick.engine.motion import gradients, optical_flow, warp
from pinprick.engine.motion.photometry import fit_photometry
from pinprick.engine.motion.warp import INTERPOLATORS, Current, compare
from scenes import blurred, in_cells, noise_plane

IMAGE = noise_plane()


def unpacked(slopes):
    halves = slopes.view(np.uint32)
    return (halves & 0xFFFF0000).view(np.float32), (halves << 16).view(np.float32)


def central_differences(image):
    down, across = (np.pad(slope[1:-1, 1:-1], 1) for slope in np.gradient(image))
    return across, down


def described(image, usual=0.01):
    slopes, texture = plane(image.shape), np.zeros((gradients.TEXTURE, 2, 3), np.float32)
    gradients.describe(0, 2, image, image.shape, np.full((2, 3), usual, np.float32), slopes, texture)
    return slopes, texture


def test_slopes_and_texture():
    slopes, texture = described(IMAGE)
    (gx, gy), (sx, sy) = central_differences(blurred(IMAGE, gradients.BLUR)), central_differences(IMAGE)
    weight = 0.04 / np.maximum(gx**2 + gy**2, 0.04)
    np.testing.assert_allclose(unpacked(slopes), [gx * weight, gy * weight], atol=2e-3)

    def joint(first, second):
        first, second = in_cells(first), in_cells(second)
        return (first * second).sum(2) - first.sum(2) * second.sum(2) / 240  # The frame's outer rows have no slope.

    wx, wy = unpacked(slopes)
    expected = {
        gradients.XX: joint(wx, sx),
        gradients.XY: (joint(wx, sy) + joint(wy, sx)) / 2,
        gradients.YY: joint(wy, sy),
        gradients.LEVEL: in_cells(IMAGE).mean(2),
        gradients.SPREAD: in_cells(IMAGE).var(2),
        gradients.SHOWN: 256,
        gradients.SLOPE_POWER: in_cells(gx**2 + gy**2).sum(2) / 240,
    }
    for part, values in expected.items():
        np.testing.assert_allclose(texture[part], values, atol=1e-4)


def test_mismatch_is_weighed_by_the_slopes():
    (slopes, texture), other = described(IMAGE), noise_plane(seed=1)
    current, sums = Current(IMAGE, slopes, texture[gradients.SHOWN], 32, 48), np.zeros((5, 2, 3), np.float32)
    compare(0, 2, current, other, np.zeros((2, 2, 3), np.float32), np.float32([1, 0]), sums)
    error = in_cells(np.pad((IMAGE - other)[1:-1, 1:-1], 1, constant_values=np.nan))
    np.testing.assert_allclose(sums[warp.VARIANCE], np.nanvar(error, 2), rtol=1e-4)
    error -= np.nanmean(error, 2, keepdims=True)
    expected = [np.nansum(in_cells(slope) * error, 2) for slope in unpacked(slopes)]
    np.testing.assert_allclose(sums[[warp.ALONG_X, warp.ALONG_Y]], expected, atol=1e-3)


def test_warp_moves_by_a_fraction_of_a_pixel():
    def waves(dx, dy):
        y, x = np.indices((48, 48))
        out = plane((48, 48))
        out[:] = np.sin(0.9 * (x + dx) + 0.4 * (y + dy)) + np.cos(1.3 * (y + dy))
        return out

    shift = np.float32([1.3, -2.6])[:, None, None] * np.ones((3, 3), np.float32)
    sums = np.zeros((5, 3, 3), np.float32)
    current = Current(waves(1.3, -2.6), plane((48, 48)), np.full((3, 3), 256, np.float32), 48, 48)
    compare(0, 3, current, waves(0, 0), shift, np.float32([1, 0]), sums)
    assert sums[warp.VARIANCE, 1, 1] < 1e-3
    assert sums[warp.PIXELS].tolist() == [[192, 192, 156], [256, 256, 208], [256, 256, 208]]


@pytest.mark.parametrize(("dx", "dy"), [(-9.3, 4.5), (7.25, -3.6), (0.0, 0.0)])
def test_warp_repeats_the_edges_and_leaves_out_what_lies_beyond(dx, dy):
    expected, inside = IMAGE[:30, :45], True
    for axis, (shift, places) in enumerate(zip((dy, dx), np.indices((32, 48)), strict=True)):
        last = expected.shape[axis] - 1
        taps = [np.interp(shift % 1, np.linspace(0, 1, len(column)), column) for column in INTERPOLATORS.T]
        firsts = np.arange(IMAGE.shape[axis]) + int(np.floor(shift)) - (len(taps) // 2 - 1)
        expected = sum(tap * expected.take(firsts + i, axis, mode="clip") for i, tap in enumerate(taps))
        inside = inside & (places + shift >= 0.75) & (places + shift <= last - 0.75)
    inside[30:] = inside[:, 45:] = False
    shown = np.float32(np.outer([16, 14], [16, 16, 13]))
    shifts, sums = np.float32([dx, dy])[:, None, None] * np.ones((2, 3), np.float32), np.zeros((5, 2, 3), np.float32)
    compare(0, 2, Current(IMAGE, plane(IMAGE.shape), shown, 30, 45), IMAGE, shifts, np.float32([2, 1]), sums)
    pixels = in_cells(inside).sum(2)
    np.testing.assert_allclose(sums[warp.PIXELS], pixels)
    errors = in_cells((IMAGE - 2 * expected - 1) * inside)
    np.testing.assert_allclose(sums[warp.MEAN], errors.sum(2) / pixels, atol=1e-4)


def test_a_shift_of_whole_pixels_takes_one_pixel_exactly():
    assert INTERPOLATORS[[0, -1]].tolist() == [[0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 0]]


def bilinear(fields, places):
    return np.stack([ndimage.map_coordinates(part, places, order=1, mode="nearest") for part in fields])


def test_field_at_pixels():
    shifts = IMAGE[:2, :6].reshape(2, 2, 3).copy()
    expected = bilinear(shifts, (np.indices((30, 45)) + 0.5) / 16 - 0.5)
    np.testing.assert_allclose(optical_flow.at_pixels(shifts, 30, 45), np.moveaxis(expected, 0, -1), atol=1e-5)


@pytest.mark.parametrize("grid", [(1, 1), (3, 5), (4, 16), (5, 37)])
@pytest.mark.parametrize("pixels", [0.5, 40])
def test_chain_looks_up_each_field_where_the_step_leads(grid, pixels):
    random = np.random.default_rng(0)
    step, fields = np.float32(random.normal(0, pixels, (2, *grid))), np.float32(random.normal(0, 9, (3, 2, *grid)))
    expected = fields.copy()
    for i in (2, 0):
        expected[i] = step + bilinear(fields[i], np.indices(grid) + step[::-1] / 16)
    optical_flow.chain(step, fields, np.array([2, 0]))
    np.testing.assert_allclose(fields, expected, atol=1e-3)


def improved_slowly(tensors, along, shift, frames):
    """For cells whose weight is 1. Arrays are (row, column, x or y)."""
    rows, columns = shift.shape[:2]
    v, u = (np.indices((rows, columns)) - np.array([[[rows - 1]], [[columns - 1]]]) / 2) * 2 / max(rows, columns)
    one, stiffness = np.ones_like(u), 20 / frames
    basis = np.moveaxis([[one, 0 * u, u, -v], [0 * u, one, v, u]], (0, 1), (2, 3))  # Pan, zoom and roll.
    wanted = np.einsum("yxab,yxb->yxa", tensors, shift) + along
    system = np.einsum("yxai,yxab,yxbj->ij", basis, tensors + 0.02 / frames * np.eye(2), basis)
    system += np.diag([0, 0, stiffness, stiffness])
    camera = basis @ np.linalg.solve(system, np.einsum("yxai,yxa", basis, wanted))

    def pooled(values):
        for axis in (0, 1):
            values = ndimage.correlate1d(values, [0.25, 1, 0.25], axis, mode="constant")
        return values

    rest = wanted - np.einsum("yxab,yxb->yxa", tensors, camera)
    step = camera + np.linalg.solve(pooled(tensors) + stiffness * np.eye(2), pooled(rest)[..., None])[..., 0] - shift
    return shift + step * np.minimum(1.5 / np.linalg.norm(step, axis=2, keepdims=True), 1)


@pytest.mark.parametrize("grid", [(1, 2), (4, 16), (5, 21)])
def test_a_step_of_the_field_is_least_squares(grid):
    random = np.random.default_rng(0)
    texture, sums = np.zeros((gradients.TEXTURE, *grid), np.float32), np.zeros((5, *grid), np.float32)
    xx, xy, yy = texture[:3] = random.uniform([30, -9, 30], [50, 9, 50], (*grid, 3)).transpose(2, 0, 1)
    sums[:2], sums[warp.VARIANCE], sums[warp.PIXELS] = random.normal(30, 40, (2, *grid)), 0.8, 256
    shift = np.float32(random.normal(0, 0.5, (2, *grid)))
    tensors = 1.25 * np.moveaxis([[xx, xy], [xy, yy]], (0, 1), (2, 3))  # The noise is 0.8 with its floor of a quarter.
    before = np.moveaxis(shift, 0, -1).copy()
    expected = improved_slowly(tensors, np.moveaxis(sums[:2], 0, -1), before, 3)
    moved = optical_flow.improve(texture, sums, 3.0, shift, optical_flow.STILLNESS)
    np.testing.assert_allclose(np.moveaxis(shift, 0, -1), expected, atol=1e-3)
    assert moved == pytest.approx(np.linalg.norm(expected - before, axis=2).mean(), abs=1e-3)


def test_light_is_the_line_through_the_cells_that_agree():
    levels = np.float32(np.random.default_rng(0).uniform(7000, 9000, (5, 21)))
    sums, photometry = np.zeros((5, 5, 21), np.float32), np.float32([1, 0])
    sums[warp.MEAN], sums[warp.VARIANCE], sums[warp.PIXELS] = levels - (levels - 300) / 1.02, 4, 256
    sums[warp.MEAN, 0, :4] = 900  # A flare.
    sums[warp.MEAN, 1:3], sums[warp.PIXELS, 1:3] = -500, 20  # Mostly outside the other frame.
    fit_photometry(levels, sums, photometry)
    earlier = np.array([7000, 9000])
    np.testing.assert_allclose(photometry[0] * earlier + photometry[1], 1.02 * earlier + 300, atol=0.5)
