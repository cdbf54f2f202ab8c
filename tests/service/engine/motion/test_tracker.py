import numpy as np
import pytest
from scipy import ndimage

from pinprick import Whitener
from pinprick.engine.motion.cut_detection import CutDetector
from pinprick.engine.motion.gradients import TEXTURE
from pinprick.engine.motion.warp import PIXELS, SUMS, VARIANCE
from scenes import drifting, path, run, sky, stack, texture, with_target


def velocities(video):
    return stack(run(video, Whitener)[3:], "velocity")


def test_follows_jerks_to_a_fraction_of_a_pixel():
    steps = np.random.default_rng(1).uniform(-20, 20, (16, 2)) * (np.arange(16) % 2)[:, None]
    found = np.median(velocities(texture(steps.cumsum(0), size=(128, 160))), (1, 2))
    np.testing.assert_allclose(found, steps[3:], atol=0.03)


@pytest.mark.parametrize("matrix", [[[0.005, 0], [0, 0.005]], [[0, -0.005], [0.005, 0]]], ids=["zoom", "roll"])
def test_follows_zoom_and_roll(matrix):
    still, centre = texture([(0, 0)], noise=0)[0], np.array([47.5, 63.5])
    steps = [np.linalg.matrix_power(np.linalg.inv(np.eye(2) + matrix), t) for t in range(20)]
    video = np.array([ndimage.affine_transform(still, m, centre - m @ centre, mode="wrap") for m in steps])
    truth = ((np.moveaxis(np.indices(still.shape), 0, -1) - centre) @ np.transpose(matrix))[..., ::-1]
    assert np.abs(velocities(video + sky(20) - 8000)[-1] - truth)[8:-8, 8:-8].mean() < 0.015


def test_follows_cloud_that_drifts_over_still_ground():
    video = np.concatenate([drifting(30, (0.8, 0), size=(64, 128)), drifting(30, (0, 0), size=(64, 128), seed=1)], 1)
    across = velocities(video)[-1, ..., 0]
    assert across[:32].mean() == pytest.approx(0.8, abs=0.05)
    assert across[96:].mean() == pytest.approx(0, abs=0.05)


def test_neither_a_blank_sky_nor_a_bright_target_moves_it():
    found = velocities(with_target(sky(200), path(200, (15, 40), (0.5, 0.1)), 2000))
    assert np.abs(found.mean(0)).max() < 0.1


def test_fixed_pattern_does_not_hold_it_back():
    random = np.random.default_rng(2)
    video = drifting(30) + random.normal(0, 6, (96, 128)) + random.normal(0, 10, 128)
    np.testing.assert_allclose(np.median(velocities(video)[-5:], (0, 1, 2)), (0.6, 0.3), atol=0.05)


def test_flickering_rows_are_no_pan():
    video = drifting(80, (0, 0), size=(256, 256), contrast=10) + np.random.default_rng(0).normal(0, 6, (80, 256, 1))
    assert np.abs(np.median(velocities(video), (1, 2))).max() < 0.3


def test_another_view_is_refused_twice_and_a_lasting_change_is_then_accepted():
    continuity, texture = CutDetector(), np.zeros((TEXTURE, 4, 4), np.float32)
    follows = []
    for variance in (1, 1, 30, 30, 30):
        sums = np.zeros((SUMS, 4, 4), np.float32)
        sums[PIXELS], sums[VARIANCE] = 256, variance
        follows.append(continuity.follows(texture, sums, 0.0))
    assert follows == [True, True, False, False, True]
