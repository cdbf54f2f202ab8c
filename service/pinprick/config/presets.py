"""The named filters: `adaptive`, the rows of the paper's Table 1, its Section 6, and its recursive proposal."""

from typing import Literal, NamedTuple

PresetName = Literal[
    "adaptive", "3d-sat", "3d-lat", "3d-div", "2d-lat", "2d-lat-fvg", "2d-div", "2d-div-fvg", "3d-ir", "3d-iir"
]


class BlockShape(NamedTuple):
    """Table 1's columns, in its order. `StreamConfig` says what each means."""

    analysis_size: int
    analysis_frames: int
    synthesis_size: int
    synthesis_frames: int
    band: int
    temporal_band: int
    velocity_steps: int
    velocity_divisions: int


BLOCK_SHAPES = {
    "3d-sat": BlockShape(16, 8, 4, 2, 3, 4, 8, 4),
    "3d-lat": BlockShape(32, 16, 8, 2, 6, 8, 8, 4),
    "3d-div": BlockShape(16, 8, 4, 2, 3, 4, 4, 4),
    "2d-lat": BlockShape(32, 1, 8, 1, 6, 0, 8, 4),
    "2d-lat-fvg": BlockShape(32, 1, 8, 1, 6, 0, 16, 8),
    "2d-div": BlockShape(16, 1, 4, 1, 3, 0, 4, 4),
    "2d-div-fvg": BlockShape(16, 1, 4, 1, 3, 0, 8, 8),
    "3d-ir": BlockShape(8, 4, 4, 2, 2, 2, 4, 2),
    "3d-iir": BlockShape(16, 1, 4, 1, 3, 0, 8, 4),  # Each frame is analysed once, and the memory does the rest.
}

MEMORY = 2
"""Frames, for 3d-iir. With more, the scene moves too far through a block for its spectrum to follow."""
OF_A_WINDOW = ("analysis_frames", "synthesis_frames", "temporal_band", "velocity_estimator")
"""The settings that 3d-iir has no use for."""

DESCRIPTIONS = {
    "adaptive": "Full-band prediction along measured motion, with sensor conditioning. Best on real video.",
    "3d-sat": "The paper's 3-D filter with a small analysis window, for a translating background.",
    "3d-lat": "The paper's 3-D filter with a large analysis window.",
    "3d-div": "The paper's 3-D filter for a diverging background, up to 1 px a frame.",
    "2d-lat": "The paper's spatial filter with a large analysis window.",
    "2d-lat-fvg": "2d-lat with a finer velocity grid.",
    "2d-div": "The paper's spatial filter for a diverging background.",
    "2d-div-fvg": "2d-div with a finer velocity grid.",
    "3d-ir": "The short 3-D filter that the paper ran on real infrared video.",
    "3d-iir": "The recursive filter that the paper proposes: 3d-sat's blocks with a fading memory, and no delay.",
}
