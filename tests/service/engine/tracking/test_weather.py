"""Snow is weather however it blows, and flyers are not however many they are."""

import numpy as np
import pytest

from scenes import announced, drifting, path, run, with_target

SIZE = 120, 160


def calm(count):
    return drifting(count, (0, 0), size=SIZE, contrast=15)


def with_points(video, middles, when, velocities, height=80):
    """Each passes its middle at its frame of `when`."""
    for middle, frame, velocity in zip(middles, when, velocities, strict=True):
        places = middle + np.outer(np.arange(len(video)) - frame, velocity)
        shown = ((places > -3) & (places < np.add(SIZE[::-1], 3))).all(1)
        if shown.any():
            video[shown] = with_target(video[shown], places[shown], height)
    return video


@pytest.mark.parametrize(("wind", "share"), [((4, 0), (0, 1)), ((0, 0), (-1, 0.1))], ids=["a gale", "level"])
def test_snow_that_blows_sideways(wind, share):
    random = np.random.default_rng(0)
    middles, when = random.uniform(0, SIZE[::-1], (110, 2)), random.uniform(-30, 180, 110)
    video = with_points(calm(150), middles, when, wind + np.outer(random.uniform(1.5, 4, 110), share))
    video[60:] = with_target(video[60:], path(90, (70, 100), (0.1, -0.8)), 120)
    late = [sighting for sighting in announced(video) if sighting.announced_seq > 40]
    assert ([sighting.first_seq < 66 for sighting in late], run(video)[-1].weather) == ([True], True)


def test_a_crowd_that_crosses_slowly_is_no_snow():
    random = np.random.default_rng(0)
    middles = np.mgrid[20:150:25, 15:110:25].reshape(2, -1).T
    velocities = np.outer(random.uniform(0.2, 0.45, len(middles)), (1, 0))
    video = calm(150)
    video[10:] = with_points(video[10:], middles, [70] * len(middles), velocities)
    assert not any(result.weather for result in run(video))


def test_a_formation_that_descends_is_announced():
    video = calm(80)
    video[10:] = with_points(video[10:], [(15 + 17 * i, 8 + 2 * i) for i in range(8)], [0] * 8, [(0.1, 1)] * 8)
    assert (len(announced(video)), run(video)[-1].weather) == (8, False)


def test_the_glints_of_wheeling_birds_are_no_weather():
    random, video, times = np.random.default_rng(0), calm(200), np.arange(200)
    for x, y, phase in random.uniform((40, 35, 0), (120, 85, 6.3), (12, 3)):
        places = np.c_[x + 32 * np.cos(times / 25 + phase), y + 28 * np.sin(times / 25 + phase)]
        video = with_target(video, places, 100)
        for frame in random.integers(40, 200, 6):
            video[frame] = with_target(video[frame, None], [places[frame - 8]], 60)
    assert not any(result.weather for result in run(video))
