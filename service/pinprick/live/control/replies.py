"""The API's error replies, and the examples that OpenAPI shows."""

from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ValidationError

from pinprick.config.explain import message_of
from pinprick_proto import StreamStatus
from pinprick_proto.sightings import Sighting


class Problem(BaseModel):
    detail: str


class Fault(BaseModel):
    loc: list[str | int]
    msg: str
    type: str


class Invalid(BaseModel):
    detail: list[Fault]


_ERRORS = {
    400: "There was an error parsing the body",
    401: "The token is missing or wrong",
    403: "The Host or Origin is not allowed",
    404: "There is no such thing",
    409: "A limit on streams or memory would be passed, or the clip is not finished",
    412: "The settings have changed since they were read",
    413: "The body is too long or too deeply nested",
    422: "A name or setting is not valid; nothing was changed",
    503: "The service is not ready, or has failed",
    507: "The state folder cannot be written; nothing was changed",
}
_EXAMPLE_FAULT = {
    "loc": ["body", "treshold"],
    "msg": "unknown setting; did you mean threshold?",
    "type": "setting",
}
EXAMPLE_STATUS = StreamStatus(
    name="cam1",
    state="ok",
    preset="adaptive",
    config_revision=0,
    configured=False,
    shape=(512, 640),
    dtype="uint16",
).model_dump(mode="json")
EXAMPLE_SOURCES = {
    "preset": {"value": "adaptive", "source": "built-in", "hides": None},
    "threshold": {"value": 12, "source": "stored", "hides": {"value": 10, "source": "file [defaults]", "hides": None}},
}
EXAMPLE_PREVIEW = {
    "seq": 41,
    "state": "ok",
    "shape": [512, 640],
    **dict.fromkeys(("raw", "background", "whitened"), "iVBORw0KGgo..."),
    "detections": [],
    "trail": [[310.2, 88.9, 1]],
    "velocity": [[20, 20, 0.6, 0.3]],
    "mask": [[73, 168]],
}
EXAMPLE_SIGHTING = Sighting(
    id=1797994800123,
    stream="cam1",
    track=7,
    start_ns=1797994800100000000,
    end_ns=1797994802100000000,
    first_seq=410,
    last_seq=470,
    detections=59,
    peak_snr=21.4,
    amplitude=96.0,
    speed=1.3,
    shape=(512, 640),
    path=[(410, 310.2, 88.9), (470, 388.0, 91.5)],
    thumbnail="iVBORw0KGgo...",
    confidence=0.99,
    size=2.1,
    announced_seq=422,
).model_dump(mode="json")
EXAMPLE_OUTAGE = {"id": 3, "stream": "cam1", "state": "stale", "start_ns": 1797994900000000000, "end_ns": None}


def replies(example: Any, *codes: int) -> dict[int | str, dict[str, Any]]:
    """A route's replies: its example, the gate's refusals and the errors in `codes`."""
    described: dict[int | str, dict[str, Any]] = {} if example is None else {200: _showing(example)}
    for code in sorted({401, 403, 413, *codes}):
        model, detail = (Invalid, [_EXAMPLE_FAULT]) if code == 422 else (Problem, _ERRORS[code])
        described[code] = {"model": model, "description": _ERRORS[code], **_showing({"detail": detail})}
    return described


def file_reply(kind: str, *codes: int) -> dict[str, Any]:
    """The arguments of a route that gives a file of a media type."""
    content = {200: {"content": {kind: {"example": "..."}}}}
    return {"response_class": Response, "responses": replies(None, *codes) | content}


def in_the_body(error: ValidationError) -> RequestValidationError:
    """A fault in settings, as FastAPI would have raised it."""
    return RequestValidationError([{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()])


def invalid_request(_: Request, error: Exception) -> JSONResponse:
    """FastAPI's 422 without the input, which may be long, or hold NaN that JSON cannot."""
    faults = error.errors()[:20] if isinstance(error, RequestValidationError) else []
    detail = [{"loc": fault["loc"], "msg": message_of(fault), "type": fault["type"]} for fault in faults]
    return JSONResponse({"detail": detail}, 422)


def _showing(example: Any) -> dict[str, Any]:
    return {"content": {"application/json": {"example": example}}}
