"""`pinprick evaluate`."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pinprick.cli import options
from pinprick.cli.inject import Trial, evaluate_injected
from pinprick.cli.terminal import warm_up, warn
from pinprick.config.machine import usable_cores
from pinprick.config.stream import StreamConfig
from pinprick.errors import InputError, SettingsError

_TABLE_ENDINGS = (".csv", ".tsv", ".txt")


def evaluate(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="What process takes, with labels beside each: X.csv for X.mp4."),
    ],
    out: options.Out,
    truth: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Labels that lie elsewhere: a table for each input, or a folder of them."),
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
    jobs: options.Jobs = None,
) -> None:
    """Score presets against labelled targets, or against targets injected into your recordings."""
    hints = options.hints_from(locals())
    from pinprick.cli import labelled
    from pinprick.cli.batch import recordings_of
    from pinprick.files.readers.recording import open_recording
    from pinprick.files.readers.tables import read_labels
    from pinprick.files.writers.results import claim

    changes = options.changes_from(assignments, mask)
    if not presets and (stream or "preset" in changes):
        presets = [options.config_from(config, changes, stream).preset]
    configs_for = partial(_configs, presets or ["adaptive", "3d-sat"], config, changes, stream)
    configs, skip = configs_for({}), (skip_first, skip_last)
    # A shell turns `--truth *.csv` into one table and more inputs.
    tables = [*(truth or []), *(Path(source) for source in sources if Path(source).suffix.lower() in _TABLE_ENDINGS)]
    names = [
        name
        for source in sources
        if Path(source) not in tables
        for name in recordings_of(_frames_in(source), hints, out)
    ]
    if not names:
        raise SettingsError("give a recording as well as its labels")
    inputs = [*names, *map(str, tables)]
    if inject or snr or speed:
        if not all(map(math.isfinite, [*(snr or []), *(speed or []), false_rate])):
            raise SettingsError("--snr, --speed and --false-rate must be finite")
        recordings = [open_recording(name, hints) for name in names]
        claim(out, ["injection.csv", "injection.png"], inputs, overwrite)
        warm_up(*configs.values())
        trial = Trial(sorted(snr or [3, 5, 8, 12, 20]), sorted(speed or [0, 0.2, 0.5, 1, 3]), skip, false_rate)
        evaluate_injected(recordings, configs, trial, out)
        return
    in_order = truth and len(truth) == len(tables) == len(names) and not any(table.is_dir() for table in tables)
    pairs, troubles = [], []
    for number, name in enumerate(names):
        try:
            count = open_recording(name, hints).count
            table = tables[number] if in_order else _truth_of(Path(name), tables)
            labels = read_labels(table)
            labelled.check_span(name, count or labels.span.stop, labels.span)
            pairs.append((name, labels))
            inputs.append(str(table))
        except InputError as error:
            if len(names) == 1:
                raise
            warn(f"{error}; it is left out")
            troubles.append(str(error))
    if pairs:
        claim(out, labelled.FILES, inputs, overwrite)
        warm_up(*configs.values())
    plan = labelled.Plan(hints, configs_for, skip, labelled_only)
    labelled.evaluate_labelled(pairs, troubles, plan, out, jobs or usable_cores())


def _configs(
    presets: list[str], file: Path | None, changes: dict[str, Any], stream: str | None, recorded: Mapping[str, Any]
) -> dict[str, StreamConfig]:
    return {preset: options.config_from(file, changes | {"preset": preset}, stream, recorded) for preset in presets}


def _frames_in(source: str) -> str:
    inner = [path for name in ("frames", "frames.npy") if (path := Path(source, name)).exists()]
    return str(inner[0]) if inner else source


def _truth_of(recording: Path, given: list[Path]) -> Path:
    """The table with its name: among those `given`, in a folder that is given, or else beside it."""
    whole = recording.absolute().parent if recording.stem == "frames" else recording.absolute()
    stems = whole.name.removesuffix(".clip.tar"), whole.stem, whole.name
    names = [stem + spelling for stem in stems for ending in _TABLE_ENDINGS for spelling in (ending, ending.upper())]
    folders = [table for table in given if table.is_dir()] if given else [whole.parent]
    places = [table for table in given if table.name in names] + [folder / name for folder in folders for name in names]
    if found := [place for place in ([] if given else [whole / "truth.csv"]) + places if place.is_file()]:
        return found[0]
    wanted = "truth.csv in it" if whole.is_dir() and not given else f"{min(stems, key=len)}.csv"
    raise InputError(f"{recording} has no labels, such as {wanted}; give --truth FILE, or --inject to add targets")
