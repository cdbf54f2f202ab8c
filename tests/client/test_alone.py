"""`pip install ./client` gives the client and the messages, and no more."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from live import pinprick, settled
from pinprick_proto import __version__

ROOT = Path(__file__).parents[2]
CAMERA = """
import importlib.util, sys, numpy
from pinprick_client import FramePublisher
assert not any(map(importlib.util.find_spec, ["pinprick", "numba", "fastapi", "scipy"]))
with FramePublisher("far", sys.argv[1]) as camera:
    for frame in numpy.random.default_rng(0).integers(0, 99, (5, 32, 32), "u2"):
        camera.send(frame)
"""


def test_it_is_small_and_sends_frames(serve, tmp_path):
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "bin/python"
    subprocess.run([*uv, "venv", "--quiet", "--python", sys.executable, tmp_path], check=True)
    subprocess.run([*uv, "pip", "install", "--quiet", "--python", python, ROOT / "client"], check=True)
    assert sum(path.stat().st_size for path in tmp_path.glob("lib/**/*") if path.is_file()) < 120e6
    live = serve()
    subprocess.run([python, "-I", "-c", CAMERA, live.ingest], check=True)
    assert settled(live, "far", 5).frames_processed == 5


def test_it_keeps_step_with_the_root():
    root, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"] for folder in (ROOT, ROOT / "client")
    )
    assert set(client["dependencies"]) <= set(root["dependencies"])


def test_it_builds_from_its_sdist_with_the_version_that_everything_shows(serve, tmp_path):
    subprocess.run([sys.executable, "-m", "uv", "build", "--quiet", ROOT / "client", "-o", tmp_path], check=True)
    with zipfile.ZipFile(tmp_path / f"pinprick_client-{__version__}-py3-none-any.whl") as wheel:
        assert {"pinprick_proto/json/alert.json", "pinprick_client/control.py"} <= set(wheel.namelist())
    api = serve().api
    assert pinprick("--version").stdout.strip() == api.get("/openapi.json").json()["info"]["version"] == __version__
    assert f"<small>{__version__}</small>" in api.get("/").text
    assert f"pinprick:{__version__}\n" in (ROOT / "docker/kubernetes.yaml").read_text()
