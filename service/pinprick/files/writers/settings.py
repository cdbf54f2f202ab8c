"""A stream's settings as the text of a settings file."""

import json
from collections.abc import Mapping
from typing import Any


def toml_lines(settings: Mapping[str, Any]) -> list[str]:
    """The lines of a `[defaults]` table. TOML has no null, so those settings are left out, which means the same."""
    return [f"{name} = {_toml(value)}" for name, value in settings.items() if value is not None]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(toml_lines(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value)
