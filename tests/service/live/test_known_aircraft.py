"""Tracks that follow a transponder are named, and nothing else is silenced."""

import json
import math
import shutil
import socket
import subprocess
import time
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from listeners import free_port
from live import eventually
from pinprick.live.traffic.feed import Feed
from pinprick_client import DetectionSubscriber, FramePublisher
from records import ended
from scenes import sky, with_target
from traffic import SITE, Flight, trial, watch

AIRLINER = Flight(np.array([-300.0, 8000, 1400]), np.array([150.0, 0, 0]))


def test_generated_traffic_is_named_and_no_drone_is_silenced():
    named, _, silenced = trial(10)
    assert (named >= 0.95, silenced) == (True, 0)


def test_what_crosses_an_airliner_leaves_it_or_flies_beside_it_is_announced():
    def crossing(now):
        return AIRLINER.bearing(2) + np.array([0, 0.5]) * (now - 2)

    def leaving(now):
        return AIRLINER.bearing(now) + np.array([0, 0.6]) * max(now - 4, 0)

    assert watch([AIRLINER], [crossing])[1] == [True]
    (kinds,), told, _ = watch([AIRLINER], [leaving])
    assert (kinds[35], kinds[-1], told) == ("47a000", "craft", [True])
    assert watch([AIRLINER], [AIRLINER.bearing, lambda now: AIRLINER.bearing(now) + 0.5])[1] == [False, True]


def test_a_camera_that_was_knocked_names_nothing_and_shows_its_offset():
    _, told, matcher = watch([AIRLINER], [AIRLINER.bearing], aim=(0, 4))
    assert (told, matcher.offset()) == ([True], pytest.approx((0, 4), abs=0.1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such file"), ("<html>", "not an aircraft.json"), ("[]", "lacks"), ('{"now":9,"aircraft":[]}', "stale")],
)
def test_a_bad_feed_names_nothing_and_says_why(tmp_path, content, cause):
    odd = [7, {"hex": 1}, {"hex": "a", "lat": "x", "lon": 1, "alt_baro": "ground"}]
    (file := tmp_path / "aircraft.json").write_text(
        json.dumps({"now": time.time(), "aircraft": [*odd, AIRLINER.entry(0, 0)]})
    )
    feed = Feed(str(file))
    with httpx.Client() as client:
        feed.poll(client)
        assert (feed.aircraft["icao"].tolist(), feed.warnings()) == (["47a000"], [])
        file.write_text(content) if content else file.unlink()
        feed.poll(client)
    assert (len(feed.aircraft), cause in feed.warnings()[0]) == (0, True)


def changed(**fields):
    """The airliner, as a receiver that writes these fields has it."""
    return SimpleNamespace(entry=lambda *when: AIRLINER.entry(*when) | fields)


@pytest.mark.parametrize(
    ("fields", "is_named"),
    [
        ({"hex": "~2b0001", "type": "tisb_trackfile"}, False),
        ({"type": "tisb_trackfile"}, False),
        ({"hex": "~2b0001", "type": "tisb_other"}, False),
        ({"hex": "~2b0001", "tisb": ["lat", "lon"]}, False),
        ({"type": "tisb_icao"}, True),
        ({"hex": "~2b0001", "type": "adsb_other"}, True),
        ({"gs": None, "flight": ["odd"], "type": ["odd"]}, True),
    ],
)
def test_only_a_transponder_accounts_for_a_track(fields, is_named):
    assert (watch([changed(**fields)], [AIRLINER.bearing])[0][0][-1] != "craft") == is_named


def test_a_pressure_height_under_the_true_ones_name_gets_its_wider_margin():
    low = AIRLINER.entry(0, 0)["alt_geom"] - 1300  # A day of high pressure.
    assert watch([changed(alt_geom=low, alt_baro=low)], [AIRLINER.bearing])[1] == [False]
    assert watch([changed(alt_geom=low, alt_baro=low - 200)], [AIRLINER.bearing])[1] == [True]


def test_an_airliner_is_named_among_thousands():
    random = np.random.default_rng(0)
    crowd = [
        Flight(np.r_[random.uniform(2e4, 3e5, 2), 9000], np.array([200.0, 0, 0])).entry(0, 0, n) for n in range(1, 5000)
    ]
    fixed = [SimpleNamespace(entry=lambda *_, entry=entry: entry) for entry in crowd]
    assert watch([AIRLINER, *fixed], [AIRLINER.bearing], seconds=3)[0][0][-1] == "47a000"


def test_a_site_without_a_height_is_warned_of(serve, tmp_path):
    streams = {"hill": {"latitude": 59.9, "longitude": 10.7}, "known": SITE}
    live = serve(adsb=str(tmp_path / "aircraft.json"), streams=streams)
    assert ["no altitude" in str(status.warnings) for status in live.control.streams()] == [True, False]


def squitter(*fields):
    """An ADS-B message as a line of raw input, from pairs of a value and its bits."""
    bits = 0
    for value, width in ((0x8D, 8), (0x47A0B1, 24), *fields):
        bits = bits << width | value
    rest = bits << 24
    for place in range(87, -1, -1):
        if rest >> place + 24 & 1:
            rest ^= 0x1FFF409 << place
    return b"*%028X;\n" % (bits << 24 | rest)


def squitters(entry):
    """The callsign, the velocity, and the position in both halves of its compact form."""
    yield squitter((4, 5), (3, 3), *((ord(letter) & 63, 6) for letter in "SAS4417 "))
    yield squitter((19, 5), (1, 3), (0, 6), (round(entry["gs"]) + 1, 10), (1, 11), (0, 2), (1, 9), (0, 10))
    steps = (entry["alt_geom"] + 1000) // 25
    for odd in (0, 1):
        size, zones = 360 / (60 - odd), 30 - odd  # There are 30 from 58.9 to 59.95 degrees north.
        north, east = (
            math.floor(2**17 * share + 0.5) for share in (entry["lat"] / size % 1, entry["lon"] * zones / 360 % 1)
        )
        yield squitter((11, 5), (0, 3), (steps >> 4, 7), (1, 1), (steps & 15, 4), (odd, 2), (north, 17), (east, 17))


def test_an_airliner_that_dump1090_hears_is_named_and_kept_quiet(serve, tmp_path):
    if not (program := shutil.which("dump1090-mutability")):
        pytest.skip("needs dump1090-mutability")
    flight, port = AIRLINER._replace(start=np.array([-500.0, 5000, 900])), free_port()
    closed = [word for name in ("ro", "sbs", "bi", "bo") for word in (f"--net-{name}-port", "0")]
    words = ["--net-only", "--quiet", "--net-bind-address", "127.0.0.1", "--net-ri-port", str(port), *closed]
    aimed = SITE | {"field_of_view": 16, "elevation": 10, "quiet_kinds": ["known_aircraft"]}
    live = serve(adsb=str(tmp_path / "aircraft.json"), defaults=aimed, stale_seconds=1, streams={"cam": {}})
    assert "no such file" in eventually(lambda: live.control.status("cam").warnings)[0]
    with (
        subprocess.Popen([program, *words, "--write-json", tmp_path]) as receiver,
        socket.socket() as radio,
        DetectionSubscriber("cam", live.detections, timeout=60) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        try:
            eventually(lambda: radio.connect_ex(("127.0.0.1", port)) == 0)
            began, frames = time.time() + 2.5, sky(400)
            for frame in frames:
                if (now := time.time() - began) > 4:
                    break
                radio.sendall(b"".join(squitters(flight.entry(now, 0))))
                east, north, up = flight.at(now)
                ahead, down = np.array([[np.cos(t := np.radians(10)), np.sin(t)], [np.sin(t), -np.cos(t)]]) @ (
                    north,
                    up,
                )
                place = np.array([63.5, 47.5]) + 64 / np.tan(np.radians(8)) * np.array([east, down]) / ahead
                camera.send(with_target(frame[None], [place], 80 * (now > 0))[0], time_ns=round((began + now) * 1e9))
                tracker.receive()
                time.sleep(max(began + now + 0.05 - time.time(), 0))
        finally:
            receiver.kill()
    (sighting,) = ended(live)
    assert (sighting.kind, sighting.announced, sighting.reason) == ("known_aircraft", False, "quiet_kind")
    assert (sighting.aircraft.icao, sighting.aircraft.callsign) == ("47a0b1", "SAS4417")
    assert sighting.aircraft.range == pytest.approx(5080, abs=50)
    assert live.control.status("cam").aircraft_offset == pytest.approx((0, 0), abs=0.8)
