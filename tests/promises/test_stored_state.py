"""What a release stored opens whole. `state.json` was written by that release's own service."""

import io
import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from listeners import webhook
from live import eventually, pinprick
from pinprick.files.readers.recording import open_recording
from pinprick.live.alerts import queue
from pinprick_client import DetectionSubscriber, FramePublisher
from scenes import drifting, passage, path, with_target

STATES = sorted(Path(__file__).parent.glob("*/state.json"))


@pytest.mark.parametrize("state", STATES, ids=lambda file: file.parent.name)
def test_every_stored_setting_is_in_force_and_outlasts_a_later_write(serve, tmp_path, state):
    stored = json.loads(state.read_text())
    for folder, source in ((tmp_path / "a", state), (tmp_path / "b", tmp_path / "a/state.json")):
        folder.mkdir()
        shutil.copy(source, folder)
        control = serve(state_dir=folder, defaults={"polarity": "dark", "max_detections": 3}).control
        for name, entry in stored["streams"].items():
            settings, revision = control.get_config(name)
            assert {key: settings[key] for key in entry["config"]} == entry["config"]
            assert revision == entry["revision"]
        assert control.put_config("new", {}).revision > stored["revision"]


@pytest.mark.parametrize("state", STATES, ids=lambda file: file.parent.name)
def test_stored_settings_reach_the_frames(serve, tmp_path, state):
    shutil.copy(state, tmp_path)
    live, places = serve(state_dir=tmp_path), path(40)
    with (
        DetectionSubscriber("north", live.detections, timeout=30) as tracker,
        FramePublisher("north", live.ingest) as camera,
    ):
        found = []
        for frame in with_target(drifting(40), places, -200):
            camera.send(frame)
            found += tracker.receive().detections
    assert sum(d.amplitude < 0 for d in found) >= 10
    assert all(d.x < 50 for d in found)  # It is ignored from there on.


def test_a_stored_stream_follows_the_file_in_settings_that_its_release_did_not_have(serve, tmp_path):
    shutil.copy(Path(__file__).parent / "78e5cb1/state.json", tmp_path)
    control = serve(state_dir=tmp_path, defaults={"clips": True, "min_confidence": 0.5}).control
    assert [control.get_config("plain").settings[name] for name in ("clips", "min_confidence")] == [True, 0.5]


def test_the_history_and_clip_of_c04aa67_open_whole_and_can_be_marked(serve, tmp_path):
    shutil.copytree(Path(__file__).parent / "c04aa67", state := tmp_path / "state")
    with closing(sqlite3.connect(f"file:{state}/history.sqlite?immutable=1", uri=True)) as old:
        ((body,),) = old.execute("SELECT body FROM sightings")
        outages = old.execute("SELECT id, stream, state, start_ns FROM outages").fetchall()
    control = serve(state_dir=state, history_days=36500).control
    (sighting,) = control.sightings(announced=True, verdict="none")
    assert json.loads(body).items() <= sighting.model_dump(mode="json").items()
    assert set(outages) <= {(o.id, o.stream, o.state, o.start_ns) for o in control.outages()}
    assert control.set_verdict(sighting.id, "real").verdict == "real"
    control.save_clip(sighting.id, clip := tmp_path / "a.clip.tar")
    with tarfile.open(clip) as archive:
        stored = [np.load(io.BytesIO(archive.extractfile(member).read())) for member in archive.getmembers()[1:]]
    np.testing.assert_array_equal(list(open_recording(str(clip))), stored)


def opened_whole(serve, monkeypatch, release, state, port):
    """A service on a release's folder, and its sightings by stream, once its owed alerts have come as stored."""
    shutil.copytree(Path(__file__).parent / release, state)
    with closing(sqlite3.connect(f"file:{state}/history.sqlite?immutable=1", uri=True)) as old:
        bodies = {id: json.loads(body) for id, body in old.execute("SELECT id, body FROM sightings")}
        owed = [json.loads(body) for (body,) in old.execute("SELECT body FROM alerts ORDER BY number")]
    monkeypatch.setattr(queue, "MOST_AGE_NS", 10**19)  # These alerts are older than a day.
    with webhook(port=port) as hook:  # An owed alert belongs to the address that it was made for.
        control = serve(state_dir=state, history_days=36500, webhooks=[f"http://127.0.0.1:{port}/hook"]).control
        eventually(lambda: len(hook.alerts) >= len(owed))
    for before, sent in zip(owed, hook.alerts, strict=False):
        assert (before.pop("sighting") or {}).items() <= (sent["sighting"] or {}).items()
        assert before.items() <= sent.items()
    return control, {sighting.stream: sighting for sighting in control.sightings()}, bodies


def test_the_verdicts_owed_alerts_and_kept_clip_of_841a004_open_whole(serve, tmp_path, monkeypatch):
    control, listed, bodies = opened_whole(serve, monkeypatch, "841a004", tmp_path / "state", 18841)
    south, west = listed["south"], listed["west"]
    assert [(one.verdict, one.kept, one.reason) for one in (south, west)] == [
        ("real", True, None),
        ("false", False, "disarmed"),
    ]
    for sighting in (south, west):
        stored = {name: value for name, value in bodies[sighting.id].items() if name not in ("verdict", "kept")}
        assert stored.items() <= sighting.model_dump(mode="json").items()
    control.save_clip(south.id, clip := tmp_path / "a.clip.tar")
    assert clip.read_bytes() == (Path(__file__).parent / "841a004/clips" / south.clip).read_bytes()
    assert {frame.shape for frame in open_recording(str(clip))} == {(40, 64)}


def test_the_kinds_aircraft_owed_alerts_and_pointed_clip_of_359c511_open_whole(serve, tmp_path, monkeypatch):
    control, listed, bodies = opened_whole(serve, monkeypatch, "359c511", tmp_path / "state", 18359)
    marks = "verdict", "kept", "kind", "kind_corrected"
    assert {stream: [getattr(sighting, name) for name in marks] for stream, sighting in listed.items()} == {
        "south": ["real", True, "bird", True],
        "west": ["false", False, "bird", False],
        "east": [None, False, "known_aircraft", False],
    }
    for sighting in listed.values():
        stored = {name: value for name, value in bodies[sighting.id].items() if name not in (*marks, "correction")}
        assert stored.items() <= sighting.model_dump(mode="json").items()
    assert [sighting.aircraft.callsign for sighting in control.sightings(kind="known_aircraft")] == ["SAS7"]
    south = listed["south"]
    assert control.set_kind(south.id, None).kind == "craft"  # Pinprick's own, from beneath the correction.
    control.save_clip(south.id, clip := tmp_path / "a.clip.tar")
    assert clip.read_bytes() == (Path(__file__).parent / "359c511/clips" / south.clip).read_bytes()
    frames = list(open_recording(str(clip)).frames())
    assert {(frame.pixels.shape, frame.pointing.azimuth) for frame in frames} == {((40, 64), 120)}


def test_a_run_that_359c511_began_is_resumed_without_doing_its_work_again(tmp_path):
    shutil.copytree(Path(__file__).parent / "359c511/results", out := tmp_path / "out")
    (nights := tmp_path / "nights").mkdir()
    for name in ("a.npy", "b.npy"):
        np.save(nights / name, passage())
    receipt = out / "a/finished.json"
    receipt.write_text(receipt.read_text().replace("/srv/nights", str(nights.resolve())))
    done = pinprick("process", nights, "--out", out, "--set", "threshold=9", "--resume", "--jobs", 1)
    assert "In all, 2 sightings" in done.stdout
    assert [(out / name / "report.html").exists() for name in "ab"] == [False, True]
    assert (out / "a/sightings.csv").read_text().splitlines()[1] in (out / "sightings.csv").read_text()
    np.save(nights / "a.npy", passage(0))  # Of the same size, and newer than its receipt.
    assert "In all, 1 sighting " in pinprick("process", nights, "--out", out, "--set", "threshold=9", "--resume").stdout
