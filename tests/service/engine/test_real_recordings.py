import runpy

import numpy as np
import pytest

from pinprick.files.readers.recording import open_recording
from pinprick.files.writers.results import write_table
from scenes import path, run, score, with_target


def test_default_on_labelled_recordings(shared, tmp_path):
    scorer, outcomes = runpy.run_path(shared / "tools/score_detections.py"), {}
    for truth in shared.glob("data/real/*/truth.csv"):
        rows = [
            (r.index, d.x, d.y, d.snr) for r in run(open_recording(str(truth.parent / "frames"))) for d in r.detections
        ]
        write_table(tmp_path / "found.csv", ["frame", "x", "y", "snr"], rows)
        outcomes[truth.parent.name] = scorer["match"](truth.parent, tmp_path / "found.csv")
    summary = scorer["summarise"](outcomes)
    assert summary["at_0.1"]["pd"] >= 0.95
    assert summary["as_given"]["false_per_frame"] <= 0.2


def test_flat_lepton_scene_is_quiet(shared):
    assert np.mean([len(r.detections) for r in run(np.load(shared / "data/as-recorded/lepton-flat.npy"))]) <= 0.1


@pytest.mark.parametrize("preset", ["adaptive", "3d-sat"])
def test_real_shutter(shared, preset):
    video = np.load(shared / "data/as-recorded/lepton-shutter/frames.npy")
    results, truth = run(video, preset=preset), path(len(video), (20, 50), (0.8, 0))
    counts = [sum(d.y < 75 for d in result.detections) for result in results]
    assert results[30].state == "shutter"
    assert sum(counts[30:40]) <= sum(counts[20:30]) + 2
    assert score(run(with_target(video, truth, 100).round(), preset=preset)[30:40], truth)[0] > 0
