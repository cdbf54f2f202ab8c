"""Every source of a stream's settings, tested by what the tracker receives."""

import csv
import json

import numpy as np
import pytest

from live import FREE_PORTS, pinprick, running
from pinprick.config.service import load_settings
from pinprick_client import ApiError, DetectionSubscriber, FramePublisher
from scenes import path, sky, with_target

VIDEO = with_target(with_target(sky(20), path(20), 200), path(20, (30, 30)), -200)
BRIGHT, DARK, BOTH, NONE = [1], [-1], [-1, 1], []
DARK_NORTH = {"streams": {"North": {"polarity": "dark"}}}


def signs(live, name="North"):
    """Which of a bright and a dark target the stream finds."""
    with DetectionSubscriber(name, live.detections, timeout=30) as tracker, FramePublisher(name, live.ingest) as camera:
        for frame in VIDEO:
            camera.send(frame)
            message = tracker.receive()
    assert message.config_revision == live.control.get_config(name).revision
    return sorted(np.sign(found.amplitude) for found in message.detections)


@pytest.mark.parametrize(
    ("file", "variables", "north", "others", "source"),
    [
        ({}, {}, BRIGHT, BRIGHT, "built-in"),
        ({"defaults": {"polarity": "both"}}, {}, BOTH, BOTH, "file [defaults]"),
        ({"Defaults": {"POLARITY": "both"}}, {"DEFAULTS__POLARITY": "dark"}, DARK, DARK, "variable"),
        (DARK_NORTH, {}, DARK, BRIGHT, "file [streams.North]"),
        (DARK_NORTH, {"DEFAULTS__POLARITY": "both"}, DARK, BOTH, "file [streams.North]"),
        (DARK_NORTH, {"STREAMS__NORTH__POLARITY": "both"}, BOTH, BRIGHT, "variable"),
        (DARK_NORTH, {"STREAMS__North__THRESHOLD": "1e5"}, NONE, BRIGHT, "file [streams.North]"),
        ({}, {"STREAMS__North__POLARITY": "dark"}, DARK, BRIGHT, "variable PINPRICK_STREAMS__North__POLARITY"),
        ({}, {"STREAMS": json.dumps(DARK_NORTH["streams"])}, DARK, BRIGHT, "variable PINPRICK_STREAMS"),
    ],
)
def test_file_and_variables(monkeypatch, file, variables, north, others, source):
    for name, value in variables.items():
        monkeypatch.setenv(f"PINPRICK_{name}", value)
    with running(load_settings(file, FREE_PORTS)) as live:
        assert (signs(live), signs(live, "north")) == (north, others)
        assert live.control.config_sources("North")["polarity"].source.startswith(source)


def test_name_in_capitals_reaches_either_spelling(monkeypatch):
    monkeypatch.setenv("PINPRICK_STREAMS__IR1__POLARITY", "dark")
    with running(load_settings({}, FREE_PORTS)) as live:
        assert signs(live, "ir1") == signs(live, "IR1") == DARK


def test_stored_change_hides_its_own_setting_alone_and_says_so(tmp_path):
    with running(state_dir=tmp_path) as live:
        before = live.control.patch_config("North", {"threshold": 12}, create=True).revision
    with running(state_dir=tmp_path, streams={"North": {"polarity": "dark", "threshold": 1e5}}) as live:
        assert signs(live) == DARK
        assert live.control.get_config("North").revision != before
        assert live.control.status("North").hidden_settings == ["threshold"]
        said = pinprick("config", "get", "North", "--url", live.http).stderr
        assert "file [streams.North]: polarity" in said
        assert "the stored threshold hides 100000.0 from file [streams.North]" in said
        pinprick("config", "reset", "North", "threshold", "--url", live.http)
        assert signs(live) == NONE


def test_put_hides_the_whole_file_until_the_stream_is_deleted(serve):
    live = serve(**DARK_NORTH)
    live.control.put_config("North", {})
    assert (signs(live), live.control.status("North").hidden_settings) == (BRIGHT, ["polarity"])
    pinprick("delete", "North", "--url", live.http)
    assert signs(live) == DARK


def test_file_edited_into_conflict_leaves_the_stored_settings_whole(tmp_path):
    with running(state_dir=tmp_path, defaults={"preset": "3d-sat"}) as live:
        stored = live.control.patch_config("cam", {"band": 2}, create=True)
    with running(state_dir=tmp_path, defaults={"preset": "adaptive"}) as live:
        assert live.control.get_config("cam") == stored
        assert live.control.status("cam").hidden_settings == ["preset"]


def test_config_set_on_a_new_name_keeps_the_files_defaults_and_names_the_near_match(serve):
    live = serve(defaults={"polarity": "both"}, streams={"north": {}})
    said = pinprick("config", "set", "nroth", "threshold=12", "--url", live.http).stderr
    assert "new stream, nroth" in said
    assert "did you mean north?" in said
    assert signs(live, "nroth") == BOTH
    assert pinprick("config", "set", "north", "threshold=12", "--url", live.http).stderr == ""
    assert "did you mean north?" in pinprick("delete", "norht", "--url", live.http, check=False).stderr


def test_patch_merges_objects(serve):
    live = serve()
    live.control.put_config("North", {"polarity": "both", "crop": {"x": 0, "y": 0, "width": 128, "height": 96}})
    live.control.patch_config("North", {"crop": {"y": 40}})
    assert signs(live) == BRIGHT


@pytest.mark.parametrize("stored", [True, False])
def test_revision_from_before_a_restart_is_not_taken_for_other_settings(stored):
    revisions = []
    for threshold in (11, 30):
        with running(streams={"cam": {"threshold": threshold}}) as live:
            if stored:
                live.control.put_config("cam", {"threshold": threshold})
            revisions.append(live.control.get_config("cam").revision)
            if threshold == 30:
                with pytest.raises(ApiError, match="have changed"):
                    live.control.put_config("cam", {}, if_revision=revisions[0])
                assert revisions[1] < live.control.put_config("cam", {}, if_revision=revisions[1]).revision < 2**53


def test_process_and_evaluate_take_a_streams_settings(tmp_path):
    np.save(tmp_path / "frames.npy", VIDEO)
    (tmp_path / "p.toml").write_text('[streams.north]\npolarity = "dark"\n')
    (tmp_path / "truth.csv").write_text(
        "frame,x,y\n" + "".join(f"{t},{x},{y}\n" for t, (x, y) in enumerate(path(20, (30, 30))))
    )
    common = ["--config", tmp_path / "p.toml", "--out", tmp_path / "out", "--stream"]
    assert "did you mean north?" in pinprick("process", tmp_path / "frames.npy", *common, "nroth", check=False).stderr
    pinprick("process", tmp_path / "frames.npy", *common, "north")
    pinprick("evaluate", tmp_path, "--skip-first", 15, "--skip-last", 0, *common, "north")
    found, scores = (
        list(csv.DictReader((tmp_path / f"out/{n}.csv").read_text().splitlines())) for n in ("detections", "recordings")
    )
    assert float(found[-1]["amplitude"]) < 0
    assert [(row["preset"], row["pd"]) for row in scores] == [("adaptive", "1.0")]


def test_a_stream_without_tracking_feeds_trackers_and_says_that_it_is_not_armed(serve):
    live = serve(streams={"North": {"tracking": False}})
    with (
        DetectionSubscriber("North", live.detections, timeout=30) as tracker,
        FramePublisher("North", live.ingest) as camera,
    ):
        for frame in VIDEO:
            camera.send(frame)
            message = tracker.receive()
    (found,) = message.detections
    assert (found.track, found.measured_snr > 20) == (None, True)
    status = live.control.status("North")
    assert not status.armed_now
    assert "tracking is off" in status.hints[0]
    assert live.api.get("/v1/sightings").json()["sightings"] == []


def test_the_status_says_when_clutter_is_shed(serve):
    live = serve(streams={"North": {"threshold": 1}})
    for name in ("North", "South"):
        signs(live, name)
    north, south = (live.control.status(name) for name in ("North", "South"))
    assert (north.faults["clutter_shed"] > 10, "too cluttered" in north.hints[0]) == (True, True)
    assert (south.faults.get("clutter_shed", 0), south.hints) == (0, [])
