"""What `pinprick process` does with several recordings: a folder for each, an index, one table, and resuming."""

import csv
import hashlib
import json
import os
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pinprick.config.stream import StreamConfig
from pinprick.errors import InputError
from pinprick.files.readers.recording import open_recording
from pinprick.files.writers.report import Entry, write_index
from pinprick.files.writers.results import as_text, claim
from pinprick.files.writers.sightings import FILE_COLUMNS
from pinprick.files.writers.tally import Tally
from pinprick.files.writers.whole import WholeFiles
from pinprick.study.batch import in_parallel
from pinprick.study.processing import Job, process_one

_RECEIPT, _FORMAT = "finished.json", 1
"""Written last in a recording's folder. It says what the results there were made from."""
_LATER_SETTINGS = ("tracking", "learn_from_verdicts")
"""Those that are newer than the format. They count only if they are changed, so that older results can be resumed."""
_WORK_TO_LISTING = 10
"""The lists are written again after each recording, unless that would take over a tenth of the time."""


def process_several(pairs: list[tuple[str, str]], out: Path, job: Job, workers: int, resume: bool) -> Iterator[Entry]:
    """`pairs` are recordings and their folders in `out`. Gives each as it is done, first those done before."""
    if (out / "index.html").exists() and not (job.overwrite or resume):
        raise InputError(f"{out / 'index.html'} exists; pass --resume or --overwrite, or choose another --out")
    claim(out, ["index.html", "sightings.csv"], [*dict(pairs), *map(str, job.other_inputs)], job.overwrite or resume)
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
        recording, origin = open_recording(name, job.hints), _origin(name, job)
        if job.overwrite:
            (out / folder / _RECEIPT).unlink(missing_ok=True)
        tally = process_one(recording, out / folder, job, index="../" * (folder.count("/") + 1) + "index.html")
    except InputError as error:
        return Tally(fault=str(error))
    if tally.frames:
        with WholeFiles(out / folder) as files:
            json.dump({"format": _FORMAT, **origin, "tally": vars(tally)}, files.text(_RECEIPT))
    return tally


def _origin(name: str, job: Job) -> dict[str, object]:
    path = Path(name)
    settings = job.settings_for({})
    unused = {name for name in _LATER_SETTINGS if name not in settings.differences(StreamConfig())}
    how = settings.model_dump_json(exclude=unused), job.hints, job.arrays, job.video, job.start
    return {
        "recording": os.path.realpath(path),
        "size": len(os.listdir(path)) if path.is_dir() else path.stat().st_size,
        "options": hashlib.sha256(ascii(how).encode()).hexdigest(),
    }


def _earlier(name: str, folder: Path, job: Job) -> Tally | None:
    """Of results that can stay. A recording that has grown since is done again."""
    try:
        receipt, now = json.loads((folder / _RECEIPT).read_text("utf-8")), _origin(name, job)
        tally = Tally(**receipt["tally"] | {"blind": Counter(receipt["tally"]["blind"])})
        differing = [key for key in now if receipt[key] != now[key]]
        is_whole = receipt["format"] == _FORMAT and (folder / "sightings.csv").is_file()
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if set(differing) - {"size"} and not job.overwrite:
        cause = f"are of {receipt['recording']}" if "recording" in differing else "were made with other options"
        raise InputError(f"the results in {folder} {cause}; add --overwrite to replace them, or choose another --out")
    return tally if is_whole and not differing else None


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
