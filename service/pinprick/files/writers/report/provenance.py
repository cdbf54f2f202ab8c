"""The foot of a page, which says what made it: the release, the command's flags and the settings."""

import html
import shlex
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from pinprick.config.stream import StreamConfig
from pinprick.files.writers.settings import toml_lines
from pinprick_proto import __version__

_LONGEST_SUMMARY = 60
"""Characters of one setting in a heading. A mask may have thousands."""


class Provenance(NamedTuple):
    settings: Sequence[tuple[str, StreamConfig]]  # Each with a label, such as the recordings that it was used for.
    flags: Sequence[str] = ()  # The command's words, other than settings, that bear on the results.


def footer(provenance: Provenance) -> str:
    flags = f", with {shlex.join(provenance.flags)}" if provenance.flags else ""
    parts = [f"<p>Made by Pinprick {__version__}{html.escape(flags)}.</p>"]
    for label, config in provenance.settings:
        summary = f"{label}: {_changes(config)}"
        file = "\n".join(["[defaults]", *toml_lines(config.model_dump(mode="json"))])
        parts.append(f"<details><summary>{html.escape(summary)}</summary><pre>{html.escape(file)}</pre></details>")
    return f"<footer>{''.join(parts)}</footer>"


def _changes(config: StreamConfig) -> str:
    """How it differs from its preset, in words."""
    changed = config.differences(StreamConfig(preset=config.preset))
    lines = toml_lines(config.model_dump(mode="json", include=set(changed)))
    if not lines:
        return f"the defaults of {config.preset}"
    shortened = [textwrap.shorten(line, _LONGEST_SUMMARY, placeholder=" ...") for line in lines]
    return f"{config.preset}, with {'; '.join(shortened)}"
