"""The benchmarks are run seldom and reach into the engine, so a renaming could break them unseen."""

import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "benchmarks"
SCRIPT = """
import importlib, sys
for name in sys.argv[1:]:
    importlib.import_module(name)
from mechanisms import BEFORE_TRACKING, FEATURES, IN_TRACKING
from pinprick.engine.classification.classifier import NAMES
sys.path.append("../tests")
from scenes import passage, run
for patch in (BEFORE_TRACKING | IN_TRACKING).values():
    with patch:
        run(passage(count=40, during=slice(10, 40)))
print(sorted({name for group in FEATURES.values() for name in group} - set(NAMES)))
"""


def test_they_import_and_the_engine_runs_under_each_of_the_ablations_patches():
    names = sorted(script.stem for script in FOLDER.glob("*.py") if script.stem != "fuzz")  # That needs Atheris.
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *names], cwd=FOLDER, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout) == (0, "[]\n"), done.stderr
