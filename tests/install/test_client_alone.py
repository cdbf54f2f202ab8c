"""A camera, a tracker and an operator, from `pip install ./client` and nothing else."""

import json

import numpy as np
import pytest

from installing import ROOT, Installed
from scenes import passage

pytestmark = pytest.mark.install

PEERS = """
import importlib.util, json, sys, numpy
from pinprick_client import ControlClient, DetectionSubscriber, FramePublisher
assert not any(map(importlib.util.find_spec, ["pinprick", "numba", "fastapi", "scipy"]))
ingest, detections, http = sys.argv[1:]
with DetectionSubscriber("far", detections, timeout=60) as tracker, FramePublisher("far", ingest) as camera:
    found = []
    for frame in numpy.load("frames.npy"):
        camera.send(frame)
        found += tracker.receive().detections
with ControlClient(http) as control:
    print(json.dumps([control.status("far").frames_received, found[-1].x, found[-1].y]))
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return Installed(ROOT / "client", tmp_path_factory.mktemp("client"))


def test_it_sends_frames_and_gets_their_detections_and_the_status(client, serve, tmp_path):
    np.save(tmp_path / "frames.npy", passage())
    live = serve()
    said = client.run("python", "-c", PEERS, live.ingest, live.detections, live.http, cwd=tmp_path).stdout
    assert json.loads(said) == pytest.approx([110, 70.7, 44.4], abs=0.3)


def test_it_is_small(client):
    """What pip brings of its own is not counted: itself, setuptools and bytecode."""
    files = [path for path in client.folder.glob("venv/lib/**/*") if path.is_file()]
    ours = [path for path in files if not {"pip", "setuptools", "__pycache__"} & set(path.parts)]
    assert sum(path.stat().st_size for path in ours) < 120e6


def test_the_adapter_for_stone_soup_names_its_extra(client):
    said = client.run("python", "-c", "import pinprick_client.stonesoup", succeeds=False).stderr
    assert said.splitlines()[-1].startswith("ModuleNotFoundError")
    assert "./client[stonesoup]" in said
