"""`pinprick evaluate --inject`."""

import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pinprick.cli.terminal import print_table, progress
from pinprick.config.stream import StreamConfig
from pinprick.errors import InputError

if TYPE_CHECKING:
    from pinprick.files.readers.recording import Recording

_ENOUGH = 0.8
"""The Pd at which a target counts as found."""
_DIMMEST, _BRIGHTEST = 0.5, 200.0
"""The range of the search, in times the pixel noise."""


class Trial(NamedTuple):
    snrs: list[float]
    speeds: list[float]
    skip: tuple[int, int]
    false_rate: float


def too_short(name: str, skip: tuple[int, int]) -> InputError:
    return InputError(f"{name} has no frames left after --skip-first {skip[0]} and --skip-last {skip[1]}")


def evaluate_injected(recordings: list["Recording"], configs: dict[str, StreamConfig], trial: Trial, out: Path) -> None:
    from pinprick.files.writers.results import write_table
    from pinprick.study.evaluation.injection import injected_targets, least_found, pixel_noise
    from pinprick.study.evaluation.plots import draw_injection

    noises = [pixel_noise(recording) for recording in recordings]

    def pd(preset: str, snr: float, speed: float) -> float:
        shares = []
        for recording, noise in zip(recordings, noises, strict=True):
            found = injected_targets(recording, configs[preset], snr * noise, speed, trial.skip)
            if not len(found):
                raise too_short(recording.name, trial.skip)
            shares.append(found.mean())
        return float(np.mean(shares))

    runs = list(product(configs, trial.snrs, trial.speeds))
    rows = [(*run, pd(*run)) for run in progress(runs, "Injecting", len(runs))]
    shares = np.array([row[3] for row in rows]).reshape(len(configs), len(trial.snrs), -1)
    tables = dict(zip(configs, shares, strict=True))
    draw_injection(out / "injection.png", tables, trial.snrs, trial.speeds)
    write_table(out / "injection.csv", ["preset", "snr", "speed", "pd"], rows)
    print("Pixel noise, in the input's units: " + ", ".join(f"{noise:.3g}" for noise in noises))
    print_table(
        ["Pd", "SNR", *(f"{speed:g} px" for speed in trial.speeds)],
        [
            [preset, f"{snr:g}", *(f"{share:.2f}" for share in row)]
            for preset, table in tables.items()
            for snr, row in zip(trial.snrs, table, strict=True)
        ],
    )
    for preset, table in tables.items():
        speed = trial.speeds[int(table.sum(0).argmax())]
        least = least_found(partial(pd, preset, speed=speed), _ENOUGH, _DIMMEST, _BRIGHTEST)
        print(f"\n{preset}: {_dimmest_in_words(least, noises, speed)}")
        print(_threshold_in_words(recordings, configs[preset], trial))


def _dimmest_in_words(least: float | None, noises: list[float], speed: float) -> str:
    if least is None:
        return f"no target up to {_BRIGHTEST:g} times the pixel noise is found in {_ENOUGH:.0%} of frames."
    heights = ", ".join(f"{least * noise:.3g}" for noise in noises)
    return (
        f"the dimmest target found in {_ENOUGH:.0%} of frames is {least:.2g} times the pixel noise, "
        f"or {heights} in the input's units, at {speed:g} px a frame, the easiest speed tried."
    )


def _threshold_in_words(recordings: list["Recording"], config: StreamConfig, trial: Trial) -> str:
    from pinprick.study.evaluation import scoring

    outcomes = []
    for recording in recordings:
        peaks = scoring.low_peaks(recording, config)
        outcomes.append(scoring.match(peaks, np.empty((0, 3)), range(trial.skip[0], len(peaks) - trial.skip[1])))
    frames = sum(outcome.frames for outcome in outcomes)
    now = scoring.operating_point(outcomes, config.threshold)[1]
    wanted = max(scoring.threshold_for(outcomes, trial.false_rate), scoring.LOW_THRESHOLD)
    words = (
        f"With nothing injected, threshold {config.threshold:g} gives {now:.2g} detections a frame, real targets "
        f"among them. For at most {trial.false_rate:g} a frame, use threshold {math.ceil(wanted * 10) / 10:g}."
    )
    if trial.false_rate * frames < 5:
        words += f" That rests on only {frames} frames; a longer recording may ask for more."
    return words
