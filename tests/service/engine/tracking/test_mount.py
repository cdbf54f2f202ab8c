"""Pointing in, true bearings out."""

import numpy as np
import pytest

from mounts import COURSES, PIXEL, aimed, every, film, high, misses, through_north
from pinprick import Pipeline
from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor
from pinprick.files.readers.reading import Frame
from pinprick_proto import Pointing
from scenes import announced


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize(("step", "most"), [(1, 0.3), (30, 1.0)])
def test_bearings_and_their_covariance(course, step, most):
    frames, pointings, truths = film(course)
    distances, inside = misses(aimed(frames, every(step, pointings)), truths)
    assert len(distances) > 220
    assert rms(distances) < most
    assert inside.mean() > 0.88


@pytest.mark.parametrize(
    "settings",
    [
        {"delay": 3},
        {"crop": {"x": 10, "y": 20, "width": 145, "height": 90}},
        {"threads": 2, "overlap": True},
        {"preset": "3d-sat"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_a_result_has_the_pointing_of_its_own_frame(settings):
    frames, pointings, truths = film(through_north, 80, height=900)
    pipeline, kept = Pipeline(**settings), [frame for frame in range(80) if frame % 9 != 4]
    results = [r for t in kept for r in pipeline.push(frames[t], missed=int(t % 9 == 5), pointing=dict(pointings[t]))]
    assert [r.pointing.azimuth for r in results] == pytest.approx([pointings[r.index].azimuth for r in results])
    assert np.median(misses(results, truths)[0]) < (0.5 if "preset" in settings else 0.3)


def test_a_known_lag_is_taken_out():
    frames, pointings, truths = film(high, 100)
    late = [pointings[max(frame - 4, 0)] for frame in range(100)]
    assert rms(misses(aimed(frames, late), truths)[0]) > 3
    results = aimed(frames, late, pointing_lag=4)
    assert [result.index for result in results] == list(range(100))
    assert rms(misses(results, truths)[0]) < 0.3


def test_a_lag_may_be_a_fraction_and_frames_may_be_lost():
    frames, _, truths = film(high, 100)
    pipeline, kept = Pipeline(pointing_lag=2.5), [frame for frame in range(100) if frame % 9 != 4]
    results = [r for t in kept for r in pipeline.push(frames[t], missed=int(t % 9 == 5), pointing=high(t - 2.5)[0])]
    assert rms(misses(results, truths)[0]) < 0.4


@pytest.mark.parametrize(("scale", "cause"), [(1, None), (-1, "reversed"), (np.pi / 180, "radians")])
def test_readings_that_the_picture_contradicts_are_named(scale, cause):
    frames, pointings, _ = film(through_north, 160)
    angles = [(scale * ((one.azimuth + 180) % 360 - 180), abs(scale) * one.elevation) for one in pointings]
    logged = [Pointing(azimuth=azimuth, elevation=elevation, roll=3, field_of_view=8) for azimuth, elevation in angles]
    processor = Processor(StreamConfig())
    results = [processor.push(frame, pointing=pointing) for frame, pointing in zip(frames, logged, strict=True)]
    trouble = results[-1][0].mount_trouble
    assert cause in trouble if cause else trouble is None


def test_the_poses_own_error_widens_the_covariance_and_rates_are_the_targets():
    frames, pointings, truths = film(through_north)
    errors = np.random.default_rng(0).normal(0, PIXEL, (len(frames), 2))
    rough = [
        p.model_copy(update={"azimuth": p.azimuth + a, "elevation": p.elevation + e})
        for p, (a, e) in zip(pointings, errors, strict=True)
    ]
    assert 0.9 < misses(aimed(frames, rough, pointing_error=PIXEL), truths)[1].mean() < 0.99
    rates = [result.detections[0].angular_velocity for result in aimed(frames, pointings)[20:]]
    np.testing.assert_allclose(rates, [(0.07, 0.008)] * len(rates), atol=0.004)


@pytest.mark.parametrize("step", [1, 30])
def test_a_target_that_the_mount_holds_still_over_blank_sky_is_known_to_move(step):
    def tracking(frame):
        return Pointing(azimuth=40 + 0.04 * frame, elevation=15, field_of_view=8), (40.3 + 0.04 * frame, 15.2)

    frames, pointings, _ = film(tracking, 150, contrast=0)
    assert not announced(frames)
    assert (
        len(announced(Frame(frame, pointing=p) for frame, p in zip(frames, every(step, pointings), strict=True))) == 1
    )
    relative = aimed(frames, every(step, pointings))[-1].detections[0].relative_velocity
    assert relative == pytest.approx((0.77, 0), abs=0.08)


@pytest.mark.parametrize("contrast", [0, 60])
def test_tracks_hold_through_slews_that_are_too_far_to_guess(contrast):
    def slewing(frame):
        return Pointing(azimuth=10 + 5.5 * (frame // 25 % 2), elevation=5, field_of_view=8), (12.75, 3 + 0.025 * frame)

    frames, pointings, _ = film(slewing, 150, contrast)
    assert {found.track for result in aimed(frames, pointings) for found in result.detections} - {None} == {1}


@pytest.mark.parametrize(
    "bad", [{"azimuth": float("nan"), "elevation": 0}, {"azimuth": 0, "elevation": 91}, {"azimuth": 1}, "north"]
)
def test_a_bad_pointing_costs_no_frame(bad):
    with pytest.warns(UserWarning, match="pointing"):
        assert len(Pipeline().push(np.zeros((32, 32)), pointing=bad)) == 1
