"""`pinprick status`, `config` and `keys`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
import zmq.auth

from pinprick.cli import options
from pinprick.cli.terminal import print_table
from pinprick.errors import InputError, SettingsError
from pinprick.files.text import read_text
from pinprick_client import ApiError, ControlClient
from pinprick_client.control import DEFAULT_URL
from pinprick_proto.codec import is_stream_name

config = typer.Typer(help="Get or set a running stream's settings.", no_args_is_help=True)

_Url = Annotated[
    str, typer.Option(envvar="PINPRICK_URL", help="The service. Its token is read from PINPRICK_API_TOKEN.")
]
_CaFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate to trust for HTTPS.")]
_Stream = Annotated[str, typer.Argument(help="The stream's name.")]


def _client(url: str, ca_file: Path | None) -> ControlClient:
    token, file = os.environ.get("PINPRICK_API_TOKEN"), os.environ.get("PINPRICK_API_TOKEN_FILE")
    return ControlClient(url, token=token or (read_text(Path(file)) if file else None), ca_file=ca_file)


def status(
    stream: Annotated[str | None, typer.Argument(help="One stream, shown in full as JSON.")] = None,
    url: _Url = DEFAULT_URL,
    ca_file: _CaFile = None,
) -> None:
    """Show a running service's streams."""
    with _client(url, ca_file) as client:
        if stream:
            print(json.dumps(client.status(stream).model_dump(), indent=2))
            return
        streams = client.streams()
    if not streams:
        print("No streams yet. Send one with: pinprick publish INPUT --stream NAME")
        return
    counters = ("processed", "dropped", "rejected", "missed")
    print_table(
        ["stream", "state", "preset", "fps", "delay ms", *counters, "last error"],
        [
            [s.name, s.state, s.preset, f"{s.frames_per_second:.1f}", f"{s.delay_seconds * 1e3:.1f}"]
            + [getattr(s, f"frames_{counter}") for counter in counters]
            + [s.last_error or ""]
            for s in streams
        ],
    )


@config.command("get")
def get_config(stream: _Stream, url: _Url = DEFAULT_URL, ca_file: _CaFile = None) -> None:
    """Print a stream's settings as JSON."""
    with _client(url, ca_file) as client:
        print(json.dumps(client.get_config(stream).settings, indent=2))


@config.command("set")
def set_config(
    stream: _Stream,
    assignments: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="null restores a default.")
    ] = None,
    mask: options.MaskFile = None,
    url: _Url = DEFAULT_URL,
    ca_file: _CaFile = None,
) -> None:
    """Change some of a stream's settings. The stream need not have sent anything."""
    changes = options.changes_from(assignments, mask)
    if not changes:
        raise SettingsError("give at least one KEY=VALUE, or --mask")
    with _client(url, ca_file) as client:
        try:
            revision = client.patch_config(stream, changes).revision
        except ApiError as error:
            if error.status != 404:
                raise
            revision = client.put_config(
                stream, {key: value for key, value in changes.items() if value is not None}
            ).revision
    print(f"{stream} is at revision {revision}")


def keys(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="One for the service and one for each peer.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the keys.")],
) -> None:
    """Make CURVE key pairs: NAME.key to hand out, and NAME.key_secret to keep."""
    for name in names:
        if not is_stream_name(name):
            raise SettingsError(f"{name!r} cannot name a key: use letters, digits, _ . and -")
        if (out / f"{name}.key").exists() or (out / f"{name}.key_secret").exists():
            raise InputError(f"{out} already holds a key named {name}")
    out.mkdir(parents=True, exist_ok=True)
    mask = os.umask(0o077)  # So that the secret is never readable by others, even for a moment.
    try:
        for name in dict.fromkeys(names):
            public, secret = zmq.auth.create_certificates(out, name)
            os.chmod(public, 0o644)
            print(public, secret)
    finally:
        os.umask(mask)
