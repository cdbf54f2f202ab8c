"""The service as a camera, a tracker and an operator meet it."""

import csv
import json
import logging
import signal
import time

import numpy as np
import pytest
import zmq

from live import FREE_FLAGS, eventually, in_own_process, pinprick, play, settled
from pinprick.live.logs import JsonLines, RateLimit
from pinprick.study.simulation.clouds import CloudCamera
from pinprick_client import DetectionSubscriber, FramePublisher, ImageSubscriber
from scenes import assert_printed, passage, run, stack

CAMERA = CloudCamera(amplitude=900)


@pytest.mark.parametrize(("preset", "completed"), [("adaptive", 90), ("3d-sat", 87)])
def test_bare_camera_and_tracker(preset, completed):
    with (
        in_own_process(PINPRICK_DEFAULTS__PRESET=preset) as live,
        zmq.Context() as context,
        context.socket(zmq.XPUB) as camera,
        context.socket(zmq.SUB) as tracker,
    ):
        tracker.rcvtimeo = camera.rcvtimeo = 30000
        tracker.subscribe(b"detections/cam/")
        tracker.connect(live.detections)
        camera.connect(live.ingest)
        camera.recv()
        for seq in range(90):
            time.sleep(0.04)
            header = {"v": 1, "stream": "cam", "seq": seq, "dtype": "uint16", "shape": [120, 160]}
            camera.send_multipart([b"frame/cam/", json.dumps(header).encode(), CAMERA.frame(seq)])
        messages = [json.loads(tracker.recv_multipart()[1]) for _ in range(completed)]
    assert [message["seq"] for message in messages] == list(range(completed))
    assert [message["state"] for message in messages] == ["warming_up"] * 3 + ["ok"] * (completed - 3)
    hits = [
        any(np.hypot(*np.subtract((d["x"], d["y"]), CAMERA.target(m["seq"]))) <= 2 for d in m["detections"])
        for m in messages
    ]
    assert np.mean(hits[3:]) >= 0.9


def test_new_settings_apply_between_frames_and_name_their_revision(serve):
    live = serve()
    with (
        DetectionSubscriber("cam", live.detections, timeout=30) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):

        def outcomes(frames):
            for t in frames:
                camera.send(CAMERA.frame(t))
            return [(m.state, m.config_revision, len(m.detections)) for m in (tracker.receive() for _ in frames)]

        assert outcomes(range(10))[-1] == ("ok", 0, 1)
        revision = live.control.patch_config("cam", {"threshold": 1e5}).revision
        assert outcomes([10]) == [("ok", revision, 0)]
        revision = live.control.patch_config("cam", {"preset": "3d-sat"}).revision
        assert outcomes([11]) == [("warming_up", revision, 0)]


@pytest.mark.parametrize("kind", ["whitened", "velocity"])
def test_images_equal_the_librarys_and_are_made_only_for_subscribers(serve, kind):
    live, video = serve(), CAMERA.scene(8).frames
    assert not live.service.outlet.wants(kind, "cam")
    with (
        ImageSubscriber("cam", live.frames, kind=kind, timeout=30) as viewer,
        FramePublisher("cam", live.ingest) as camera,
    ):
        eventually(lambda: live.service.outlet.wants(kind, "cam"))
        assert not live.service.outlet.wants(kind, "cam10")
        for frame in video:
            camera.send(frame.astype(">u2"))
        np.testing.assert_array_equal([viewer.receive()[1] for _ in range(5)], stack(run(video)[3:], kind))
    eventually(lambda: not live.service.outlet.wants(kind, "cam"))


def test_publish_gives_what_process_gives_on_real_video(serve, shared, tmp_path):
    live, folder = serve(queue_frames=200), shared / "data/real/hui06/frames"
    with DetectionSubscriber("hui06", live.detections, timeout=30) as tracker:
        pinprick("publish", folder, "--stream", "hui06", "--to", live.ingest, "--fps", 100)
        published = [[m.seq, d.x, d.y, d.snr] for m in (tracker.receive() for _ in range(120)) for d in m.detections]
    pinprick("process", folder, "--out", tmp_path)
    with (tmp_path / "detections.csv").open() as file:
        assert_printed([[float(cell) for cell in row[:4]] for row in list(csv.reader(file))[1:]], published)
    assert len(published) > 100


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_stops_it_cleanly(number):
    with in_own_process(PINPRICK_API_TOKEN="hunter2") as live, FramePublisher("cam", live.ingest) as camera:
        camera.send(CAMERA.frame(0))
        live.control.put_config("cam", {})
        live.process.send_signal(number)
        assert live.process.wait(30) == 0
        log = live.process.stderr.read()
    assert json.loads(log.splitlines()[-1])["event"] == "stopped"
    assert "hunter2" not in log


@pytest.mark.parametrize("part", ["http", "ingest", "detections", "frames"])
def test_port_in_use_is_one_line(serve, part):
    taken = getattr(serve(), part).removeprefix("http://")
    (line,) = pinprick("serve", *FREE_FLAGS, f"--{part}", taken, check=False).stderr.splitlines()
    assert taken in line
    assert "in use" in line


def test_logs_are_limited_and_keep_text_as_text():
    limit = RateLimit()
    records = [
        logging.makeLogRecord({"msg": "bad", "stream": "a", "reason": "x\ny", "created": t / 10}) for t in range(101)
    ]
    lines = [JsonLines().format(record) for record in records if limit.filter(record)]
    assert len(lines) == len("\n".join(lines).splitlines()) == 4
    assert json.loads(lines[-1])["suppressed"] == 97


def test_sensitivity_and_what_is_not_scene_reach_trackers_status_and_metrics(serve):
    live, video = serve(stale_seconds=600), np.pad(passage(600)[:80], ((0, 0), (0, 0), (8, 0)))
    video[60:, :, 8:] += np.random.default_rng(0).integers(0, 40, video[60:, :, 8:].shape, np.uint16)
    messages = play(live, "cam", video)
    status, metrics = settled(live, "cam", 80), live.api.get("/metrics").text
    assert (messages[0].sensitivity, messages[-1].state, len(messages[-1].detections)) == (None, "degraded", 1)
    assert status.sensitivity == messages[-1].sensitivity > 3 * messages[59].sensitivity
    assert f'pinprick_sensitivity{{stream="cam"}} {status.sensitivity}' in metrics
    assert (status.outside_pixels, status.masked_pixels) == (8 * 96, 0)
    assert live.api.get("/v1/streams/cam/preview").json()["outside"]
