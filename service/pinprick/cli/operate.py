"""`pinprick status`, `config`, `test-alert`, `delete` and `keys`."""

import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer
import zmq.auth

from pinprick.cli import options
from pinprick.cli.help import Command, Group
from pinprick.cli.terminal import plain, print_table, warn
from pinprick.config.explain import near_match
from pinprick.config.layers import BUILT_IN
from pinprick.errors import InputError, SettingsError
from pinprick_client import ControlClient
from pinprick_client.control import DEFAULT_URL
from pinprick_proto import StreamStatus
from pinprick_proto.codec import is_stream_name

config = typer.Typer(cls=Group, help="Get, set or reset a running stream's settings.", no_args_is_help=True)

_Stream = Annotated[str, typer.Argument(help="The stream's name.")]


def status(
    stream: Annotated[str | None, typer.Argument(help="One stream, shown in full as JSON.")] = None,
    url: options.Url = DEFAULT_URL,
    ca_file: options.CaFile = None,
    wait: Annotated[bool, typer.Option("--wait", help="First wait, up to 5 minutes, until it is ready.")] = False,
) -> None:
    """Show a running service's streams."""
    with ControlClient(url, ca_file=ca_file) as client:
        if wait:
            client.wait_until_ready(300)
        if stream:
            print(json.dumps(client.status(stream).model_dump(), indent=2))
            return
        streams = client.streams()
    if not streams:
        print("No streams yet. Send one with: pinprick publish INPUT --stream NAME")
        return
    counters = ("processed", "dropped", "rejected", "missed")
    print_table(
        ["stream", "state", "preset", "fps", "delay ms", *counters, "last error", "sensitivity"],
        [
            [s.name, s.state, s.preset, f"{s.frames_per_second:.1f}", f"{s.delay_seconds * 1e3:.1f}"]
            + [getattr(s, f"frames_{counter}") for counter in counters]
            + [_trouble(s), f"{s.sensitivity:.3g}" if s.sensitivity else ""]
            for s in streams
        ],
    )
    hints = [f"{s.name}: {hint}" for s in streams for hint in s.hints]
    hints += [f"{s.name}: the view is full of weather" for s in streams if s.weather]
    for warning in (*streams[0].warnings, *hints):
        warn(warning)


def _trouble(status: StreamStatus) -> str:
    if status.camera and not status.camera.connected:
        return f"{status.camera.source}: {status.camera.last_error or 'connecting'}"
    return status.last_error or ""


def test_alert(url: options.Url = DEFAULT_URL, ca_file: options.CaFile = None) -> None:
    """Send a test alert to every destination, and show their answers."""
    with ControlClient(url, ca_file=ca_file) as client:
        answers = client.test_alerts()
    if not answers:
        raise SettingsError("the service has nowhere to send alerts: set notify, webhooks or mqtt")
    for answer in answers:
        print(plain(f"{answer.destination}: {'delivered' if answer.delivered else 'FAILED'}, {answer.answer}"))
    if not all(answer.delivered for answer in answers):
        raise typer.Exit(1)


def delete(stream: _Stream, url: options.Url = DEFAULT_URL, ca_file: options.CaFile = None) -> None:
    """Forget a stream and its stored settings. Its next frame creates it again."""
    with ControlClient(url, ca_file=ca_file) as client:
        client.delete(stream)
    print(f"deleted {stream}")


@config.command("get", cls=Command)
def get_config(stream: _Stream, url: options.Url = DEFAULT_URL, ca_file: options.CaFile = None) -> None:
    """Print a stream's settings as JSON, and on standard error where they come from."""
    with ControlClient(url, ca_file=ca_file) as client:
        sources = client.config_sources(stream)
    print(json.dumps({name: source.value for name, source in sources.items()}, indent=2), flush=True)
    by_origin = defaultdict(list)
    for name, source in sources.items():
        by_origin[source.source].append(name)
    by_origin.pop(BUILT_IN, None)
    for origin, names in by_origin.items():
        warn(f"{origin}: {', '.join(names) if len(names) < len(sources) else 'all settings'}")
    if sum(map(len, by_origin.values())) < len(sources):
        warn(f"{BUILT_IN}: {'the rest' if by_origin else 'all settings'}")
    for name, source in sources.items():
        if source.hides:
            warn(
                f"the stored {name} hides {json.dumps(source.hides.value)[:60]} from {source.hides.source}; "
                f"to use that, run: pinprick config reset {stream} {name}"
            )


@config.command("reset", cls=Command)
def reset_config(
    stream: _Stream,
    keys: Annotated[list[str] | None, typer.Argument(metavar="KEY...", help="Default: all.")] = None,
    url: options.Url = DEFAULT_URL,
    ca_file: options.CaFile = None,
) -> None:
    """Forget stored settings, so that the settings file and variables count again."""
    with ControlClient(url, ca_file=ca_file) as client:
        print(f"{stream} is at revision {client.reset_config(stream, keys or []).revision}")


@config.command("set", cls=Command)
def set_config(
    stream: _Stream,
    assignments: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="null restores the built-in value.")
    ] = None,
    mask: options.MaskFile = None,
    url: options.Url = DEFAULT_URL,
    ca_file: options.CaFile = None,
) -> None:
    """Change some of a stream's settings. The stream need not have sent anything."""
    changes = options.changes_from(assignments, mask)
    if not changes:
        raise SettingsError("give at least one KEY=VALUE, or --mask")
    with ControlClient(url, ca_file=ca_file) as client:
        known = [status.name for status in client.streams()]
        revision = client.patch_config(stream, changes, create=True).revision
    if stream not in known:
        warn(f"made a new stream, {stream}, which has sent nothing{near_match(stream, known) or '.'}")
        warn(f"to undo that, run: pinprick delete {stream}")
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
