"""The same flight gives the same alerts at any frame rate, and whatever is done to the clock."""

import numpy as np
import pytest

from pinprick import FrameError, Pipeline, SettingsError
from pinprick.engine.clock import Clock
from scenes import announced, at_rate, drifting, path, with_target


def flight(fps, seconds, shown):
    """At 10 px a second. `shown` takes the times."""
    times = np.arange(round(fps * seconds)) / fps
    video, lit = drifting(len(times), (0, 0), size=(64, 128), contrast=25), shown(times + 1e-6)
    video[lit] = with_target(video[lit], path(len(times), (10, 20), (10 / fps, 2 / fps))[lit], 120)
    return video


def hidden_for(seconds):
    return lambda times: (times < 2.5) | (times > 2.5 + seconds)


@pytest.mark.parametrize("fps", [5, 30, 100])
@pytest.mark.parametrize(("hidden", "sightings"), [(3, 1), (5.5, 2)])
def test_a_gap_is_waited_out_by_its_seconds(fps, hidden, sightings):
    assert len(announced(at_rate(flight(fps, 5.5 + hidden, hidden_for(hidden)), fps))) == sightings


def test_a_strobe_is_announced_as_soon_at_a_higher_rate():
    slow, fast = (announced(at_rate(flight(fps, 7, lambda t: t % 1 < 0.1), fps)) for fps in (30, 60))
    assert (len(slow), len(fast)) == (1, 1)
    assert fast[0].announced_seq / 60 <= slow[0].announced_seq / 30 + 1.1


@pytest.mark.parametrize(("told", "numbers"), [("nothing", {1, 2}), ("rate", {1}), ("times", {1})])
def test_a_pipeline_takes_the_rate_or_the_times_and_else_assumes_25(told, numbers):
    pipeline, found = Pipeline(**({"fps": 60} if told == "rate" else {})), set()
    for frame in at_rate(flight(60, 6.5, hidden_for(3)), 60):
        results = pipeline.push(frame.pixels, time_ns=frame.time_ns if told == "times" else None)
        found |= {one.track for result in results for one in result.detections if one.track}
    assert found == numbers


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_of_the_clock_ends_no_track_and_ages_no_sighting(step):
    frames = at_rate(flight(30, 7, hidden_for(2)), 30)
    for start in (20, 100):
        frames[start:] = [frame._replace(time_ns=frame.time_ns + step * 10**9) for frame in frames[start:]]
    (sighting,) = announced(frames, min_seconds=2)
    assert sighting.announced_seq - sighting.first_seq == 60
    assert (sighting.end_ns - sighting.start_ns) / 1e9 == pytest.approx((sighting.last_seq - sighting.first_seq) / 30)


@pytest.mark.parametrize(
    ("stamp", "fps"),
    [
        (lambda frame: frame / 50, 50),
        (lambda frame: frame // 4 * 0.08, 50),
        (lambda frame: frame / (10 if frame < 40 else 50), 50),
        (lambda frame: 7, 25),
        (lambda frame: frame / 400, 400),
        (lambda frame: (frame + np.sin(frame)) / 400, 25),
    ],
    ids=["steady", "in bursts", "changed", "stuck", "fast", "a replay"],
)
def test_the_measured_rate(stamp, fps):
    clock = Clock()
    for frame in (frame for frame in range(120) if frame != 77):
        clock.note(frame, round(stamp(frame) * 1e9))
    assert 1 / clock.seconds_a_frame == pytest.approx(fps)


def test_a_bad_rate_or_time_is_named():
    for bad in (0, -1, float("nan"), "30"):
        with pytest.raises(SettingsError, match="fps"):
            Pipeline(fps=bad)
    with pytest.raises(FrameError, match="time_ns"):
        Pipeline().push(np.zeros((32, 32)), time_ns=1.5)
