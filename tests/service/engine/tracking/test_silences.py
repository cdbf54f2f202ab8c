"""Real things are announced, and lamps are not. The classifier was fitted on none of these scenes."""

import numpy as np
import pytest

from scenes import announced, at_rate, drifting, path, run, sightings_in, sky, with_target

SIZE = 120, 160


def calm(count, size=SIZE):
    return drifting(count, (0, 0), size=size, contrast=15)


def with_lamps(shifts, count=7):
    """On a clear sky, which moves to each of `shifts`."""
    video = sky(len(shifts), SIZE)
    for x, y, height in np.random.default_rng(2).uniform((50, 50, 40), (150, 110, 150), (count, 3)):
        video = with_target(video, shifts + np.array([x, y]), height)
    return video


@pytest.mark.parametrize("width", [160, 640])
def test_a_point_that_crosses_a_tenth_of_the_frame_in_each_picture(width):
    video = calm(45, (96, width))
    video[30:39] = with_target(video[30:39], path(9, (width / 10, 20), (width / 10, 5)), 120)
    (sighting,) = announced(video)
    assert (sighting.first_seq, sighting.last_seq) == (32, 38)


@pytest.mark.parametrize("speed", [6, 14])
def test_a_streak_is_one_sighting_at_its_middle(speed):
    video, places = calm(50, (120, 240)), path(12, (30, 20), (0.9 * speed, 0.44 * speed))
    for part in np.linspace(-0.5, 0.5, 2 * speed):
        video[30:42] = with_target(video[30:42], places + part * (places[1] - places[0]), 30)
    (sighting,) = announced(video)
    assert max(np.hypot(*(places[seq - 30] - (x, y))) for seq, x, y in sighting.path) < speed / 4


@pytest.mark.parametrize("count", [3, 5, 8])
def test_points_that_descend_together_are_announced(count):
    video = calm(90)
    for number in range(count):
        video[20:] = with_target(video[20:], path(70, (15 + 17 * number, 5 + number), (0.03, 0.9 + 0.04 * number)))
    reasons = [sighting.reason for sighting in sightings_in(video)]
    assert reasons == [None] * count


def test_a_crowd_of_flyers_can_be_counted():
    video, random = calm(70, (160, 240)), np.random.default_rng(0)
    for x, y in np.mgrid[15:140:25, 20:150:24].reshape(2, -1).T:
        video = with_target(video, path(70, (x, y), random.normal((1.2, 0), 0.05)), random.uniform(50, 100))
    assert len(announced(video)) == 30


def test_a_slow_aircraft_does_not_silence_the_next_on_its_route():
    video, route = calm(1700, (48, 64)), path(700, (12, 24), (0.04, 0))
    for start in (50, 1000):
        video[start : start + 700] = with_target(video[start : start + 700], route, 60)
    first, second = announced(video)
    assert second.announced_seq - 1000 < 1.5 * (first.announced_seq - 50)


def test_a_target_that_comes_head_on_is_announced_while_it_is_far():
    ranges = np.linspace(3, 1, 400)
    point = with_target(np.zeros((1, 96, 128)), [(60.3, 40.6)], 55)
    (sighting,) = announced(calm(400, (96, 128)) + point / ranges[:, None, None] ** 2)
    assert ranges[sighting.announced_seq] > 1.4


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_lamp_on_a_clear_sky_is_not_believed(seed):
    (lamp,) = sightings_in(with_target(sky(250, SIZE, seed=seed), path(250, (70.4, 50.2), (0, 0)), 150))
    assert lamp.confidence < 0.8


@pytest.mark.parametrize(
    "shifts",
    [
        np.outer(np.clip(np.arange(130) - 30, 0, 70), (-0.6, 0.1)),
        3 * np.sin(np.outer(np.arange(130), (0.5, 0.71))),
    ],
    ids=["a pan", "shaking"],
)
def test_lamps_show_how_a_clear_sky_moves(shifts):
    video = with_target(with_lamps(shifts), path(130, (50, 20), (0.7, 0.05)) + shifts)
    (sighting,) = announced(video)
    assert (sighting.path[-1][2] < 40, sighting.announced_seq < 45) == (True, True)
    measured = [result.scene_shift for result in run(video)[40:]]
    np.testing.assert_allclose(measured, np.diff(shifts, axis=0)[39:], atol=0.25)


def test_a_formation_on_a_clear_sky_is_not_taken_for_a_pan():
    assert len(announced(with_lamps(path(60, (-40, 0), (0.7, -0.2)), count=5))) == 5


def test_stars_that_slide_by_behind_a_followed_target_are_the_scene():
    video, random = sky(90, SIZE), np.random.default_rng(0)
    for x, y, height in random.uniform((0, 5, 25), (300, 115, 150), (24, 3)):
        video = with_target(video, path(90, (x, y), (-1.5, 0)), height)
    (sighting,) = announced(with_target(video, path(90, (80, 60), (0.02, 0.03))))
    assert sighting.path[-1][1:] == pytest.approx((81.8, 62.7), abs=1)


def test_most_of_a_dense_swarm_is_announced():
    video, random = calm(70, (200, 240)), np.random.default_rng(0)
    for x, y, angle in random.uniform((20, 20, 0), (220, 180, 6.3), (150, 3)):
        video[10:] = with_target(video[10:], path(60, (x, y), 0.45 * np.array([np.cos(angle), np.sin(angle)])))
    assert len(announced(video)) > 75


def test_a_bright_hoverer_leaves_no_blind_spot():
    times, video = np.arange(880) / 10, calm(880, (48, 64))
    video[730:] += with_target(np.zeros((1, 48, 64)), [(32.3, 24.2)], 5) / (1 - times[:150, None, None] / 16) ** 2
    (alone,) = announced(at_rate(video, 10))
    stay = np.c_[32.3 - 10 * np.clip(5 - times, 0, None) + 12 * np.clip(times - 35, 0, None), np.full(880, 24.2)]
    video[20:380] = with_target(video[20:380], stay[20:380], 800)
    sightings = announced(at_rate(video, 10))
    assert [sighting.first_seq > 730 for sighting in sightings] == [False, True]
    assert abs(sightings[1].announced_seq - alone.announced_seq) < 10
