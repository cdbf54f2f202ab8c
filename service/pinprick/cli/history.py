"""`pinprick sightings` and `pinprick backup`."""

import re
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from pinprick.cli import options
from pinprick.cli.terminal import plain, print_table, warn
from pinprick.errors import SettingsError
from pinprick.files.writers.sightings import LIVE_COLUMNS, live_row, utc
from pinprick_client import ControlClient
from pinprick_client.control import DEFAULT_URL
from pinprick_proto import Sighting

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_NOTABLE_SECONDS, _MOST_OUTAGES, _SHOWN_OUTAGES = 5, 2000, 10
_BACKUP_SECONDS = 120.0
_Time = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="So long ago, such as 12h; or a local time, such as 2026-12-22T21:00."),
]


def sightings(
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="One stream. Default: all.")] = None,
    since: _Time = None,
    until: _Time = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help="The newest so many. Default: 50, or all for a file.")
    ] = None,
    table: Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write them to a table.")] = None,
    clip: Annotated[
        int | None, typer.Option(metavar="ID", help="Download this sighting's clip to this folder.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
    announced: Annotated[
        bool | None, typer.Option("--announced/--unannounced", help="Only these. Default: both.", show_default=False)
    ] = None,
    verdict: Annotated[str | None, typer.Option(metavar="real|false|none", help="Only those so marked.")] = None,
    kept: Annotated[bool | None, typer.Option("--kept/--not-kept", help="Only these.", show_default=False)] = None,
    kind: Annotated[str | None, typer.Option(metavar="bird|craft|...", help="Only those of this kind.")] = None,
    reason: Annotated[str | None, typer.Option(metavar="familiar|...", help="Only those held back for this.")] = None,
    with_clip: Annotated[bool, typer.Option("--with-clip", help="Only those that have a clip.")] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save those with a verdict as clips with labels, for evaluate.")
    ] = None,
    url: options.Url = DEFAULT_URL,
    ca_file: options.CaFile = None,
) -> None:
    """List what a running service has seen, and when it could not look."""
    period = {"since": _time_from("--since", since), "until": _time_from("--until", until)}
    with ControlClient(url, ca_file=ca_file) as client:
        if clip is not None:
            name = Path(client.sighting(clip).clip or "clip").name
            client.save_clip(clip, name)
            print(f"Saved {plain(name)}. Replay it with: pinprick process {plain(name)} --out replay")
            return
        outages = list(islice(client.outages(stream, **period), _MOST_OUTAGES))
        matching = client.sightings(
            stream,
            **period,
            announced=announced,
            verdict=verdict,
            kept=kept,
            kind=kind,
            reason=reason,
            with_clip=with_clip,
        )
        found = islice(matching, limit or (None if table or export else 50))
        if export:
            from pinprick.cli.export import export_labelled

            export_labelled(client, found, export, overwrite)
            return
        if table:
            from pinprick.files.writers.results import claim, write_table

            claim(table.parent, [table.name], [], overwrite)
            write_table(table, LIVE_COLUMNS, map(live_row, found))
            print(f"Saved {plain(table)}")
        elif rows := [_row(sighting) for sighting in found]:
            print_table(
                ["id", "stream", "start", "seconds", "detections", "peak snr", "px a frame", "confidence", ""], rows
            )
        else:
            print("No sightings.")
    notable = [o for o in outages if o.end_ns is None or o.end_ns - o.start_ns > _NOTABLE_SECONDS * 1e9]
    for outage in notable[:_SHOWN_OUTAGES]:
        end = utc(outage.end_ns) if outage.end_ns else "now"
        warn(f"{outage.stream} could not look from {utc(outage.start_ns)} to {end}: {outage.state}")
    more = " or more" if len(outages) == _MOST_OUTAGES else ""
    if others := len(outages) - len(notable[:_SHOWN_OUTAGES]):
        warn(f"shorter or older outages, at /v1/outages: {others}{more}")


def backup(
    file: Annotated[Path, typer.Argument(help="A new tar archive.")],
    clips: Annotated[bool, typer.Option(help="With the clips.")] = True,
    url: options.Url = DEFAULT_URL,
    ca_file: options.CaFile = None,
) -> None:
    """Save a running service's settings, history and clips."""
    with ControlClient(url, ca_file=ca_file, timeout=_BACKUP_SECONDS) as client:
        client.save_backup(file, clips=clips)
    print(f"Saved {plain(file)}. To restore it, unpack it into an empty state folder.")


def _row(sighting: Sighting) -> list[object]:
    seconds = (sighting.end_ns - sighting.start_ns) / 1e9
    measures = f"{seconds:.1f}", sighting.detections, f"{sighting.peak_snr:.0f}", f"{sighting.speed:.2f}"
    confidence = "" if sighting.confidence is None else f"{sighting.confidence:.2f}"
    flags = {"ongoing": sighting.ongoing, "clip": sighting.clip and not sighting.ongoing, "kept": sighting.kept}
    callsign = sighting.aircraft.callsign if sighting.aircraft else None
    notes = [
        sighting.kind,
        callsign,
        sighting.verdict,
        sighting.reason,
        *(name for name, holds in flags.items() if holds),
    ]
    return [sighting.id, sighting.stream, utc(sighting.start_ns), *measures, confidence, " ".join(filter(None, notes))]


def _time_from(flag: str, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", text.strip().lower()):
            return datetime.now().astimezone() - timedelta(**{_UNITS[ago[2]]: float(ago[1])})
        return datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError):
        raise SettingsError(f"{flag} must be like 30m, 12h, 2d or 2026-12-22T21:00, not {text!r}") from None
