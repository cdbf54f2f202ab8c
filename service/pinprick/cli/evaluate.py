"""`pinprick evaluate`."""

import math
from functools import cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from pinprick.cli import options
from pinprick.cli.inject import Trial, evaluate_injected, too_short
from pinprick.cli.terminal import print_table, progress, warm_up, warn
from pinprick.config.stream import StreamConfig
from pinprick.errors import InputError, SettingsError

if TYPE_CHECKING:
    from pinprick.files.readers.recording import Recording
    from pinprick.files.readers.tables import Labels

_Configs = dict[str, StreamConfig]


def evaluate(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Recordings, or folders that hold frames and truth.csv."),
    ],
    out: options.Out,
    truth: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table of frame,x,y; one for each input.")
    ] = None,
    presets: Annotated[
        list[str] | None,
        typer.Option("--preset", metavar="NAME", help="Repeatable. Default: adaptive and 3d-sat."),
    ] = None,
    inject: Annotated[bool, typer.Option("--inject", help="Add targets and score those; no truth is needed.")] = False,
    snr: Annotated[
        list[float] | None,
        typer.Option(min=0, help="Of injected targets. Repeatable. Default: 3, 5, 8, 12, 20."),
    ] = None,
    speed: Annotated[
        list[float] | None, typer.Option(min=0, help="In px a frame. Repeatable. Default: 0, 0.2, 0.5, 1, 3.")
    ] = None,
    skip_first: Annotated[int, typer.Option(min=0, help="Frames at the start that are not scored.")] = 20,
    skip_last: Annotated[int, typer.Option(min=0, help="Frames at the end that are not scored.")] = 8,
    assignments: options.Assignments = None,
    config: options.ConfigFile = None,
    stream: options.OfStream = None,
    mask: options.MaskFile = None,
    shape: options.RawShape = None,
    dtype: options.RawType = None,
    header_bytes: options.HeaderBytes = 0,
    frame_header_bytes: options.FrameHeaderBytes = 0,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    byte_order: options.ByteOrder = None,
    overwrite: options.Overwrite = False,
    false_rate: Annotated[
        float, typer.Option(min=0, max=1000, help="With --inject: the false detections a frame that you can accept.")
    ] = 0.01,
    labelled_only: Annotated[
        bool, typer.Option("--labelled-only", help="Score only from the first labelled frame to the last.")
    ] = False,
) -> None:
    """Score presets against labelled targets, or against targets injected into your recordings."""
    hints = options.hints_from(locals())
    from pinprick.files.readers.recording import open_recording
    from pinprick.files.readers.tables import read_labels
    from pinprick.files.writers.results import claim

    changes = options.changes_from(assignments, mask)
    if not presets and (stream or "preset" in changes):
        presets = [options.config_from(config, changes, stream).preset]
    configs = {
        preset: options.config_from(config, changes | {"preset": preset}, stream)
        for preset in presets or ["adaptive", "3d-sat"]
    }
    recordings = [open_recording(_frames_in(source), hints) for source in sources]
    inputs, skip = [*(r.name for r in recordings), *map(str, truth or [])], (skip_first, skip_last)
    if inject or snr or speed:
        if not all(map(math.isfinite, [*(snr or []), *(speed or []), false_rate])):
            raise SettingsError("--snr, --speed and --false-rate must be finite")
        claim(out, ["injection.csv", "injection.png"], inputs, overwrite)
        warm_up()
        trial = Trial(sorted(snr or [3, 5, 8, 12, 20]), sorted(speed or [0, 0.2, 0.5, 1, 3]), skip, false_rate)
        evaluate_injected(recordings, configs, trial, out)
        return
    files = truth or [_truth_beside(Path(source)) for source in sources]
    if len(files) != len(sources):
        raise SettingsError(f"there are {len(sources)} inputs but {len(files)} --truth files")
    truths = [read_labels(file) for file in files]
    claim(out, ["curves.csv", "curves.png", "recordings.csv"], inputs, overwrite)
    warm_up()
    _labelled(recordings, truths, configs, skip, labelled_only, out)


def _frames_in(source: str) -> str:
    inner = [path for name in ("frames", "frames.npy") if (path := Path(source, name)).exists()]
    return str(inner[0]) if inner else source


def _truth_beside(source: Path) -> Path:
    places = [source / "truth.csv"] + [source.parent / "truth.csv"] * (source.stem == "frames")
    if found := [place for place in places if place.is_file()]:
        return found[0]
    raise InputError(f"{source} has no truth.csv; give --truth FILE, or --inject to add targets")


@cache  # So that it warns once, not for each preset.
def _scored_frames(name: str, count: int, labelled: range, skip: tuple[int, int], labelled_only: bool) -> range:
    scored = range(skip[0], count - skip[1])
    if not scored:
        raise too_short(name, skip)
    if labelled.stop > count:
        raise InputError(f"the truth for {name} names frame {labelled[-1]}, but its frames are 0 to {count - 1}")
    both = range(max(scored.start, labelled.start), min(scored.stop, labelled.stop))
    if labelled_only and not both:
        raise InputError(f"{name} has no labelled frames between --skip-first {skip[0]} and --skip-last {skip[1]}")
    if labelled and both != scored and not labelled_only:
        warn(
            f"the labels of {name} cover frames {labelled[0]} to {labelled[-1]} of its {count}. The others count as "
            "empty sky; to leave them out, pass --labelled-only"
        )
    return both if labelled_only else scored


def _labelled(
    recordings: list["Recording"],
    truths: list["Labels"],
    configs: _Configs,
    skip: tuple[int, int],
    labelled_only: bool,
    out: Path,
) -> None:
    from pinprick.files.writers.results import write_table
    from pinprick.study.evaluation import scoring
    from pinprick.study.evaluation.plots import draw_curves

    outcomes: dict[str, list[scoring.Outcome]] = {preset: [] for preset in configs}
    runs = list(product(configs, zip(recordings, truths, strict=True)))
    for preset, (recording, truth) in progress(runs, "Scoring", len(runs)):
        peaks = scoring.low_peaks(recording, configs[preset])
        scored = _scored_frames(recording.name, len(peaks), truth.span, skip, labelled_only)
        outcomes[preset].append(scoring.match(peaks, truth.targets, scored))

    thresholds = np.geomspace(scoring.LOW_THRESHOLD, 200, 200)
    curves = {p: np.array([(t, *scoring.operating_point(o, t)) for t in thresholds]) for p, o in outcomes.items()}
    chosen = {p: scoring.operating_point(o, configs[p].threshold) for p, o in outcomes.items()}
    draw_curves(out / "curves.png", curves, chosen)
    write_table(
        out / "curves.csv",
        ["preset", "threshold", "pd", "false_per_frame"],
        ([p, *row] for p in curves for row in curves[p]),
    )
    write_table(
        out / "recordings.csv",
        ["preset", "recording", "pd", "false_per_frame"],
        (
            [preset, recording.name, *scoring.operating_point([outcome], configs[preset].threshold)]
            for preset in configs
            for recording, outcome in zip(recordings, outcomes[preset], strict=True)
        ),
    )
    print_table(
        ["preset", "threshold", "Pd", "false a frame", "Pd at 0.1 false", "Pd at 1 false"],
        [
            [preset, f"{configs[preset].threshold:g}", *(f"{value:.3f}" for value in chosen[preset])]
            + [f"{scoring.operating_point(o, scoring.threshold_for(o, rate))[0]:.3f}" for rate in (0.1, 1.0)]
            for preset, o in outcomes.items()
        ],
    )
