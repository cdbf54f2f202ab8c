"""The client's own package keeps step with the root's. `tests/install` tries it alone."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from live import pinprick
from pinprick_proto import __version__

ROOT = Path(__file__).parents[2]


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
