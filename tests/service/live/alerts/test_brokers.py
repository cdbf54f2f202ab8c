"""Alerts and Home Assistant's entities, through a real Mosquitto."""

import json
import socket
import time
from contextlib import suppress

import pytest

from listeners import broker, free_port, router
from live import eventually, play, running
from scenes import passage

AWAY = {"streams": {"away": {}}, "blind_seconds": 0.1}


def blind(heard, stream):
    """What Home Assistant would show."""
    last = dict(heard)
    configs = (json.loads(payload) for topic, payload in last.items() if topic.endswith("_blind/config") and payload)
    for config in (config for config in configs if config["device"]["name"] == stream):
        return last.get(config["state_topic"]) if last.get(config["availability_topic"]) == b"online" else "unavailable"
    return "absent"


@pytest.mark.parametrize(
    ("limit", "query"),
    [
        ("retain_available false", ""),
        ("max_qos 0", ""),
        ("max_packet_size 3000", ""),
        ("message_size_limit 9000", ""),
        ("allow_zero_length_clientid false", ""),
        ("clientid_prefixes site-", "?client_id=site-roof"),
    ],
    ids=lambda words: words.partition(" ")[0],
)
def test_whatever_a_broker_limits_each_alert_arrives_once_and_the_entities_work(serve, tmp_path, limit, query):
    with broker(tmp_path, port := free_port(), settings=limit) as heard:
        live = serve(mqtt=f"mqtt://127.0.0.1:{port}/p{query}", stale_seconds=1, blind_seconds=1.5)
        play(live, "cam", passage()[:70])
        eventually(lambda: "p/cam/stream_blind" in dict(heard) and blind(heard, "cam") == b"ON")
    events = [topic.removeprefix("p/cam/") for topic, _ in heard if topic.startswith("p/")]
    assert events == ["sighting_started", "sighting_ended", "stream_blind"]


def test_the_late_will_of_a_connection_that_was_reset_leaves_the_entities_available(serve, tmp_path):
    with broker(tmp_path, port := free_port()) as heard, router(port) as between:
        serve(mqtt=f"mqtt://127.0.0.1:{between.port}", **AWAY)
        eventually(lambda: blind(heard, "away") == b"ON")
        broken = list(between.ends)
        for near, _ in broken:
            near.shutdown(socket.SHUT_RDWR)
        eventually(lambda: [payload for _, payload in heard].count(b"online") > 1)
        for _, far in broken:
            with suppress(OSError):
                far.shutdown(socket.SHUT_RDWR)
        time.sleep(0.5)
        assert blind(heard, "away") == b"ON"


def test_one_services_stop_leaves_anothers_cameras_and_a_removed_camera_goes(serve, tmp_path):
    with broker(tmp_path, port := free_port()) as heard:
        common = {"mqtt": f"mqtt://127.0.0.1:{port}", "blind_seconds": 0.1}
        serve(streams={"north": {}}, **common)
        with running(streams={"south": {}, "east": {}}, state_dir=tmp_path / "state", **common):
            eventually(lambda: {blind(heard, name) for name in ("north", "south", "east")} == {b"ON"})
        eventually(lambda: blind(heard, "south") == "unavailable")
        serve(streams={"east": {}}, state_dir=tmp_path / "state", **common)
        eventually(lambda: [blind(heard, name) for name in ("north", "south", "east")] == [b"ON", "absent", b"ON"])


def test_a_dead_camera_stays_blind_until_it_is_deleted_and_a_deleted_picture_goes(serve, tmp_path):
    def pictures():
        return [payload for topic, payload in dict(heard).items() if topic.endswith("/picture") and payload]

    with broker(tmp_path, port := free_port()) as heard:
        live = serve(mqtt=f"mqtt://127.0.0.1:{port}", stale_seconds=0.5, blind_seconds=0.5, expire_seconds=1.5)
        play(live, "cam", passage()[:70])
        eventually(lambda: not live.control.streams())
        time.sleep(0.5)
        assert (blind(heard, "cam"), len(pictures())) == (b"ON", 1)
        live.control.delete_sighting(next(live.control.sightings()).id)
        eventually(lambda: not pictures())
        live.control.delete("cam")
        eventually(lambda: blind(heard, "cam") == "absent")
