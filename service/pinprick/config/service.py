"""The service's settings. Flags win over PINPRICK_* variables, and those over the TOML file."""

import ipaddress
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from pinprick.config.addresses import is_camera_source, is_server_address
from pinprick.config.explain import fold_keys, in_words, refuse
from pinprick.config.layers import Layer, Resolved, resolve
from pinprick.config.stream import StreamConfig
from pinprick.config.variables import BY_STREAM, read_variables
from pinprick.errors import SettingsError
from pinprick_proto import messages
from pinprick_proto.codec import WireLimits, is_stream_name


def _endpoint(text: str) -> str:
    if not re.fullmatch(r"tcp://\S+:(\d{1,5}|\*)|ipc://.+", text):
        raise ValueError(f"{text!r} is not tcp://HOST:PORT or ipc://PATH")
    return text


def _camera(source: SecretStr) -> SecretStr:
    if not is_camera_source(source.get_secret_value().strip()):
        raise ValueError(
            "is not an address such as rtsp://HOST/PATH or http://HOST/PATH, or a device such as /dev/video0"
        )
    return SecretStr(source.get_secret_value().strip())


def _address(*schemes: str) -> AfterValidator:
    def check(address: SecretStr) -> SecretStr:
        text = address.get_secret_value().strip()
        if not is_server_address(text, schemes):
            raise ValueError(f"is not an address such as {schemes[0]}://HOST/PATH; escape : / ? # in a password with %")
        return SecretStr(text)

    return AfterValidator(check)


def _public_url(text: str) -> str:
    if not is_server_address(text.strip(), ("http", "https")) or set(text) & set("?#@"):
        raise ValueError("is not an address such as https://HOST/PATH, without a password or a query")
    return text.strip()


def _feed(source: SecretStr) -> SecretStr:
    text = source.get_secret_value().strip()
    if not text or ("://" in text and not is_server_address(text, ("http", "https"))):
        raise ValueError("is not a file's path, or an address such as http://HOST/data/aircraft.json")
    return SecretStr(text)


def _stream_settings(given: dict[str, Any]) -> dict[str, Any]:
    return dict(fold_keys(given, StreamConfig.model_fields))


Endpoint = Annotated[str, AfterValidator(_endpoint)]
Camera = Annotated[SecretStr, AfterValidator(_camera)]
Webhook = Annotated[SecretStr, _address("http", "https")]
Broker = Annotated[SecretStr, _address("mqtt", "mqtts")]
StreamSettings = Annotated[dict[str, Any], AfterValidator(_stream_settings)]


class ServiceSettings(BaseModel):
    """Everything that `pinprick serve` reads at its start."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    http: str = Field(messages.DEFAULT_HTTP, description="HOST:PORT of the API and the console.")
    ingest: Endpoint = Field(messages.DEFAULT_INGEST, description="Bound for cameras.")
    detections: Endpoint = Field(messages.DEFAULT_DETECTIONS, description="Bound for trackers.")
    frames: Endpoint = Field(messages.DEFAULT_FRAMES, description="Bound for viewers.")
    connect: list[Endpoint] = Field([], description="Cameras that bind, to connect to.")
    imagezmq_bind: Endpoint | None = Field(None, description="Bound for imagezmq senders in REQ/REP.")
    imagezmq_connect: list[Endpoint] = Field([], description="imagezmq senders in PUB/SUB, to connect to.")
    state_dir: Path | None = Field(
        None,
        description="Keeps settings made over HTTP, the history, clips and owed alerts. Null: nothing is kept.",
    )

    api_token: SecretStr | None = Field(None, description="Bearer token for everything under /v1.")
    api_token_file: Path | None = Field(None, description="A file that holds the token instead.")
    allow_open_http: bool = Field(False, description="Serve HTTP beyond loopback without a token.")
    allowed_hosts: list[str] = Field(
        [], description="Host names to answer to without a token, besides localhost and addresses."
    )
    tls_cert: Path | None = Field(None, description="PEM certificate chain, for HTTPS.")
    tls_key: Path | None = Field(None, description="Its PEM private key.")
    curve_key: Path | None = Field(None, description="The service's .key_secret file. Turns CURVE on for every socket.")
    curve_clients: Path | None = Field(None, description="A folder of the .key files of allowed peers.")

    threads: int | None = Field(
        None, ge=1, le=1024, description="Threads that process frames. Null: one for each usable core."
    )
    queue_frames: int = Field(32, ge=1, description="Most frames waiting in one stream.")
    queue_mb: float = Field(16, gt=0, description="Most megabytes waiting in one stream; one frame always fits.")
    stale_seconds: float = Field(5, gt=0, le=1e6, description="Silence after which a stream is stale.")
    expire_seconds: float = Field(
        300,
        gt=0,
        description="Silence after which a stream's memory is freed, and an unconfigured stream removed.",
    )
    max_streams: int = Field(256, ge=1, description="Most streams.")
    max_memory_mb: float | None = Field(
        None, gt=0, description="Most megabytes for all streams. Null: 70% of the machine's or container's."
    )
    max_frame_pixels: int = Field(WireLimits.max_frame_pixels, ge=1, le=2**32, description="Most pixels in a frame.")
    max_header_bytes: int = Field(WireLimits.max_header_bytes, ge=256, le=2**24, description="Longest frame header.")
    max_header_depth: int = Field(
        WireLimits.max_header_depth, ge=4, le=128, description="Deepest JSON, in a header or a request."
    )
    max_body_bytes: int = Field(2**20, ge=256, description="Longest HTTP request body.")

    history_days: float = Field(30, gt=0, le=36500, description="Age at which sightings, outages and clips go.")
    history_mb: float = Field(200, ge=0.2, description="Most megabytes of history; at most 32 without `state_dir`.")
    max_clips_mb: float = Field(
        2000, gt=0, description="Most megabytes of clips, if the disk has them. One clip may take a quarter."
    )
    webhooks: list[Webhook] = Field([], max_length=16, description="Addresses to which each alert is POSTed.")
    mqtt: Broker | None = Field(None, description="A broker for alerts: mqtt[s]://USER:PASSWORD@HOST:PORT/PREFIX.")
    home_assistant: str = Field(
        "homeassistant",
        pattern=r"^([\w-]+(/[\w-]+)*)?$",
        description="Its discovery prefix on that broker. Empty: no discovery.",
    )
    notify: list[SecretStr] = Field(
        [], max_length=16, description="Apprise addresses, which get a sentence and a picture."
    )
    public_url: Annotated[str, AfterValidator(_public_url)] | None = Field(
        None, description="The address at which people reach the console, for links in alerts."
    )
    blind_seconds: float = Field(5, gt=0, description="How long a stream must be unable to look, for an alert.")
    alerts_a_minute: int = Field(10, ge=1, description="Most sightings that each stream announces in a minute.")

    adsb: Annotated[SecretStr, AfterValidator(_feed)] | None = Field(
        None, description="The address or path of an ADS-B receiver's `aircraft.json`."
    )

    defaults: StreamSettings = Field({}, description="Stream settings for every stream.")
    streams: dict[messages.StreamName, StreamSettings] = Field(
        {}, description="Stream settings by name, on top of `defaults`."
    )
    cameras: dict[messages.StreamName, Camera] = Field(
        {}, description="Sources that the service reads itself, by stream name: RTSP, HTTP or a device."
    )

    camera_certificates: dict[messages.StreamName, Path] = Field(
        {},
        description="By stream name, a PEM file with a camera's own certificate, which alone is then trusted for it.",
    )

    _variables: dict[tuple[str, ...], str] = PrivateAttr({})  # The variable that gave each setting, by its path.
    _spellings: dict[str, str] = PrivateAttr({})  # Names that variables gave in capitals, and their tables.

    @field_validator("http")
    @classmethod
    def _host_and_port(cls, text: str) -> str:
        match = re.fullmatch(r"[^\s/]+:(\d{1,5})", text)
        if not match or int(match[1]) > 65535:
            raise ValueError(f"{text!r} is not HOST:PORT")
        return text

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for one, other in (("tls_cert", "tls_key"), ("curve_key", "curve_clients")):
            if (getattr(self, one) is None) != (getattr(self, other) is None):
                refuse(one, f"and {other} must be set together")
        if self.api_token is not None and self.api_token_file:
            refuse("api_token", "set this or api_token_file, not both")
        for name in (None, *self.streams):
            try:
                self.for_stream(name)
            except ValidationError as error:
                refuse(f"streams.{name}" if name else "defaults", in_words(error))
        if strays := self.camera_certificates.keys() - self.cameras.keys():
            refuse("camera_certificates", f"{min(strays)} is not among the cameras")
        if len(names := self.stream_names()) > self.max_streams:
            refuse("max_streams", f"must be at least {len(names)}, for the streams and cameras that are named")
        return self

    def stream_names(self) -> list[str]:
        return sorted({*self.streams, *self.cameras})

    def knows(self, name: str) -> bool:
        return name in self.streams or name in self.cameras or name in self._spellings

    def for_stream(self, name: str | None) -> Resolved:
        """A stream's settings by the file and the variables. None stands for any stream that they do not name."""
        layers = [self._layer(self.defaults, "defaults")]
        if name is not None:
            table = name if name in self.streams else self._spellings.get(name, name)
            layers.append(self._layer(self.streams.get(table, {}), "streams", table))
        return resolve(layers)

    def _layer(self, values: dict[str, Any], *table: str) -> Layer:
        in_file = f"file [{'.'.join(table)}]"
        return Layer(values, {key: self._variables.get((*table, key), in_file) for key in values})

    def address(self) -> tuple[str, int]:
        host, port = self.http.rsplit(":", 1)
        return host.strip("[]"), int(port)

    def on_loopback(self) -> bool:
        host = self.address()[0]
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"

    def wire_limits(self) -> WireLimits:
        return WireLimits(self.max_frame_pixels, self.max_header_bytes, self.max_header_depth)


def load_settings(file: Mapping[str, Any], flags: Mapping[str, Any]) -> ServiceSettings:
    """Settings from a file's tables, the environment and the flags that were given."""
    fields = ServiceSettings.model_fields
    structured = [name for name, field in fields.items() if get_origin(field.annotation) in (list, dict)]
    variables, spellings = {}, {}
    try:
        tree = fold_keys(file, fields)
        in_file = [name for table in BY_STREAM if isinstance(tree.get(table), dict) for name in tree[table]]
        for name, path, value in read_variables(fields, structured):
            if path[0] in BY_STREAM and len(path) > 1 and "__" in name:
                stream = _stream_named(path[1], in_file)
                if stream != path[1] and stream not in in_file:
                    spellings[path[1]] = stream
                path = (path[0], stream, *path[2:])
            tree = _with_value(tree, path, value)
            variables[path[: 3 if path[0] == "streams" else 2]] = f"variable {name}"
        settings = ServiceSettings(**tree | {name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        raise SettingsError(in_words(error)) from None
    settings._variables, settings._spellings = variables, spellings
    return settings


def _stream_named(written: str, in_file: list[str]) -> str:
    """Variables are usually all in capitals, so such a name takes the file's spelling, or else lower case."""
    if written in in_file or written != written.upper() or not is_stream_name(written):
        return written
    return next((name for name in in_file if name.upper() == written), written.lower())


def _with_value(tree: Any, path: tuple[str, ...], value: Any, keys_are_names: bool = False) -> dict[str, Any]:
    """A copy of `tree` with the value at `path` replaced, however the file spells a setting."""
    tree = dict(tree) if isinstance(tree, Mapping) else {}
    key = path[0]
    if not keys_are_names:
        tree = {key if other.lower() == key else other: inner for other, inner in tree.items()}
    if len(path) > 1:
        tree[key] = _with_value(tree.get(key), path[1:], value, not keys_are_names and key in BY_STREAM)
    elif value != {} or key not in tree:
        tree[key] = value
    return tree
