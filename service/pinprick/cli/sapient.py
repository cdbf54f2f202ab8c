"""`pinprick sapient`."""

import contextlib
import hashlib
import re
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinprick.cli import options
from pinprick.cli.serve import on_signals
from pinprick.cli.terminal import warn
from pinprick.config.site import Site, site_from
from pinprick.config.stream import StreamConfig
from pinprick.errors import SettingsError, StartError
from pinprick_client import ClientError, ClientTimeoutError, ControlClient, DetectionSubscriber
from pinprick_client.control import DEFAULT_URL
from pinprick_proto.messages import DEFAULT_DETECTIONS

if TYPE_CHECKING:  # Its messages take time to define, and every command would wait for them.
    from pinprick.live.sapient.reports import Reports

_TICK_SECONDS, _ASKING_SECONDS = 0.05, 10.0


def sapient(
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="The command system, or its middleware.")],
    stream: Annotated[str, typer.Option(metavar="NAME", help="A stream that has bearings.")],
    site: options.Site = None,
    source: Annotated[
        str, typer.Option("--from", metavar="ENDPOINT", help="The service's detections.")
    ] = DEFAULT_DETECTIONS,
    url: options.Url = DEFAULT_URL,
    node_id: Annotated[
        uuid.UUID | None, typer.Option(metavar="UUID", help="Default: one made from the stream and the site.")
    ] = None,
    ca_file: options.CaFile = None,
    key: options.OwnKey = None,
    service_key: options.ServiceKey = None,
) -> None:
    """Report a stream's confident tracks to a command system, by SAPIENT (BSI Flex 335 v2)."""
    address, asked_to_stop = _address(to), on_signals()
    place = _site_of(stream, url, ca_file) if site is None else site_from(site)
    from pinprick.live.sapient.reports import Reports

    try:
        from pinprick.live.sapient.bridge import Bridge
    except ImportError:
        raise StartError('sapient needs its extra: in Pinprick\'s folder, run pip install ".[sapient]"') from None
    node_id = node_id or uuid.UUID(bytes=hashlib.sha256(f"{stream} {place}".encode()).digest()[:16], version=4)
    reports, asked = Reports(stream), -_ASKING_SECONDS
    with (
        DetectionSubscriber(stream, source, keys=options.keys_from(key, service_key)) as subscriber,
        contextlib.closing(
            Bridge(address, str(node_id), stream, place, lambda words: warn(f"{to}: {words}"))
        ) as bridge,
    ):
        _ask_service(reports, stream, url, ca_file)
        revision = None
        while not asked_to_stop():
            reports.check_bearings()
            try:
                message = subscriber.receive(_TICK_SECONDS)
            except ClientTimeoutError:
                bridge.step(reports.condition(), 0, [])
                continue
            due = reports.take(message)
            bridge.step(reports.condition(), *due)
            if message.config_revision != revision and time.monotonic() - asked > _ASKING_SECONDS:
                revision, asked = message.config_revision, time.monotonic()
                _ask_service(reports, stream, url, ca_file)


def _ask_service(reports: "Reports", stream: str, url: str, ca_file: Path | None) -> None:
    """For what its messages do not say."""
    try:
        with ControlClient(url, ca_file=ca_file, timeout=0.3) as client:
            settings, shape = client.get_config(stream).settings, client.status(stream).shape
    except ClientError as error:
        warn(f"cannot read the stream's settings, so min_confidence is {reports.config.min_confidence:g}: {error}")
        return
    reports.config = StreamConfig().model_copy(update=settings)
    reports.aspect = shape[0] / shape[1] if shape else None
    if settings["field_of_view"] is None and not reports.condition().pointing:
        warn(f"{stream} has no field_of_view, so it has no bearings unless its frames bring pointing")


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:tcp://)?\[?([^\s/\]]+)\]?:(\d{1,5})", text.strip())
    if not match or not 0 < int(match[2]) < 65536:
        raise SettingsError(f"--to must be HOST:PORT, not {text!r}")
    return match[1], int(match[2])


def _site_of(stream: str, url: str, ca_file: Path | None) -> Site:
    try:
        with ControlClient(url, ca_file=ca_file) as client:
            settings = client.get_config(stream).settings
    except ClientError as error:
        raise SettingsError(f"give --site, since the stream's own cannot be read: {error}") from None
    if settings.get("latitude") is None:
        raise SettingsError(f"give --site, or set the latitude and longitude of {stream}")
    return Site(settings["latitude"], settings["longitude"], settings["altitude"])
