"""What `pinprick process` does with one recording, and with several."""

import re
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pinprick.cli.batch import in_parallel, recordings_of
from pinprick.cli.terminal import plain, progress, warm_up, warn
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.hints import hints, too_slow
from pinprick.engine.result import workings
from pinprick.errors import FrameError, InputError
from pinprick.files.readers.pointing import pointed_frames
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import Recording, open_recording
from pinprick.files.writers.report import Entry, write_index
from pinprick.files.writers.results import RESULT_FILES, ResultWriter, claim
from pinprick.files.writers.tally import Tally
from pinprick.study.replay import follow
from pinprick_proto.messages import LOOKING

_LARGE = 10**6
"""Pixels."""


class Job(NamedTuple):
    hints: Hints
    settings_for: Callable[[Mapping[str, Any]], StreamConfig]  # From those that a clip was recorded with.
    arrays: list[str]
    video: bool
    threads: int
    overwrite: bool
    other_inputs: list[Path]
    pointing: Path | None = None
    workers: int = 1


def process_all(sources: list[str], out: Path, job: Job) -> None:
    recordings = [path for source in sources for path in recordings_of(source, job.hints, out)]
    if job.pointing and len(recordings) > 1:
        raise InputError(f"--pointing is for one recording, and there are {len(recordings)}")
    if len(sources) > 1 or recordings != sources:
        _process_several(recordings, out, job)
        return
    started, tally = time.monotonic(), process_one(open_recording(sources[0], job.hints), out, job)
    if tally.fault:
        kept = f". Results for the {tally.frames} frames before it are in {out}" if tally.frames else ""
        raise InputError(tally.fault + kept)
    if warning := tally.warning():
        warn(warning)
    print(f"{tally.summary()}, in {time.monotonic() - started:.1f} s; written to {plain(out)}")
    for hint in tally.hints:
        print(f"Hint: {hint}")
    if reach := tally.reach():
        print(reach)
    print(f"Open {plain(out / 'report.html')}")


def _process_several(sources: list[str], out: Path, job: Job) -> None:
    claim(out, ["index.html"], sources, job.overwrite)
    entries, folders = [], _folder_names(sources)
    warm_up(job.settings_for({}))  # Here, or each worker would compile.
    pairs = [(source, out / folder) for source, folder in zip(sources, folders, strict=True)]
    tallies = in_parallel(partial(_tally_of, job), pairs, job.workers)
    for source, folder, tally in zip(sources, folders, tallies, strict=True):
        entries.append(Entry(source, folder, tally))
        write_index(out / "index.html", entries)  # Each time, so that a run that is stopped keeps its index.
        if tally.frames:
            print(f"{plain(source)}: {tally.summary()}", *tally.hints, sep="\n  Hint: ", flush=True)
        if trouble := tally.fault or tally.warning():
            warn(trouble if tally.fault else f"{source}: {trouble}")
    print(f"Open {plain(out / 'index.html')}")
    if failed := sum(bool(entry.tally.fault) for entry in entries):
        raise InputError(f"{failed} of {len(entries)} recordings could not be read to the end")


def _tally_of(job: Job, pair: tuple[str, Path]) -> Tally:
    try:
        return process_one(open_recording(pair[0], job.hints), pair[1], job)
    except InputError as error:
        return Tally(fault=str(error))


def _folder_names(sources: list[str]) -> list[str]:
    """One for each, even where a file system ignores case."""
    names, taken = [], {"index.html"}
    for path in (Path(source).absolute() for source in sources):
        stem = path.parent.name if path.stem == "frames" else path.stem
        name = stem = re.sub(r"[^\w.-]", "_", stem).strip(".")[:60] or "recording"
        copies = 1
        while name.lower() in taken:
            copies += 1
            name = f"{stem}-{copies}"
        taken.add(name.lower())
        names.append(name)
    return names


def process_one(recording: Recording, out: Path, job: Job) -> Tally:
    """Raises if nothing could be begun. A later fault is in the tally, with the results before it kept."""
    settings = job.settings_for(recording.settings)
    frames = (
        pointed_frames(recording, job.pointing, bool(settings.field_of_view)) if job.pointing else recording.frames()
    )
    claim(out, RESULT_FILES, [recording.name, *job.other_inputs], job.overwrite)
    warm_up(settings)
    started, last = time.monotonic(), None
    with ResultWriter(out, recording, job.arrays, job.video) as writer:
        try:
            for result, changes in follow(progress(frames, "Processing", recording.count), settings, job.threads):
                if result:
                    if result.state in LOOKING and writer.tally.looks == 0:
                        writer.tally.hints = hints(result.raw, workings(result).config)
                    writer.write(result)
                    last = result
                for draft in changes.ended:
                    writer.write_sighting(draft.account("", "", ongoing=False))
        except (InputError, FrameError) as error:
            writer.tally.fault = f"{recording.name}: {error}" if isinstance(error, FrameError) else str(error)
        behind = (time.monotonic() - started) / (workings(last).seconds + 1) if last else 0.0
        if last and behind > 1 and last.raw.size > _LARGE * settings.pixel_repeat**2:
            writer.tally.hints.append(f"live, it would not keep up; {too_slow(settings, behind)}")
    return writer.tally
