import tracemalloc

import numpy as np
import pytest

from pinprick.config.stream import stream_config
from pinprick.engine.footprint import footprint
from pinprick.engine.kernels import records
from pinprick.engine.processor import Processor
from pinprick.engine.warmup import compile_kernels
from scenes import drifting

VIDEO = drifting(40, size=(250, 330))


@pytest.mark.parametrize("dtype", ["u2", "f8"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"delay": 3, "polarity": "both"},
        {"crop": {"x": 9, "y": 9, "width": 200, "height": 99}},
        {"preset": "3d-sat"},
        {"preset": "3d-lat", "to_edges": True},
        {"preset": "2d-div"},
        {"preset": "3d-iir"},
        {"preset": "3d-sat", "velocity_estimator": "lucas-kanade"},
    ],
    ids=str,
)
def test_reckoning_covers_what_is_allocated(settings, dtype, monkeypatch):
    monkeypatch.setattr(records.mmap, "mmap", lambda _, size, flags: bytearray(size))  # So that it is traced.
    compile_kernels()
    config = stream_config(settings)
    tracemalloc.start()
    try:
        processor = Processor(config)
        for frame in VIDEO:
            pixels = frame.astype(dtype)
            pixels.flags.writeable = False
            for result in processor.push(pixels):
                _ = result.velocity
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= footprint(config, VIDEO.shape[1:], np.dtype(dtype)) <= 1.25 * peak
