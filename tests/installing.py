"""A wheel in an environment of its own, as a user has it: no extras, no tools of ours, and no checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
_OURS = ("PYTHON", "PINPRICK_", "NUMBA_", "VIRTUAL_ENV")


class Installed:
    def __init__(self, project, folder):
        """Builds the wheel from the project's sdist, so a file that either leaves out is missed here too."""
        self.folder = folder
        self.bin = folder / "venv/bin"
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
        self.environment["PATH"] = f"{self.bin}{os.pathsep}{os.defpath}"
        subprocess.run([sys.executable, "-m", "uv", "build", "--quiet", project, "-o", folder / "dist"], check=True)
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        (wheel,) = folder.glob("dist/*.whl")
        self.run("pip", "install", "--quiet", wheel)

    def run(self, program, *arguments, cwd=None, succeeds=True, **variables):
        done = subprocess.run(
            [program, *map(str, arguments)],
            cwd=cwd or self.folder,
            env=self.environment | variables,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done
