import subprocess
import sys
from datetime import datetime
from unittest.mock import Mock

import pytest

from live import free_endpoint
from pinprick_client import (
    ApiError,
    ClientError,
    ClientTimeoutError,
    ControlClient,
    DetectionSubscriber,
    FramePublisher,
)
from pinprick_client.stonesoup import PinprickReader
from pinprick_proto import DetectionsMessage, MessageError


def test_import_is_light():
    program = "import sys, pinprick_client; assert not {'numba', 'fastapi', 'pinprick'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("kind", [FramePublisher, DetectionSubscriber])
def test_absent_service_and_bad_arguments(kind):
    with pytest.raises(ClientTimeoutError, match="is it running"):
        kind("cam", free_endpoint(), wait=0.1)
    with pytest.raises(ClientError, match="not an endpoint"):
        kind("cam", "nonsense")
    with pytest.raises(MessageError, match="stream name"):
        kind("a/b", free_endpoint())


def test_control_errors(serve):
    with ControlClient(free_endpoint().replace("tcp", "http")) as control, pytest.raises(ClientTimeoutError):
        control.wait_until_ready(0.1)
    with pytest.raises(ApiError, match="no stream is named cam") as error:
        serve().control.status("cam")
    assert error.value.status == 404


def test_reader_skips_blind_frames_and_keeps_time_rising():
    messages = [
        DetectionsMessage(stream="a", run="r", seq=0, config_revision=0, detections=[], state=state, time_ns=s * 10**9)
        for state, s in (("ok", 10), ("ok", 11), ("shutter", 12), ("ok", 3), ("ok", 5))
    ]
    reader = PinprickReader(Mock(receive=Mock(side_effect=[*messages, ClientTimeoutError()])))
    assert [time.timestamp() for time, _ in reader] == [10, 11, 12, 14]


@pytest.mark.parametrize("wrong", [3600, -3600, 2, -1e9], ids=["ahead", "behind", "a little ahead", "zero"])
@pytest.mark.parametrize("frame", [0, 1, 6])
def test_one_wrong_stamp_moves_no_other_frame(wrong, frame):
    seconds = [1e9 + 0.25 * seq + (100 if seq >= 10 else 0) for seq in range(14)]  # With a true pause.
    stamps = [round((second + (wrong if seq == frame else 0)) * 1000) * 10**6 for seq, second in enumerate(seconds)]
    messages = [
        DetectionsMessage(stream="a", run="r", seq=seq, config_revision=0, detections=[], state="ok", time_ns=stamp)
        for seq, stamp in enumerate(stamps)
    ]
    with pytest.warns(UserWarning, match=f"frame {frame} of a has a wrong time stamp"):
        times = [
            t.timestamp() for t, _ in PinprickReader(Mock(receive=Mock(side_effect=[*messages, ClientTimeoutError()])))
        ]
    assert times == sorted(set(times))
    assert set(seconds) - set(times) <= {seconds[frame]}


def test_reader_gives_naive_utc_if_asked():
    message = DetectionsMessage(stream="a", run="r", seq=0, config_revision=0, detections=[], state="ok", time_ns=10**9)
    reader = PinprickReader(Mock(receive=Mock(side_effect=[message, ClientTimeoutError()])), naive_times=True)
    assert [time for time, _ in reader] == [datetime(1970, 1, 1, 0, 0, 1)]


@pytest.mark.parametrize("variable", ["PINPRICK_API_TOKEN", "PINPRICK_API_TOKEN_FILE"])
def test_token_is_found_in_the_environment(serve, monkeypatch, tmp_path, variable):
    live = serve(api_token="secret")
    (tmp_path / "token").write_text("secret\r\n", "utf-16")
    monkeypatch.setenv(variable, str(tmp_path / "token") if variable.endswith("FILE") else "secret")
    with ControlClient(live.http) as control:
        assert control.streams() == []
    with ControlClient(live.http, token="other") as control, pytest.raises(ApiError):
        control.streams()
