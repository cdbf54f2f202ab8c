"""One object makes one sighting, and two make two."""

import numpy as np
import pytest

from scenes import announced, drifting, path, run, sky, texture, with_target

SIZE = 120, 160


def calm(count):
    return drifting(count, (0, 0), size=SIZE, contrast=25)


@pytest.mark.parametrize(("period", "lit"), [(20, 3), (45, 2), (60, 5)])
def test_a_strobe(period, lit):
    video, flashes = calm(250), np.arange(250) % period >= period - lit
    video[flashes] = with_target(video[flashes], path(250, (12, 90), (0.5, -0.2))[flashes], 120)
    (sighting,) = announced(video)
    assert sighting.last_seq == np.flatnonzero(flashes)[-1]


def test_behind_a_pole():
    video = with_target(calm(180), path(180, (15, 40), (0.7, 0.2)))
    video[:, :, 66:90] = sky(180, SIZE)[:, :, 66:90] + 150
    (sighting,) = announced(video)
    assert (sighting.first_seq < 20, sighting.last_seq) == (True, 179)


@pytest.mark.parametrize("jump", [(-30, 10), (-45, -38)])
def test_through_jumps_of_the_mount_over_blank_sky(jump):
    places = path(150, (50, 60), (1, 0.1))
    places[50:] += jump
    places[100:] += (-40, 12)
    (sighting,) = announced(with_target(sky(150, SIZE), places, 120))
    assert sighting.detections > 135


def test_growth_from_a_point_to_a_third_of_the_frame():
    rows, columns = np.indices(SIZE)
    radii, places = np.geomspace(0.8, 26, 240), path(240, (50, 50), (0.2, 0.08))
    discs = [
        150 / (1 + np.exp((np.hypot(columns - x, rows - y) - r) / 0.6)) for (x, y), r in zip(places, radii, strict=True)
    ]
    (sighting,) = announced(calm(240) + discs)
    assert (sighting.last_seq, sighting.size) == (pytest.approx(239, abs=5), pytest.approx(50, abs=8))


@pytest.mark.parametrize("span", [16, 30])
def test_a_near_drone_with_warm_motors(span):
    places = path(120, (30, 60), (0.7, -0.1))
    video = with_target(calm(120), places, 140, span / 7)
    for motor in ((-0.5, -0.2), (0.5, -0.2), (-0.35, 0.2), (0.35, 0.2)):
        video = with_target(video, places + span * np.array(motor), 180, 1.1)
    (sighting,) = announced(video)
    assert sighting.size == pytest.approx(span + 3, rel=0.3)


@pytest.mark.parametrize("gap", [(0, 9), (11, 0), (8, 8)])
def test_five_in_formation_are_five_and_no_weather(gap):
    video = calm(110)
    for number in range(5):
        video = with_target(video, path(110, (12, 30), (0.8, 0.1)) + number * np.array(gap))
    sightings = announced(video)
    assert [sighting.size < 5 for sighting in sightings] == [True] * 5
    assert not any(result.weather for result in run(video))


def test_two_that_begin_as_one_body_and_part_are_two():
    video = calm(200)
    for side in (-1, 1):
        away = np.outer(3 + 0.2 * (np.arange(200) - 80).clip(0), (0, side))
        video = with_target(video, path(200, (20, 60), (0.6, 0)) + away, 150, 2)
    assert [sighting.last_seq for sighting in announced(video)] == [199, 199]


def test_a_track_does_not_move_on_to_something_else():
    video = calm(120)
    video[:50] = with_target(video[:50], path(50, (20, 30), (1, 0)))
    video[60:] = with_target(video[60:], path(60, (100, 60), (-0.5, 0.8)))
    assert [sighting.last_seq for sighting in announced(video)] == [49, 119]


@pytest.mark.parametrize("settings", [{}, {"pixel_repeat": 2}, {"crop": {"x": 8, "y": 8, "width": 112, "height": 80}}])
def test_relative_velocity_and_scene_shift_are_the_scenes_own(settings):
    times = settings.get("pixel_repeat", 1)
    video = with_target(drifting(60, (0.75, -0.25)), path(60, (30, 30), (0.25, 0.5)))
    results = [result for result in run(video.repeat(times, 1).repeat(times, 2), **settings)[30:] if result.detections]
    shift, own, relative = np.mean(
        [(r.scene_shift, r.detections[0].velocity, r.detections[0].relative_velocity) for r in results], 0
    )
    np.testing.assert_allclose(
        np.array([shift, own, relative]) / times, [(0.75, -0.25), (0.25, 0.5), (-0.5, 0.75)], atol=0.07
    )


def test_a_pan_over_a_smooth_scene_is_followed_past_what_stays_on_the_sensor():
    shifts = np.outer(np.arange(60), (1.5, 0))
    video = texture(shifts, (192, 256), contrast=8, noise=1.5)
    video += np.random.default_rng(1).normal(0, 2, video.shape[1:])
    video[:, 10:18, 20:120:4] += 150
    video = with_target(video, path(60, (128, 96), (0, 0)), 200, 3)
    np.testing.assert_allclose(np.mean([result.scene_shift for result in run(video)[20:]], 0), (1.5, 0), atol=0.15)


def one_then_another(video, start, velocity):
    """The second appears as the first vanishes."""
    video[:50] = with_target(video[:50], path(50, (20, 30), (1.2, 0)))
    video[50:] = with_target(video[50:], path(len(video) - 50, start, velocity))
    return video


@pytest.mark.parametrize(
    ("scene", "velocity", "settings", "sightings"),
    [
        (sky, (1.2, 0), {}, 1),
        (sky, (-1.2, 0), {}, 2),
        (sky, (1.2, 0), {"field_of_view": 10}, 2),
        (lambda count, size: drifting(count, (0, 0), size=size), (1.2, 0), {}, 2),
        (lambda count, size: with_target(sky(count, size), path(count, (140, 15), (0, 0))), (1.2, 0), {}, 2),
    ],
    ids=["nothing", "its velocity", "a fixed pose", "texture", "a lamp"],
)
def test_what_refutes_a_jump_of_the_mount(scene, velocity, settings, sightings):
    assert len(announced(one_then_another(scene(90, SIZE), (80, 90), velocity), **settings)) == sightings


@pytest.mark.parametrize("post", [(83, 36), (100, 31), (135, 45)])
@pytest.mark.parametrize("height", [80, 14])
def test_what_was_there_all_along_continues_no_track(post, height):
    video = with_target(calm(130), path(130, post, (0, 0)), height)
    video[:50] = with_target(video[:50], path(50, (20, 30), (1.2, 0)))
    assert [sighting.last_seq for sighting in announced(video)] == [49]


def test_min_confidence_changes_no_detection():
    video = with_target(one_then_another(calm(100), (80, 90), (-1, 0)), path(100, (30, 70), (0.5, 0)), 140, 4)
    usual, all_told = ([result.detections for result in run(video, min_confidence=least)] for least in (0.95, 0))
    assert usual == all_told != [[]] * 100


@pytest.mark.parametrize("slope", [0.14, 0.18, 0.4])
def test_two_that_merge_as_they_cross_keep_their_numbers(slope):
    video = calm(160)
    for side in (1, -1):
        video = with_target(video, path(160, (30, 60 - 48 * side * slope), (0.6, 0.6 * side * slope)))
    ends = [(sighting.path[0][2] > 60, sighting.path[-1][2] > 60) for sighting in announced(video)]
    assert sorted(ends) == [(False, True), (True, False)]
