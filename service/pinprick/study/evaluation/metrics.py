"""The paper's two metrics (Section 4.4), and block artefacts. Pixels without a result count in none."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array


def signal_to_clutter(video: Array, targets: Array) -> float:
    """Mean power of the 2x2 pixels round each (frame, x, y), over that of all pixels. A linear ratio."""
    around = [video[int(t), int(y) : int(y) + 2, int(x) : int(x) + 2].ravel() for t, x, y in targets]
    return float(np.nanmean(np.square(np.concatenate(around))) / np.nanmean(np.square(video)))


def velocity_error(estimate: Array, truth: Array) -> float:
    """RMS error of one component of velocity, in pixels a frame."""
    return float(np.sqrt(np.nanmean(np.square(estimate - truth))))


class Artefacts(NamedTuple):
    """In dB. A filter that treats every pixel and frame alike has 0 for each."""

    seams: float  # The power of the steps between neighbours across a block's edge, over that of the others.
    in_block: float  # The residual's power at the worst place in a block, over that at the best.
    odd_frames: float  # That in the worse of the odd and the even frames, over that in the other.


def block_artefacts(whitened: Array, analysis_size: int, synthesis_size: int) -> Artefacts:
    """For synthesis blocks of at least 2 by 2, which lie as the paper's filters lay them."""
    margin, side = (analysis_size - synthesis_size) // 2, synthesis_size
    video = whitened[:, margin:, margin:].astype(np.float64)
    steps = [
        np.nanmean(np.diff(video, axis=2)[:, :, i::side] ** 2) + np.nanmean(np.diff(video, axis=1)[:, i::side] ** 2)
        for i in range(side)
    ]
    places = [np.nanmean(video[:, y::side, x::side] ** 2) for y, x in np.ndindex(side, side)]
    frames = [np.nanmean(video[first::2] ** 2) for first in (0, 1)]
    ratios = steps[-1] / np.mean(steps[:-1]), max(places) / min(places), max(frames) / min(frames)
    return Artefacts(*(decibels([float(ratio)]) for ratio in ratios))


def decibels(ratios: Iterable[float]) -> float:
    """The aggregate of several data sets' power ratios: their mean, in dB."""
    return float(10 * np.log10(np.mean(list(ratios))))
