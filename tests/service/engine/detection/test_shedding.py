"""However cluttered a picture is, its work is bounded, and a clear mover is the last thing to be left out."""

from itertools import count

import numpy as np
import pytest

from pinprick import find_sightings
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Moment
from pinprick.engine.detection.measurements import MEASUREMENT, MOST_MEASUREMENTS, Measurements
from pinprick.engine.motion.ego_motion import STILL, EgoMotion
from pinprick.engine.motion.mount import Aim
from pinprick.engine.processor import Processor
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.tracker import MOST_TRACKS, Tracker
from scenes import drifting, path, score, sky, with_target

SIZE = 800, 1120
PLACES = path(40, (1040, 775), (1.2, 0.1))
"""It is last in reading order."""


def lamps(apart, height):
    rows, columns = np.indices(SIZE)
    spots = np.exp(-0.5 * ((rows % apart - apart // 2) ** 2 + (columns % apart - apart // 2) ** 2) / 0.9**2)
    return np.where(rows < 750, height * spots, 0)


def processed(video, **settings):
    processor = Processor(StreamConfig(**settings))
    return [result for frame in video for result in processor.push(frame)], processor.faults


def test_an_ordinary_scene_sheds_nothing():
    results, faults = processed(with_target(drifting(40), path(40)))
    assert not faults["clutter_shed"]
    assert not any(result.is_shedding for result in results)


def test_a_mover_is_announced_among_hundreds_of_brighter_lamps():
    video = with_target(sky(40, size=SIZE) + lamps(30, 3000), PLACES, 30)
    results, faults = processed(video)
    assert faults["clutter_shed"] > 30
    assert results[-1].is_shedding
    assert results[-1].capped
    assert max(len(result.scan.measurements.table) for result in results[5:]) <= MOST_MEASUREMENTS + 1
    assert score(results[25:], PLACES)[0] == 1
    (mover,) = [one for one in results[-1].detections if one.y > 770]
    assert [one.track for one in find_sightings(video) if one.announced] == [mover.track]


def test_of_too_many_peaks_in_a_row_the_lowest_are_shed():
    results, faults = processed(with_target(sky(30, size=(64, 640)), path(30, (590, 30), (1, 0)), 40), threshold=1)
    assert faults["clutter_shed"] > 20
    assert all(abs(result.detections[0].x - 590 - result.index) < 1 for result in results[8:])


@pytest.mark.parametrize("start", [0, 20], ids=["there before", "coming later"])
def test_a_full_table_makes_room_and_keeps_the_mover(start):
    """Flashes are awaited for seconds, so they fill it."""
    tracker, random, sheds, ids = Tracker(StreamConfig(), (4000, 4000), count(1)), np.random.default_rng(0), 0, []
    for frame in range(40):
        table = np.zeros(300, MEASUREMENT)
        table["position"] = random.uniform(100, 3900, (300, 2)) @ (1, 1j)
        table["snr"] = table["measured_snr"] = table["amplitude"] = 50
        table["freshness"], table["position_variance"] = 1, 0.05
        if frame >= start:
            table["position"][-1], table["snr"][-1], table["amplitude"][-1] = 20 + 2 * frame + 20j, 15, 15
        ego_motion = EgoMotion(STILL, 0j, "image", Aim())
        tracker.update(Scan(Moment(frame, frame / 25, 1, 1.0), Measurements(table, *np.empty((2, 0))), ego_motion))
        assert len(tracker.tracks) <= MOST_TRACKS
        sheds += tracker.has_shed
        ids.append(tracker.tracks["id"][tracker.owners[-1]])
    assert sheds > 30
    assert len(set(ids[start + 5 :])) == 1
    assert ids[-1] > 0
