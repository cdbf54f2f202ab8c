import numpy as np
import pytest

from pinprick import Pipeline
from scenes import drifting, path, run, score, sky, texture, with_target

DIM = 7.0
"""3.5 times the noise."""


def turning(count, speed, degrees):
    heading = np.radians(degrees) * np.arange(count)
    return np.array([40, 20]) + np.cumsum(speed * np.c_[np.cos(heading), np.sin(heading)], 0)


@pytest.mark.parametrize(
    "places",
    [path(70, (20, 60), (1.3, -0.4)), path(70, (30, 30), (0.2, 0.6)), turning(70, 1.2, 3)],
    ids=["steady", "slow", "turning"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_finds_what_no_single_frame_shows(places, sign):
    video, polarity = with_target(drifting(70), places, sign * DIM), "bright" if sign > 0 else "dark"
    pd, false = score(run(video, polarity=polarity)[35:], places, 3)
    assert (pd >= 0.9, false <= 1) == (True, True)
    assert score(run(video, polarity=polarity, dim_search=False)[35:], places, 3)[0] < 0.2


def test_fast_target():
    places = path(50, (8, 30), (5, 0.7))
    assert score(run(with_target(drifting(50, size=(96, 272)), places, DIM))[25:], places, 3)[0] >= 0.9


def test_through_jerks_and_lost_frames():
    shifts = np.cumsum([(0.1, 0) if t % 13 else (9.3 * (-1) ** t, 4.6 * (-1) ** t) for t in range(80)], 0)
    places, pipeline = path(80, (25, 50), (0.9, 0.1)) + shifts, Pipeline()
    video, kept = with_target(texture(shifts), places, DIM), [t for t in range(80) if t % 10 != 5]
    gaps = np.diff([-1, *kept]) - 1
    results = [r for t, gap in zip(kept, gaps, strict=True) for r in pipeline.push(video[t], missed=gap)]
    assert score(results[35:], places, 3)[0] >= 0.85


def test_the_threshold_governs_paths_too():
    places = path(70)
    video = with_target(drifting(70), places, DIM)
    assert not any(result.detections for result in run(video, threshold=25))
    assert min(d.snr for result in run(video) for d in result.detections) >= 9.5


def test_a_dim_detection_is_measured_and_its_covariance_is_honest():
    places = path(300, (15, 20), (0.33, 0.19))
    results = run(with_target(drifting(300, (-0.7, 0.2)), places, DIM))[40:]
    errors = [(places[r.index] - (d.x, d.y), d.covariance) for r in results for d in r.detections[:1]]
    assert 1 < np.mean([error @ np.linalg.solve(covariance, error) for error, covariance in errors]) < 3.5
    along = np.array([error[0] for error, _ in errors])
    assert np.corrcoef(along[1:], along[:-1])[0, 1] < 0.4  # A filter's estimates would follow one another.


def test_nothing_is_reported_once_the_target_has_gone():
    places = path(70)
    video = drifting(70)
    video[:50] = with_target(video[:50], places[:50], 40)
    assert sum(len(result.detections) for result in run(video)[50:]) <= 1


def ground(count):
    return drifting(count, (0, 0), size=(64, 80))


def test_creeping_target_stands_out_of_texture_under_drifting_light_and_a_shutter():
    places = path(420, (20, 30), (0.04, 0.01))
    video = with_target(ground(420), places, 45)
    video = (video - 8000) * np.linspace(1, 1.15, 420)[:, None, None] + np.linspace(8000, 8100, 420)[:, None, None]
    video[260:270] = video[259]
    video[270:] += np.random.default_rng(1).normal(-30, 1, video.shape[1:])
    pd, false = score(run(video)[300:], places, 3)
    assert (pd >= 0.9, false) == (True, 0)
    assert score(run(video, dim_search=False)[300:], places, 3)[0] < 0.2


def test_the_long_memory_stays_sharp_on_a_mount_that_sags():
    video = drifting(800, (0.0005, 0), contrast=200)
    places = path(800, (30, 50), (0.05, 0))
    video[450:] = with_target(video[450:], places[450:], 45)
    pd, false = score(run(video)[500:], places, 3)
    assert (pd >= 0.9, false) == (True, 0)


@pytest.mark.parametrize(("start", "found"), [(10, 1), (1, 0)], ids=["approaching", "always there"])
def test_a_spot_that_grows_is_a_target_and_a_steady_one_is_not(start, found):
    places = path(400, (40.3, 30.6), (0, 0))
    spots = with_target(np.zeros((400, 64, 80)), places, 60) / np.linspace(start, 1, 400)[:, None, None] ** 2
    assert score(run(ground(400) + spots)[390:], places, 3) == (found, 0)


def test_neighbours_do_not_hide_each_other():
    rows, video = [path(50, (20, 30 + 9 * i), (1.5, 0.1)) for i in range(5)], drifting(50)
    for places in rows:
        video = with_target(video, places, 40)
    results = run(video)[15:]
    assert min(score(results, places)[0] for places in rows) >= 0.9


def test_a_restless_place_raises_its_own_threshold():
    flicker = np.random.default_rng(0).normal(0, 16, (200, 1, 1))
    video = sky(200) + with_target(np.zeros((200, 96, 128)), path(200, (60, 40), (0, 0)), 1) * flicker
    counts = [sum(len(r.detections) for r in run(video, dim_search=on)[100:]) for on in (True, False)]
    assert counts[0] < counts[1] / 2


@pytest.mark.parametrize(("noise", "settings"), [(2, {}), (10, {}), (2, {"dim_search": False}), (2, {"threshold": 30})])
def test_sensitivity_is_about_the_least_height_found(noise, settings):
    places, video = path(75), drifting(75, noise=noise)
    least = run(video, **settings)[-1].sensitivity
    dimmer, brighter = (run(with_target(video, places, least * k), **settings)[35:] for k in (1 / 1.5, 1.5))
    assert score(dimmer, places, 3)[0] < 0.8 <= score(brighter, places, 3)[0]


def test_a_low_threshold_shows_what_a_higher_one_would_find():
    video = with_target(drifting(70), path(70), 5.5)
    low, default = ([(r.index, d.snr) for r in run(video, threshold=t) for d in r.detections] for t in (4, 9.5))
    assert len(default) > 10
    assert len([snr for _, snr in low if snr >= 9.5]) == pytest.approx(len(default), abs=2)
