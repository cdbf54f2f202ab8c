"""The detector's kernels, each against a slow, obvious version."""

from itertools import product

import numba
import numpy as np
import pytest
from scipy import ndimage

from pinprick.engine.detection import cfar, initiation
from pinprick.engine.detection.normalised_residual import NormalisedResidual
from pinprick.engine.detection.slow_background import _subtract
from pinprick.engine.kernels.compiler import aligned
from pinprick.engine.kernels.matched_filter import HIGH, LOW, POWER, match, point_taps
from pinprick.engine.kernels.planes import NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from scenes import blurred, in_cells, noise_plane


def assert_summarises(summary, values):
    np.testing.assert_allclose(summary[POWER], np.nanmean(in_cells(values) ** 2, 2), rtol=1e-4)
    np.testing.assert_allclose(summary[HIGH], np.nanmax(in_cells(values), 2).clip(0), rtol=1e-4)
    np.testing.assert_allclose(summary[LOW], np.nanmin(in_cells(values), 2).clip(None, 0), rtol=1e-4)


@pytest.mark.parametrize("sigma", [0.3, 0.9, 1.5])
def test_matched_filter(sigma):
    image, out, summary = noise_plane(), plane((32, 48)), np.zeros((3, 2, 3), np.float32)
    image[5, 7] = np.nan
    match(0, 2, image, point_taps(sigma), True, out, summary, NO_PLANE)
    centre, surround = (blurred(np.nan_to_num(image), np.r_[taps[:0:-1], taps]) for taps in point_taps(sigma))
    expected = centre - surround + 0 * image
    np.testing.assert_allclose(out, expected, atol=1e-5)
    assert_summarises(summary, expected)


def test_the_matched_filter_halves_on_its_way():
    image, half = noise_plane((48, 48)), plane((24, 24))
    for band in ((0, 1), (1, 3)):
        match(*band, image, point_taps(0.9), True, plane((48, 48)), np.zeros((3, 3, 3), np.float32), half)
    means = image.reshape(24, 2, 24, 2).mean((1, 3))
    np.testing.assert_allclose(half[:, :24], np.pad(means, ((0, 8), (0, 0)), "edge"), atol=1e-6)


@numba.njit
def around(values, y, x, work):
    return cfar.ring_powers(values, y, x, 45, 60, work), cfar.shoulder(values, y, x, 1)


@pytest.mark.parametrize(("y", "x"), [(20, 30), (2, 2), (42, 57), (20, 7)])
def test_noise_round_a_peak(y, x):
    values = noise_plane((48, 64))
    values[22:25, 36:40] *= 9
    values[12, 25] = np.nan
    dy, dx = np.indices((45, 60)) - np.array([[[y]], [[x]]])
    frame, away = values[:45, :60], np.maximum(abs(dy), abs(dx))
    in_ring = (away > 5) & (away <= 13) & np.isfinite(frame)
    power = np.mean(frame[in_ring] ** 2)
    tail = np.clip(np.mean(frame[in_ring] ** 4) / power**2 / 3, 1, 2.5)
    sector = 3 * np.digitize(dy, [-5, 6]) + np.digitize(dx, [-5, 6])
    parts = [frame[in_ring & (sector == i)] ** 2 for i in range(9)]
    parts = sorted((part for part in parts if len(part) > 15), key=np.mean)
    quieter = np.concatenate(parts[: max(len(parts) - 3, -(-len(parts) // 2))])
    (noise, clean), shoulder = around(values, y, x, aligned(2, 16))
    assert (noise, clean) == pytest.approx((power * tail, 1.6 * quieter.mean()), rel=1e-4)
    dy, dx = np.indices(values.shape) - np.array([[[y]], [[x]]])
    assert shoulder == values[(dx**2 + dy**2 >= 8) & (dx**2 + dy**2 <= 28)].max()


def low_peaks(scores):
    """The kernel's bins, and the same as rows of x, y and score."""
    bins = initiation.no_bins(scores.shape)
    initiation.find_low_peaks(0, len(bins), scores, scores.shape, 1, bins)
    table = bins.swapaxes(1, 2).reshape(-1, 3)
    return bins, table[table[:, initiation.SCORE] > 0]


def test_low_peaks_are_local_maxima():
    scores = noise_plane((48, 64))
    cross = ndimage.generate_binary_structure(2, 1)
    tops = (scores == ndimage.maximum_filter(scores, footprint=cross)) & (scores > 2.2)
    tops[:2] = tops[-2:] = tops[:, :2] = tops[:, -2:] = False
    found = low_peaks(scores)[1]
    assert sorted(np.rint(found[:, 1::-1]).tolist()) == np.argwhere(tops).tolist()
    np.testing.assert_array_equal(np.sort(found[:, initiation.SCORE]), np.sort(scores[tops]))


@pytest.mark.parametrize("most", [500, 10])
def test_seeds_are_the_best_pairs(most):
    (now, late), (before, early) = (low_peaks(noise_plane((96, 128), seed)) for seed in (0, 1))
    expected = []
    for (x, y, score), (last_x, last_y, last_score) in product(late, early):
        velocity = (x - 3 - last_x) / 2, (y + 1 - last_y) / 2
        merit = 10 * (score + last_score - 4.6 - 0.22 * 2 * np.hypot(*velocity))
        if 2 * np.hypot(*velocity) < initiation.FASTEST and merit > 0:
            expected.append((x, y, min(score, last_score), *velocity, merit))
    flow = np.float32([1.5, -0.5])[:, None, None] * np.ones((6, 8), np.float32)
    found = initiation.pair(now, before, flow, 2, most)
    expected.sort(key=lambda seed: -seed[-1])
    bar = np.ceil(expected[most][-1]) if most < len(expected) else 0  # Merits are tallied in whole tenths.
    best = [seed for seed in expected if seed[-1] >= bar]
    assert len(best) > 5
    np.testing.assert_allclose(found[np.argsort(-found[:, initiation.MERIT])], best, atol=1e-3)


@pytest.mark.parametrize("shift", [(0, 0), (2, -1)])
def test_novelty_is_the_contrast_less_the_moved_memory(shift):
    contrast, kept, long_residual = noise_plane(), noise_plane(seed=1), plane((32, 48))
    shifts, summary = np.float32(shift)[:, None, None] * np.ones((2, 3), np.float32), np.zeros((3, 2, 3), np.float32)
    _subtract(0, 2, contrast, kept, (32, 48), shifts, np.float32([0.5, 0]), long_residual, summary)
    expected = contrast - 0.5 * np.roll(kept, (-shift[1], -shift[0]), (0, 1))
    np.testing.assert_allclose(long_residual[3:-3, 3:-3], expected[3:-3, 3:-3], atol=1e-4)
    assert_summarises(summary, long_residual)


def test_surprise_is_white_and_of_unit_size_whatever_stays_put():
    surprise, change, fixed = NormalisedResidual((64, 96), ThreadPool()), plane((64, 96)), noise_plane((64, 96))
    scores = []
    for seed in range(1, 150):
        change[:] = 5 * noise_plane((64, 96), seed) + 5 * fixed
        surprise.update(change, NO_PLANE, in_cells(change**2).mean(2), 0.1, np.zeros((2, 4, 6), np.float32), 1)
        scores.append(surprise.scores.ravel().copy())
    assert np.std(scores[-1]) == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(scores[-1], scores[-2])[0, 1]) < 0.06
