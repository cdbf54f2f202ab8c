"""The routes under /v1."""

import threading
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Header, HTTPException, Path, Query, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field, ValidationError

from pinprick.config.explain import near_match
from pinprick.config.presets import DESCRIPTIONS
from pinprick.config.stream import StreamConfig, stream_config
from pinprick.errors import FrameError, LimitError, StateError
from pinprick.live.control.preview import Preview, bearing_at, render
from pinprick.live.control.replies import EXAMPLE_PREVIEW, EXAMPLE_SOURCES, EXAMPLE_STATUS, in_the_body, replies
from pinprick.live.streams.registry import Registry
from pinprick.live.streams.settings import Draft, InForce
from pinprick.live.streams.stream import Stream
from pinprick_proto import StreamStatus
from pinprick_proto.messages import DEFAULT_INGEST, STREAM_PATTERN
from pinprick_proto.status import SettingSource

Name = Annotated[str, Path(pattern=STREAM_PATTERN, examples=["cam1"])]
Place = Annotated[float, Query(ge=-65536, le=65536)]
IfMatch = Annotated[str | None, Header(description="An ETag from GET. If it is no longer current, nothing changes.")]


class Preset(BaseModel):
    name: str
    description: str
    parameters: dict[str, int | float]


class Bearing(BaseModel):
    """In degrees. Null if the stream has no pose."""

    azimuth: float | None = None
    elevation: float | None = None


class ServiceStatus(BaseModel):
    keeps_settings: bool = Field(description="Whether settings made over HTTP outlast a restart.")
    gone: list[str] = Field(description="Dead cameras whose streams have expired. DELETE forgets one.")
    warnings: list[str]
    ingest: str = Field(description="The endpoint that is bound for cameras.")


def make_router(registry: Registry, ingest: str) -> APIRouter:
    # The gate checks the token; this dependency only tells OpenAPI of it.
    router = APIRouter(prefix="/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])
    presets = [
        Preset(
            name=name,
            description=text,
            parameters=stream_config({"preset": name}).parameters(),
        )
        for name, text in DESCRIPTIONS.items()
    ]
    example_config, drawing = StreamConfig().model_dump(exclude_none=True), threading.Lock()

    book = registry.book

    def find(name: str) -> Stream:
        if stream := registry.get(name):
            return stream
        raise HTTPException(404, f"no stream is named {name}{near_match(name, (s.name for s in registry.all()))}")

    def check_match(name: str, if_match: str | None) -> None:
        if if_match is None:
            return
        tags = {tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")}
        if registry.get(name) is None or not tags & {"*", str(book.in_force(name).revision)}:
            raise HTTPException(412, "the settings have changed since they were read; read them again")

    def edit(
        name: str,
        if_match: str | None,
        response: Response,
        make: Callable[[], Draft],
        must_exist: bool,
        dry_run: bool = False,
    ) -> StreamConfig:
        with book.editing:
            check_match(name, if_match)
            if must_exist:
                find(name)
            try:
                draft = make()
                if dry_run:
                    return draft.config
                return _tagged(response, registry.configure(name, draft)).config
            except ValidationError as error:
                raise in_the_body(error) from None
            except FrameError as error:
                field = "crop" if draft.config.crop else "preset"
                raise RequestValidationError([{"loc": ("body", field), "msg": str(error), "type": "setting"}]) from None
            except (LimitError, StateError) as error:
                raise HTTPException(409 if isinstance(error, LimitError) else 507, str(error)) from None

    @router.get("/presets", responses=replies([presets[1].model_dump()]))
    def list_presets() -> list[Preset]:
        """The named filters, with Table 1's parameters for the paper's."""
        return presets

    @router.get(
        "/service", responses=replies({"keeps_settings": True, "gone": [], "warnings": [], "ingest": DEFAULT_INGEST})
    )
    def get_service() -> ServiceStatus:
        """What belongs to no one stream."""
        gone = [name for name in registry.journal.blind if not registry.get(name)]
        return ServiceStatus(
            keeps_settings=registry.keeps_settings, gone=gone, warnings=registry.warnings(), ingest=ingest
        )

    @router.get("/streams", responses=replies([EXAMPLE_STATUS]))
    def list_streams() -> list[StreamStatus]:
        """Every stream's status, by name."""
        return [stream.status() for stream in registry.all()]

    @router.get("/streams/{name}", responses=replies(EXAMPLE_STATUS, 404, 422))
    def get_status(name: Name) -> StreamStatus:
        """One stream's status."""
        return find(name).status()

    @router.delete("/streams/{name}", status_code=204, responses=replies(None, 404, 412, 422, 507))
    def delete_stream(name: Name, if_match: IfMatch = None) -> None:
        """Forget a stream and its stored settings. Its next frame creates it again."""
        with book.editing:
            if name in registry.journal.blind and not registry.get(name):  # A dead camera, whose stream has expired.
                registry.journal.note_gone(name, on_purpose=True)
                return
            check_match(find(name).name, if_match)
            try:
                registry.delete(name)
            except StateError as error:
                raise HTTPException(507, str(error)) from None

    @router.get("/streams/{name}/config", responses=replies(example_config, 404, 422))
    def get_config(name: Name, response: Response) -> StreamConfig:
        """A stream's settings. The ETag is their revision."""
        return _tagged(response, book.in_force(find(name).name)).config

    @router.get("/streams/{name}/config/sources", responses=replies(EXAMPLE_SOURCES, 404, 422))
    def get_sources(name: Name, response: Response) -> dict[str, SettingSource]:
        """Where each setting's value comes from, and what a stored one hides."""
        return _tagged(response, book.in_force(find(name).name)).resolved.sources

    @router.delete("/streams/{name}/config", responses=replies(example_config, 404, 409, 412, 422, 507))
    def reset_config(
        name: Name,
        response: Response,
        setting: Annotated[list[str] | None, Query(description="Repeatable. Default: all.")] = None,
        if_match: IfMatch = None,
    ) -> StreamConfig:
        """Forget stored settings, so that the file and the variables count again."""
        return edit(name, if_match, response, lambda: book.without(name, setting or []), must_exist=True)

    @router.put("/streams/{name}/config", responses=replies(example_config, 400, 409, 412, 422, 507))
    def put_config(
        name: Name,
        config: Annotated[StreamConfig, Body(examples=[{"preset": "3d-sat"}])],
        response: Response,
        if_match: IfMatch = None,
    ) -> StreamConfig:
        """Replace a stream's settings; those left out take their built-in defaults. The stream need not exist."""
        return edit(name, if_match, response, lambda: Draft(config), must_exist=False)

    @router.patch("/streams/{name}/config", responses=replies(example_config, 400, 404, 409, 412, 422, 507))
    def patch_config(
        name: Name,
        changes: Annotated[dict[str, Any], Body(examples=[{"threshold": 12}])],
        response: Response,
        if_match: IfMatch = None,
        create: Annotated[bool, Query(description="Make the stream if it does not exist.")] = False,
        dry_run: Annotated[bool, Query(description="Only say what the settings would be.")] = False,
    ) -> StreamConfig:
        """Change some settings. Null restores a default, and a new preset resets the filter's settings."""
        return edit(
            name, if_match, response, lambda: book.patched(name, changes), must_exist=not create, dry_run=dry_run
        )

    @router.get("/streams/{name}/preview", responses=replies(EXAMPLE_PREVIEW, 404, 422))
    def get_preview(
        name: Name, workings: Annotated[bool, Query(description="If false, `raw` is the only full picture.")] = True
    ) -> Preview:
        """Pictures of the newest processed frame, as the console shows them."""
        snapshot = find(name).runner.snapshot
        if snapshot is None:
            raise HTTPException(404, f"{name} has no frame to show")
        with drawing:  # However many look, they take one thread's time at most.
            return render(snapshot, workings)

    @router.get("/streams/{name}/bearing", responses=replies({"azimuth": 12.5, "elevation": 3.0}, 404, 422))
    def get_bearing(name: Name, x: Place, y: Place) -> Bearing:
        """Which way a place in the newest frame looks."""
        snapshot = find(name).runner.snapshot
        angles = bearing_at(snapshot, x, y) if snapshot else None
        return Bearing(azimuth=angles[0], elevation=angles[1]) if angles else Bearing()

    return router


def _tagged(response: Response, in_force: InForce) -> InForce:
    response.headers["ETag"] = f'"{in_force.revision}"'
    return in_force
