"""The routes under /v1 for sightings, their clips, and outages."""

import csv
import io
import threading
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

import fastapi
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from pinprick.files.writers.results import as_text
from pinprick.files.writers.sightings import LIVE_COLUMNS, live_row
from pinprick.live.control.playback import movie_of, start_of_clip
from pinprick.live.control.replies import EXAMPLE_OUTAGE, EXAMPLE_SIGHTING, file_reply, replies
from pinprick.live.control.unknown_parameters import warnings_about
from pinprick.live.history.clip_store import Written
from pinprick.live.history.database import EARLIEST, LATEST, Query
from pinprick.live.history.edits import Edit
from pinprick.live.history.journal import Journal
from pinprick_proto.messages import STREAM_PATTERN, Kind
from pinprick_proto.sightings import OutagePage, Reason, Sighting, SightingPage, Verdict

Id = Annotated[int, fastapi.Path(ge=0, le=2**53)]
Time = Annotated[datetime | None, fastapi.Query(description="ISO 8601, in UTC unless it says; or Unix seconds.")]
_FINISHING_SECONDS = 2.0
_EXAMPLE_PAGE = {"sightings": [EXAMPLE_SIGHTING], "next": None}


def _period(
    stream: Annotated[str | None, fastapi.Query(pattern=STREAM_PATTERN)] = None, since: Time = None, until: Time = None
) -> Query:
    return Query(stream, _nanoseconds(since, EARLIEST), _nanoseconds(until, LATEST))


def _page(
    period: Annotated[Query, Depends(_period)],
    limit: Annotated[int, fastapi.Query(ge=1, le=1000)] = 50,
    after: Annotated[
        str | None, fastapi.Query(pattern=r"^-?[0-9]{1,19}_[0-9]{1,18}$", description="A page's `next`.")
    ] = None,
) -> Query:
    return _continued(period._replace(limit=limit), after)


def _filters(
    announced: bool | None = None,
    verdict: Annotated[
        Literal["real", "false", "none"] | None, fastapi.Query(description="`none`: not yet judged.")
    ] = None,
    kept: bool | None = None,
    kind: Kind | None = None,
    reason: Reason | None = None,
    with_clip: Annotated[bool, fastapi.Query(description="Only those whose clip is still kept.")] = False,
) -> dict[str, Any]:
    marks = {"announced": announced, "verdict": verdict, "kept": kept}
    return marks | {"kind": kind, "reason": reason, "with_clip": with_clip}


Filters = Annotated[dict[str, Any], Depends(_filters)]


class Marks(BaseModel):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid", strict=True)

    verdict: Verdict | None = None
    kept: bool = False
    kind: Kind | None = Field(None, description="A correction. Null takes it back.")


class Batch(BaseModel):
    """One change to many sightings."""

    model_config = ConfigDict(extra="forbid", strict=True)

    ids: list[Annotated[int, Field(ge=0, le=2**53)]] = Field(max_length=2000)
    marks: Marks = Marks()
    delete: Literal["unless_kept", "all"] | None = None
    undoable: bool = Field(False, description="What is deleted can be restored for five minutes.")
    restore: bool = Field(False, description="Bring back those of them that can be.")


def _continued(query: Query, after: str | None) -> Query:
    if after is None:
        return query
    start_ns, number = map(int, after.split("_"))
    return query._replace(after=(min(max(start_ns, EARLIEST), LATEST), number))


def _nanoseconds(time: datetime | None, default: int) -> int:
    if time is None:
        return default
    elapsed = time.replace(tzinfo=time.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return min(max(elapsed // timedelta(microseconds=1) * 1000, EARLIEST), LATEST)


def make_history_router(journal: Journal) -> APIRouter:
    router = APIRouter(prefix="/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])
    clips, encoding = journal.clips, threading.Lock()

    def current(sighting: Sighting) -> Sighting:
        return sighting if sighting.clip and clips.has(sighting.clip) else sighting.model_copy(update={"clip": None})

    def page_of(query: Query) -> SightingPage:
        page = journal.database.sightings(query)
        found = [sighting for sighting in map(current, page.sightings) if sighting.clip or not query.with_clip]
        return SightingPage(sightings=found, next=page.next)

    def find(number: int) -> Sighting:
        if sighting := journal.database.sighting(number):
            return current(sighting)
        raise HTTPException(404, f"no sighting has the id {number}")

    def clip_of(sighting: Sighting) -> Written:
        written = clips.written(sighting.clip, _FINISHING_SECONDS) if sighting.clip else None
        if written and written.path.exists():
            return written
        if sighting.clip and not written and clips.has(sighting.clip):
            raise HTTPException(409, "the clip has not yet reached the disk")
        raise HTTPException(
            404,
            "it has no clip: it was neither announced nor a near miss, `clips` was off, or the clip has made way",
        )

    @router.get("/sightings", response_model=SightingPage, responses=replies(_EXAMPLE_PAGE, 422))
    def list_sightings(query: Annotated[Query, Depends(_page)], filters: Filters, request: Request) -> Any:
        """Those that began from `since` and before `until`, newest first."""
        return _with_warnings(page_of(query._replace(**filters)), request)

    @router.get("/sightings.csv", **file_reply("text/csv", 422))
    def export_sightings(period: Annotated[Query, Depends(_period)], filters: Filters) -> Response:
        """All that the same filters list, as a table."""

        def lines() -> Iterator[str]:
            yield _csv([LIVE_COLUMNS])
            page = None
            while page is None or page.next:
                page = page_of(_continued(period._replace(limit=500, **filters), page.next if page else None))
                yield _csv([as_text(LIVE_COLUMNS, live_row(sighting)) for sighting in page.sightings])

        download = {"Content-Disposition": 'attachment; filename="sightings.csv"'}
        return StreamingResponse(lines(), media_type="text/csv", headers=download)

    @router.post("/sightings/batch", responses=replies(_EXAMPLE_PAGE, 400, 422, 503))
    def change_sightings(batch: Batch) -> SightingPage:
        """Mark, delete or restore several, all or none, passing over those that are gone. Returns those left."""
        edit = Edit(batch.marks.model_dump(exclude_unset=True), batch.delete, batch.undoable, batch.restore)
        return SightingPage(sightings=[current(sighting) for sighting in journal.edit(batch.ids, edit).left])

    @router.get("/sightings/{id}", responses=replies(EXAMPLE_SIGHTING, 404, 422))
    def get_sighting(id: Id) -> Sighting:
        """One sighting."""
        return find(id)

    @router.patch("/sightings/{id}", responses=replies(EXAMPLE_SIGHTING, 400, 404, 422, 503))
    def mark_sighting(id: Id, marks: Marks) -> Sighting:
        """Give it a verdict, correct its kind, or save it and its clip from being aged out."""
        journal.edit([id], Edit(marks.model_dump(exclude_unset=True)))
        return find(id)

    @router.delete("/sightings/{id}", status_code=204, responses=replies(None, 404, 409, 422, 503))
    def delete_sighting(id: Id, unless_kept: bool = False) -> None:
        """With its pictures, and its clip unless another sighting shares that."""
        if journal.edit([find(id).id], Edit({}, "unless_kept" if unless_kept else "all")).left:
            raise HTTPException(409, "it is kept")

    @router.get("/sightings/{id}/picture", **file_reply("image/jpeg", 404, 422))
    def get_picture(id: Id) -> Response:
        """Its path over the scene, with the target enlarged, as in its notification."""
        return Response(journal.picture(find(id)), media_type="image/jpeg")

    @router.get("/sightings/{id}/scene", **file_reply("image/jpeg", 404, 422))
    def get_scene(id: Id) -> Response:
        """The frame at which it was announced. One that was not has a frame from about that time."""
        if scene := journal.scene(find(id)):
            return Response(scene, media_type="image/jpeg")
        raise HTTPException(404, f"no scene is kept for the id {id}")

    @router.get("/sightings/{id}/clip", **file_reply("application/x-tar", 404, 409, 422))
    def get_clip(id: Id) -> Response:
        """Its raw frames, as a file that `pinprick process` reads. It can be had once the sighting has ended."""
        sighting = find(id)
        path, size = clip_of(sighting)
        if size is None:
            return FileResponse(path, media_type="application/x-tar", filename=path.name)
        if sighting.ongoing:
            raise HTTPException(409, "the sighting is still in view, so its clip is still being recorded")
        download = {"Content-Disposition": f'attachment; filename="{path.name}"'}
        return StreamingResponse(start_of_clip(path.open("rb"), size), media_type="application/x-tar", headers=download)

    @router.get("/sightings/{id}/video", **file_reply("video/mp4", 404, 409, 422))
    def get_video(id: Id) -> Response:
        """Up to 750 frames of its clip so far, with its path, the camera's name and each frame's time."""
        sighting = find(id)
        path = clip_of(sighting).path
        with encoding:  # However many look, they take one encoder's time at most.
            return Response(movie_of(path, sighting), media_type="video/mp4")

    @router.get(
        "/outages", response_model=OutagePage, responses=replies({"outages": [EXAMPLE_OUTAGE], "next": None}, 422)
    )
    def list_outages(query: Annotated[Query, Depends(_page)], request: Request) -> Any:
        """The periods in which a stream could not look, of those that reach between `since` and `until`."""
        return _with_warnings(journal.database.outages(query), request)

    return router


def _with_warnings(page: BaseModel, request: Request) -> BaseModel | Response:
    """A misspelt filter lists too much, and few people read headers."""
    warnings = warnings_about(request)
    return JSONResponse({"warnings": warnings} | page.model_dump(mode="json")) if warnings else page


def _csv(rows: list[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
