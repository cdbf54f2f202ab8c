import csv
import json
import random
import resource
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from listeners import broker, free_port, in_turn, webhook
from live import eventually, in_own_process, pinprick, play, running
from pinprick.files.readers.recording import open_recording
from pinprick.live.history.database import Database, Query
from pinprick_client import ApiError, FramePublisher
from records import batch, ended, made_up
from scenes import passage, swarm


@pytest.mark.parametrize("amplitude", [80, 8], ids=["bright", "dim"])
def test_one_target_makes_one_track_sighting_and_pair_of_alerts_and_its_clip_replays(serve, tmp_path, amplitude):
    port, video = free_port(), passage(amplitude, 230)
    with webhook() as hook, broker(tmp_path, port, "site/#") as published:
        own = {"clips": True, "threshold": 9, "field_of_view": 10, "azimuth": 90}
        alerts = {"webhooks": [hook.url], "mqtt": f"mqtt://127.0.0.1:{port}/site/roof"}
        live = serve(state_dir=tmp_path / "state", streams={"cam": own}, stale_seconds=600, blind_seconds=600, **alerts)
        messages = play(live, "cam", video)
        (sighting,) = ended(live)
        eventually(lambda: len(hook.alerts) == len(published) == 2)
    assert {d.track for message in messages for d in message.detections} - {None} == {sighting.track}
    assert [(a["event"], a["sighting"]["id"]) for a in hook.alerts] == [
        ("sighting_started", sighting.id),
        ("sighting_ended", sighting.id),
    ]
    assert [(topic, json.loads(body)) for topic, body in published] == [
        (f"site/roof/cam/{alert['event']}", alert) for alert in hook.alerts
    ]
    assert (sighting.last_seq, sighting.speed) == (
        pytest.approx(84, abs=0 if amplitude > 20 else 3),
        pytest.approx(1.36, abs=0.15),
    )
    assert 85 < sighting.start_bearing[0] < sighting.end_bearing[0] < 95
    assert live.control.sighting(sighting.id) == sighting

    pinprick("sightings", "--clip", sighting.id, "--url", live.http, cwd=tmp_path)
    frames = np.array(list(open_recording(str(tmp_path / sighting.clip))))
    assert len(frames) > sighting.last_seq + 3
    np.testing.assert_array_equal(frames, video[: len(frames)])
    for flags, count in (([], 1), (["--threshold", 5000], 0)):
        pinprick("process", tmp_path / sighting.clip, "--out", tmp_path / "replay", "--overwrite", *flags)
        rows = list(csv.DictReader((tmp_path / "replay/sightings.csv").read_text().splitlines()))
        assert [(int(row["detections"]), float(row["end_azimuth"])) for row in rows] == [
            (sighting.detections, pytest.approx(sighting.end_bearing[0], abs=1e-6))
        ] * count


def test_after_a_kill_at_any_moment_what_was_listed_or_announced_is_there(tmp_path):
    chance, video, told = random.Random(0), passage(during=slice(5, 45), count=60), {}
    with webhook() as hook:
        settings = {"PINPRICK_WEBHOOKS": f'["{hook.url}"]', "PINPRICK_DEFAULTS__CLIPS": "true"}
        for turn in range(4):
            with in_own_process("--state-dir", tmp_path, **settings) as live:
                kept = {sighting.id: sighting for sighting in live.control.sightings()}
                assert all(kept[number].last_seq >= seq for number, seq in told.items())
                assert not any(sighting.ongoing for sighting in kept.values())
                assert [outage.state for outage in live.control.outages()].count("stopped") == turn
                play(live, "cam", video[: chance.randint(20, 60)])
                eventually(lambda live=live, kept=kept: len(list(live.control.sightings())) > len(kept))
                time.sleep(chance.random() / 5)
                told |= {alert["sighting"]["id"]: alert["sighting"]["last_seq"] for alert in hook.alerts}
                told |= {sighting.id: sighting.last_seq for sighting in live.control.sightings()}
    assert len(told) == 4


def test_a_full_disk_drops_no_frame_is_named_and_silences_no_alert(tmp_path):
    with (
        webhook() as hook,
        in_own_process(
            "--state-dir", tmp_path, PINPRICK_WEBHOOKS=f'["{hook.url}"]', PINPRICK_DEFAULTS__CLIPS="true"
        ) as live,
    ):
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
        play(live, "cam", passage(count=230))
        eventually(lambda: len(hook.alerts) >= 2)
        status = live.control.status("cam")
        assert (status.frames_dropped, [warning.split(":")[0] for warning in status.warnings]) == (
            0,
            ["history", "clips"],
        )
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert ended(live)[0].id == hook.alerts[0]["sighting"]["id"]


def test_a_dead_broker_and_a_hanging_webhook_drop_no_frame_and_are_named_without_secrets(serve, tmp_path, caplog):
    port = free_port()
    with webhook(lambda _: None) as stuck, webhook(in_turn(503, 503)) as shaky:
        live = serve(webhooks=[stuck.url, shaky.url], mqtt=f"mqtt://me:s3cret@127.0.0.1:{port}", stale_seconds=600)
        play(live, "cam", passage(count=230))
        eventually(lambda: len(shaky.alerts) == 2 and "no answer" in str(live.control.status("cam").warnings))
        status, metrics = live.control.status("cam"), live.api.get("/metrics").text
        assert (status.frames_dropped, len(status.warnings)) == (0, 2)
        assert "cannot connect to the broker" in status.warnings[1]
        assert 'pinprick_alerts_failures_total{destination="webhook 2' in metrics
        assert "s3cret" not in f"{status}{metrics}{[vars(record) for record in caplog.records]}"
        with broker(tmp_path, port):
            eventually(
                lambda: f'sent_total{{destination="mqtt://127.0.0.1:{port}"}} 2' in live.api.get("/metrics").text, 60
            )


def test_a_swarm_is_no_flood_and_shares_a_clip(serve, monkeypatch):
    monkeypatch.setattr("pinprick.live.alerts.announcer._MINUTE", 3)
    with webhook() as hook:
        live = serve(webhooks=[hook.url], alerts_a_minute=4, defaults={"clips": True}, stale_seconds=600)
        play(live, "cam", swarm(180))
        assert len({sighting.clip for sighting in ended(live, 12)} - {None}) == 1
        eventually(lambda: len(hook.alerts) == 9)
    assert [alert["suppressed"] for alert in hook.alerts if alert["event"] == "sightings_suppressed"] == [8]


def test_a_covered_lens_is_announced_as_an_outage(serve):
    video = passage(0)[:90]
    video[30:] = np.random.default_rng(0).normal(7000, 2, video[30:].shape)
    with webhook() as hook:
        live = serve(webhooks=[hook.url], streams={"cam": {}}, blind_seconds=5, stale_seconds=600)
        play(live, "cam", video)
        eventually(lambda: any("covered or misted" in alert["text"] for alert in hook.alerts))
    assert "obscured" in [outage.state for outage in live.control.outages("cam")]


def test_going_blind_and_recovering_are_announced_and_kept(serve):
    video = passage(0)[:30]
    with webhook() as hook:
        live = serve(webhooks=[hook.url], blind_seconds=2, stale_seconds=600)
        with FramePublisher("cam", live.ingest) as camera:
            for part, alerts in ((video[:10], 0), (video[:5] * 0, 1), (video[10:], 2)):
                for frame in part:
                    camera.send(frame)
                eventually(lambda alerts=alerts: len(hook.alerts) == alerts)
    assert [(a["event"], a["state"]) for a in hook.alerts] == [("stream_blind", "blank"), ("stream_recovered", None)]
    blank, warming = live.control.outages("cam")
    assert (blank.state, warming.state) == ("blank", "warming_up")
    assert blank.end_ns - blank.start_ns > 2e9
    assert "could not look" not in pinprick("sightings", "--url", live.http, "--stream", "other").stderr


def test_a_stop_ends_a_sighting_and_says_so(tmp_path):
    with webhook() as hook:
        with running(state_dir=tmp_path, webhooks=[hook.url], stale_seconds=600) as live:
            play(live, "cam", passage()[:70])
        assert [alert["event"] for alert in hook.alerts] == ["sighting_started", "sighting_ended"]


def test_the_oldest_clip_goes_first(serve, tmp_path):
    live = serve(
        state_dir=tmp_path, max_clips_mb=2, stale_seconds=0.5, defaults={"clips": True, "clip_frames_before": 8}
    )
    for number in range(7):
        play(live, f"cam{number}", passage(during=slice(8, 25), count=45))
        ended(live, number + 1)
    found = ended(live, 7)
    eventually(lambda: live.api.get(f"/v1/sightings/{found[0].id}/clip").status_code == 200)
    kept = [bool(sighting.clip) for sighting in live.control.sightings()]
    assert (kept == sorted(kept, reverse=True), kept[0], kept[-1]) == (True, True, False)
    assert sum(file.stat().st_size for file in tmp_path.glob("clips/*")) <= 2e6
    with pytest.raises(ApiError, match="made way"):
        live.control.save_clip(found[-1].id, tmp_path / "gone")


def test_the_clip_buffer_counts_in_the_memory_reckoning(serve):
    live = serve(max_memory_mb=20)
    play(live, "cam", passage()[:2])
    with pytest.raises(ApiError, match="max_memory_mb"):
        live.control.patch_config("cam", {"clips": True, "clip_frames_before": 1000})


def test_filters_pages_and_export(serve, tmp_path):
    live, base = serve(), time.time_ns() // 10**6
    rows = [made_up(base + i, "ab"[i % 2], i // 4 * 10**9) for i in range(450)]
    live.service.journal.database.write(batch(rows))
    assert list(live.control.sightings()) == rows[::-1]
    period = {name: datetime.fromtimestamp(seconds, UTC) for name, seconds in (("since", 10), ("until", 12))}
    assert [sighting.id - base for sighting in live.control.sightings("b", **period)] == [47, 45, 43, 41]
    assert live.api.get("/v1/sightings", params={"stream": "a' OR 1"}).status_code == 422
    pinprick("sightings", "--url", live.http, "--stream", "a", "--csv", tmp_path / "a.csv")
    table = live.api.get("/v1/sightings.csv?stream=a").text
    assert table.splitlines() == (tmp_path / "a.csv").read_text().splitlines()
    assert len(table.splitlines()) == 226


def test_age_and_size_are_capped(serve, tmp_path):
    live, now = serve(state_dir=tmp_path, history_mb=0.3, history_days=1), time.time_ns() // 10**6
    journal = live.service.journal
    journal.database.write(batch(made_up(now - days * 86400_000, start_ns=0) for days in (2, 0)))
    journal.note_state("a", "blank")
    eventually(lambda: [sighting.id for sighting in live.control.sightings()] == [now])
    journal.database.write(batch(made_up(now + i, start_ns=i) for i in range(1, 2000)))
    journal.note_state("a", None)
    eventually(lambda: len(list(live.control.sightings())) < 1000)
    assert next(live.control.sightings()).id == now + 1999


def test_a_page_takes_no_more_steps_in_a_larger_history():
    steps = []
    for count in (1000, 30000):
        database = Database(None)
        database.write(batch(made_up(i, "ab"[i > 100], announced=i > 50 or i % 2, kept=i < 60) for i in range(count)))
        calls = []
        database._sql.set_progress_handler(lambda calls=calls: calls.append(1), 10)
        for query in (Query(), Query("a"), Query("b", after=(500 * 10**9, 500)), Query(until_ns=200 * 10**9)):
            assert len(database.sightings(query).sightings) == 50
        for query in (Query(announced=False), Query("a", kept=True), Query(verdict="real")):
            assert len(database.sightings(query).sightings) == {False: 26, None: 50 * bool(query.kept)}[query.announced]
        steps.append(len(calls))
    assert steps[1] < 1.2 * steps[0]


@pytest.mark.parametrize("newer", [True, False], ids=["newer", "damaged"])
def test_a_history_that_cannot_be_opened_is_left_alone_and_the_service_looks(serve, tmp_path, newer):
    path = tmp_path / "history.sqlite"
    with closing(sqlite3.connect(path)) as other:
        other.execute("PRAGMA user_version = 99")
    path.write_bytes(content := path.read_bytes() if newer else b"no database" * 50)
    live = serve(state_dir=tmp_path)
    play(live, "cam", passage())
    assert ended(live)
    assert "left as it is" in live.control.status("cam").warnings[0]
    assert path.read_bytes() == content


def test_addresses_for_alerts_cannot_be_set_over_http(serve):
    assert serve().api.put("/v1/streams/a/config", json={"webhooks": ["http://127.0.0.1:1"]}).status_code == 422
