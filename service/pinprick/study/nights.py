"""What `pinprick process` does with several recordings: a folder for each, an index, one table, and resuming."""

import csv
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pinprick.errors import InputError
from pinprick.files.readers.recording import open_recording
from pinprick.files.writers.report import Entry, write_index
from pinprick.files.writers.results import as_text, claim
from pinprick.files.writers.sightings import FILE_COLUMNS
from pinprick.files.writers.tally import Tally
from pinprick.files.writers.whole import WholeFiles, locked
from pinprick.study.batch import in_parallel
from pinprick.study.processing import Job, process_one
from pinprick.study.receipts import earlier_tally

_WORK_TO_LISTING = 10
"""The lists are written again after each recording, unless that would take over a tenth of the time."""


def process_several(pairs: list[tuple[str, str]], out: Path, job: Job, workers: int, resume: bool) -> Iterator[Entry]:
    """`pairs` are recordings and their folders in `out`. Gives each as it is done, first those done before."""
    with locked(out):
        is_begun = (out / "index.html").exists()
        if is_begun and not (job.overwrite or resume):
            raise InputError(f"{out / 'index.html'} exists; pass --resume or --overwrite, or choose another --out")
        may_replace = job.overwrite or is_begun or (resume and not (out / "report.html").exists())
        claim(out, ["index.html", "sightings.csv"], [*dict(pairs), *map(str, job.other_inputs)], may_replace)
        yield from _all(pairs, out, job, workers, resume)


def _all(pairs: list[tuple[str, str]], out: Path, job: Job, workers: int, resume: bool) -> Iterator[Entry]:
    entries = [Entry(name, folder, _earlier(name, out / folder, job) if resume else None) for name, folder in pairs]
    owed = [number for number, entry in enumerate(entries) if entry.tally is None]
    due = _list(entries, out)
    yield from (entry for entry in entries if entry.tally)
    work = partial(_process, job._replace(overwrite=job.overwrite or resume), out)
    try:
        for number, tally in zip(owed, in_parallel(work, [pairs[i] for i in owed], workers), strict=True):
            entries[number] = entries[number]._replace(tally=tally)
            if time.monotonic() > due:
                due = _list(entries, out)
            yield entries[number]
    finally:
        _list(entries, out)


def _process(job: Job, out: Path, pair: tuple[str, str]) -> Tally:
    name, folder = pair
    try:
        index = "../" * (folder.count("/") + 1) + "index.html"
        return process_one(open_recording(name, job.hints), out / folder, job, index=index)
    except InputError as error:
        return Tally(fault=str(error))


def _earlier(name: str, folder: Path, job: Job) -> Tally | None:
    try:
        origin = job.origin(name)
    except InputError:  # It is named when its turn comes.
        return None
    return earlier_tally(folder, name, origin, job.overwrite)


def _list(entries: list[Entry], out: Path) -> float:
    """Write the index and the table of all sightings. Returns when that may be done again."""
    began = time.monotonic()
    with WholeFiles(out) as files:
        table = csv.writer(files.text("sightings.csv"))
        table.writerow(("recording", *FILE_COLUMNS))
        for name, folder, tally in entries:
            if tally and tally.frames:
                with (out / folder / "sightings.csv").open(newline="", encoding="utf-8") as own:
                    table.writerows([*as_text(["recording"], [name]), *row] for row in list(csv.reader(own))[1:])
        write_index(files.text("index.html"), entries)
    return time.monotonic() + _WORK_TO_LISTING * (time.monotonic() - began)
