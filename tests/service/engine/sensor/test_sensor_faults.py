import numpy as np
import pytest

from pinprick.engine.sensor.stripes import column_offsets
from scenes import drifting, path, run, score, sky, stack, with_target

PRESETS = ["adaptive", "3d-sat", "2d-div"]
TRUTH = path(70)
VIDEO = with_target(drifting(70), TRUTH, 1500)


def masked(result):
    return {(int(x), int(y)) for y, x in np.argwhere(result.mask)}


def assert_recovered(results, clean, preset):
    """`adaptive` misses nothing here. The paper's filters do miss, so they must equal a run that saw no fault."""
    if preset == "adaptive":
        assert score(results, TRUTH) == (1, 0)
    else:
        np.testing.assert_allclose(stack(results, "whitened"), stack(clean, "whitened"), atol=1e-3)
        assert [len(result.detections) for result in results] == [len(result.detections) for result in clean]
        assert score(results[:6], TRUTH)[0] > 0


def test_a_clump_of_dead_pixels_on_the_edge_is_learned_whole():
    video, clump = drifting(20), ([94, 95, 95], [60, 60, 61])
    video[:, clump[0], clump[1]] = 0
    assert run(video)[-1].mask[clump].tolist() == [1, 1, 1]


def test_stuck_and_blinking_pixels_are_learned():
    video = with_target(drifting(70), TRUTH)
    video[:, 20, 30], video[:, 80, 100], video[:, 70, 50] = 0, 16383, np.nan
    video[::3, 15, 90] += 400
    results = run(video)
    assert masked(results[-1]) == {(30, 20), (100, 80), (50, 70), (90, 15)}
    assert score(results[12:], TRUTH) == (1, 0)
    assert np.argwhere(np.isnan(results[-1].whitened)).tolist() == [[70, 50]]
    assert masked(run(video, learn_mask=False)[-1]) == set()


def test_learned_mask_is_capped():
    video = sky(20)
    video[:, 4::6, 4::6] = 0
    assert len(masked(run(video, max_masked_fraction=0.001)[-1])) == 12


@pytest.mark.parametrize("sigma", [0.5, 0.9])
def test_target_held_still_by_the_mount_is_not_masked(sigma):
    truth = path(100, (60, 40), (0, 0))
    results = run(with_target(drifting(100, (1.2, 0.2)), truth, 300, sigma))
    assert masked(results[-1]) == set()
    assert score(results[10:], truth)[0] == 1


def test_masked_hot_pixel_does_not_hide_a_target_beside_it():
    truth, video = path(30, (61, 40), (0, 0)), sky(30)
    video = with_target(video, truth, 100)
    video[:, 40, 60] = 16383
    results = run(video, mask=[(60, 40), (5000, 5000)])
    assert score(results[3:], truth) == (1, 0)
    assert results[-1].mask[40, 60] == 2


def test_stripes_are_removed_and_a_clean_scene_is_left_alone():
    frame, patterns = np.float32(drifting(1)[0]), np.random.default_rng(0).normal(0, 10, (2, 128)).astype(np.float32)
    one, other = (pattern - column_offsets(frame + pattern) for pattern in patterns)
    assert np.diff(one - other).std() < 0.35 * np.diff(patterns[0] - patterns[1]).std()
    assert column_offsets(frame) is None


def test_a_sharp_horizon_is_no_stripe():
    frame = np.float32(sky(1)[0])
    frame[60:] += 500
    assert column_offsets(frame.T) is None


def test_the_papers_filters_are_destriped_on_request():
    video = drifting(24, (0.5, 0), contrast=10) + np.random.default_rng(0).normal(0, 30, (24, 1, 128))
    cleaned, left = (run(video, preset="3d-sat", destripe=on)[12].whitened for on in (True, None))
    assert np.nanstd(cleaned) < np.nanstd(left) / 5


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("value", [0, 65535, np.nan, np.inf, 1e300])
def test_blank_frames_say_so_and_leave_no_trace(preset, value):
    video = VIDEO.copy()
    video[20:23] = value
    results = run(video, preset=preset)
    assert [result.state for result in results[20:23]] == ["blank"] * 3
    assert np.isnan(results[21].whitened).all()
    assert_recovered(results[27:60], run(VIDEO[23:], preset=preset)[4:37], preset)


@pytest.mark.parametrize("preset", PRESETS)
def test_wild_frame_is_forgotten(preset):
    video = VIDEO.copy()
    video[15] = np.random.default_rng(0).normal(0, 1e11, video.shape[1:])
    assert_recovered(run(video, preset=preset)[50:64], run(VIDEO, preset=preset)[50:64], preset)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("frozen", [0, 12])
def test_shutter(preset, frozen):
    video = with_target(drifting(70, (0, 0)), TRUTH, 1500)
    video[30:] += np.random.default_rng(3).normal(-80, 15, video.shape[1:])
    video[30 - frozen : 30] = video[29 - frozen]
    results = run(video, preset=preset)
    states = [result.state for result in results]
    assert states.count("frozen") == max(frozen - 2, 0)
    assert states[30] == "shutter"
    assert score(results[30:40], TRUTH)[1] == 0
    assert_recovered(results[34:60], run(video[31:], preset=preset)[3:29], preset)


def test_a_repeated_picture_is_not_a_freeze():
    results = run(np.repeat(VIDEO[:15], 3, axis=0))
    assert [result.state for result in results] == ["warming_up"] * 9 + ["ok"] * 36
    assert [result.repeated for result in results] == [False, True, True] * 15
