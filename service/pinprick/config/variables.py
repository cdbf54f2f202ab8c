"""PINPRICK_* variables, read as a tree like the settings file's."""

import json
import os
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from pinprick.config.explain import unknown
from pinprick.errors import SettingsError

_PREFIX = "PINPRICK_"
_OF_COMMANDS = {"config", "url", "shared"}
_KUBERNETES_LINK = re.compile(r"(.*_)?(service_(host|port).*|port(_\d+_.*)?)")
BY_STREAM = ("streams", "cameras", "camera_certificates")
"""Tables whose keys are stream names, in which case matters."""
_TEXT_BY_STREAM = BY_STREAM[1:]


class Variable(NamedTuple):
    name: str
    path: tuple[str, ...]
    value: Any


def read_variables(known: Collection[str], structured: Collection[str]) -> Iterator[Variable]:
    """Single values, with a variable for a whole table first. `structured` names the settings that take JSON."""
    for name in sorted(os.environ, key=lambda name: name.count("__")):
        if not name.upper().startswith(_PREFIX):
            continue
        path, text = _path(name[len(_PREFIX) :]), os.environ[name]
        if path[0] in structured:
            yield from _leaves(Variable(name, path, _parsed(name, path, text)))
        elif path[0] in known:
            yield Variable(name, path[:1], text)
        elif path[0] not in _OF_COMMANDS and not _KUBERNETES_LINK.fullmatch(path[0]):
            names = [_PREFIX + setting.upper() for setting in (*known, *_OF_COMMANDS)]
            raise SettingsError(f"{name}: {unknown(_PREFIX + path[0].upper(), names)}")


def _path(text: str) -> tuple[str, ...]:
    table, _, rest = text.partition("__")
    table = table.lower()
    if not rest:
        return (table,)
    if table in _TEXT_BY_STREAM:
        return table, rest
    if table == "streams":
        stream, *keys = rest.split("__")
        return table, stream, *map(str.lower, keys)
    return table, *rest.lower().split("__")


def _parsed(name: str, path: tuple[str, ...], text: str) -> Any:
    if path[0] in _TEXT_BY_STREAM and len(path) > 1:
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        if len(path) == 1:
            raise SettingsError(f'{name}: write a list or table as JSON, such as ["a", "b"]') from None
        return text


def _leaves(variable: Variable) -> Iterator[Variable]:
    name, path, value = variable
    if not isinstance(value, dict) or not value:
        yield variable
        return
    keeps_case = len(path) == 1 and path[0] in BY_STREAM
    for key, inner in value.items():
        yield from _leaves(Variable(name, (*path, key if keeps_case else key.lower()), inner))
