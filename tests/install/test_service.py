"""The main jobs, from `pip install .` and nothing else."""

import csv
import json
import re
import tarfile

import av
import numpy as np
import pytest

from installing import ROOT, Installed
from live import ANY_PORT, FREE_FLAGS, free_endpoint
from pinprick import __version__

pytestmark = pytest.mark.install

IMPORT_ALL = """
import importlib, importlib.util, pkgutil, pinprick
assert not any(map(importlib.util.find_spec, ["cv2", "sklearn", "pytest", "astropy", "apprise"]))
for package in map(importlib.import_module, ["pinprick", "pinprick_client", "pinprick_proto"]):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        try:
            if module.name != "pinprick.__main__":
                importlib.import_module(module.name)
        except ImportError:
            print(module.name)
"""


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Installed(ROOT, tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def scene(plain):
    plain.run("pinprick", "simulate", "clouds", "--size", "160x120", "--frames", 150, "--out", "scene")
    return plain.folder / "scene"


def rows(table):
    return list(csv.DictReader(table.read_text().splitlines()))


def test_only_the_modules_of_extras_need_more(plain):
    assert plain.run("python", "-c", IMPORT_ALL).stdout.split() == [
        "pinprick.live.sapient.bridge",
        "pinprick.live.sapient.link",
        "pinprick_client.stonesoup",
    ]


def test_the_release_is_the_one_that_pip_lists(plain):
    code = "import pinprick, importlib.metadata as m; print(pinprick.__version__, m.version('pinprick'))"
    assert plain.run("python", "-c", code).stdout.split() == [__version__, __version__]


def test_demo(plain, tmp_path):
    said = plain.run("pinprick", "demo", cwd=tmp_path).stdout
    found, frames = map(int, re.search(r"in (\d+) of (\d+) frames", said).groups())
    assert found > 0.8 * frames
    assert (tmp_path / "pinprick-demo.png").exists()
    assert (tmp_path / "pinprick-demo-report/report.html").exists()


def test_process_with_a_video_from_a_sensor_whose_stripes_flicker(plain, scene, tmp_path):
    frames = np.load(scene / "frames.npy")
    np.save(tmp_path / "striped.npy", frames + np.random.default_rng(0).normal(0, 30, (150, 1, 160)))
    plain.run("pinprick", "process", "striped.npy", "--out", "out", "--video", cwd=tmp_path)
    assert [row["reason"] for row in rows(tmp_path / "out/sightings.csv")].count("") == 1
    with av.open(str(tmp_path / "out/video.mp4")) as video:
        assert sum(1 for _ in video.decode()) == 150


def test_process_announces_a_real_drone(plain, shared, tmp_path):
    clip = shared / "data/field/halm-drone053.mp4"
    plain.run("pinprick", "process", clip, "--out", tmp_path)
    labels = {row["frame"]: row for row in rows(clip.with_suffix(".csv"))}
    announced = [row for row in rows(tmp_path / "sightings.csv") if not row["reason"]]
    sighting = max(announced, key=lambda row: float(row["size"]))  # A faint, unlabelled flyer is in view too.
    label = labels[sighting["last_frame"]]
    assert [float(sighting[f"end_{axis}"]) for axis in "xy"] == pytest.approx([float(label[a]) for a in "xy"], abs=5)


def test_evaluate(plain, scene, tmp_path):
    plain.run("pinprick", "evaluate", scene, "--out", tmp_path)
    adaptive, paper = rows(tmp_path / "recordings.csv")
    assert (adaptive["announced"], adaptive["false"], paper["preset"]) == ("1.0", "0", "3d-sat")
    assert f"Made by Pinprick {__version__}" in (tmp_path / "scores.html").read_text()


def test_the_first_steps_lead_to_an_alert_with_a_clip(plain, tmp_path):
    page = (ROOT / "docs/start.md").read_text("utf-8")
    script = "".join(re.findall(r"^```bash\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    http, ingest, hook = (free_endpoint().removeprefix("tcp://") for _ in range(3))
    script = script.replace("9000", hook.split(":")[1]).replace("127.0.0.1:5550", ingest)
    ports = {"HTTP": http, "URL": http, "INGEST": f"tcp://{ingest}", "DETECTIONS": ANY_PORT, "FRAMES": ANY_PORT}
    variables = {f"PINPRICK_{name}": value for name, value in ports.items()}
    script = f"trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"
    said = plain.run("bash", "-ec", script, cwd=tmp_path, **variables).stdout
    assert re.findall(r"ALERT (\w+) north", said) == ["sighting_started", "sighting_ended", "stream_blind"]
    assert re.search(r"\d{13}  north .* clip", said)
    assert (tmp_path / "scene-results/report.html").exists()
    (clip,) = tmp_path.glob("state/clips/*.clip.tar")
    with tarfile.open(clip) as archive:
        assert json.load(archive.extractfile("clip.json"))["version"] == __version__
    assert plain.run("pinprick", "process", clip, "--out", tmp_path / "replay").stdout.startswith("1 sighting ")


@pytest.mark.parametrize(
    ("extra", "name", "content", "command"),
    [
        ("hdf5", "a.h5", b"\x89HDF\r\n\x1a\n", "process a.h5 --out out"),
        ("fits", "a.fits", b"SIMPLE  =                    T", "process a.fits --out out"),
        (
            "aim",
            "marks.csv",
            b"x,y,body,time\n9,9,sun,2026-06-01T10:00Z\n50,12,sun,2026-06-01T11:00Z\n90,20,sun,2026-06-01T12:00Z\n",
            "aim marks.csv --size 128x96 --site 59.9,10.7 --out out",
        ),
        ("notify", "a.toml", b'notify = ["json://127.0.0.1:9/"]', f"serve --config a.toml {' '.join(FREE_FLAGS)}"),
        ("mqtt", "a.toml", b'mqtt = "mqtt://127.0.0.1:9/"', f"serve --config a.toml {' '.join(FREE_FLAGS)}"),
        ("sapient", "unused", b"", "sapient --to 127.0.0.1:9 --stream cam --site 59.9,10.7"),
    ],
    ids=["hdf5", "fits", "aim", "notify", "mqtt", "sapient"],
)
def test_a_feature_names_the_extra_that_it_lacks(plain, tmp_path, extra, name, content, command):
    (tmp_path / name).write_bytes(content)
    said = plain.run("pinprick", *command.split(), cwd=tmp_path, succeeds=False).stderr
    assert f'pip install ".[{extra}]"' in said
    assert "Traceback" not in said
