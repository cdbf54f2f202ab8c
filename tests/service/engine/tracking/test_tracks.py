import numpy as np
import pytest

from scenes import drifting, path, run, sky, with_target


def numbers(results, places):
    return {d.track for r in results for d in r.detections if np.hypot(*(places[r.index] - (d.x, d.y))) < 1.5}


def test_track_and_velocity_are_null_until_confirmed():
    found = [result.detections[0] for result in run(with_target(drifting(40), path(40))) if result.detections]
    assert [d.track for d in found] == [None] * 2 + [1] * (len(found) - 2)
    assert found[0].velocity is None
    assert found[-1].velocity == pytest.approx((1.3, -0.4), abs=0.05)


def test_track_lasts_through_a_gap_and_publishes_no_guess():
    places, empty = path(60), drifting(60)
    video = with_target(empty, places)
    video[25:33] = empty[25:33]
    results = run(video)
    assert numbers(results[10:], places) == {1}
    assert sum(len(result.detections) for result in results[25:33]) == 0


def test_track_lasts_through_a_shutter():
    places = path(70)
    video = with_target(drifting(70, (0, 0)), places)
    video[25:40] = video[24]
    video[40:] += np.random.default_rng(3).normal(-80, 2, video.shape[1:])
    results = run(video)
    assert results[40].state == "shutter"
    assert numbers(results[10:25], places) == numbers(results[46:], places) == {1}


def test_crossing_targets_keep_their_numbers():
    down, up = path(70, (20, 20), (1.2, 0.8)), path(70, (20, 76), (1.2, -0.8))
    results = run(with_target(with_target(drifting(70, (0, 0)), down), up))
    for places in (down, up):
        assert len(numbers(results[10:25] + results[45:], places)) == 1
    assert numbers(results[45:], down) != numbers(results[45:], up)


def test_a_number_is_not_used_again_after_a_new_size():
    video = with_target(drifting(30), path(30))
    results = run([*video, *video[:, :80]])
    assert [results[index].detections[0].track for index in (29, 59)] == [1, 2]


@pytest.mark.parametrize(("velocity", "raised"), [((1.3, -0.4), True), ((0.6, 0.3), False)])
def test_only_a_track_that_moves_across_the_background_raises_snr(velocity, raised):
    places = path(30, (30, 50), velocity)
    results = run(with_target(drifting(30, contrast=3), places, 100), dim_search=False, threshold=5)
    first, later = (np.mean([r.detections[0].snr for r in part]) for part in (results[3:5], results[20:]))
    assert (later > 1.25 * first) == raised


def test_what_a_track_raises_is_published_only_if_the_track_is_believed(monkeypatch):
    video = with_target(drifting(40, contrast=3), path(40, (30, 50), (1.5, 0.5)), 100)

    def raised():
        (found,) = run(video, dim_search=False)[-1].detections
        return found.snr > found.measured_snr

    assert raised()
    monkeypatch.setattr("pinprick.engine.classification.forest.log_odds", lambda _, __, rows: np.full(len(rows), -5.0))
    assert not raised()


@pytest.mark.parametrize(("frames", "confirmed"), [(6, False), (40, True)])
def test_a_weak_spot_that_stays_put_is_confirmed_only_if_it_lasts(frames, confirmed):
    video = sky(80)
    video[35 : 35 + frames] = with_target(video[35 : 35 + frames], path(frames, (60, 40), (0, 0)), 19)
    found = [d for result in run(video) for d in result.detections]
    assert len(found) >= 3
    assert any(d.track for d in found) == confirmed


def test_each_track_is_said_to_have_ended_once_and_never_comes_again():
    video = drifting(200)
    video[:40] = with_target(video[:40], path(40, (60, 60), (0.3, 0.2)))
    video[170:] = with_target(video[170:], path(30))
    results = run([*video, *video[:3, :80]])
    assert [(r.index, r.ended_tracks) for r in results if r.ended_tracks] == [(152, (1,)), (200, (2,))]


@pytest.mark.parametrize("wander", [0, 0.3, 0.8])
def test_the_covariance_holds_for_a_target_whose_centre_wanders(wander):
    places = path(200, (15, 20), (0.45, 0.25))
    shown = places + np.random.default_rng(0).normal(0, wander, places.shape)
    found = [(r.index, r.detections[0]) for r in run(with_target(drifting(200, (0, 0), contrast=15), shown))[20:]]
    misses = [(places[index] - (one.x, one.y), one.covariance) for index, one in found]
    assert np.mean([miss @ np.linalg.solve(covariance, miss) < 5.99 for miss, covariance in misses]) > 0.85
    assert np.median([covariance[0][0] for _, covariance in misses]) < 2 * wander**2 + 0.02
