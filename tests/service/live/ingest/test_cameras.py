"""Cameras named in the settings file, read from real loopback servers."""

import json
import subprocess
import sys
import time
from contextlib import closing
from itertools import count, islice
from types import SimpleNamespace

import av
import numpy as np
import pytest

from cameras import MjpegCamera, RtspCamera, UdpCamera
from listeners import free_port, self_signed, serving_tls
from live import COMMAND, eventually, in_own_process, running, settled
from pinprick import SettingsError
from pinprick.config.addresses import without_secrets
from pinprick.config.service import load_settings
from pinprick.errors import InputError
from pinprick.files.readers import live as reader
from pinprick.files.readers.recording import open_recording
from pinprick_client import DetectionSubscriber
from scenes import drifting, path, with_target

TRUTH = path(60)
FRAMES = (with_target(drifting(60, contrast=15, noise=1), TRUTH, 70) - 7890).astype(np.uint8)


def test_no_frame_is_stamped_in_the_future_and_a_clock_that_is_set_loses_none():
    class Reset(RtspCamera):
        def stamp(self, number):
            return number + 50 * 600 * (number > 60)

    with (
        Reset(FRAMES).switched_on() as camera,
        closing(reader.live_frames(reader.Source(camera.address), "a")) as frames,
    ):
        leads, missed = zip(
            *((frame.time_ns - time.time_ns(), frame.missed) for frame in islice(frames, 90)), strict=True
        )
    assert (max(leads) <= 0, sum(missed)) == (True, 0)


@pytest.mark.parametrize("refusal", ["461 Unsupported Transport", "400 Bad Request"])
def test_a_camera_that_offers_only_udp_is_read(refusal):
    camera = UdpCamera([frame[:24, :32] for frame in FRAMES])
    camera.refusal = refusal
    with camera.switched_on(), closing(reader.live_frames(reader.Source(camera.address), "a")) as frames:
        assert [frame.pixels.shape for frame in islice(frames, 20)] == [(24, 32)] * 20


def test_a_device_that_stalls_times_out_and_an_empty_buffer_costs_one_frame(monkeypatch):
    sizes = iter([9, 0, 9])

    def demux():
        yield from (SimpleNamespace(size=size) for size in sizes)
        raise BlockingIOError

    monkeypatch.setattr(reader, "_PATIENCE_SECONDS", 0.1)
    packets = reader._packets(SimpleNamespace(format=SimpleNamespace(name="video4linux2,v4l2"), demux=demux))
    assert [packet.size for packet in islice(packets, 2)] == [9, 9]
    with pytest.raises(TimeoutError):
        next(packets)


def found_in_a_new_run(tracker, truth, other_than=None, within=3):
    """The run in which ten frames hold the target."""
    hits = 0
    for message, _ in zip(tracker, range(2000), strict=False):
        place = truth[message.seq % len(truth)]
        if message.run != other_than:
            hits += any(np.hypot(*(place - (d.x, d.y))) < within for d in message.detections)
        if hits == 10:
            return message.run
    pytest.fail("the target was not found")


@pytest.mark.parametrize("kind", [MjpegCamera, RtspCamera])
def test_camera_that_is_away_at_start_and_then_reboots(kind, tmp_path):
    camera = kind(FRAMES)
    (tmp_path / "p.toml").write_text(f'[cameras]\nnorth = "{camera.address}"\n')
    with (
        in_own_process("--config", tmp_path / "p.toml") as live,
        DetectionSubscriber("north", live.detections, timeout=60) as tracker,
    ):
        assert "refused" in eventually(lambda: live.control.status("north").camera.last_error)
        run = None
        for _ in range(2):
            with camera.switched_on():
                run = found_in_a_new_run(tracker, TRUTH, other_than=run)
                assert live.control.status("north").camera.connected
            eventually(lambda: not live.control.status("north").camera.connected)
        metrics = live.control._http.get("/metrics").text
        assert 'pinprick_camera_connected{stream="north"} 0.0' in metrics
        assert 'pinprick_camera_last_error{error="' in metrics
        said = metrics + live.control.status("north").model_dump_json() + json.dumps(live.control.get_config("north"))
        live.process.terminate()
        assert "hunter2" not in said + live.process.stderr.read()


@pytest.mark.parametrize("kind", [MjpegCamera, RtspCamera])
def test_real_clip(kind, serve, shared):
    clip = shared / "data/field/halm-airplane006.mp4"
    camera = kind(list(open_recording(str(clip))))
    live = serve(cameras={"north": camera.address})
    with DetectionSubscriber("north", live.detections, timeout=60) as tracker, camera.switched_on():
        assert found_in_a_new_run(tracker, np.loadtxt(clip.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1:3])


@pytest.mark.parametrize("kind", [MjpegCamera, RtspCamera])
def test_camera_that_hangs_is_opened_again(kind, serve, monkeypatch):
    monkeypatch.setattr("pinprick.files.readers.live._PATIENCE_SECONDS", 1.5)
    with kind(FRAMES).switched_on() as camera:
        control = serve(cameras={"north": camera.address}).control
        first = eventually(lambda: control.status("north").run)
        camera.hanging = True
        assert "sent nothing" in eventually(lambda: control.status("north").camera.last_error)
        camera.hanging = False
        eventually(lambda: control.status("north").run != first)


def test_wrong_password_and_missing_device_are_named_and_no_source_can_be_set_over_http(serve):
    with RtspCamera(FRAMES).switched_on() as camera:
        live = serve(cameras={"a": camera.address.replace("hunter2", "wrong"), "b": "/dev/no-such-video"})
        assert "401" in eventually(lambda: live.control.status("a").camera.last_error)
    assert "No such file" in eventually(lambda: live.control.status("b").camera.last_error)
    assert live.api.patch("/v1/streams/a/config", json={"cameras": {"a": "0"}}).status_code == 422
    live.control.delete("b")
    assert live.control.status("b").camera.source == "/dev/no-such-video"


def test_publish_loop_waits_for_a_camera_and_outlives_its_reboot(serve):
    live, camera = serve(), MjpegCamera(FRAMES)
    command = [*COMMAND, "publish", camera.address, "--stream", "cam", "--to", live.ingest, "--loop"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as publisher:
        try:
            said, received = publisher.stderr.readline(), 0
            for _ in range(2):
                with camera.switched_on():
                    settled(live, "cam", received + 30)
                received = settled(live, "cam", 0).frames_received
        finally:
            publisher.kill()
        assert "trying again" in said
        assert "hunter2" not in said + publisher.stderr.read()


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("rtsp://me:hunter2@cam:554/a/b.sdp", "rtsp://cam:554/a/b.sdp"),
        ("rtsp://me:hun/ter@2#?@[::1]:554/a", "rtsp://[::1]:554/a"),
        ("http://cam/video.cgi?user=me&pwd=hunter2", "http://cam/video.cgi"),
        ("http://cam/video.cgi?pwd=x@hunter2", "http://..."),
        ("rtsp://cam/user=me_password=hunter2_channel=1", "rtsp://cam"),
        ("rtsp://me:hunter2", "rtsp://me"),
    ],
)
def test_no_form_of_password_is_shown(address, shown):
    assert without_secrets(address, path=True) == shown


@pytest.mark.parametrize("source", ["rtps://me:hunter2@cam/a", ["rtsp://me:hunter2@cam"], "clip.mp4"])
def test_bad_source_is_refused_without_repeating_it(source):
    with pytest.raises(SettingsError, match=r"cameras\.north") as error:
        load_settings({"cameras": {"north": source}}, {})
    assert "hunter2" not in str(error.value)


def test_a_cameras_certificate_is_checked_before_it_gets_the_password(serve, tmp_path, monkeypatch):
    own, site = self_signed(tmp_path, "DNS:factory.invalid"), self_signed(tmp_path)
    with MjpegCamera(FRAMES, tls=serving_tls(own)).switched_on() as camera:
        for certificates in ({}, {"a": site}):
            with running(cameras={"a": camera.address}, camera_certificates=certificates) as live:
                assert "is not trusted" in eventually(lambda live=live: live.control.status("a").camera.last_error)
        assert not camera.requests
        with running(cameras={"a": camera.address}, camera_certificates={"a": own}) as live:
            eventually(lambda: live.control.status("a").frames_processed)
    monkeypatch.setenv("SSL_CERT_FILE", str(site))
    with (
        MjpegCamera(FRAMES, tls=serving_tls(site)).switched_on() as camera,
        running(cameras={"a": camera.address}) as live,
    ):
        eventually(lambda: live.control.status("a").frames_processed)


def test_frames_that_a_camera_skips_are_counted_as_missed(serve):
    camera = RtspCamera(FRAMES)
    camera.stamp = lambda number: number + 3 * (number >= 50)
    with camera.switched_on():
        control = serve(cameras={"a": camera.address}).control
        assert eventually(lambda: control.status("a").frames_missed) == 3


def test_sound_without_a_picture_ends_the_connection(tmp_path, monkeypatch):
    with av.open(str(tmp_path / "a.nut"), "w") as file:
        video, sound = (
            file.add_stream("ffv1", 25, height=32, width=32, pix_fmt="gray"),
            file.add_stream("pcm_s16le", 8000, layout="mono"),
        )
        file.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32), np.uint8), "gray")))
        for second in range(30):
            block = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.int16), "s16", "mono")
            block.sample_rate, block.pts = 8000, 8000 * second
            file.mux(sound.encode(block))
    monkeypatch.setattr(reader, "_open", lambda *_: av.open(str(tmp_path / "a.nut")))
    monkeypatch.setattr(reader, "time", SimpleNamespace(monotonic=count().__next__, time_ns=lambda: 0))
    with pytest.raises(InputError, match="data but no picture"):
        list(reader.live_frames(reader.Source("rtsp://camera.invalid"), "it"))


@pytest.mark.skipif(sys.platform != "linux", reason="V4L2")
def test_a_device_is_asked_for_16_bits_first_unless_it_is_told_otherwise(monkeypatch):
    asked = []

    def refuse(device, options, **_):
        options = dict(options)
        assert options.pop("fflags") == "+4"  # So that no read blocks.
        asked.append((device, options))
        raise av.InvalidDataError(1, "not offered")

    monkeypatch.setattr(av, "open", refuse)
    for source in ("2?video_size=160x120", "/dev/video1?input_format=yuyv422"):
        with pytest.raises(InputError):
            next(reader.live_frames(reader.Source(source), "it"))
    size = {"video_size": "160x120"}
    assert asked == [
        ("/dev/video2", size | {"input_format": "gray16le"}),
        ("/dev/video2", size),
        ("/dev/video1", {"input_format": "yuyv422"}),
    ]


def test_proxy_variables_are_ignored(tmp_path):
    with (
        MjpegCamera(FRAMES).switched_on() as camera,
        in_own_process(
            PINPRICK_CAMERAS__a=camera.address, http_proxy=f"http://127.0.0.1:{free_port()}", no_proxy=""
        ) as live,
    ):
        eventually(lambda: live.control.status("a").frames_processed)
