"""Pointing through the service, clips and tables, and the examples that use it."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest

from live import pinprick
from mounts import every, film, through_north
from pinprick.errors import InputError
from pinprick.files.readers.pointing import pointed_frames
from pinprick.files.readers.reading import Frame
from pinprick.files.readers.recording import Recording
from pinprick_client import DetectionSubscriber, FramePublisher
from records import ended

EXAMPLES = Path(__file__).parents[3] / "examples"


def bearings_in(folder):
    rows = csv.DictReader((folder / "detections.csv").read_text().splitlines())
    return {int(row["frame"]): (float(row["azimuth"]), float(row["elevation"])) for row in rows}


def test_a_clip_and_a_table_replay_the_services_bearings_and_a_bad_pointing_is_named(serve, tmp_path):
    live = serve(defaults={"clips": True}, stale_seconds=1)
    frames, pointings, _ = film(through_north, 90)
    given = every(30, pointings)
    sent = [*given[:7], {"azimuth": np.float32("nan"), "elevation": np.float32(3)}, *given[8:]]
    with (
        DetectionSubscriber("cam", live.detections, timeout=60) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        messages = [
            (camera.send(frame, pointing=pointing), tracker.receive())[1]
            for frame, pointing in zip(frames, sent, strict=True)
        ]
    status = live.control.status("cam")
    assert (status.frames_processed, status.faults["bad_pointing"]) == (90, 1)
    assert "pointing.azimuth" in status.last_error
    published = {m.seq: pytest.approx((d.azimuth, d.elevation), abs=1e-5) for m in messages for d in m.detections}
    assert len(published) > 80

    live.control.save_clip(ended(live)[0].id, tmp_path / "a.clip.tar")
    np.save(tmp_path / "a.npy", frames)
    rows = [f"{t};{p.azimuth};{p.elevation};3;8".replace(".", ",") for t, p in enumerate(given) if p]
    (tmp_path / "mount.csv").write_text("\r\n".join(["Frame;Azimuth;Elevation;Roll;Field of view", *rows]), "utf-16")
    for name, inputs in (("clip", ["a.clip.tar"]), ("table", ["a.npy", "--pointing", "mount.csv"])):
        pinprick("process", *inputs, "--out", name, cwd=tmp_path)
        assert bearings_in(tmp_path / name) == published


def test_a_table_in_seconds_is_read_between_its_rows_the_short_way_round(tmp_path):
    (table := tmp_path / "a.csv").write_text("Seconds,Azimuth (deg),Elevation [deg]\n0.05,1,20\n0.01,359,10\n0.4,5,0\n")
    recording = Recording(
        "a", lambda: (Frame(np.zeros((2, 2)), 0, t * 40_000_000) for t in range(12)), fps=25, timed=True
    )
    pointings = {t: frame.pointing for t, frame in enumerate(pointed_frames(recording, table)) if frame.pointing}
    assert list(pointings) == [0, 1, 10]
    assert (pointings[1].azimuth % 360, pointings[1].elevation) == pytest.approx((0.5, 17.5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,azimuth,elevation\n0,1,95\n", "frame 0: pointing.elevation"),
        ("frame,azimuth,elevation\n0,1,5\n0,2,5\n", "two different rows"),
        ("frame,azimuth,elevation\n0,,5\n", "line 2: azimuth"),
        ("seconds,azimuth,elevation\n0,1,5\n", "has no times"),
        ("time,pan,tilt\n0,1,5\n", "no header row"),
        ("frame,azimuth (rad),elevation (rad)\n0,1,1\n", "no header row"),
        ("frame,azimuth,elevation,fov\n0,1,5,8\n", "no field_of_view"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        pointed_frames(Recording("a", list), tmp_path / "a.csv", has_lens=False)


@pytest.mark.parametrize("contrast", [60, 0], ids=["cloud", "blank"])
def test_the_steering_example_keeps_its_target_in_view_as_one_sighting(serve, contrast):
    live = serve()
    with (
        DetectionSubscriber("cam", live.detections, timeout=60) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        _, offsets = runpy.run_path(EXAMPLES / "steer.py")["steer"](camera, tracker, 900, contrast)
    assert (abs(offsets) < (75, 55)).all()
    assert np.hypot(*offsets[100:].T).max() < 10
    assert len(list(live.control.sightings(announced=True))) == 1


def test_stone_soup_triangulates(serve):
    live = serve(queue_frames=200)
    estimate, _, truth = runpy.run_path(EXAMPLES / "triangulate.py")["triangulate"](live.ingest, live.detections)
    assert np.linalg.norm(estimate - truth) < 3


def test_triangulation_owns_up_to_an_error_of_aim(serve):
    live, triangulate = serve(queue_frames=200), runpy.run_path(EXAMPLES / "triangulate.py")["triangulate"]
    estimate, covariance, truth = triangulate(live.ingest, live.detections, 60, aim_error=0.3)
    off = np.linalg.norm(estimate - truth)
    assert off > 20
    assert 0.5 < off / np.trace(covariance) ** 0.5 < 2
