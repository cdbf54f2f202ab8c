"""The routes under /v1 for making a site quiet: what is learned, what a change would do, and how it is going."""

import threading
import time
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException
from fastapi import Query as Parameter
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field, ValidationError

from pinprick.live.control.history_routes import Id
from pinprick.live.control.replies import in_the_body, replies
from pinprick.live.control.routes import Name
from pinprick.live.history.database import Database, Query
from pinprick.live.history.false_alerts import Day, false_alerts
from pinprick.live.streams.registry import Registry
from pinprick.sightings.familiarity import Example, Traced
from pinprick.sightings.forecast import Forecast, forecast
from pinprick.sightings.viewpoint import Viewpoint
from pinprick_proto.sightings import Verdict

_MOST_TRIED, _MOST_SECONDS = 2000, 4.0
"""Of each sort of sighting in a forecast: real, announced, and held back. The operator waits for it."""


class Learned(BaseModel):
    """What one verdict has taught."""

    id: int = Field(description="Its sighting's, which may be gone.")
    verdict: Verdict
    start_ns: int
    shape: tuple[int, int] = Field(description="Rows and columns of the frame.")
    path: list[tuple[float, float]] = Field(description="x and y.")
    applies: bool | None = Field(description="Whether the camera stands as it did then. Null before it has looked.")


_EXAMPLE_LEARNED = Learned(
    id=1797994800123,
    verdict="false",
    start_ns=1797994800100000000,
    shape=(512, 640),
    path=[(310.2, 88.9), (388.0, 91.5)],
    applies=True,
).model_dump(mode="json")
_EXAMPLE_FORECAST = Forecast(alerts=63, fewer=51, since_ns=1797994800100000000).model_dump()
_EXAMPLE_DAY = {"day": "2026-12-22", "hours": 24, "alerts": 30, "judged": 10, "false": 8, "false_an_hour": 1.0}


def make_learning_router(registry: Registry) -> APIRouter:
    """A stream need not exist: its history outlasts it."""
    router = APIRouter(prefix="/v1/streams/{name}", dependencies=[Depends(HTTPBearer(auto_error=False))])
    journal, book, trying = registry.journal, registry.book, threading.Lock()

    @router.get("/learned", responses=replies([_EXAMPLE_LEARNED], 422))
    def list_learned(name: Name) -> list[Learned]:
        """The verdicts that `learn_from_verdicts` goes by, whether it is on or not. Newest first."""
        stream = registry.get(name)
        viewpoint = stream.recorder.viewpoint if stream else None
        return [_learned(example, viewpoint) for example in journal.examples.of(name).examples]

    @router.delete("/learned", status_code=204, responses=replies(None, 422, 503))
    def forget_all(name: Name) -> None:
        """Forget all that it has learned. The sightings keep their verdicts."""
        journal.forget(name, [example.id for example in journal.examples.of(name).examples])

    @router.delete("/learned/{id}", status_code=204, responses=replies(None, 404, 422, 503))
    def forget_one(name: Name, id: Id) -> None:
        """Forget what one verdict has taught. Giving it again teaches it again."""
        if not journal.examples.has(name, id):
            raise HTTPException(404, f"{name} has learned nothing from the id {id}")
        journal.forget(name, [id])

    @router.post("/config/forecast", responses=replies(_EXAMPLE_FORECAST, 400, 422, 503))
    def forecast_change(
        name: Name, changes: Annotated[dict[str, Any], Body(examples=[{"learn_from_verdicts": True}])]
    ) -> Forecast:
        """What a PATCH of these settings would have done to the newest alerts, up to 2,000. Nothing is changed."""
        try:
            before, after = book.in_force(name).config, book.patched(name, changes).config
        except ValidationError as error:
            raise in_the_body(error) from None
        with trying:  # However many ask, they take one thread's time at most.
            sightings = _stored(journal.database, name, after.min_confidence)
            return forecast(sightings, before, after, journal.examples.of(name))

    @router.get("/false-alerts", responses=replies([_EXAMPLE_DAY], 422, 503))
    def list_false_alerts(name: Name, days: Annotated[int, Parameter(ge=1, le=90)] = 14) -> list[Day]:
        """False alerts an hour on each of the last `days`, oldest first, by the verdicts."""
        return false_alerts(journal.database, name, book.in_force(name).config.time_zone, days, journal.clock.now())

    return router


def _learned(example: Example, viewpoint: Viewpoint | None) -> Learned:
    return Learned(
        id=example.id,
        verdict="real" if example.is_real else "false",
        start_ns=example.start_ns,
        shape=example.shape,
        path=[(round(place.real, 1), round(place.imag, 1)) for place in example.places.tolist()],
        applies=example.applies(viewpoint) if viewpoint else None,
    )


def _stored(database: Database, stream: str, least_confidence: float) -> Iterator[Traced]:
    """Those marked real are tried first, however old: to lose one matters most."""
    newest, seen = Query(stream, limit=_MOST_TRIED, announced=True), set()
    for query in (newest._replace(verdict="real"), newest, newest._replace(announced=False)):
        deadline = time.monotonic() + _MOST_SECONDS
        for sighting in database.traced(query, least_confidence):
            if time.monotonic() > deadline and not query.verdict:
                break
            if sighting.id not in seen:
                seen.add(sighting.id)
                yield sighting
                time.sleep(0)  # So that the streams' threads need not wait for Python's lock.
