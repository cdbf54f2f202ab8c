import numpy as np
import pytest

from pinprick import Pipeline, Whitener
from pinprick.study.evaluation.metrics import decibels
from pinprick.study.paper.tables import score_adaptive
from pinprick.study.simulation.paper_scenes import paper_scene
from scenes import drifting, path, run, score, sky, stack, texture, with_target


@pytest.mark.parametrize(("name", "least_scr", "most_error"), [("TF", 23.5, 0.05), ("DF", 10, 0.12)])
def test_beats_the_paper_on_its_scenes(name, least_scr, most_error):
    scores = [score_adaptive(paper_scene(name, seed)) for seed in range(100, 104)]
    assert decibels(s.scr for s in scores) >= least_scr
    assert np.mean([s.error for s in scores]) <= most_error


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_results_come_after_the_delay_and_none_is_lost(delay):
    places, pipeline = path(40), Pipeline(delay=delay)
    pushes = [pipeline.push(frame) for frame in with_target(drifting(40), places)]
    assert [len(results) for results in pushes] == [0] * delay + [1] * (40 - delay)
    results = [result for results in pushes for result in results] + pipeline.flush()
    assert [result.state for result in results] == ["warming_up"] * 3 + ["ok"] * 37
    assert score(results[8:], places) == (1, 0)


def test_background_is_predicted_down_to_the_noise():
    whitened = stack(run(drifting(40), Whitener)[30:], "whitened")
    assert np.isfinite(whitened).all()
    assert whitened[:, 8:-8, 8:-8].std() < 1.25 * 2


def test_target_survives_jerks_of_the_mount():
    shifts = np.cumsum([(0.1, 0) if t % 9 else (19.3 * (-1) ** t, 6.6 * (-1) ** t) for t in range(45)], 0)
    places = path(45, (35, 50), (0.7, 0.1)) + shifts
    assert score(run(with_target(texture(shifts), places))[10:], places) == (1, 0)


def test_steps_in_level_and_gain_pass_unnoticed():
    places = path(40)
    video = with_target(drifting(40), places)
    video[15:] += 60
    video[28:] = (video[28:] - 8000) * 1.3 + 8000
    results = run(video)[8:]
    assert score(results, places) == (1, 0)
    assert results[-6].whitened[8:-8, 70:-8].std() < 4


def test_hovering_target_stays_detected():
    places = path(120, (60.3, 40.4), (0, 0))
    assert score(run(with_target(sky(120), places, 60))[3:], places) == (1, 0)


@pytest.mark.parametrize(("start", "found"), [(20, 1), (60.2, 0)])
def test_target_that_stops_before_texture_is_held_but_a_fixed_point_like_it_is_not(start, found):
    places = np.array([(min(start + t, 60.2), 40.1) for t in range(140)])
    video = with_target(drifting(140, (0, 0), contrast=10, noise=1), places, 120, 0.8)
    assert score(run(video)[45:], places) == (found, 0)


def test_slow_target_is_not_absorbed():
    places = path(80, (50, 40), (0.15, 0))
    assert score(run(with_target(drifting(80, (0, 0)), places, 60))[30:], places, 2)[0] == 1


def test_carries_on_across_missing_frames():
    places, pipeline = path(60), Pipeline()
    video, kept = with_target(drifting(60, (1.5, 0.5)), places), [*range(20), *range(25, 60, 3)]
    results = [
        r for t, gap in zip(kept, np.diff([-1, *kept]), strict=True) for r in pipeline.push(video[t], missed=gap - 1)
    ]
    assert [result.index for result in results] == kept
    assert score(results[10:], places) == (1, 0)
    np.testing.assert_allclose(np.median(results[20].velocity, (0, 1)), (1.5, 0.5), atol=0.02)


@pytest.mark.parametrize("size", [(16, 16), (17, 33), (31, 100), (100, 19), (65, 49)])
def test_any_size_works(size):
    results = run(sky(8, size), threshold=2)
    assert results[-1].whitened.shape == results[-1].velocity.shape[:2] == size
    assert np.isfinite(results[-1].whitened).all()
    assert all(0 <= d.x < size[1] and 0 <= d.y < size[0] for r in results for d in r.detections)


def test_long_run_leaves_it_as_new():
    old, video = Pipeline(), drifting(100, size=(48, 64))
    for frame in drifting(319, (-1, 0.4), size=(48, 64), seed=1):
        old.push(frame)
    aged = [result for frame in video for result in old.push(frame)]
    np.testing.assert_allclose(aged[-1].whitened, run(video[1:])[-1].whitened, atol=0.01)  # The cut costs a frame.
