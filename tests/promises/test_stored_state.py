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
from live import eventually
from pinprick.files.readers.recording import open_recording
from pinprick.live.alerts import queue
from pinprick_client import DetectionSubscriber, FramePublisher
from scenes import drifting, path, with_target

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


def test_the_verdicts_owed_alerts_and_kept_clip_of_841a004_open_whole(serve, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "841a004", state := tmp_path / "state")
    with closing(sqlite3.connect(f"file:{state}/history.sqlite?immutable=1", uri=True)) as old:
        bodies = {id: json.loads(body) for id, body in old.execute("SELECT id, body FROM sightings")}
        owed = [json.loads(body) for (body,) in old.execute("SELECT body FROM alerts ORDER BY number")]
    monkeypatch.setattr(queue, "MOST_AGE_NS", 10**19)  # These alerts are older than a day.
    with webhook(port=18841) as hook:  # An owed alert belongs to the address that it was made for.
        control = serve(state_dir=state, history_days=36500, webhooks=["http://127.0.0.1:18841/hook"]).control
        eventually(lambda: len(hook.alerts) >= 2)
    for before, sent in zip(owed, hook.alerts, strict=False):
        assert before.pop("sighting").items() <= sent["sighting"].items()
        assert before.items() <= sent.items()
    listed = {sighting.stream: sighting for sighting in control.sightings()}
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
