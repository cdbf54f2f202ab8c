"""Targets of known strength and speed, added to a user's own recording."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.errors import InputError
from pinprick.files.readers.recording import Recording
from pinprick.files.writers.report import Section, write_scores
from pinprick.files.writers.report.provenance import Provenance
from pinprick.files.writers.results import write_table
from pinprick.study.evaluation import scoring
from pinprick.study.evaluation.plots import draw_injection
from pinprick.study.evaluation.scoring import match, peaks_of, run
from pinprick.study.simulation.scene import spot

_SPACING, _REACH, _MOST_ACROSS = 48, 6, 6
"""Targets stay this far apart, outside each other's noise rings."""
FILES = ("injection.csv", "injection.png", "injection.html")
ENOUGH = 0.8
"""The Pd at which a target counts as found."""
_DIMMEST, BRIGHTEST = 0.5, 200.0
"""The range of the search, in times the pixel noise."""


class Advice(NamedTuple):
    """From the recordings as they are."""

    frames: int
    detections_a_frame: float
    threshold: float  # For the rate that was asked for.


class Trial:
    """Pd against the SNR and speed of targets that are added to these recordings."""

    def __init__(self, recordings: list[Recording], skip: tuple[int, int]) -> None:
        self.noises = [pixel_noise(recording) for recording in recordings]
        self.recordings = recordings
        self._skip = skip

    def pd(self, config: StreamConfig, snr: float, speed: float) -> float:
        pairs = zip(self.recordings, self.noises, strict=True)
        return float(np.mean([_found(one, config, snr * noise, speed, self._skip).mean() for one, noise in pairs]))

    def dimmest(self, config: StreamConfig, speed: float) -> float | None:
        """The least SNR whose Pd is enough, to within a tenth; None if there is none."""
        low, high, found = _DIMMEST, BRIGHTEST, None
        while high / low > 1.1:
            middle = (low * high) ** 0.5
            if self.pd(config, middle, speed) >= ENOUGH:
                high = found = middle
            else:
                low = middle
        return found

    def advice(self, config: StreamConfig, false_rate: float) -> Advice:
        outcomes = []
        for recording in self.recordings:
            peaks = scoring.low_peaks(recording, config)
            scored = scoring.after_skipping(recording.name, len(peaks), self._skip)
            outcomes.append(match(peaks, np.empty((0, 3)), scored))
        wanted = max(scoring.threshold_for(outcomes, false_rate), scoring.LOW_THRESHOLD)
        now = scoring.operating_point(outcomes, config.threshold)[1]
        return Advice(sum(outcome.frames for outcome in outcomes), now, math.ceil(wanted * 10) / 10)


def write_injection(
    trial: Trial,
    configs: dict[str, StreamConfig],
    snrs: list[float],
    speeds: list[float],
    flags: list[str],
    out: Path,
    shown: Callable[[list[tuple[str, float, float]]], Iterable[tuple[str, float, float]]] = iter,
) -> tuple[dict[str, Array], Section]:
    """Write `FILES`, and return each preset's Pd as (SNR, speed), and a table of them all.

    `flags` are those that bear on the scores. The runs pass through `shown`, for a progress bar.
    """
    runs = shown(list(product(configs, snrs, speeds)))
    rows = [(preset, snr, speed, trial.pd(configs[preset], snr, speed)) for preset, snr, speed in runs]
    tables = dict(zip(configs, np.reshape([row[3] for row in rows], (len(configs), len(snrs), -1)), strict=True))
    draw_injection(out / "injection.png", tables, snrs, speeds)
    write_table(out / "injection.csv", ["preset", "snr", "speed", "pd"], rows)
    cells = [["Pd", "SNR", *(f"{speed:g} px" for speed in speeds)]]
    for preset, table in tables.items():
        for snr, shares in zip(snrs, table, strict=True):
            cells.append([preset, f"{snr:g}", *(f"{share:.2f}" for share in shares)])
    names = ", ".join(recording.name for recording in trial.recordings)
    words = f"The share of frames in which a target was found, by its SNR and its pixels a frame. Added to {names}."
    section = Section("Injected targets", words, cells, [("", (out / "injection.png").read_bytes())])
    settings = [("Settings", config) for config in configs.values()]
    write_scores(out / "injection.html", [section], Provenance(settings, flags))
    return tables, section


def pixel_noise(frames: Iterable[Array]) -> float:
    """The unit of injected SNR: the deviation of what `adaptive` cannot predict, and at least one count.

    It is the same whichever preset is judged.
    """
    results = [r for r in run(islice(frames, 30), StreamConfig(), detect=False) if r.state == "ok"][-10:]
    if not results:
        raise InputError("a recording needs at least 4 frames for its noise to be measured")
    deviation = 1.4826 * float(np.nanmedian(np.abs([result.whitened for result in results])))
    return max(deviation, float(results[0].raw.dtype.kind != "f"))


def places(size: tuple[int, ...], speed: float, frame: int) -> Array:
    """Rows of (x, y): a grid of targets that circle together at `speed` pixels a frame on the sensor."""
    radius = min(30.0, min(size) / 4)
    angle = 0.7 + speed * frame / radius
    centres = []
    for side in size[::-1]:
        span = max(side - 2 * (radius + _REACH + 2), 0)
        count = min(int(span // _SPACING) + 1, _MOST_ACROSS)
        centres.append((side - 1) / 2 + (np.arange(count) - (count - 1) / 2) * (span // max(count - 1, 1) - 0.37))
    grid = np.stack(np.meshgrid(*centres), -1).reshape(-1, 2)
    return grid + radius * np.array([np.cos(angle), np.sin(angle)])


def _found(recording: Recording, config: StreamConfig, amplitude: float, speed: float, skip: tuple[int, int]) -> Array:
    """Whether each injected target was found in each scored frame."""
    truth: list[tuple[int, float, float]] = []
    height = -amplitude if config.polarity == "dark" else amplitude

    def with_targets() -> Iterator[Array]:
        for index, frame in enumerate(recording):
            image = frame.astype(np.float64)
            for x, y in places(frame.shape, speed, index):
                top, left = max(int(y) - _REACH, 0), max(int(x) - _REACH, 0)
                patch = image[top : top + 2 * _REACH + 1, left : left + 2 * _REACH + 1]
                patch += height * spot(patch.shape, x - left, y - top, config.psf_sigma)
                truth.append((index, x, y))
            yield image if frame.dtype.kind == "f" else np.rint(image).astype(np.int64)

    peaks = [peaks_of(result) for result in run(with_targets(), config)]
    return match(peaks, np.array(truth), scoring.after_skipping(recording.name, len(peaks), skip)).targets > 0
