"""A kind goes wherever its sighting goes."""

import csv
import time

from flyers import bird
from listeners import webhook
from live import eventually, pinprick
from pinprick.config.service import ServiceSettings
from pinprick.live.alerts.announcer import Announcer, News
from pinprick.live.history.database import Database, Query
from pinprick.live.history.edits import Edit, apply
from pinprick_client import DetectionSubscriber, FramePublisher
from records import batch, ended, made_up


def test_from_detections_to_the_alert_the_history_and_exported_labels(serve, tmp_path):
    with webhook() as hook:
        live = serve(webhooks=[hook.url], defaults={"clips": True}, stale_seconds=1, state_dir=tmp_path / "state")
        with (
            DetectionSubscriber("cam", live.detections, timeout=60) as tracker,
            FramePublisher("cam", live.ingest) as camera,
        ):
            start = time.time_ns()
            for t, frame in enumerate(bird()):
                camera.send(frame, time_ns=start + t * 10**9 // 30)
                message = tracker.receive()
        (sighting,) = ended(live)
        (end,) = eventually(lambda: [alert for alert in hook.alerts if alert["event"] == "sighting_ended"])
    assert message.detections[0].kind == sighting.kind == "bird"
    assert end["text"].endswith("It looks like a bird.")
    assert [len(list(live.control.sightings(kind=kind))) for kind in ("bird", "craft")] == [1, 0]
    assert live.control.set_kind(sighting.id, "craft").kind_corrected
    assert [len(list(live.control.sightings(kind=kind))) for kind in ("bird", "craft")] == [0, 1]
    pinprick("sightings", "--export", tmp_path / "labelled", "--url", live.http)
    (table,) = (tmp_path / "labelled").glob("*.csv")
    assert {row["kind"] for row in csv.DictReader(table.read_text().splitlines()) if row["x"]} == {"craft"}
    assert live.control.set_kind(sighting.id, None).kind == "bird"


def test_a_correction_outlasts_the_sightings_own_updates():
    database = Database(None)
    database.write(batch([made_up(1, ongoing=True)]))
    apply(database, [1], Edit({"kind": "craft"}))
    database.write(batch([made_up(1, kind="bird")]))
    assert [one.kind for one in database.sightings(Query(kind="craft")).sightings] == ["craft"]
    assert apply(database, [1], Edit({"kind": None})).left[0].kind == "bird"


def test_birds_take_at_most_half_of_a_minutes_alerts():
    announcer = Announcer(ServiceSettings(alerts_a_minute=4))
    kinds = ["bird"] * 5 + ["craft"] * 3
    flock = [
        made_up(number, kind=kind, announced=True, ongoing=True, confidence=0.99) for number, kind in enumerate(kinds)
    ]
    alerts = [alert for one in flock for alert in announcer.decide(News([one], [], [], {}), 0)]
    assert [alert.sighting.kind for alert in alerts] == ["bird", "bird", "craft", "craft"]


def test_after_a_flock_a_drone_that_is_gone_before_its_kind_shows_gets_its_alert():
    announcer = Announcer(ServiceSettings())

    def started(numbers, **fields):
        sightings = [made_up(number, announced=True, confidence=0.99, **fields) for number in numbers]
        alerts = announcer.decide(News(sightings, [], [], {}), 0)
        return [alert.sighting.id for alert in alerts if alert.event == "sighting_started"]

    assert started(range(12), ongoing=True) == [0, 1, 2, 3, 4]
    assert started(range(12), kind="bird") == []
    assert started([20], ongoing=True) + started([20], ongoing=False) == [20]
    assert (started(range(30, 40), kind="craft"), announcer.suppressed) == ([30, 31, 32, 33], 13)
