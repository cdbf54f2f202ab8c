"""Sightings with verdicts, as recordings with labels."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pinprick.cli.terminal import plain, warn
from pinprick.errors import InputError
from pinprick.files.clips import ENDING, Stamps, clip_frames, places_in, read_stamps
from pinprick.files.readers.reading import Hints
from pinprick.files.writers.results import claim, write_table
from pinprick_client import ApiError, ControlClient
from pinprick_proto import Sighting

_COLUMNS = ("frame", "x", "y", "object", "kind", "ignore")
_LONG = timedelta(hours=1)
"""Before a clip, in which a sighting may have begun that is still in view."""


def export_labelled(client: ControlClient, sightings: Iterable[Sighting], folder: Path, overwrite: bool) -> None:
    """Each clip gets a table beside it, with the paths of its real sightings, and of unjudged ones to ignore."""
    judged = [sighting for sighting in sightings if _is_judged(sighting)]
    chosen = {Path(sighting.clip).name: sighting for sighting in judged if sighting.clip}
    if not chosen:
        raise InputError("no sighting has both a verdict and a clip; give verdicts in the review page")
    if without := sum(not sighting.clip for sighting in judged):
        warn(f"{without} with a verdict have no clip, and are left out")
    claim(folder, [*chosen, *map(_table_name, chosen)], [], overwrite)
    real, saved = list(client.sightings(verdict="real")), 0
    for name, sighting in chosen.items():
        (folder / name).unlink(missing_ok=True)
        try:
            client.save_clip(sighting.id, folder / name)
        except ApiError as error:
            warn(f"{name} is left out: {error}")
            continue
        stamps = read_stamps(folder / name)
        # Also those that the filters left out, or they would count as empty sky.
        others = _during(client, stamps, sighting, real)
        if unjudged := [str(one.id) for one in others if one.announced and not _is_judged(one)]:
            warn(f"{name} also shows the sighting {', '.join(unjudged)}, with no verdict; it is marked to be ignored")
        write_table(folder / _table_name(name), _COLUMNS, _labels(folder / name, stamps, others))
        saved += 1
    print(f"Saved {saved} labelled clips. Score them with: pinprick evaluate {plain(folder)} --out scores")


def _table_name(clip: str) -> str:
    return f"{clip.removesuffix(ENDING)}.csv"


def _is_judged(sighting: Sighting) -> bool:
    return bool(sighting.verdict or sighting.kind_corrected)


def _during(client: ControlClient, stamps: Stamps, judged: Sighting, real: list[Sighting]) -> list[Sighting]:
    """Those in view at any time of a judged sighting's clip, but not the false ones. A `real` one may be of any age."""
    times = [time_ns for _, _, time_ns in stamps]
    first, last = min(times, default=0), max(times, default=0)
    since, until = (datetime.fromtimestamp(ns / 1e9, UTC) for ns in (min(first, judged.start_ns), last))
    begun = client.sightings(judged.stream, since=since - _LONG, until=until + timedelta(seconds=1))
    known = {one.id: one for one in (*real, *begun) if one.stream == judged.stream and one.verdict != "false"}
    return [one for one in known.values() if one.start_ns <= last and one.end_ns >= first]


def _labels(clip: Path, stamps: Stamps, sightings: list[Sighting]) -> Iterator[list[object]]:
    """A frame without a target has a row with blank x and y."""
    paths = [(sighting, places_in(stamps, sighting)) for sighting in sightings]
    try:
        for index, frame in enumerate(clip_frames(clip, Hints(max_frame_pixels=2**32))):
            in_view = [(sighting, *places[frame.number]) for sighting, places in paths if frame.number in places]
            for sighting, x, y in in_view:
                # Only an operator's word is a label. Pinprick's own would score it against itself.
                kind = sighting.kind if sighting.kind_corrected else ""
                yield [index, round(x, 2), round(y, 2), sighting.id, kind, int(not _is_judged(sighting))]
            if not in_view:
                yield [index, "", "", "", "", ""]
    except InputError as error:
        warn(str(error))
