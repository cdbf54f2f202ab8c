"""The kernels of `adaptive`, each against a slow, obvious version."""

import numpy as np

from pinprick.engine.kernels.compiler import aligned
from pinprick.engine.kernels.planes import plane
from pinprick.engine.motion.warp import Current
from pinprick.engine.whitening.adaptive_kernel import PREDICTED, SPATIAL, TEMPORAL, Errors, References, predict
from pinprick.engine.whitening.residual import blend, line_means
from pinprick.engine.whitening.spatial import LOW_PASS
from scenes import blurred, in_cells, noise_plane

SIZE, GRID = (48, 96), (3, 6)
STORE = aligned(6, *SIZE)
STORE[:] = np.random.default_rng(0).normal(size=STORE.shape)
SPATIAL_ERROR = STORE[5] - blurred(STORE[5], LOW_PASS)


def predicted(moves, sign=1):
    count = len(moves)
    shifts = np.ascontiguousarray(np.broadcast_to(np.float32(moves)[..., None, None], (count, 2, *GRID)))
    photometries, sums = np.tile(np.float32([2, 1]), (count, 1)), np.zeros((5, 5, *GRID), np.float32)
    errors = Errors(plane(SIZE), plane(SIZE), aligned(3, *GRID), sign)
    current = Current(STORE[5], plane(SIZE), np.full(GRID, 256, np.float32), *SIZE)
    references = References(STORE, shifts, photometries, np.arange(count), np.zeros(count, bool), sums)
    predict(0, 3, current, references, errors)
    return errors


def test_prediction_is_from_the_middle_ranks():
    moves = [(0, 0), (1, 0), (-2, 1), (0, 3), (2, -2)]
    errors = predicted(moves)
    ranked = np.sort([2 * np.roll(STORE[i], (-y, -x), (0, 1)) + 1 for i, (x, y) in enumerate(moves)], 0)
    bright, either, dark = (predicted(moves, sign).searched for sign in (1, 0, -1))
    for error, rank in ((bright, [1, 2]), (errors.temporal, [2]), (either, [2]), (dark, [2, 3])):
        np.testing.assert_allclose(error[4:-4, 4:-4], (STORE[5] - ranked[rank].mean(0))[4:-4, 4:-4], atol=1e-4)
    np.testing.assert_allclose(errors.cells[TEMPORAL], np.nanmean(in_cells(errors.temporal) ** 2, 2), rtol=1e-4)
    np.testing.assert_array_equal(errors.cells[PREDICTED], np.isfinite(in_cells(errors.temporal)).sum(2))
    sampled = in_cells(SPATIAL_ERROR).reshape(*GRID, 16, 16)[:, :, [4, 11]]
    np.testing.assert_allclose(errors.cells[SPATIAL], (sampled**2).mean((2, 3)), rtol=1e-4)


def test_a_missing_frame_copies_the_last_one_there_is():
    error = predicted([(0, 0), (0, 0)]).temporal
    np.testing.assert_allclose(error[1:-1, 1:-1], (STORE[5] - 2 * STORE[1] - 1)[1:-1, 1:-1], atol=1e-4)


def test_line_means_are_clipped_and_skip_the_unknown():
    error = noise_plane(SIZE)
    error[7, 9], error[20, 30] = 500, np.nan
    columns, rows = line_means(error, 1.5)
    np.testing.assert_allclose(columns[0], np.nanmean(error.clip(-1.5, 1.5), 0), atol=1e-5)
    np.testing.assert_allclose(rows[:, 0], np.nanmean((error - columns).clip(-1.5, 1.5), 1), atol=1e-5)


def test_blend_turns_to_spatial_prediction_where_the_temporal_one_fails():
    errors = predicted([(0, 0)] * 5)
    temporal, bright = errors.temporal.copy(), errors.searched.copy()
    stripes = columns, rows = line_means(errors.temporal, 3.0)
    ratios, out = np.float32(np.tile([0.1, 1, 4, 8, 16, 1000], (3, 1))), plane(SIZE)
    blend(0, 3, STORE[5], errors, (ratios, np.ones(GRID, np.float32)), stripes, out)
    share = (np.maximum(1 - 1 / (1 + (ratios / 8) ** 4) - 0.02, 0) / 0.98).repeat(16, 0).repeat(16, 1)
    mixed = (temporal - columns - rows) * (1 - share) + SPATIAL_ERROR * share
    np.testing.assert_allclose(out, np.where(np.isnan(temporal), SPATIAL_ERROR, mixed), atol=1e-4)
    np.testing.assert_allclose(errors.searched, bright - columns - rows, atol=1e-5)
