"""Verdicts, kept sightings, full disks, damage, wrong clocks and backups."""

import csv
import errno
import shutil
import sqlite3
import tarfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from live import eventually, in_own_process, pinprick, play, running
from pinprick.files.readers.recording import open_recording
from pinprick.live.history.database import Database, Query
from pinprick_client import ApiError
from records import batch, ended, made_up
from scenes import drifting, passage, path, with_target

SHORT = passage(during=slice(8, 30), count=45)
CLIPS = {"defaults": {"clips": True, "clip_frames_before": 8}, "stale_seconds": 0.5}


def with_clip(live, name="cam"):
    play(live, name, SHORT)
    (sighting,) = eventually(lambda: [one for one in live.control.sightings(name) if not one.ongoing])
    assert live.api.get(f"/v1/sightings/{sighting.id}/clip").status_code == 200
    return sighting


def test_marks_outlast_a_kill_and_the_sightings_own_updates_and_filter_everything_alike(tmp_path):
    with in_own_process("--state-dir", tmp_path / "state", PINPRICK_STALE_SECONDS="2") as live:
        play(live, "cam", passage()[:70])
        (marked,) = eventually(lambda: list(live.control.sightings()))
        live.control.set_verdict(marked.id, "real")
        play(live, "other", passage()[:70])
        ended(live, 2)
        assert live.control.keep(marked.id).verdict == "real"
    with running(state_dir=tmp_path / "state") as live:
        assert [one.id for one in live.control.sightings(verdict="real", kept=True, announced=True)] == [marked.id]
        assert [one.stream for one in live.control.sightings(verdict="none")] == ["other"]
        pinprick("sightings", "--verdict", "real", "--csv", tmp_path / "a.csv", "--url", live.http)
        table = live.api.get("/v1/sightings.csv?verdict=real").text.splitlines()
        assert table == (tmp_path / "a.csv").read_text().splitlines()
        assert [row["kept"] for row in csv.DictReader(table)] == ["1"]
        for bad in ({"verdict": "maybe"}, {"kept": None}, {"kept": "yes"}, {"stream": "x"}):
            assert live.api.patch(f"/v1/sightings/{marked.id}", json=bad).status_code == 422
        assert live.api.patch(f"/v1/sightings/{marked.id}", json={"verdict": None}).json()["kept"]


def test_a_kept_clip_stays_while_others_make_way_and_a_deleted_one_goes(serve, tmp_path):
    live = serve(state_dir=tmp_path, max_clips_mb=2, **CLIPS)
    kept, second = with_clip(live), with_clip(live, "second")
    live.control.keep(kept.id)
    for number in range(5):
        with_clip(live, f"cam{number}")
    assert (live.control.sighting(kept.id).clip, live.control.sighting(second.id).clip) == (kept.clip, None)
    live.control.delete_sighting(kept.id)
    assert not list(tmp_path.glob(f"clips/{kept.clip}*"))
    with pytest.raises(ApiError, match="no sighting"):
        live.control.sighting(kept.id)


def test_a_full_history_drops_the_unannounced_first_and_the_kept_never():
    database, thumbnail = Database(None), "x" * 2000
    database.write(batch(made_up(i, announced=i < 100, kept=i == 0, thumbnail=thumbnail) for i in range(400)))

    def left(before_ns, most_bytes):
        while database.prune(before_ns, most_bytes):
            pass
        return {sighting.id for sighting in database.sightings(Query(limit=1000)).sightings}

    assert set(range(100)) < left(0, 0.7e6) < set(range(100)) | set(range(200, 400))
    assert left(10**18, 1e9) == {0}


def test_what_is_not_announced_is_listed_with_its_reason_and_has_no_clip_off_duty(serve, tmp_path):
    now = datetime.now(UTC) + timedelta(hours=9)
    rules = {
        "disarmed": {"armed": False},
        "outside_hours": {
            "hours": [f"{now + timedelta(hours=2):%H:%M}-{now - timedelta(hours=2):%H:%M}"],
            "time_zone": "Asia/Tokyo",
        },
        "too_brief": {"min_seconds": 600},
        "quiet_zone": {"quiet_zones": [[(0, 0), (128, 0), (128, 96), (0, 96)]]},
        "low_confidence": {"min_confidence": 1},
    }
    live = serve(state_dir=tmp_path, streams=rules, **CLIPS)
    for name in rules:
        assert any(message.detections for message in play(live, name, SHORT))
    assert {(s.stream, s.reason, s.announced, bool(s.clip)) for s in ended(live, 5)} == {
        (name, name, False, name not in ("disarmed", "outside_hours")) for name in rules
    }
    assert {file.name.split("-")[0] for file in tmp_path.glob("clips/*")} <= rules.keys() - {
        "disarmed",
        "outside_hours",
    }
    live.control.patch_config(
        "outside_hours", {"hours": [f"{now - timedelta(hours=2):%H:%M}-{now + timedelta(hours=2):%H:%M}"]}
    )
    play(live, "outside_hours", SHORT)
    eventually(lambda: list(live.control.sightings(announced=True)))


def test_clips_give_way_by_the_space_that_is_really_free(serve, tmp_path, monkeypatch):
    def usage(_):
        return SimpleNamespace(total=3e6, free=3e6 - sum(file.stat().st_size for file in tmp_path.glob("clips/*")))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    live = serve(state_dir=tmp_path, **CLIPS)
    sightings = [with_clip(live, f"cam{number}") for number in range(8)]
    assert usage(None).free >= 0.7e6
    assert live.control.sighting(sightings[0].id).clip is None


def test_a_clip_is_smaller_than_its_frames_and_one_that_is_cut_short_says_so_and_holds_its_target(serve, tmp_path):
    video = drifting(200)
    video[100:] = with_target(video[100:], path(100, velocity=(1, 0)))
    live = serve(state_dir=tmp_path, max_clips_mb=2, defaults={"clips": True}, stale_seconds=0.5)
    play(live, "cam", video := video.round().astype(np.uint16))
    (sighting,) = ended(live)
    live.control.save_clip(sighting.id, clip := tmp_path / "a.clip.tar")
    frames = list(open_recording(str(clip)))
    assert clip.stat().st_size < 0.55 * video[: len(frames)].nbytes
    assert sighting.clip_cut
    assert any(np.array_equal(frame, video[sighting.announced_seq + 4]) for frame in frames)
    assert "was cut short" in pinprick("process", clip, "--out", tmp_path / "out").stderr


def test_a_disk_that_is_full_at_the_start_is_used_once_it_is_not(serve, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patches:
        patches.setattr("pinprick.live.history.archive.open_file", full)
        live = serve(state_dir=tmp_path, stale_seconds=0.5)
        play(live, "cam", SHORT)
        (sighting,) = ended(live)
        assert "No space" in live.control.status("cam").warnings[0]
    eventually(lambda: not live.control.status("cam").warnings)
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as file:
        assert file.execute("SELECT id FROM sightings").fetchall() == [(sighting.id,)]


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_damaged_history_is_put_aside_whole_and_goes_on_with_what_could_be_read(serve, tmp_path, share):
    now, file = time.time_ns() // 10**6, tmp_path / "history.sqlite"
    with closing(Database(file)) as database:
        database.write(batch(made_up(now - i, start_ns=i, thumbnail="x" * 900) for i in range(300)))
    content = bytearray(file.read_bytes())
    start = int(share * len(content)) // 4096 * 4096
    content[start : start + 4096] = bytes(4096)
    file.write_bytes(content)
    live = serve(state_dir=tmp_path, stale_seconds=0.5)
    play(live, "cam", SHORT)
    eventually(lambda: list(live.control.sightings("cam")))
    assert len(list(live.control.sightings("a"))) >= 290
    assert next(tmp_path.glob("damaged-*/history.sqlite")).read_bytes() == content
    assert "damaged" in live.control.status("cam").warnings[0]


def test_a_clock_that_is_wrong_for_a_moment_or_from_the_start_deletes_nothing(tmp_path, monkeypatch):
    true_time = time.time_ns
    with running(state_dir=tmp_path, **CLIPS) as live:
        first = with_clip(live)
        monkeypatch.setattr(time, "time_ns", lambda: true_time() + 400 * 86400 * 10**9)
        with_clip(live, "second")
    with running(state_dir=tmp_path, **CLIPS) as live:
        with_clip(live, "third")
        assert live.control.sighting(first.id).clip == first.clip


def test_a_backup_of_a_running_service_restores(serve, tmp_path):
    live = serve(state_dir=tmp_path / "state", **CLIPS)
    sighting = live.control.keep(with_clip(live).id)
    live.control.patch_config("cam", {"threshold": 12})
    pinprick("backup", tmp_path / "b.tar", "--url", live.http)
    with tarfile.open(tmp_path / "b.tar") as archive:
        archive.extractall(tmp_path / "restored", filter="data")
    again = serve(state_dir=tmp_path / "restored")
    assert list(again.control.sightings()) == [sighting]
    assert again.control.get_config("cam").settings["threshold"] == 12
    clip = f"/v1/sightings/{sighting.id}/clip"
    assert again.api.get(clip).content == live.api.get(clip).content


def test_verdicts_export_as_recordings_that_evaluate_reads(serve, tmp_path):
    live = serve(**CLIPS)
    for name, verdict in (("bird", "real"), ("twig", "false"), ("unjudged", None)):
        live.control.set_verdict(with_clip(live, name).id, verdict)
    pinprick("sightings", "--export", tmp_path / "labelled", "--url", live.http)
    flags = "--preset", "adaptive", "--skip-first", 4, "--skip-last", 0, "--out", tmp_path / "scores"
    assert pinprick("evaluate", tmp_path / "labelled", *flags).stderr == ""
    rows = csv.DictReader((tmp_path / "scores/recordings.csv").read_text().splitlines())
    assert [(row["announced"], row["false"]) for row in rows] == [("1.0", "0"), ("nan", "1")]
