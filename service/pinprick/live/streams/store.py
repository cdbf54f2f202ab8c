"""Settings made over HTTP, kept in one file that is replaced whole or not at all."""

import contextlib
import fcntl
import json
import os
import time
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from pinprick.config.explain import in_words
from pinprick.config.stream import StreamConfig
from pinprick.errors import StateError
from pinprick_proto.messages import StreamName

FORMAT = 3
"""Format 1 lacks `own`, so all the settings that it stored stand. Formats 1 and 2 have fewer settings."""
_ADVICE = "It was left as it is. Restore it from a backup, or move it away to start without stored settings."


def _setting_name(name: str) -> str:
    if name not in StreamConfig.model_fields:
        raise ValueError("unknown setting")
    return name


SettingName = Annotated[str, AfterValidator(_setting_name)]


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid")

    revision: int
    config: StreamConfig
    own: list[SettingName] | None = None  # Those set over HTTP; the rest follow the file. None: all.

    @model_validator(mode="before")
    @classmethod
    def _all_that_it_knew(cls, tree: Any) -> Any:
        """An earlier release stored every setting that it had. Those added since follow the file."""
        if isinstance(tree, dict) and tree.get("own") is None and isinstance(tree.get("config"), dict):
            known = [name for name in StreamConfig.model_fields if name in tree["config"]]
            return tree | {"own": known if len(known) < len(StreamConfig.model_fields) else None}
        return tree


class Contents(BaseModel):
    """`revision` is the last one given out, so that none is used twice, even after a delete."""

    model_config = ConfigDict(extra="forbid")

    format: int
    revision: int
    streams: dict[StreamName, Stored]


class StateStore:
    """Holds the folder against a second service. Without a folder, nothing outlasts the process."""

    def __init__(self, folder: Path | None) -> None:
        self.contents = Contents(format=FORMAT, revision=0, streams={})
        self._file = folder / "state.json" if folder else None
        self._written: bytes | None = None
        self._issued = 0
        self._folder: int | None = None
        if folder:
            try:
                self._open(folder)
            except StateError:
                self.close()
                raise

    def new_revision(self) -> int:
        """Milliseconds of the clock, or more, so that none comes again even after a restart that kept nothing."""
        self._issued = max(self._issued + 1, self.contents.revision + 1, time.time_ns() // 10**6)
        return self._issued

    def save(self, name: str, config: StreamConfig | None, own: list[str] | None = None) -> int:
        """Store or delete a stream's settings, durably, and return the new revision."""
        revision = self.new_revision()
        streams = {other: stored for other, stored in self.contents.streams.items() if other != name}
        if config:
            streams[name] = Stored(revision=revision, config=config, own=own)
        contents = Contents(format=FORMAT, revision=revision, streams=streams)
        self._write(contents.model_dump_json().encode())
        self.contents = contents
        return revision

    def close(self) -> None:
        if self._folder is not None:
            os.close(self._folder)
            self._folder = None

    def _open(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._folder = os.open(folder, os.O_RDONLY)
            fcntl.flock(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._written = self._on_disk()
        except BlockingIOError:
            raise StateError(f"another service is using the state folder {folder}") from None
        except OSError as error:
            raise StateError(f"cannot open the state folder {folder}: {error.strerror}") from None
        if self._written is not None:
            self.contents = self._parse(self._written)

    def _parse(self, text: bytes) -> Contents:
        try:
            tree = json.loads(text)
            version = tree.get("format") if isinstance(tree, dict) else None
            if isinstance(version, int) and version > FORMAT:
                raise StateError(
                    f"{self._file} has format {version}, from a newer Pinprick; this one reads {FORMAT}. "
                    "It was left as it is. Upgrade Pinprick, or use another state folder."
                )
            return Contents.model_validate(tree)
        except (ValueError, RecursionError) as error:
            cause = in_words(error) if isinstance(error, ValidationError) else error
            raise StateError(f"{self._file} is damaged ({cause}). {_ADVICE}") from None

    def _on_disk(self) -> bytes | None:
        return self._file.read_bytes() if self._file and self._file.exists() else None

    def _write(self, text: bytes) -> None:
        if self._file is None or self._folder is None:
            return
        draft = self._file.with_suffix(".new")
        try:
            if self._on_disk() not in (self._written, None):
                raise StateError(
                    f"{self._file} was changed by something else, and was left as it is. Restart the service."
                )
            with draft.open("wb") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._file)
            self._written = text
            os.fsync(self._folder)
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise StateError(f"cannot write {self._file}: {error.strerror}. The old settings stay in force.") from None
