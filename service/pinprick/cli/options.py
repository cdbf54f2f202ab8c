"""Options that several commands share, and their parsing."""

import json
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from pinprick.config.explain import near_match
from pinprick.config.service import ServiceSettings, load_settings
from pinprick.config.stream import StreamConfig, stream_config
from pinprick.errors import SettingsError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.text import read_toml
from pinprick_client import CurveKeys

Input = Annotated[
    str,
    typer.Argument(metavar="INPUT", help="A video, a folder of images, a stack such as .npy or TIFF, or raw binary."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="The filter: adaptive, 3d-sat, 3d-lat, 2d-lat, ...")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A stream setting. Repeatable.")
]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", envvar="PINPRICK_CONFIG", help="A TOML settings file."),
]
OfStream = Annotated[
    str | None, typer.Option("--stream", metavar="NAME", help="Use this stream's settings from the settings file.")
]
MaskFile = Annotated[
    Path | None, typer.Option("--mask", metavar="FILE", help="Bad pixels: a table of x,y, or an image.")
]


def _of_file(flag: str, metavar: str, meaning: str, **limits: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning, rich_help_panel="Where the file does not say", **limits)


RawShape = Annotated[str | None, _of_file("--shape", "ROWS,COLUMNS", "Of raw binary frames.")]
RawType = Annotated[str | None, _of_file("--dtype", "TYPE", "Of raw binary pixels, such as uint16 or >u2.")]
HeaderBytes = Annotated[int, _of_file("--header-bytes", "N", "Before a raw file's first frame.", min=0)]
FrameHeaderBytes = Annotated[int, _of_file("--frame-header-bytes", "N", "Before each raw frame.", min=0)]
Dataset = Annotated[str | None, _of_file("--dataset", "NAME", "The array in a .npz, MATLAB, HDF5 or FITS file.")]
TimeAxis = Annotated[str | None, _of_file("--time-axis", "first|last", "The axis of a stack that counts frames.")]
ByteOrder = Annotated[str | None, _of_file("--byte-order", "little|big", "Of a SER, ENVI or raw file.")]
Rate = Annotated[float | None, _of_file("--fps", "N", "Frames a second. Default: the file's own, or 25.")]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Recordings to take at a time. Default: as many as the cores allow."),
]
Size = Annotated[str, typer.Option(metavar="WIDTHxHEIGHT", help="The frame size.")]
Site = Annotated[
    str | None,
    typer.Option(
        metavar="LATITUDE,LONGITUDE[,METRES]",
        help="Where the camera stands. Metres are above the WGS 84 ellipsoid, not the sea.",
    ),
]
Url = Annotated[
    str,
    typer.Option(
        "--url", metavar="URL", envvar="PINPRICK_URL", help="The service. Its token is read from PINPRICK_API_TOKEN."
    ),
]
CaFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate to trust for HTTPS.")]
OwnKey = Annotated[Path | None, typer.Option("--key", metavar="FILE", help="This peer's .key_secret, for CURVE.")]
ServiceKey = Annotated[
    Path | None, typer.Option("--service-key", metavar="FILE", help="The service's .key, for CURVE.")
]


def changes_from(assignments: list[str] | None, mask: Path | None = None, **flags: Any) -> dict[str, Any]:
    """Stream settings from KEY=VALUE pairs, whose values are JSON or plain words, and from flags."""
    changes = {}
    for assignment in assignments or []:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise SettingsError(f"{assignment!r} is not KEY=VALUE")
        try:
            changes[key.strip().lower()] = json.loads(text)
        except ValueError:
            changes[key.strip().lower()] = text
    if mask:
        from pinprick.files.readers.tables import read_mask

        changes["mask"] = read_mask(mask)
    return changes | {name: value for name, value in flags.items() if value is not None}


def config_from(
    file: Path | None, changes: dict[str, Any], stream: str | None = None, recorded: Mapping[str, Any] | None = None
) -> StreamConfig:
    """`changes` on top of what the file and the variables give to `stream`, or to any stream.

    A clip's `recorded` settings stand in for those, unless a file or a stream is named.
    """
    settings = _settings_from(file)
    if stream is not None and not settings.knows(stream):
        where = f"{file} names" if file else "with no --config, the variables name"
        raise SettingsError(f"{where} no stream {stream}{near_match(stream, settings.stream_names())}")
    replaying = recorded and file is None and stream is None
    return stream_config(changes, stream_config(recorded or {}) if replaying else settings.for_stream(stream).config)


def _settings_from(file: Path | None) -> ServiceSettings:
    return load_settings(read_toml(file) if file else {}, {})


def hints_from(flags: Mapping[str, Any]) -> Hints:
    """From a command's parameters, of which those for the input's layout have the names of the hints."""
    given = {field.name: flags[field.name] for field in fields(Hints) if field.name in flags}
    if given["shape"]:
        given["shape"] = _pair(given["shape"], ",", "--shape must be ROWS,COLUMNS, such as 512,640")
    for name, choices in (("time_axis", ("first", "last")), ("byte_order", ("little", "big"))):
        if given.get(name) not in (None, *choices):
            raise SettingsError(f"--{name.replace('_', '-')} must be {' or '.join(choices)}, not {given[name]!r}")
    return Hints(**given, max_frame_pixels=_settings_from(flags.get("config")).max_frame_pixels)


def size_from(text: str, least: int) -> tuple[int, int]:
    """(rows, columns) from WIDTHxHEIGHT."""
    width, height = _pair(text, "[xX]", "--size must be WIDTHxHEIGHT, such as 640x512")
    if not least <= min(width, height) <= max(width, height) <= 8192:
        raise SettingsError(f"--size must be {least} to 8192 each way")
    return height, width


def keys_from(own: Path | None, service: Path | None) -> CurveKeys | None:
    if (own is None) != (service is None):
        raise SettingsError("--key and --service-key go together")
    return CurveKeys(own, service) if own and service else None


def _pair(text: str, separator: str, advice: str) -> tuple[int, int]:
    match = re.fullmatch(rf"([1-9]\d{{0,5}}) ?{separator} ?([1-9]\d{{0,5}})", text.strip())
    if not match:
        raise SettingsError(f"{advice}, not {text!r}")
    return int(match[1]), int(match[2])
