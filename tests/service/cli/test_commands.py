import json
import re
import subprocess

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from live import COMMAND, eventually, free_endpoint, pinprick
from pinprick.cli import app
from pinprick_client import ControlClient
from promises import surface
from scenes import assert_printed, run, stack


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    pinprick("simulate", "clouds", "--size", "128x96", "--frames", 40, "--out", folder)
    return folder


def test_demo(tmp_path):
    found, frames = re.search(r"in (\d+) of (\d+) frames", pinprick("demo", cwd=tmp_path).stdout).groups()
    assert int(found) >= 0.9 * int(frames) > 50
    assert Image.open(tmp_path / "pinprick-demo.png").width > 1000


@pytest.mark.parametrize("preset", ["adaptive", "3d-sat"])
def test_process_writes_what_the_pipeline_gives(scene, tmp_path, preset):
    pinprick(
        "process",
        scene / "frames.npy",
        "--out",
        tmp_path,
        "--preset",
        preset,
        "--threshold",
        5,
        "--whitened",
        "--velocity",
    )
    results = run(np.load(scene / "frames.npy"), preset=preset, threshold=5)
    for name in ("whitened", "velocity"):
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), stack(results, name), strict=True)
    rows = np.loadtxt(tmp_path / "detections.csv", delimiter=",", skiprows=1)
    assert_printed(rows[:, :4], [[r.index, d.x, d.y, d.snr] for r in results for d in r.detections])


def test_process_keeps_partial_results_and_overwrites_nothing_unasked(scene, tmp_path):
    data, out = (scene / "frames.npy").read_bytes(), tmp_path / "out"
    (tmp_path / "cut.npy").write_bytes(data[: len(data) // 2])
    assert (
        "19 frames that could be read"
        in pinprick("process", tmp_path / "cut.npy", "--out", out, "--whitened", check=False).stderr
    )
    assert "--overwrite" in pinprick("process", scene / "frames.npy", "--out", out, check=False).stderr
    assert "is an input" in pinprick("process", out / "whitened.npy", "--out", out, "--overwrite", check=False).stderr
    assert np.load(out / "whitened.npy").shape == (19, 96, 128)
    pinprick("process", scene / "frames.npy", "--out", out, "--overwrite")
    assert sorted(path.name for path in out.iterdir()) == [
        "detections.csv",
        "finished.json",
        "frames.csv",
        "report.html",
        "sightings.csv",
    ]


def test_operating_a_live_service(serve, scene):
    live = serve(api_token="secret")
    reach = {"PINPRICK_URL": live.http, "PINPRICK_API_TOKEN": "secret"}
    assert "No streams yet" in pinprick("status", **reach).stdout
    pinprick("config", "set", "cam", "threshold=12", "polarity=both", **reach)
    assert "did you mean" in pinprick("config", "set", "cam", "treshold=1", check=False, **reach).stderr
    assert json.loads(pinprick("config", "get", "cam", **reach).stdout)["threshold"] == 12
    command = [*COMMAND, "publish", scene / "frames.npy", "--stream", "cam", "--to", live.ingest, "--loop"]
    with subprocess.Popen(command) as camera, ControlClient(live.http, token="secret") as control:
        try:
            eventually(lambda: control.status("cam").frames_processed > 45)
            lines = pinprick("watch", "--stream", "cam", "--from", live.detections, "--count", 20).stdout
        finally:
            camera.kill()
    assert re.search(r"^cam \d+ ok  \(\d+\.\d, \d+\.\d\) snr", lines, re.MULTILINE)
    assert re.search(r"cam +\w+ +adaptive", pinprick("status", **reach).stdout)


def test_evaluate_against_truth_and_injected_targets(scene, tmp_path):
    assert re.search(r"adaptive +9.5 +1.000 +0.000", pinprick("evaluate", scene, "--out", tmp_path).stdout)
    pinprick("evaluate", scene, "--out", tmp_path, "--preset", "adaptive", "--snr", 0, "--snr", 30, "--speed", 1)
    weak, strong = np.loadtxt(tmp_path / "injection.csv", delimiter=",", skiprows=1, usecols=3)
    assert weak < 0.1 < 0.9 < strong
    assert {path.name for path in tmp_path.glob("*.png")} == {"alerts.png", "curves.png", "injection.png"}


def test_reproduce_design_and_bench(scene, tmp_path):
    tables = pinprick("reproduce", "--out", tmp_path, "--data-sets", 1, "--recording", scene / "frames.npy").stdout
    assert "(20.49)" in tables
    assert "3d-iir memory=4" in tables
    assert "nan" not in tables
    report = pinprick("design", "--out", tmp_path).stdout
    assert "Delay: 3 to 4 frames" in report
    assert re.search(r"0\.25 +-18\.7", report)
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert "Cameras at 30 frames a second" in pinprick("bench", "--size", "64x48", "--seconds", 0.05).stdout


def test_with_no_service_the_commands_say_what_to_do():
    nobody = free_endpoint()
    assert "pinprick serve" in pinprick("status", "--url", nobody.replace("tcp", "http"), check=False).stderr
    with subprocess.Popen([*COMMAND, "watch", "--from", nobody], stderr=subprocess.PIPE, text=True) as watcher:
        try:
            assert "pinprick serve" in watcher.stderr.readline()
        finally:
            watcher.kill()


def test_injection_ends_in_a_conclusion(scene, tmp_path):
    command = "evaluate", scene, "--inject", "--out", tmp_path, "--preset", "adaptive", "--snr", 8, "--speed", 1
    said = pinprick(*command, "--false-rate", 2).stdout
    assert 1.5 < float(re.search(r"the dimmest target .* is ([\d.]+) times", said)[1]) < 8
    assert re.search(r"For at most 2 a frame, use threshold [45]", said)


def test_help_shows_no_python_types():
    commands = [flag.split()[1:] for flag in surface.flags() if " -" not in flag]
    for command in commands:
        assert not re.search(
            r"<(bool|list|str|int|float|path)", CliRunner().invoke(app, [*command, "--help"]).output, re.I
        )
    assert len(commands) > 15
