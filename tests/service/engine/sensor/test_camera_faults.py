"""What ordinary cameras and capture chains do to their frames."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor
from pinprick.engine.sensor.hints import hints
from scenes import drifting, path, run, score, stack, texture, with_target

TRUTH = path(70)
VIDEO = with_target(drifting(70), TRUTH, 50).round()
RANDOM = np.random.default_rng


def faults_of(video):
    faults = Counter()
    processor = Processor(StreamConfig(), faults=faults)
    return [result for frame in video for result in processor.push(frame)], faults


@pytest.mark.parametrize("rate", [25, 60])
@pytest.mark.parametrize("ripple", [0, 0.3], ids=["exact", "recoded"])
def test_a_slow_sensor_padded_to_a_video_rate(rate, ripple):
    shown = (np.arange(50 * rate // 9) * 8.7 / rate).astype(int)
    results, faults = faults_of(VIDEO[shown] + RANDOM(0).normal(0, ripple, (len(shown), 96, 128)))
    late = [result for result in results if shown[result.index] >= 25]
    assert score(late, TRUTH[shown]) == (1, 0)
    assert [r.repeated for r in late] == [shown[r.index] == shown[r.index - 1] for r in late]
    assert faults["repeated_picture"] > len(shown) / 2
    assert late[-1].detections[0].velocity == pytest.approx(np.array([1.3, -0.4]) * 8.7 / rate, rel=0.15)


def test_a_mount_that_moves_in_jerks_sends_no_copies():
    steps = np.zeros((90, 2))
    steps[[10, 11, 26, 27, 41, 46, 47, 51, 52, 66, 72, 73], 1] = 2.5
    assert not any(result.repeated for result in run(texture(steps.cumsum(0))))


@pytest.mark.parametrize("band", [np.s_[72:], np.s_[:16], np.s_[:, 100:]])
def test_a_lost_band_costs_that_band_of_that_frame(band):
    video = VIDEO.copy()
    video[30][band] = 0
    results = run(video)
    assert score(results[20:], TRUTH) == (1, 0)
    assert (results[30].mask[band] == 3).all()
    assert not results[31].mask.any()


@pytest.mark.parametrize("widths", [((2, 0), (0, 0)), ((0, 3), (0, 0)), ((0, 0), (10, 7))])
def test_telemetry_and_bars_are_outside_the_scene(widths):
    video = np.pad(VIDEO, ((0, 0), *widths))
    outside = video[0] == 0
    if any(widths[0]):
        video[:, outside] = RANDOM(0).integers(0, 65535, outside.sum())
    results = run(video)
    np.testing.assert_array_equal(results[-1].mask == 3, outside)
    assert score(results[15:], TRUTH + np.array(widths)[::-1, 0]) == (1, 0)


def test_black_corners_give_no_detections_as_the_scene_slides_behind_them():
    rows, columns = np.indices((96, 128))
    corners = np.hypot(columns - 64, rows - 48) > 66
    results = run(VIDEO * ~corners)
    assert score(results[15:], TRUTH) == (1, 0)
    assert (results[-1].mask[corners] == 3).mean() > 0.95


def test_a_running_counter_does_not_hide_a_frozen_picture():
    video = np.pad(VIDEO, ((0, 0), (0, 2), (0, 0)))
    video[30:] = video[29]
    video[:, -1, 3] = np.arange(70)
    assert set(stack(run(video)[35:], "state")) == {"frozen"}


@pytest.mark.parametrize("line", [np.s_[:, 80], np.s_[:, :, 115:117]])
def test_dead_lines(line):
    video = VIDEO.copy()
    video[line] = 0
    results, faults = faults_of(video)
    pd, false = score(results[15:], TRUTH)
    assert (pd, faults["dead_line"]) == (1, 1)
    assert false < 0.1 * len(results[15:])


def test_dead_pixels_in_clusters_and_on_the_edge():
    dead = RANDOM(0).random((96, 128)) < 0.012
    dead[0, 40] = dead[50, 0] = dead[80:83, 60:62] = True
    results = run(VIDEO * ~dead)
    assert results[-1].mask[dead].all()
    pd, false = score(results[30:], TRUTH, 2)
    assert (pd >= 0.95, false <= 2) == (True, True)


@pytest.mark.parametrize("shape", [(70, 96, 1), (70, 1, 128), (1, 96, 1)])
def test_stripes_either_way(shape):
    assert score(run(VIDEO + RANDOM(0).normal(0, 6, shape))[20:], TRUTH) == (1, 0)


@pytest.mark.parametrize("shape", [(70, 96, 1), (70, 1, 128)])
def test_flickering_stripes_are_not_taken_for_motion(shape):
    still = with_target(drifting(70, (0, 0), contrast=30), TRUTH, 50)
    clean, striped = (run(video)[30:] for video in (still, still + RANDOM(0).normal(0, 8, shape)))
    assert score(striped, TRUTH) == (1, 0)
    assert np.std([one.scene_shift for one in striped]) < 2 * np.std([one.scene_shift for one in clean])


def test_a_fixed_pattern_is_learned_and_can_be_left():
    pattern = RANDOM(0).normal(0, 6, (96, 128))
    learned, left = (run(VIDEO + pattern, learn_pattern=on)[-1] for on in (True, False))
    assert np.corrcoef(learned.pattern.ravel(), pattern.ravel())[0, 1] > 0.85
    assert learned.whitened.std() < 0.6 * left.whitened.std()
    assert left.pattern is None
    assert run(VIDEO)[-1].pattern is None


def test_the_pattern_spares_a_target_that_the_mount_holds_still():
    places = path(200, (60, 40), (0, 0))
    video = with_target(drifting(200, (1.2, 0.2)), places, 120) + RANDOM(0).normal(0, 6, (96, 128))
    assert score(run(video)[150:], places)[0] == 1


def test_a_cut_is_noticed_at_once():
    video = VIDEO.copy()
    video[:30] = drifting(30, seed=5)
    results, faults = faults_of(video)
    assert [result.state for result in results[29:35]] == ["ok", "disrupted", *["warming_up"] * 3, "ok"]
    assert score(results[35:], TRUTH) == (1, 0)
    assert faults["cut"] == 1


def test_a_fault_that_nobody_listed_shows_in_sensitivity_and_state():
    video = with_target(drifting(70), TRUTH, 600)
    video[40:] += RANDOM(1).normal(0, 10, video[40:].shape)
    results = run(video)
    assert set(stack(results[3:40], "state")) == {"ok"}
    assert set(stack(results[45:], "state")) == {"degraded"}
    assert results[-1].sensitivity > 3 * results[39].sensitivity
    assert score(results[45:], TRUTH)[0] == 1


def test_repeated_pixels():
    video = VIDEO.repeat(2, 1).repeat(2, 2)
    assert "pixel_repeat=2" in hints(video[0], StreamConfig())[0]
    assert hints(video[0], StreamConfig(pixel_repeat=2)) == hints(VIDEO[0], StreamConfig()) == []
    results = run(video, pixel_repeat=2)[15:]
    assert score(results, 2 * TRUTH + 0.5) == (1, 0)
    assert results[-1].detections[0].velocity == pytest.approx((2.6, -0.8), abs=0.1)


def test_interlaced_capture():
    fields = with_target(drifting(140, (1.5, 0)), path(140, (20, 60), (0.65, -0.2)), 50)
    video = fields[::2].copy()
    video[:, 1::2] = fields[1::2, 1::2]
    assert "interlaced=true" in hints(video[0], StreamConfig())[0]
    blended, combed = (run(video, interlaced=on)[20:] for on in (True, False))
    assert score(blended, TRUTH) == (1, 0)
    assert blended[-1].whitened.std() < combed[-1].whitened.std() / 2


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(56, 130), st.integers(56, 130), st.integers(1, 7), st.sampled_from([5, 8, 11, 25]))
def test_detections_move_with_a_flipped_or_transposed_video(height, width, turn, from_bottom):
    places = path(30, (10, height - 1 - from_bottom), (1.3, 0))
    video = with_target(drifting(30, (-0.3, 0.2), size=(height, width)), places)
    plain = np.array([(d.x, d.y) for result in run(video)[12:] for d in result.detections])
    assert len(plain) == 18
    if turn & 1:
        video, plain = video[:, :, ::-1], (width - 1, 0) + plain * (-1, 1)
    if turn & 2:
        video, plain = video[:, ::-1], (0, height - 1) + plain * (1, -1)
    if turn & 4:
        video, plain = video.transpose(0, 2, 1), plain[:, ::-1]
    np.testing.assert_allclose([(d.x, d.y) for r in run(video)[12:] for d in r.detections], plain, atol=0.35)
