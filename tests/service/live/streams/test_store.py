import errno
import os

import pytest

from live import FREE_FLAGS, in_own_process, pinprick
from pinprick.config.stream import StreamConfig
from pinprick.errors import StateError
from pinprick.live.streams.store import StateStore

FORMAT_1 = (
    '{"format":1,"revision":7,"streams":{"cam":{"revision":6,"config":{"preset":"3d-ir","threshold":5.5,'
    '"mask":[[3,4]],"ignore":[{"x":1,"y":2,"width":3,"height":4}]}}}}'
)


def test_settings_survive_a_kill(tmp_path):
    with in_own_process("--state-dir", tmp_path) as live:
        saved = live.control.put_config("cam", {"preset": "3d-sat"})
        assert "another service" in pinprick("serve", *FREE_FLAGS, "--state-dir", tmp_path, check=False).stderr
    with in_own_process("--state-dir", tmp_path) as live:
        assert live.control.get_config("cam") == saved
        live.control.delete("cam")
    with in_own_process("--state-dir", tmp_path) as live:
        assert live.control.streams() == []
        assert live.control.put_config("cam", {}).revision > saved.revision


def test_format_1_opens_whole(tmp_path):
    (tmp_path / "state.json").write_text(FORMAT_1)
    store = StateStore(tmp_path)
    config = store.contents.streams["cam"].config
    assert (config.preset, config.threshold, config.mask, config.ignore[0].height) == ("3d-ir", 5.5, [(3, 4)], 4)
    assert store.save("other", StreamConfig()) > 7
    store.close()


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "damaged"), (FORMAT_1[:50], "damaged"), ("[]", "damaged"), ('{"format": 4}', "newer Pinprick")],
)
def test_unreadable_state_is_left_alone(tmp_path, text, message):
    (tmp_path / "state.json").write_text(text)
    with pytest.raises(StateError, match=message):
        StateStore(tmp_path)
    assert (tmp_path / "state.json").read_text() == text


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_failed_write_leaves_the_old_settings(serve, tmp_path, monkeypatch, code):
    live = serve(state_dir=tmp_path)
    before, on_disk = live.control.put_config("cam", {"preset": "3d-sat"}), (tmp_path / "state.json").read_bytes()

    def fail(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fail)
    reply = live.api.put("/v1/streams/cam/config", json={"preset": "3d-lat"})
    assert reply.status_code == 507
    assert os.strerror(code) in reply.json()["detail"]
    assert live.control.get_config("cam") == before
    assert [path.read_bytes() for path in tmp_path.glob("state.*")] == [on_disk]
