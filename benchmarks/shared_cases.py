"""Runs the reference folder's cases in this process, so that they meet an engine that has been patched."""

import contextlib
import io
import re
import runpy
import subprocess
import sys
from unittest.mock import patch

import numpy as np

from common import reference_tool
from pinprick.cli import app

_TOOLS = {
    "blind_spots": [],
    "camera_faults": [],
    # Its other cases are of live cameras, and not of the engine.
    "footage_faults": ["black_hot", "purple_night_video", "sunlit_leaves", "colour_mosaic_saved_as_grey"],
    "nuisances": [],
    "silences": [],
}
_DIM = {
    **{"cloud-steady": 21, "cloud-agile": 19, "cloud-fast": 22, "lepton-steady": 9.5},
    **{"hui06-steady": 3.8, "hui13-steady": 4.5, "hui22a-steady": 7, "ground-creeping": 80, "ground-approaching": 135},
}
"""Heights in counts, each a little over the least that the whole engine finds."""
_PANNED = ("airplane063", "helicopter005")


def failures(shared):
    """The names of the cases that fail. One of `camera_faults` is named once for each scene that it fails on."""
    sys.path.append(str(shared / "tools"))
    names = []
    for tool, cases in _TOOLS.items():
        printed = io.StringIO()
        for module in ("checks", "nuisances", "films"):  # They hold the last tool's cases.
            sys.modules.pop(module, None)
        with (
            patch.object(sys, "argv", [tool, *cases]),
            patch.object(subprocess, "run", _pinprick),
            contextlib.redirect_stdout(printed),
            contextlib.suppress(SystemExit),
        ):
            runpy.run_path(str(shared / "tools" / f"{tool}.py"), run_name="__main__")
        for line in printed.getvalue().splitlines():
            names += re.findall(r"^(?:FAIL )?([\w-]+)", line) * line.count("FAIL")
    return names


def dim_pd(shared):
    """The mean probability of detection of targets that are only just found."""
    reference_tool(shared, "baselines")
    tool, found = reference_tool(shared, "dim_targets"), []
    for name, height in _DIM.items():
        make, motion = tool.CASES[name]
        background = make()
        found.append(tool.pd(background, motion, tool.tracks(background, motion, np.random.default_rng(0)), height))
    return np.mean(found)


def pan_error(shared):
    """Of the background's velocity under two hand-held pans, as a share of the true one."""
    tool = reference_tool(shared, "score_motion")
    return np.mean([np.median(tool.errors(shared / f"data/nearer/halm-{name}.mp4")) for name in _PANNED])


def _pinprick(command, cwd=".", **_):
    """In place of `subprocess.run`. An error fails the case."""
    printed = io.StringIO()
    with contextlib.chdir(cwd), contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        app([str(word) for word in command[1:]], standalone_mode=False)
    return subprocess.CompletedProcess(command, 0, printed.getvalue(), "")
