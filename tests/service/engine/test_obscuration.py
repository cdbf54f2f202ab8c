"""A view that loses its detail is an outage, unless the light, the sky or the mount explains it."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from scenes import drifting, path, run, texture, with_target

FPS = 10


def ground():
    return texture([(0, 0)], noise=0)[0] - 8000


def filmed(pictures):
    random = np.random.default_rng(0)
    return np.array([picture + random.normal(8000, 2, picture.shape) for picture in pictures])


def ramp(seconds, start, over):
    return np.clip((np.arange(seconds * FPS) / FPS - start) / over, 0, 1)


def obscured(video):
    return np.array([result.state == "obscured" for result in run(video, fps=FPS)])


@pytest.mark.parametrize("over", [0.1, 1, 4])
def test_a_cover_is_an_outage_until_it_comes_off(over):
    scene = ground()
    results = run(filmed(scene * (1 - share) for share in ramp(40, 3, over) - ramp(40, 30, 1)), fps=FPS)
    assert {(result.state, result.sensitivity) for result in results[10 * FPS : 30 * FPS]} == {("obscured", None)}
    assert {result.state for result in results[3:30] + results[33 * FPS :]} == {"ok"}


@pytest.mark.parametrize("speed", [0.3, 1.5])
def test_a_cover_is_an_outage_under_drifting_cloud(speed):
    clouds = drifting(200, (speed, 0), noise=0) - 8000
    assert obscured(filmed(clouds * (1 - ramp(20, 12, 1))[:, None, None]))[-5 * FPS :].all()


@pytest.mark.parametrize("over", [2, 60])
def test_mist_is_an_outage_however_slowly_it_forms(over):
    scene = ground()
    assert obscured(filmed(gaussian_filter(scene, 7 * share) for share in ramp(over + 10, 3, over)))[-5 * FPS :].all()


def test_nightfall_is_none():
    scene = ground()
    assert not obscured(filmed(scene * (1 - share) for share in ramp(50, 3, 40))).any()


@pytest.mark.parametrize("over", [1, 5, 30])
def test_a_turn_to_blank_sky_is_none(over):
    downs = 110 * (1 - np.cos(np.pi * ramp(over + 8, 3, over))) / 2
    land = np.clip(np.arange(96) - downs[:, None] - 50, 0, 8)[..., None] / 8
    assert not obscured(filmed((texture(np.c_[0 * downs, downs], noise=0) - 8000) * land)).any()


def test_what_is_seen_meanwhile_is_still_published():
    scene = ground()
    video = filmed(scene * (1 - share) for share in ramp(12, 3, 1))
    video[70:] = with_target(video[70:], path(50))
    last = run(video, fps=FPS)[-1]
    assert (last.state, last.detections[0].confidence > 0.95) == ("obscured", True)
