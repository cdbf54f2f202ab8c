"""The shipped models can be fitted again only if the films that they rest on are the same each time."""

import numpy as np

from training import camera
from training.scenes import Recipe


def test_a_compressed_film_does_not_depend_on_the_processor(monkeypatch):
    compressed = Recipe(None, 24)
    frames = compressed.film().frames
    monkeypatch.setattr(camera, "_REPEATABLE", {"threads": "1", "x264-params": "asm=0"})
    assert np.array_equal(frames, frames.round())
    assert np.array_equal(frames, compressed.film().frames)
