"""Adds `pinprick_proto`, which holds the version. It is beside this folder in the repository, and in it in an sdist."""

import re
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface


def _proto(root: str) -> Path:
    inside = Path(root, "pinprick_proto")
    return inside if inside.is_dir() else Path(root, "../proto/pinprick_proto").resolve()


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        source = (_proto(self.root) / "__init__.py").read_text(encoding="utf-8")
        metadata["version"] = re.findall(r'__version__ = "(.+)"', source)[0]


class Proto(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build_data["force_include"][str(_proto(self.root))] = "pinprick_proto"
