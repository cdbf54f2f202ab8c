"""What `pinprick process` does with one recording, and with several."""

import re
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from pinprick.cli.terminal import plain, progress, warm_up, warn
from pinprick.config.stream import StreamConfig
from pinprick.engine.pipeline import Processor
from pinprick.engine.result import Result
from pinprick.engine.tracking.sightings import Collector, Draft
from pinprick.errors import FrameError, InputError
from pinprick.files.readers.folders import recordings_in
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import Recording, open_recording
from pinprick.files.writers.report import Entry, write_index
from pinprick.files.writers.results import RESULT_FILES, ResultWriter, claim
from pinprick.files.writers.tally import Tally

_UNTIMED_NS = 40_000_000
"""A recording without times is taken to have 25 frames a second, for `min_seconds`."""


class Job(NamedTuple):
    hints: Hints
    settings_for: Callable[[Recording], StreamConfig]
    arrays: list[str]
    video: bool
    threads: int
    overwrite: bool
    other_inputs: list[Path]


def process_all(sources: list[str], out: Path, job: Job) -> None:
    inside = {source: recordings_in(Path(source), job.hints, out) for source in sources if Path(source).is_dir()}
    recordings = [path for source in sources for path in [*map(str, inside.get(source, []))] or [source]]
    if len(sources) > 1 or any(inside.values()):
        _process_several(recordings, out, job)
        return
    started, tally = time.monotonic(), process_one(open_recording(sources[0], job.hints), out, job)
    if tally.fault:
        kept = f". Results for the {tally.frames} frames before it are in {out}" if tally.frames else ""
        raise InputError(tally.fault + kept)
    if warning := tally.warning():
        warn(warning)
    print(f"{tally.summary()}, in {time.monotonic() - started:.1f} s; written to {plain(out)}")
    if reach := tally.reach():
        print(reach)
    print(f"Open {plain(out / 'report.html')}")


def _process_several(sources: list[str], out: Path, job: Job) -> None:
    claim(out, ["index.html"], sources, job.overwrite)
    entries = []
    for source, folder in zip(sources, _folder_names(sources), strict=True):
        try:
            tally = process_one(open_recording(source, job.hints), out / folder, job)
        except InputError as error:
            tally = Tally(fault=str(error))
        entries.append(Entry(source, folder, tally))
        write_index(out / "index.html", entries)  # Each time, so that a run that is stopped keeps its index.
        if tally.frames:
            print(f"{plain(source)}: {tally.summary()}", flush=True)
        if trouble := tally.fault or tally.warning():
            warn(trouble if tally.fault else f"{source}: {trouble}")
    print(f"Open {plain(out / 'index.html')}")
    if failed := sum(bool(entry.tally.fault) for entry in entries):
        raise InputError(f"{failed} of {len(entries)} recordings could not be read to the end")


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
    settings = job.settings_for(recording)
    claim(out, RESULT_FILES, [recording.name, *job.other_inputs], job.overwrite)
    warm_up(settings)
    processor, collector, times = Processor(settings, threads=job.threads), Collector(), deque[int]()
    with ResultWriter(out, recording, job.arrays, job.video) as writer:

        def keep(ended: Iterable[Draft]) -> None:
            for draft in ended:
                writer.write_sighting(draft.account("", "", ongoing=False))

        def write(results: Iterable[Result]) -> None:
            for result in results:
                changes = collector.add(result, writer.tally.frames, times.popleft(), settings)
                writer.write(result)
                keep(changes.ended)

        try:
            for index, frame in enumerate(progress(recording.frames(), "Processing", recording.count)):
                times.append(index * _UNTIMED_NS if frame.time_ns is None else frame.time_ns)
                write(processor.push(frame.pixels, frame.missed, overlap=True))
        except (InputError, FrameError) as error:
            writer.tally.fault = f"{recording.name}: {error}" if isinstance(error, FrameError) else str(error)
        write(processor.flush())
        keep(collector.close())
    return writer.tally
