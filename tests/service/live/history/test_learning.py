"""Verdicts make a running service quieter, and only for as long as they should."""

import shutil
import tarfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from listeners import webhook
from live import eventually, pinprick, play, running
from pinprick.live.history import examples
from pinprick.live.history.database import Batch, Database, StateChange
from pinprick.live.history.false_alerts import false_alerts
from pinprick_client import DetectionSubscriber, FramePublisher
from pinprick_proto import Sighting
from records import batch, made_up
from scenes import sky, with_target
from sites import CALM, LEARNING, ROAD, cars, film, line, reasons, teach, traced, watch

SITE = {"streams": {"cam": LEARNING}, **CALM}
CAR = cars(1)


def learned(live, name="cam"):
    return {one["id"]: one for one in live.control.learned(name)}


def test_a_familiar_car_wakes_nobody_but_reaches_trackers_and_a_drone_that_leaves_the_road_does(serve):
    with webhook() as hook:
        live = serve(webhooks=[hook.url], streams={"cam": {}}, **CALM)
        marked = teach(live)
        assert sum(day["false"] for day in live.control.false_alerts("cam")) == 2
        assert reasons(live, CAR) == [None]  # It is off by default.
        live.control.patch_config("cam", LEARNING)
        (car,) = watch(live, CAR)
        along = line((-4, ROAD), (40, 0), 1.5)
        (drone,) = watch(live, film([along, line(along[-1], (25, -30), 2)]))
        eventually(lambda: len(hook.alerts) == 8)
    assert (car.announced, car.reason, set(car.resembles)) == (False, "familiar", {one.id for one in marked})
    assert (drone.reason, drone.resembles) == (None, [])
    assert 10 + 38 < drone.announced_seq < 10 + 38 + 25
    assert car.id not in {alert["sighting"]["id"] for alert in hook.alerts}
    assert hook.alerts[0]["sighting"].keys() == Sighting.model_fields.keys()  # And nothing that is only stored.
    assert sum(bool(d.track) for message in play(live, "cam", CAR) for d in message.detections) > 60
    assert str(car.id) in (listed := pinprick("sightings", "--reason", "familiar", "--url", live.http).stdout)
    assert str(drone.id) not in listed


def test_taking_a_verdict_back_forgetting_it_and_a_real_one_each_bring_the_alerts_back(serve):
    live = serve(**SITE)
    first, second = teach(live)
    live.control.set_verdict(first.id, None)
    assert reasons(live, CAR) == [None]
    live.control.set_verdict(first.id, "false")
    assert live.api.delete(f"/v1/streams/other/learned/{second.id}").status_code == 404
    live.control.forget("cam", [second.id])
    assert (reasons(live, CAR), live.control.sighting(second.id).verdict) == ([None], "false")
    live.control.set_verdict(second.id, "false")
    (held,) = watch(live, CAR)
    live.control.set_verdict(held.id, "real")
    assert (held.reason, reasons(live, CAR)) == ("familiar", [None])
    live.api.delete("/v1/streams/cam/learned").raise_for_status()
    assert learned(live) == {}


def test_it_outlasts_pruning_and_a_restart_and_is_in_the_backup(tmp_path):
    with running(state_dir=tmp_path / "state", **SITE) as live:
        teach(live)
        while live.service.journal.database.prune(time.time_ns() + 10**12, 1e9):
            pass
        assert not list(live.control.sightings())
        live.control.save_backup(tmp_path / "backup.tar")
    with tarfile.open(tmp_path / "backup.tar") as archive:
        archive.extractall(tmp_path / "restored", filter="data")
    for folder in ("state", "restored"):
        with running(state_dir=tmp_path / folder, **SITE) as live:
            assert reasons(live, CAR) == ["familiar"]


def test_a_verdict_on_what_is_still_in_view_learns_its_whole_path(serve):
    live = serve(**SITE | {"stale_seconds": 600})
    with (
        DetectionSubscriber("cam", live.detections, timeout=60) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        for index, frame in enumerate([*CAR, *film([np.full((120, 2), -50)])]):
            camera.send(frame)
            tracker.receive()
            if index == 45:
                (car,) = eventually(lambda: list(live.control.sightings(announced=True)))
                live.control.set_verdict(car.id, "false")
                assert learned(live)[car.id]["path"][-1][0] < 60
    eventually(lambda: learned(live)[car.id]["path"][-1][0] > 115)


@pytest.mark.parametrize(
    ("video", "settings"),
    [
        pytest.param(cars(1, shift=(9, 0)), {}, id="panned"),
        pytest.param(cars(1, seed=1), {}, id="elsewhere"),
        pytest.param(CAR[:, :90], {}, id="another frame"),
        pytest.param(CAR, {"azimuth": 100}, id="aimed anew"),
    ],
)
def test_it_does_not_apply_while_the_camera_is_moved_and_says_so(serve, video, settings):
    def is_said():
        return any("has been moved" in hint for hint in live.control.status("cam").hints)

    live = serve(**SITE, defaults={"field_of_view": 20})
    teach(live)
    live.control.patch_config("cam", settings)
    assert (reasons(live, video), is_said()) == ([None], True)
    assert {one["applies"] for one in learned(live).values()} == {False}
    live.control.patch_config("cam", {"azimuth": 0})
    assert (reasons(live, CAR), is_said()) == (["familiar"], False)


def test_nothing_is_familiar_while_the_view_is_obscured(serve):
    live = serve(**SITE)
    teach(live)
    video = film([np.full((220, 2), -50)]).astype(float)
    # It fades between two looks at the viewpoint, and without a cut.
    detail = np.interp(np.arange(len(video)), (54, 62), (1, 0))[:, None, None]
    video = detail * (video - 8000) + sky(len(video), seed=5)
    video[150:] = with_target(video[150:], line((-4, ROAD), (40, 0), 3.2), 150)
    assert reasons(live, video.round().astype(np.uint16)) == [None]
    assert "obscured" in [outage.state for outage in live.control.outages("cam")]


def test_verdicts_from_before_the_upgrade_teach_by_their_scenes(tmp_path):
    with running(state_dir=tmp_path, **SITE) as live:
        teach(live)
    database = Database(tmp_path / "history.sqlite")
    with database.transaction() as sql:
        sql.executescript("""
            DROP TRIGGER examples_grow; DROP TABLE examples; PRAGMA user_version = 3;
            UPDATE sightings SET body = json_remove(body, '$.viewpoint', '$.sizes', '$.seconds', '$.confident_seq');
            UPDATE sightings SET body = json_set(body, '$.end_ns',
                start_ns + 40000000 * (json_extract(body, '$.last_seq') - json_extract(body, '$.first_seq')));
        """)
    database.close()
    for history_days in (1e-9, 30):  # The second start has no scenes left.
        with running(state_dir=tmp_path, history_days=history_days, **SITE) as live:
            eventually(lambda live=live: not list(live.control.sightings(verdict="false")))
            if history_days == 30:
                assert (reasons(live, CAR), reasons(live, cars(1, seed=1))) == (["familiar"], [None])


@pytest.mark.parametrize("release", ["841a004", "359c511"])
def test_a_released_historys_verdicts_are_learned(serve, tmp_path, release):
    shutil.copytree(Path(__file__).parents[3] / "promises" / release, tmp_path / "state")
    live = serve(state_dir=tmp_path / "state", history_days=36500)
    assert [one["verdict"] for name in ("south", "west") for one in learned(live, name).values()] == ["real", "false"]


def test_the_oldest_go_at_the_bound_but_no_false_one_pushes_out_a_real_one(serve, monkeypatch):
    monkeypatch.setattr(examples, "MOST_EXAMPLES", 3)
    live, now = serve(), time.time_ns() // 10**6
    database = live.service.journal.database
    database.write(batch(made_up(now + number, "cam", 0) for number in range(6)))
    for number in range(6):
        live.control.set_verdict(now + number, "false" if number else "real")
    assert [number - now for number in learned(live)] == [5, 4, 3, 0]
    with database.transaction() as sql:
        assert sql.execute("SELECT count(*) FROM examples").fetchone() == (4,)


def test_a_forecast_changes_nothing_names_a_bad_setting_and_never_overlooks_an_old_real_one(serve, monkeypatch):
    monkeypatch.setattr("pinprick.live.control.learning_routes._MOST_TRIED", 3)
    live, now = serve(streams={"cam": {}}), time.time_ns() // 10**6
    stored = [traced(now + n, line((0, 9), (30, 0), 1), stream="cam", start_ns=n + 1) for n in range(9)]
    stored[0].verdict = "real"
    live.service.journal.database.write(batch(stored))
    route = "/v1/streams/cam/config/forecast"
    assert live.control.forecast("cam", {"min_confidence": 1}) == (
        {"alerts": 4, "fewer": 4, "fewer_real": 1, "more": 0, "since_ns": 1}
    )
    assert live.control.get_config("cam").revision == 0
    assert live.api.post(route, json={"min_confidence": 2}).json()["detail"][0]["loc"] == ["body", "min_confidence"]


def test_false_alerts_are_counted_by_local_day_over_the_hours_of_looking():
    def at(day, hour):
        return int(datetime(2026, 3, day, hour, tzinfo=UTC).timestamp()) * 10**9

    def alerts(day, hour, *verdicts, **fields):
        return [made_up(at(day, hour) // 10**6 + n, "cam", 0, verdict=one, **fields) for n, one in enumerate(verdicts)]

    database = Database(None)
    states = [("warming_up", at(27, 12)), (None, at(27, 13)), ("stale", at(28, 0)), (None, at(28, 4))]
    database.write(Batch(changes=[StateChange("cam", *state) for state in states]))
    database.write(batch(alerts(27, 14, *["false"] * 4, "real", *[None] * 5)))
    database.write(
        batch(alerts(27, 23, "false", None) + alerts(29, 9, "false") + alerts(29, 8, "false", announced=False))
    )
    days = false_alerts(database, "cam", "Europe/Oslo", 14, at(30, 10))
    assert [(day.day.day, day.hours, day.alerts, day.false_an_hour) for day in days] == [
        (27, 10, 10, 0.8),
        (28, 20, 2, None),
        (29, 23, 1, 0.043),  # The clocks went forward.
        (30, 12, 0, 0),
    ]
