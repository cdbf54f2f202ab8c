import shutil
import subprocess

import pytest

from live import FREE_FLAGS, pinprick, settled
from pinprick.config.service import ServiceSettings
from pinprick.errors import StartError
from pinprick.live.control.access import read_token
from pinprick_client import (
    ClientError,
    ClientTimeoutError,
    ControlClient,
    CurveKeys,
    DetectionSubscriber,
    FramePublisher,
    ImageSubscriber,
)
from scenes import sky


def test_every_v1_route_needs_the_token(serve, tmp_path):
    (tmp_path / "token").write_text("\ufeffsecret\r\n")
    api = serve(api_token_file=tmp_path / "token").api
    routes = [
        (m, p.format(name="cam", id=1))
        for p, methods in api.get("/openapi.json").json()["paths"].items()
        for m in methods
    ]
    assert len(routes) == 34
    for method, path in routes:
        for header in ("", "Bearer wrong", "Basic secret", b"Bearer \xe9"):
            assert api.request(method, path, headers={"Authorization": header}).status_code == (
                401 if "/v1" in path else 200
            )
        assert api.request(method, path, headers={"Authorization": "Bearer secret"}).status_code != 401


def test_open_http_beyond_loopback_must_be_asked_for():
    with pytest.raises(StartError, match="PINPRICK_API_TOKEN"):
        read_token(ServiceSettings(http="0.0.0.0:8000"))
    assert read_token(ServiceSettings(http="0.0.0.0:8000", allow_open_http=True)) is None
    assert "not empty" in pinprick("serve", *FREE_FLAGS, check=False, PINPRICK_API_TOKEN="").stderr


def test_foreign_pages_are_refused(serve):
    live = serve(allowed_hosts=["sensor.example"])
    for headers, status in [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Origin": live.http}, 200),
        ({"Host": "sensor.example", "Origin": "http://sensor.example:81"}, 403),
        ({"Host": "sensor.example", "Origin": "http://sensor.example:81", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "sensor.example", "Origin": "http://other.example:81", "Sec-Fetch-Site": "same-origin"}, 403),
        ({"Host": "sensor.example", "Origin": "http://sensor.example:81", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "sensor.example:8000"}, 200),
    ]:
        assert live.api.put("/v1/streams/cam/config", json={}, headers=headers).status_code == status


@pytest.mark.parametrize(
    ("body", "limit"),
    [(b" " * 2000, "max_body_bytes"), ([b" " * 600] * 2, "max_body_bytes"), (b"[" * 500, "max_header_depth")],
)
def test_oversize_bodies_are_refused(serve, body, limit):
    reply = serve(max_body_bytes=1000).api.put("/v1/streams/cam/config", content=body)
    assert reply.status_code == 413
    assert limit in reply.text


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(serve, tmp_path):
    options = (
        "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(["openssl", *options.split()], cwd=tmp_path, check=True, capture_output=True)
    live = serve(tls_cert=tmp_path / "cert", tls_key=tmp_path / "key")
    assert live.control.streams() == []
    with ControlClient(live.http) as distrustful, pytest.raises(ClientError, match="certificate"):
        distrustful.streams()


def test_curve_admits_listed_keys_only(serve, tmp_path):
    pinprick("keys", "service", "stranger", "--out", tmp_path)
    pinprick("keys", "friend", "--out", tmp_path / "allowed")
    assert (tmp_path / "service.key_secret").stat().st_mode & 0o077 == 0
    assert "already" in pinprick("keys", "service", "--out", tmp_path, check=False).stderr
    live = serve(curve_key=tmp_path / "service.key_secret", curve_clients=tmp_path / "allowed")
    friend, stranger = (
        CurveKeys(tmp_path / f"{n}.key_secret", tmp_path / "service.key") for n in ("allowed/friend", "stranger")
    )
    for keys in (stranger, None):
        for kind, endpoint in (
            (FramePublisher, live.ingest),
            (DetectionSubscriber, live.detections),
            (ImageSubscriber, live.frames),
        ):
            with pytest.raises(ClientTimeoutError):
                kind("cam", endpoint, keys=keys, wait=0.3)
    with (
        DetectionSubscriber("cam", live.detections, keys=stranger, wait=0) as spy,
        FramePublisher("intruder", live.ingest, keys=stranger, wait=0) as intruder,
        DetectionSubscriber("cam", live.detections, keys=friend, timeout=30) as tracker,
        FramePublisher("cam", live.ingest, keys=friend) as camera,
    ):
        for seq, frame in enumerate(sky(10)):
            intruder.send(frame)
            camera.send(frame)
            assert tracker.receive().seq == seq
        with pytest.raises(ClientTimeoutError):
            spy.receive(0.3)
    assert [status.name for status in live.control.streams()] == [settled(live, "cam", 10).name]
