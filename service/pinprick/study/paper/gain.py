"""How much of a moving pulse the prediction-error filter lets through (Section 5)."""

import math
from dataclasses import dataclass

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.design import FilterDesign
from pinprick.engine.whitening.kennedy import spectra

_SAMPLES = 48
_FORGOTTEN = 1e-4
"""The share of a fading memory that its taps leave out."""


@dataclass(frozen=True, kw_only=True)
class _Configured(FilterDesign):
    """The taps of a square filter, with its taper and temporal band limit."""

    taper: str
    temporal_band: int
    memory: float | None  # If it fades, in place of a window in time.

    def taps(self) -> Array:
        size, frames, band = self.window[0], self.window[2], self.band[0]
        age, fit = np.arange(frames) - self.point[2], spectra.analysis_matrix(size, band, self.taper)
        across, down = (
            spectra.synthesis_matrix(point + speed * age, size, band) @ fit
            for point, speed in zip(self.point, self.velocity, strict=False)
        )
        weights = (1 - 1 / self.memory) ** age if self.memory else spectra.taper_weights(frames, self.taper)
        taps = np.einsum("z,zy,zx->zyx", weights / weights.sum(), down, across)
        if self.temporal_band < frames // 2:
            return np.tensordot(spectra.band_limit(frames, self.temporal_band), taps, 1)
        return taps


def design_of(config: StreamConfig) -> FilterDesign:
    """A stream's filter at the middle of its synthesis block, tuned to (1, 0)."""
    shape = config.block_shape()
    size, age = shape.analysis_size, config.frames_of_delay() + shape.synthesis_frames // 2
    frames, memory = shape.analysis_frames, None
    if config.preset == "3d-iir":
        memory = config.frames_of_memory()
        frames = math.ceil(-math.log(_FORGOTTEN) * memory)
    return _Configured(
        window=(size, size, frames),
        band=(shape.band, shape.band),
        point=(size // 2, size // 2, age),
        velocity=(1, 0),
        taper=config.taper,
        temporal_band=frames // 2 if memory else shape.temporal_band,
        memory=memory,
    )


def pulse_gain(design: FilterDesign, velocity: tuple[float, float], band: float, at_centre: bool) -> float:
    """The gain in dB for a sinc pulse of `band` cycles a window: of its energy, or of its central value."""
    spread = ((np.arange(_SAMPLES) + 0.5) / _SAMPLES * 2 - 1) * band
    age = np.arange(design.window[2])[:, None, None] - design.point[2]
    across, down = (
        np.exp(-2j * np.pi * (spread[:, None] / size) * (np.arange(size) - point - speed * age))
        for size, point, speed in zip(design.window, design.point, velocity, strict=False)
    )
    error = 1 - (down @ design.taps() @ across.transpose(0, 2, 1)).sum(0)
    return float(10 * np.log10(np.mean(np.abs(error.mean() if at_centre else error) ** 2) + 1e-30))


def clutter_gain(design: FilterDesign, velocity: tuple[float, float], at_centre: bool = False) -> float:
    """Clutter fills the filter's band."""
    return pulse_gain(design, velocity, design.band[0], at_centre)


def target_gain(design: FilterDesign, velocity: tuple[float, float], at_centre: bool = False) -> float:
    """A target is a third wider in frequency: 4 cycles against 3 in the paper."""
    return pulse_gain(design, velocity, design.band[0] * 4 / 3, at_centre)
