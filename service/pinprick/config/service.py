"""The service's settings. Flags win over PINPRICK_* variables, and those over the TOML file."""

import ipaddress
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from pydantic_settings import SettingsError as VariableError

from pinprick.config.explain import fold_keys, in_words, refuse, unknown
from pinprick.config.stream import StreamConfig
from pinprick.errors import SettingsError
from pinprick_proto import messages
from pinprick_proto.codec import WireLimits

_PREFIX = "PINPRICK_"
_OTHER_VARIABLES = {"config", "url", "shared"}
_KUBERNETES_LINK = re.compile(r"(.*_)?(service_(host|port).*|port(_\d+_.*)?)")


def _endpoint(text: str) -> str:
    if not re.fullmatch(r"tcp://\S+:(\d{1,5}|\*)|ipc://.+", text):
        raise ValueError(f"{text!r} is not tcp://HOST:PORT or ipc://PATH")
    return text


Endpoint = Annotated[str, AfterValidator(_endpoint)]


class ServiceSettings(BaseSettings):
    """Everything that `pinprick serve` reads at its start."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", extra="forbid", frozen=True, allow_inf_nan=False
    )

    http: str = Field(messages.DEFAULT_HTTP, description="HOST:PORT of the API and the console.")
    ingest: Endpoint = Field(messages.DEFAULT_INGEST, description="Bound for cameras.")
    detections: Endpoint = Field(messages.DEFAULT_DETECTIONS, description="Bound for trackers.")
    frames: Endpoint = Field(messages.DEFAULT_FRAMES, description="Bound for viewers.")
    connect: list[Endpoint] = Field([], description="Cameras that bind, to connect to.")
    imagezmq_bind: Endpoint | None = Field(None, description="Bound for imagezmq senders in REQ/REP.")
    imagezmq_connect: list[Endpoint] = Field([], description="imagezmq senders in PUB/SUB, to connect to.")
    state_dir: Path | None = Field(None, description="Keeps what is set over HTTP. Null: nothing is kept.")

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

    defaults: StreamConfig = Field(StreamConfig(), description="Stream settings for a stream that has none of its own.")
    streams: dict[messages.StreamName, dict[str, Any]] = Field(
        {}, description="Stream settings by name, on top of `defaults`."
    )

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
        for name, changes in self.streams.items():
            try:
                self.defaults.patched(changes)
            except ValidationError as error:
                refuse(f"streams.{name}", in_words(error))
        return self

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

    class Layered(ServiceSettings):
        @classmethod
        def settings_customise_sources(
            cls, settings_cls: Any, init_settings: Any, env_settings: Any, *_: Any, **__: Any
        ) -> Any:
            tables = fold_keys(file, cls.model_fields)
            if "defaults" in tables:
                tables["defaults"] = fold_keys(tables["defaults"], StreamConfig.model_fields)
            return init_settings, env_settings, type(init_settings)(settings_cls, tables)

    _check_variables()
    try:
        return Layered(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        raise SettingsError(in_words(error)) from None
    except VariableError as error:
        raise SettingsError(f'{error}: write a list or table as JSON, such as ["a", "b"]') from None


def _check_variables() -> None:
    known = {*ServiceSettings.model_fields, *_OTHER_VARIABLES}
    for variable in os.environ:
        name = variable.upper().removeprefix(_PREFIX).lower().split("__")[0]
        if variable.upper().startswith(_PREFIX) and name not in known and not _KUBERNETES_LINK.fullmatch(name):
            raise SettingsError(f"{variable}: {unknown(_PREFIX + name.upper(), [_PREFIX + k.upper() for k in known])}")
