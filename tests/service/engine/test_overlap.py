"""Searching one frame while the next is whitened changes when results come, and nothing else."""

import time
from itertools import accumulate

import numpy as np
import pytest

from pinprick import Pipeline
from pinprick.config.stream import stream_config
from pinprick.engine.detection.detector import Detector
from pinprick.engine.processor import Processor
from scenes import drifting, path, stack, with_target


def eventful():
    """A fixed pattern, a pixel that goes bad, copies, a blank, a torn frame and a cut."""
    video = with_target(np.concatenate([drifting(70), drifting(20, seed=5)]), path(90, (15, 60), (1, -0.3)), 60)
    video += np.random.default_rng(1).normal(0, 3, video.shape[1:])
    video[25:, 30, 90] = 12000
    video[40] = 0
    video[50, 40:] = video[50, :56][::-1]
    return video.round().astype(np.uint16)[[*range(20), 19, 19, *range(20, 90)]]


def processed(settings, threads, overlap):
    """`overlap` says for each frame whether another is waiting."""
    config = stream_config(settings)
    processor, results = Processor(config, threads=threads), []
    for index, frame in enumerate(eventful()):
        if index == 60:
            results += processor.configure(stream_config({"threshold": 7, "polarity": "both"}, config))
        results += processor.push(frame, missed=2 * (index == 33), overlap=overlap(index))
    return results + processor.flush(), processor.faults


@pytest.mark.parametrize("settings", [{}, {"delay": 2}, {"preset": "3d-sat", "threshold": 4}], ids=str)
@pytest.mark.parametrize("overlap", [lambda _: True, lambda index: index % 3 > 0], ids=["always", "at times"])
def test_results_are_the_same(monkeypatch, settings, overlap):
    expected, expected_faults = processed(settings, 1, lambda _: False)
    search = Detector.search
    # A late search reads its planes after the next frame has been whitened, which shows any that were not spared.
    monkeypatch.setattr(Detector, "search", lambda *given: time.sleep(0.01) or search(*given))
    results, faults = processed(settings, 2, overlap)
    for name in ("index", "state", "repeated", "whitened", "velocity", "mask", "sensitivity"):
        np.testing.assert_array_equal(stack(results, name), stack(expected, name), err_msg=name)
    assert [result.detections for result in results] == [result.detections for result in expected]
    assert faults == expected_faults
    assert {"blank", "repeated_picture"} <= set(faults)
    assert any(result.detections for result in results)


@pytest.mark.parametrize(
    ("named", "late"), [({"threads": 2}, 0), ({"overlap": True}, 0), ({"threads": 2, "overlap": True}, 1)]
)
def test_a_result_waits_only_with_overlap_and_a_second_thread(named, late):
    pipeline = Pipeline(**named)
    given = list(accumulate(len(pipeline.push(frame)) for frame in drifting(10)))
    assert given[3:] == [count - late for count in range(4, 11)]
    assert len(pipeline.flush()) == late


def test_a_failure_on_the_helper_reaches_the_caller(monkeypatch):
    pipeline = Pipeline(threads=2, overlap=True)
    monkeypatch.setattr(Detector, "search", lambda *_: 1 / 0)
    for frame in drifting(4):
        pipeline.push(frame)
    with pytest.raises(ZeroDivisionError):
        pipeline.flush()
