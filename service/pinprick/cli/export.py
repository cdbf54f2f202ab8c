"""Sightings with verdicts, as recordings with labels."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from pinprick.cli.terminal import plain, warn
from pinprick.errors import InputError
from pinprick.files.clips import ENDING, clip_frames, places_in
from pinprick.files.readers.reading import Hints
from pinprick.files.writers.results import claim, write_table
from pinprick_client import ApiError, ControlClient
from pinprick_proto import Sighting


def export_labelled(client: ControlClient, sightings: Iterable[Sighting], folder: Path, overwrite: bool) -> None:
    """Each clip gets a table beside it, with the paths of its real sightings."""
    judged = [sighting for sighting in sightings if sighting.verdict or sighting.kind_corrected]
    chosen = {Path(sighting.clip).name: sighting for sighting in judged if sighting.clip}
    if not chosen:
        raise InputError("no sighting has both a verdict and a clip; give verdicts in the review page")
    if without := sum(not sighting.clip for sighting in judged):
        warn(f"{without} with a verdict have no clip, and are left out")
    claim(folder, [*chosen, *map(_table_name, chosen)], [], overwrite)
    real = defaultdict(list)  # Also those that the filters left out, or they would count as false alerts.
    for sighting in (*client.sightings(verdict="real"), *(one for one in judged if not one.verdict)):
        real[sighting.clip].append(sighting)
    saved = 0
    for name, sighting in chosen.items():
        (folder / name).unlink(missing_ok=True)
        try:
            client.save_clip(sighting.id, folder / name)
        except ApiError as error:
            warn(f"{name} is left out: {error}")
            continue
        write_table(
            folder / _table_name(name), ("frame", "x", "y", "object", "kind"), _labels(folder / name, real[name])
        )
        saved += 1
    print(f"Saved {saved} labelled clips. Score them with: pinprick evaluate {plain(folder)} --out scores")


def _table_name(clip: str) -> str:
    return f"{clip.removesuffix(ENDING)}.csv"


def _labels(clip: Path, real: list[Sighting]) -> Iterator[list[object]]:
    """A frame without a target has a row with blank x and y."""
    paths = {sighting.id: places_in(clip, sighting) for sighting in real}
    # Only an operator's word is a label. Pinprick's own would score it against itself.
    kinds = {sighting.id: sighting.kind if sighting.kind_corrected else "" for sighting in real}
    try:
        for index, frame in enumerate(clip_frames(clip, Hints(max_frame_pixels=2**32))):
            in_view = {name: places[frame.number] for name, places in paths.items() if frame.number in places}
            for name, (x, y) in in_view.items():
                yield [index, round(x, 2), round(y, 2), name, kinds[name]]
            if not in_view:
                yield [index, "", "", "", ""]
    except InputError as error:
        warn(str(error))
