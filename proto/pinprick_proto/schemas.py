"""The JSON Schemas of the message headers and of alerts, as shipped in `json/`."""

import json

from pydantic import BaseModel

from pinprick_proto.messages import DetectionsMessage, FrameHeader, ImageHeader
from pinprick_proto.sightings import Alert

_MODELS: dict[str, type[BaseModel]] = {
    "frame": FrameHeader,
    "detections": DetectionsMessage,
    "image": ImageHeader,
    "alert": Alert,
}


def schema_files() -> dict[str, str]:
    """The text of each schema, by file name."""
    return {f"{name}.json": json.dumps(m.model_json_schema(), indent=2) + "\n" for name, m in _MODELS.items()}
