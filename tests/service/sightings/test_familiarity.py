"""The rule itself, on paths that are drawn by hand."""

import numpy as np
import pytest

from pinprick.config.stream import StreamConfig
from pinprick.sightings.familiarity import Example, Familiarity
from pinprick.sightings.forecast import delay_of, forecast
from pinprick.sightings.viewpoint import Viewpoint
from sites import LEARNING, ROAD, line, traced

HERE = Viewpoint((96, 128), None, None)
ON = StreamConfig(**LEARNING)
CAR = line((0, ROAD), (30, 0), 4)


def judged(number, places, verdict="false", **fields):
    return traced(number, places, **{"viewpoint": HERE, "verdict": verdict} | fields)


def road(count=4, pace=30):
    return [judged(n, line((0, ROAD + n % 3 - 1), (pace * (0.9 + n % 4 / 15), 0), 4)) for n in range(count)]


def learned(sightings):
    return Familiarity([Example.of(sighting) for sighting in sightings])


def delay(places, verdicts, **fields):
    return delay_of(traced(-1, places, viewpoint=HERE, **fields), ON, learned(verdicts))


@pytest.mark.parametrize("pace", [2, 8, 30, 200])
def test_what_goes_the_way_of_two_false_ones_is_held_but_not_of_one(pace):
    car = line((0, ROAD + 2), (1.2 * pace, 0), 3) + np.random.default_rng(0).normal(0, 0.2, (75, 2))
    assert [delay(car, road(count, pace)) for count in (0, 1, 2, 1000)] == [0, 0, None, None]


@pytest.mark.parametrize("count", [2, 1000])
@pytest.mark.parametrize(
    ("start", "velocity", "size"),
    [
        pytest.param((50, ROAD + 12), (0, -30), 3, id="crosses"),
        pytest.param((50, ROAD + 9), (21, -21), 3, id="crosses at a slant"),
        pytest.param((120, ROAD), (-30, 0), 3, id="goes against"),
        pytest.param((0, ROAD - 9), (30, 0), 3, id="goes beside"),
        pytest.param((0, ROAD), (60, 0), 3, id="is twice as fast"),
        pytest.param((0, ROAD), (15, 0), 3, id="is half as fast"),
        pytest.param((50, ROAD), (0, 0), 3, id="hovers"),
        pytest.param((0, ROAD), (30, 0), 12, id="is large"),
    ],
)
def test_what_differs_is_announced_at_once(count, start, velocity, size):
    assert delay(line(start, velocity, 2), road(count), size=size) == 0


@pytest.mark.parametrize("velocity", [(0, -30), (-30, 0), (30, -15), (0, 0), (90, 0)])
def test_what_leaves_the_way_or_its_pace_is_announced_within_a_second(velocity):
    flight = np.concatenate([CAR[:50], line(CAR[50], velocity, 3)])
    assert 0 < delay(flight, road()) - (50 - 10) / 25 < 1.1


def test_a_point_is_not_taken_for_a_lorry():
    lorries = [sighting.model_copy(update={"size": 20}) for sighting in road()]
    assert [delay(CAR, lorries, size=size) for size in (2, 15)] == [0, None]


def test_a_hoverer_is_not_taken_for_distant_cars():
    distant = [judged(n, line((40, ROAD), (1.5, 0), 30)) for n in range(5)]
    assert delay(line((60, ROAD), (0, 0), 20), distant) < 1.5


def test_what_stays_in_one_place_is_learned_there_alone():
    random = np.random.default_rng(0)
    twigs = [judged(n, random.normal((60, 40), 0.3, (100, 2))) for n in range(2)]
    assert [delay(random.normal((x, 40), 0.3, (100, 2)), twigs) for x in (61, 70)] == [None, 0]


def test_a_single_jump_of_a_track_is_forgiven():
    jumpy = CAR.copy()
    jumpy[50:54, 1] -= 15
    assert delay(jumpy, road()) is None


def test_one_real_outweighs_many_false_but_only_for_what_is_like_it():
    along, across = judged(5000, CAR, "real"), judged(5000, line((50, 95), (0, -30), 2), "real")
    assert [delay(CAR, [*road(1000), real]) for real in (along, across)] == [0, None]


def test_verdicts_from_other_viewpoints_do_not_count_and_hide_none_from_this_one():
    moved = [one.model_copy(update={"viewpoint": HERE._replace(shape=(9, 9)), "id": 9 + one.id}) for one in road(50)]
    assert (delay(CAR, moved), delay(CAR, [*moved, *road(2)])) == (0, None)


def test_without_a_viewpoint_only_real_counts():
    unplaced = [one.model_copy(update={"viewpoint": None}) for one in (*road(), judged(9, CAR, "real"))]
    assert (delay(CAR, unplaced[:4]), delay(CAR, [*road(), unplaced[4]])) == (0, 0)


def test_a_forecast_counts_only_what_the_change_does_and_no_sighting_vouches_for_itself():
    drone = judged(10, line((50, 95), (0, -30), 2), "real", confidence=0.96)
    on_the_road = judged(11, CAR, "real")
    missed = traced(12, line((0, 10), (30, 0), 2), confidence=0.94, announced=False, reason="low_confidence")
    off_duty = missed.model_copy(update={"reason": "disarmed"})
    stored = [*road(), drone, missed, off_duty]

    def tried(sightings, changes, before=None):
        before = StreamConfig(**before or {})
        result = forecast(sightings, before, before.patched(changes), learned([s for s in sightings if s.verdict]))
        return result.alerts, result.fewer, result.fewer_real, result.more

    zone = [[(-1, 30), (140, 30), (140, 99), (-1, 99)]]
    assert tried(stored, LEARNING) == (5, 4, 0, 0)
    assert tried([*stored, on_the_road], LEARNING) == (6, 1, 1, 0)
    assert tried(stored, {"min_confidence": 0.97}) == (5, 1, 1, 0)
    assert tried(stored, {"min_confidence": 0.9}) == (5, 0, 0, 1)
    assert tried(stored, {"quiet_zones": zone}) == tried(stored, {"ignore_polygons": zone}) == (5, 5, 1, 0)
    assert tried(stored, {"quiet_zones": [[(x, max(y, 60)) for x, y in zone[0]]]}) == (5, 4, 0, 0)
    assert tried(stored, {"quiet_zones": zone}, before=LEARNING | {"armed": False}) == (5, 1, 1, 0)
