"""What is announced, and what is not. The classifier was fitted on none of these scenes."""

import numpy as np
import pytest

from scenes import announced, drifting, path, run, score, sightings_in, sky, with_snow, with_target


def with_lamps(video, count=6):
    random = np.random.default_rng(4)
    for place in random.uniform((10, 70), (118, 88), (count, 2)):
        lamp = with_target(np.zeros((1, *video.shape[1:])), [place], 120)
        video = video + lamp * random.normal(1, 0.1, (len(video), 1, 1))
    return video


CAMERAS = {
    "plain": (lambda video: video, {}),
    "8 bits": (lambda video: ((video - 7850) / 2).clip(0, 255).round().astype(np.uint8), {}),
    "9 frames a second": (lambda video: video[::3], {}),
    "dark": (lambda video: 20000 - video, {"polarity": "dark"}),
    "the paper's filter": (lambda video: video, {"preset": "3d-sat"}),
}


@pytest.mark.parametrize(("change", "settings"), CAMERAS.values(), ids=CAMERAS)
def test_a_target_is_announced_and_lamps_are_not(change, settings):
    video = with_lamps(with_target(drifting(120, (0, 0), contrast=15), path(120, (15, 30), (0.8, 0.1)), 120))
    (sighting,) = announced(change(video), **settings)
    assert sighting.path[-1][1] == pytest.approx(109, abs=4)


def test_a_least_confidence_of_0_announces_every_sighting_at_once():
    sightings = sightings_in(with_lamps(sky(60)), min_confidence=0)
    assert len(sightings) >= 3
    assert all(one.announced_seq == one.first_seq and one.confidence < 0.5 for one in sightings)


@pytest.mark.parametrize(("velocity", "amplitude"), [((0.5, 0.1), 7), ((0.03, 0), 60)], ids=["dim", "creeping"])
def test_what_is_dim_or_slow_is_announced(velocity, amplitude):
    assert len(announced(with_target(sky(200), path(200, (15, 40), velocity), amplitude))) == 1


def test_a_still_point_is_scenery_until_it_grows():
    point = with_target(np.zeros((1, 96, 128)), [(60.3, 40.6)], 30)
    heights = np.r_[np.ones(100), np.geomspace(1, 6, 150)]
    (sighting,) = announced(sky(250) + point * heights[:, None, None])
    assert sighting.announced_seq > 100


def test_a_target_that_stops_stays_one_confident_track():
    places = path(300, (20, 40), (0.8, 0.1))
    places[70:] = places[70]
    (found,) = run(with_target(drifting(300, (0, 0), contrast=15), places))[-1].detections
    assert (found.track, found.confidence > 0.5) == (1, True)


def test_a_faint_target_that_hovers_is_still_detected_when_the_background_has_taken_it_in():
    places = path(600, (12, 24), (0.8, 0.1))
    places[40:] = places[40]
    results = run(with_target(drifting(600, (0, 0), size=(48, 64), contrast=15), places, 80))
    assert score(results[400:], places)[0] > 0.9


def test_snow_is_weather_and_what_differs_from_it_is_announced():
    video = with_snow(with_target(drifting(160, (0, 0), contrast=15), path(160, (10, 40), (0.6, 0.1))), seed=3)
    assert [round(sighting.speed, 1) for sighting in announced(video)] == [0.6]
    assert run(video)[-1].weather


def test_a_drone_that_hovers_where_others_have_hovered_is_announced_as_they_were():
    video = sky(1300, (48, 64))
    for start in range(20, 1200, 200):
        video[start : start + 50] = with_target(video[start : start + 50], path(50, (30, 24), (0.1, 0)))
    assert [sighting.announced for sighting in sightings_in(video)] == [True] * 6


def test_a_target_is_announced_as_it_leaves_a_quiet_zone_or_has_lasted():
    video = with_target(drifting(80), path(80, (20, 60), (1, 0)))
    (leaving,) = announced(video, quiet_zones=[[(0, 0), (59.5, 0), (59.5, 96), (0, 96)]])
    (lasting,) = announced(video, min_seconds=2)
    assert (leaving.announced_seq, lasting.announced_seq - lasting.first_seq) == (40, 50)
