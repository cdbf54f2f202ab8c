import numpy as np
import pytest

from pinprick.sightings.viewpoint import ViewpointEstimator, is_same
from pinprick_proto import Pointing
from scenes import sky, texture

SIZE = (192, 256)


def ground(shift=(0, 0), count=5, **options):
    return texture([shift] * count, SIZE, **options)


def clouds(pace, count=40, seed=0):
    return texture(np.outer(np.arange(count), (pace, pace / 3)), SIZE, seed=seed)


def seen(*videos, pointing=None):
    """The viewpoint at the end of each. Their frames are two seconds apart."""
    estimator, seconds, found = ViewpointEstimator(), 0, []
    for video in videos:
        for frame in video:
            estimator.see(frame, seconds := seconds + 2, pointing)
        found.append(estimator.viewpoint)
    return found


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda video: video / 50 - 9, id="gain"),
        pytest.param(lambda video: -video, id="black hot"),
        pytest.param(lambda video: np.exp((video - 8000) / 150), id="another light"),
        pytest.param(lambda video: np.roll(video, 2, axis=2), id="sway"),
        pytest.param(lambda video: np.where(video > 8250, np.nan, video), id="unknown pixels"),
    ],
)
def test_these_are_no_move(change):
    assert is_same(*seen(ground()), *seen(change(ground())))


@pytest.mark.parametrize(
    "after",
    [ground((8, 0)), ground((0, -8)), ground((90, 40)), ground(seed=1), sky(5, SIZE, seed=1), ground()[:, :96]],
    ids=["pan", "tilt", "far", "another scene", "blank sky", "another frame"],
)
def test_a_move_is_seen_at_the_next_look_and_so_is_the_way_back(after):
    before, moved, settled, back = seen(ground(), after[:1], after[1:], ground())
    assert [is_same(before, other) for other in (moved, settled, back)] == [False, False, True]


def test_a_slow_pan_is_a_move():
    assert not is_same(*seen(ground(count=200), clouds(1, 15)))


def test_a_burnt_in_clock_does_not_hide_a_move():
    videos = [ground(), ground((20, 0)), ground(seed=1)]
    for video in videos:
        video[:, 6:16, 8:90] = 8000 + 600 * (np.arange(82) // 3 % 2)
    before, *later = seen(*videos)
    assert not any(is_same(before, other) for other in later)


@pytest.mark.parametrize("pace", [3, 30])
def test_drifting_cloud_is_no_move_and_a_skyline_under_it_shows_one(pace):
    def over_a_skyline(shift, seed):
        video = clouds(pace, seed=seed)
        video[:, 160:] = 400 + ground(shift, 1, contrast=300, seed=9)[:, 160:]
        return seen(video)[0]

    assert is_same(*seen(clouds(pace)), *seen(clouds(pace, seed=1)))
    assert [is_same(over_a_skyline((0, 0), 0), over_a_skyline((x, 0), 1)) for x in (0, 20)] == [True, False]


def test_under_a_blank_sky_the_pose_tells():
    def aimed(**angles):
        pointing = Pointing(**{"azimuth": 359.9, "elevation": 30.0, "field_of_view": 20.0} | angles)
        return seen(sky(5, SIZE), pointing=pointing)[0]

    changes = [{"azimuth": 0.1}, {"azimuth": 1.0}, {"elevation": 31.0}, {"roll": 5.0}, {"field_of_view": 22.0}]
    assert [is_same(aimed(), aimed(**change)) for change in changes] == [True, False, False, False, False]
    assert is_same(aimed(), *seen(sky(5, SIZE)))  # It has been aimed for the first time.


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e300])
def test_a_frame_without_content_does_no_harm(value):
    before, _, after = seen(ground(), np.full((3, *SIZE), value), ground(count=10))
    assert is_same(before, after)


@pytest.mark.parametrize("size", [(16, 16), (16, 20000), (20000, 16)])
def test_a_frame_of_any_shape_can_be_known_again(size):
    video = texture([(0, 0)] * 3, size).astype(">u2")
    assert is_same(*seen(video), *seen(video[::-1]))
