"""The routes under /v1 that try the alerts, and back the state up."""

from fastapi import APIRouter, Depends, Response
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer

from pinprick.live.control.replies import file_reply, replies
from pinprick.live.history.backup import backup
from pinprick.live.streams.registry import Registry
from pinprick_proto.sightings import Delivery

_EXAMPLE = Delivery(destination="notify 1, ntfy", delivered=True, answer="it was taken").model_dump()


def make_upkeep_router(registry: Registry) -> APIRouter:
    router = APIRouter(prefix="/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])

    @router.post("/alerts/test", responses=replies([_EXAMPLE]))
    def send_test_alert() -> list[Delivery]:
        """One try at each destination, with its answer."""
        return registry.journal.outbox.test()

    @router.get("/backup", **file_reply("application/x-tar", 422, 503))
    def get_backup(clips: bool = True) -> Response:
        """Stored settings, the history and the clips, as an archive that unpacks into an empty state folder."""
        parts = backup(registry.journal, registry.book.as_stored(), clips)
        download = {"Content-Disposition": 'attachment; filename="pinprick-backup.tar"'}
        return StreamingResponse(parts, media_type="application/x-tar", headers=download)

    return router
