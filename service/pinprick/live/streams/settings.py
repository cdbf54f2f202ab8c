"""The one owner of every stream's settings. Everything else asks it what is in force."""

import logging
import threading
import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from pinprick.config.explain import fold_keys
from pinprick.config.layers import Resolved, with_stored
from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.live.streams.store import StateStore

_log = logging.getLogger(__name__)


class InForce(NamedTuple):
    resolved: Resolved
    revision: int
    configured: bool  # Whether the stream is named anywhere, and so never expires.

    @property
    def config(self) -> StreamConfig:
        return self.resolved.config


class Draft(NamedTuple):
    """Settings to store, and which of them were set over HTTP. None: all."""

    config: StreamConfig
    own: list[str] | None = None


class SettingsBook:
    """Any thread may read. Hold `editing` from making a draft until it is stored."""

    def __init__(self, settings: ServiceSettings, store: StateStore) -> None:
        self.editing = threading.Lock()
        self._settings, self._store = settings, store
        self._unnamed = self._given(None)
        self._named = {name: self._work_out(name) for name in (*settings.stream_names(), *store.contents.streams)}

    def warn_of_hidden(self) -> None:
        for name, in_force in self._named.items():
            if hidden := in_force.resolved.hidden():
                _log.warning("stored settings hide the file's", extra={"stream": name, "settings": hidden})

    def names(self) -> list[str]:
        return list(self._named.copy())

    def as_stored(self) -> bytes:
        """The content of `state.json`."""
        return self._store.contents.model_dump_json().encode()

    def configs(self) -> list[StreamConfig]:
        """Of the named streams, and of any other."""
        return [in_force.config for in_force in (self._unnamed, *self._named.copy().values())]

    def in_force(self, name: str) -> InForce:
        if name not in self._named and self._settings.knows(name):
            self._named.setdefault(name, self._given(name))
        return self._named.get(name, self._unnamed)

    def patched(self, name: str, changes: Mapping[str, Any]) -> Draft:
        """Raises `ValidationError`."""
        before = self.in_force(name)
        config = before.config.patched(changes)
        stored = self._store.contents.streams.get(name)
        if stored and stored.own is None:
            return Draft(config)
        named = fold_keys(changes, StreamConfig.model_fields)
        return Draft(config, sorted({*before.resolved.stored(), *named, *config.differences(before.config)}))

    def without(self, name: str, keys: Collection[str]) -> Draft:
        """The stream with these stored settings forgotten, or all if none is named. Raises `ValidationError`."""
        current = self.in_force(name)
        forgotten = fold_keys(dict.fromkeys(keys), StreamConfig.model_fields) or StreamConfig.model_fields
        own = [key for key in current.resolved.stored() if key not in forgotten]
        return Draft(self._settings.for_stream(name).config.patched(current.config.model_dump(include=set(own))), own)

    def store(self, name: str, draft: Draft) -> InForce:
        """Takes effect before the stream's next frame. Changes nothing if it raises `StateError`."""
        self._store.save(name, draft.config, draft.own)
        self._named[name] = self._work_out(name)
        return self._named[name]

    def forget(self, name: str) -> None:
        if name in self._store.contents.streams:
            self._store.save(name, None)
        self._named.pop(name, None)

    def _given(self, name: str | None) -> InForce:
        resolved = self._settings.for_stream(name)
        return InForce(resolved, _fingerprint(resolved.config), name is not None)

    def _work_out(self, name: str) -> InForce:
        given, stored = self._given(name), self._store.contents.streams.get(name)
        if stored is None:
            return given
        resolved = with_stored(given.resolved, stored.config, stored.own)
        file_was_edited = resolved.config != stored.config
        return InForce(resolved, self._store.new_revision() if file_was_edited else stored.revision, True)


def _fingerprint(config: StreamConfig) -> int:
    """The revision of settings that nobody stored: 0 for the built-in ones, and another if the file is edited."""
    if config == StreamConfig():
        return 0
    return zlib.crc32(config.model_dump_json(exclude_defaults=True).encode()) >> 1 or 1
