import json
import os
import subprocess
import sys

import pytest

from pinprick.engine import warmup
from pinprick.engine.kernels.cache import NotCompiled, _only_loading

LEFT_TO_LOAD = """
import gc, json, sys
import numpy as np
from numba.core import registry
from pinprick import Pipeline
from pinprick.config.stream import stream_config
from pinprick.engine.warmup import compile_kernels
from scenes import drifting, path, with_target

def loaded():
    kernels = [k for k in gc.get_objects() if isinstance(k, registry.CPUDispatcher)]
    return {f"{k.__name__} {version}" for k in kernels for version in range(len(k.signatures))}

settings = json.loads(sys.argv[1])
compile_kernels(stream_config(settings))
before = loaded()
for dtype, size in [("u1", (32, 32)), (">u2", (75, 33)), ("u2", (64, 80)), ("f8", (64, 64)), ("i4", (40, 41))]:
    video = with_target(drifting(24, size=size, contrast=10), path(24, (5, 20), (0.7, 0)), 90) - 7900
    video[:, 9, 9], video[:, 28] = 250, 0  # A hot pixel and a dead line.
    pipeline = Pipeline(**settings)
    for frame in video.astype(dtype):
        [result.velocity for result in pipeline.push(frame, missed=np.int32(1))]
print(json.dumps([sorted(before), sorted(loaded() - before)]))
"""


@pytest.mark.parametrize(
    ("settings", "needless"),
    [
        ({}, "whiten_blocks"),
        ({"delay": 3, "polarity": "both", "psf_sigma": 1.4, "mask": [(1, 2)], "dim_search": False}, "_weigh"),
        ({"preset": "2d-lat", "learn_mask": True, "dim_search": True}, "predict"),
        ({"preset": "3d-ir", "to_edges": True, "destripe": True, "mask": [(1, 2)]}, "recurse_blocks"),
        ({"preset": "3d-sat", "temporal_band": 2, "velocity_estimator": "lucas-kanade", "threshold": 2}, "_survey"),
        ({"preset": "3d-iir", "memory": 3}, "whiten_blocks"),
    ],
    ids=str,
)
def test_warm_up_loads_all_that_the_settings_need_and_no_more(request, settings, needless):
    command = [sys.executable, "-c", LEFT_TO_LOAD, json.dumps(settings)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=request.config.rootpath / "tests").stdout
    loaded, late = json.loads(output)
    assert late == []
    assert "match 0" in loaded
    assert f"{needless} 0" not in loaded


@pytest.fixture
def uncompiled(monkeypatch):
    """Makes every part look new. Returns those that this process then compiles."""
    compiled = []

    def part(name):
        if _only_loading.get():
            raise NotCompiled(name)
        compiled.append(name)

    monkeypatch.setattr(warmup, "_loaded", set())
    monkeypatch.setattr(warmup, "PARTS", {name: lambda name=name: part(name) for name in ("frames", "tracks")})
    return compiled


@pytest.mark.parametrize("helper", ["python", "one that dies", "none"])
def test_progress_reaches_the_end_whatever_the_helper_does(uncompiled, monkeypatch, tmp_path, helper):
    programs = {"python": sys.executable, "one that dies": "false", "none": str(tmp_path / "missing")}
    monkeypatch.setattr(sys, "executable", programs[helper])
    steps = []
    warmup.compile_kernels(progress=lambda done, total: steps.append((done, total, len(uncompiled))), aside=True)
    here = [0, 0, 0] if helper == "python" else [0, 1, 2]
    assert steps == [(done, 2, here[done]) for done in range(3)]
    assert uncompiled == ["frames", "tracks"]
    warmup.compile_kernels(progress=lambda *_: steps.clear())
    assert steps  # Nothing is left to compile, so nothing is shown.


def test_no_helper_is_started_without_the_memory_for_it(uncompiled, monkeypatch):
    monkeypatch.setattr(warmup, "usable_memory", lambda: 600 * 10**6)
    here = []
    warmup.compile_kernels(progress=lambda *_: here.append(len(uncompiled)), aside=True)
    assert here == [0, 1, 2]


def test_the_library_says_once_that_it_is_compiling(tmp_path):
    code = "import numpy as np; from pinprick.engine.kernels import cells\n"
    code += "cells.typical(np.ones((2, 2), 'f4')); cells.typical_measured(np.ones((2, 2), 'f4'))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True) for _ in range(2)
    ]
    assert [(run.returncode, run.stderr.count("compiling")) for run in runs] == [(0, 1), (0, 0)]
