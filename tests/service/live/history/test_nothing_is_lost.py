"""Kept clips, late and wrapped sightings, broken-off backups, and a container's read-only root."""

import csv
import io
import shutil
import sqlite3
import tarfile
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import av
import httpx
import numpy as np
import pytest

from listeners import server
from live import eventually, in_own_process, pinprick, play, read_only_root, running
from pinprick import evaluate
from pinprick.files.clips import clip_frames
from pinprick.files.readers.reading import Hints
from pinprick.live.history.database import Database, _copy_of
from pinprick_client import DetectionSubscriber, FramePublisher
from records import batch, ended, made_up
from scenes import drifting, passage, path, with_target

SHORT = passage(during=slice(8, 30), count=45)
CLIPS = {"defaults": {"clips": True, "clip_frames_before": 8}, "stale_seconds": 1}


@contextmanager
def camera(live):
    """Yields a function that sends a frame, at 25 a second by its stamp, and gives its message."""
    with DetectionSubscriber("cam", live.detections, timeout=60) as tracker, FramePublisher("cam", live.ingest) as end:

        def send(frame, index, seq=None):
            end.send(frame.astype(np.uint16), seq=index if seq is None else seq, time_ns=10**18 + index * 40_000_000)
            return tracker.receive()

        yield send


def saved(live, sighting, file):
    eventually(lambda: live.api.get(f"/v1/sightings/{sighting.id}/clip").is_success)
    live.control.save_clip(sighting.id, file)
    return [frame.seq for frame in clip_frames(file, Hints())]


def test_a_clip_is_kept_if_its_sighting_was_before_it_was_announced(serve, tmp_path):
    live = serve(
        state_dir=tmp_path, max_clips_mb=3, **CLIPS | {"stale_seconds": 600}, streams={"cam": {"armed": False}}
    )
    with camera(live) as send:
        for index, frame in enumerate(SHORT):
            send(frame, index)
            if index == 22:
                live.control.keep(eventually(lambda: list(live.control.sightings()))[0].id)
                live.control.patch_config("cam", {"armed": True})
    for number in range(9):
        play(live, f"cam{number}", SHORT)
        live.control.delete(f"cam{number}")
        if number == 0:
            live.control.delete("cam")
    eventually(lambda: not next(live.control.sightings("cam0")).clip)
    assert next(live.control.sightings("cam")).clip


@pytest.mark.parametrize("marks", [True, False], ids=["as it is", "as 0.2.0 made it"])
def test_a_restored_backup_keeps_its_kept_clip(tmp_path, marks):
    with running(state_dir=tmp_path / "first", **CLIPS) as live:
        for name in "abc":
            play(live, name, SHORT)
        sightings = ended(live, 3)
        for sighting in sightings:
            saved(live, sighting, tmp_path / f"{sighting.id}.tar")
        live.control.keep(sightings[-1].id)
        with tarfile.open(fileobj=io.BytesIO(live.api.get("/v1/backup").content)) as backup:
            backup.extractall(tmp_path / "second", filter="data")
    (mark,) = tmp_path.glob("second/clips/*.kept")
    if not marks:
        mark.unlink()
    room = 0.5e-6 * sum(file.stat().st_size for file in tmp_path.glob("second/clips/*"))
    with running(state_dir=tmp_path / "second", max_clips_mb=room) as live:
        assert [sighting.stream for sighting in live.control.sightings() if sighting.clip] == ["a"]


@pytest.mark.parametrize("seconds", [4, 9])
def test_a_clip_has_its_start_however_late_the_announcement(serve, tmp_path, seconds):
    live, video = serve(streams={"cam": {"min_seconds": seconds}}, **CLIPS), drifting(300, (0, 0), contrast=15)
    video[30:] = with_target(video[30:], path(270, (10, 30), (0.4, 0.1)))
    with camera(live) as send:
        for index, frame in enumerate(video):
            send(frame, index)
    (sighting,) = ended(live)
    assert {*range(22, 90), *range(sighting.announced_seq - 60, 300)} <= set(saved(live, sighting, tmp_path / "a.tar"))


@pytest.mark.parametrize("wrap", [2**8, 2**16, 2**64])
def test_a_sighting_across_a_wrap_is_labelled_and_its_video_says_where_and_when(serve, tmp_path, wrap):
    live = serve(**CLIPS)
    with camera(live) as send:
        for index, frame in enumerate(passage()):
            send(frame, index, (index - 60) % wrap)
    (sighting,) = ended(live)
    frames = len(saved(live, sighting, tmp_path / "a.tar"))
    live.control.set_verdict(sighting.id, "real")
    pinprick("sightings", "--export", tmp_path / "out", "--url", live.http)
    with next(tmp_path.glob("out/*.csv")).open() as table:
        places = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(table) if row["x"]]
    np.testing.assert_allclose(places, path(40)[-len(places) :], atol=0.5)
    assert len(places) == sighting.detections
    with av.open(io.BytesIO(live.api.get(f"/v1/sightings/{sighting.id}/video").content)) as movie:
        assert (movie.metadata["title"], movie.metadata["creation_time"][:10]) == ("Camera cam", "2001-09-09")
        captions = [frame.to_ndarray(format="gray")[-22:, :260] for frame in movie.decode(video=0)]
    assert len(captions) == pytest.approx(frames, abs=2)
    assert all(caption.max() > 225 and caption.min() < 25 for caption in captions)


def test_a_deleted_sightings_pictures_are_gone(serve, tmp_path):
    live = serve(state_dir=tmp_path, **CLIPS)
    play(live, "cam", SHORT)
    (sighting,) = ended(live)
    assert live.service.journal.scene(sighting)
    live.control.delete_sighting(sighting.id)
    assert live.service.journal.scene(sighting) is None
    assert {live.api.get(f"/v1/sightings/{sighting.id}/{part}").status_code for part in ("scene", "picture")} == {404}


def test_a_backup_is_copied_to_disk_and_a_broken_off_one_is_let_go(tmp_path):
    def copies():
        return [link for link in Path(f"/proc/{live.process.pid}/fd").iterdir() if ".copy" in str(link.resolve())]

    with closing(Database(tmp_path / "history.sqlite")) as database:
        database.write(batch(made_up(number, thumbnail="x" * 10**5, kept=True) for number in range(400)))
    with in_own_process("--state-dir", tmp_path) as live:
        with httpx.stream("GET", f"{live.http}/v1/backup", trust_env=False) as reply:
            next(parts := reply.iter_bytes())
            assert (len(copies()), bool(next(parts))) == (1, True)
        eventually(lambda: not copies(), 5)
    assert not list(tmp_path.glob("*.copy"))


def test_on_a_read_only_root_the_history_is_migrated_pruned_and_backed_up_and_pictures_are_sent(tmp_path):
    shutil.copytree(Path(__file__).parents[3] / "promises/c04aa67", state := tmp_path / "state")
    with closing(sqlite3.connect(state / "history.sqlite")) as sql, sql:
        rows = [(n, made_up(n, thumbnail="x" * 200_000).model_dump_json()) for n in range(1, 60)]
        sql.executemany("INSERT INTO sightings VALUES (?, 'a', 1, 0, ?)", rows)
    with server() as end:
        own = {"PINPRICK_NOTIFY": f'["form://{end.host}/"]', "PINPRICK_BLIND_SECONDS": "600"}
        with in_own_process("--state-dir", state, inside=read_only_root(state), **own) as live:
            play(live, "cam", SHORT)
            eventually(lambda: any(b"\xff\xd8\xff" in request.body for request in end.taken))
            eventually(lambda: not list(live.control.sightings("a")))
            live.control.save_backup(tmp_path / "backup.tar")
            assert live.control.status("cam").warnings == []
    with closing(sqlite3.connect(state / "history.sqlite")) as sql:
        assert sql.execute("PRAGMA user_version").fetchone()[0] > 1
        assert sql.execute("SELECT count(*) FROM sightings WHERE stream = 'a'").fetchone() == (0,)


def two_that_overlap():
    """The first crosses in frames 10 to 40, and the second from frame 25 to the end."""
    video = drifting(150)
    video[10:40] = with_target(video[10:40], path(30))
    video[25:] = with_target(video[25:], path(125, (10, 85), (0.8, 0)))
    return video


def frames_played(live, sighting):
    with av.open(io.BytesIO(live.api.get(f"/v1/sightings/{sighting.id}/video").raise_for_status().content)) as movie:
        return sum(1 for _ in movie.decode(video=0))


def test_an_ended_sighting_has_its_clip_while_the_sky_is_busy_and_one_in_view_plays_so_far(serve, tmp_path):
    live = serve(**CLIPS | {"stale_seconds": 600})
    with camera(live) as send:
        for index, frame in enumerate(two_that_overlap()):
            send(frame, index)
    (first,) = ended(live)
    (second,) = [one for one in live.control.sightings() if one.ongoing]
    assert first.clip == second.clip
    assert set(saved(live, first, tmp_path / "a.tar")) >= set(range(5, 45))
    assert frames_played(live, first) > 50
    assert frames_played(live, second) > 140
    assert live.api.get(f"/v1/sightings/{second.id}/clip").status_code == 409


def test_an_export_does_not_call_an_unjudged_sighting_empty_sky(serve, tmp_path):
    live = serve(**CLIPS)
    with camera(live) as send:
        for index, frame in enumerate(two_that_overlap()):
            send(frame, index)
    second, first = ended(live, 2)
    live.control.set_verdict(first.id, "real")
    assert str(second.id) in pinprick("sightings", "--export", tmp_path, "--url", live.http).stderr
    figures = evaluate(tmp_path)
    assert (figures["announced"], figures["false"], figures["false_per_frame"] < 0.05) == (1, 0, True)


def test_a_backups_copy_has_no_name_while_it_is_filled_and_one_from_a_kill_is_removed(tmp_path):
    (tmp_path / "history.sqlite.copy").write_text("left by an older release")
    with closing(Database(tmp_path / "history.sqlite")) as database:
        assert not list(tmp_path.glob("*.copy"))
        database.write(batch([made_up(1)]))
        with database.transaction() as sql:
            seen = []
            watched = SimpleNamespace(
                backup=lambda copy: sql.backup(copy, progress=lambda *_: seen.extend(tmp_path.glob("*.copy")))
            )
            with _copy_of(watched, tmp_path / "history.sqlite.copy") as file:
                (tmp_path / "restored").write_bytes(file.read())
    with closing(Database(tmp_path / "restored")) as restored:
        assert (seen, restored.sighting(1).id) == ([], 1)
