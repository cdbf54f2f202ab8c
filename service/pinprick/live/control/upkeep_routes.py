"""The routes under /v1 that try the alerts, and back the state up."""

from contextlib import closing

from fastapi import APIRouter, Depends, Response
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer
from starlette.types import Receive, Scope, Send

from pinprick.live.control.replies import file_reply, replies
from pinprick.live.history.backup import Backup
from pinprick.live.streams.registry import Registry
from pinprick_proto.sightings import Delivery

_EXAMPLE = Delivery(destination="notify 1, ntfy", delivered=True, answer="it was taken").model_dump()


class _BackupReply(StreamingResponse):
    """A download that is broken off would otherwise hold its copy until the next collection of garbage."""

    def __init__(self, backup: Backup) -> None:
        download = {"Content-Disposition": 'attachment; filename="pinprick-backup.tar"'}
        super().__init__(backup.parts, media_type="application/x-tar", headers=download)
        self._backup = backup

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with closing(self._backup):
            await super().__call__(scope, receive, send)


def make_upkeep_router(registry: Registry) -> APIRouter:
    router = APIRouter(prefix="/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])

    @router.post("/alerts/test", responses=replies([_EXAMPLE]))
    def send_test_alert() -> list[Delivery]:
        """One try at each destination, with its answer."""
        return registry.journal.outbox.test()

    @router.get("/backup", **file_reply("application/x-tar", 422, 503))
    def get_backup(clips: bool = True) -> Response:
        """Stored settings, the history and the clips, as an archive that unpacks into an empty state folder."""
        return _BackupReply(Backup(registry.journal, registry.book.as_stored(), clips))

    return router
