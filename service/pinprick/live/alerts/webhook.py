"""POSTs alerts as JSON."""

import asyncio
import contextlib

import httpx

from pinprick.config.addresses import without_secrets
from pinprick.config.trust import tls_context
from pinprick.live.alerts.destination import PATIENCE_SECONDS, Blame, Destination, UndeliveredError, refusal_by_http
from pinprick_proto.sightings import Alert


class Webhook(Destination):
    def __init__(self, number: int, address: str) -> None:
        super().__init__(f"webhook {number}, {without_secrets(address)}", address)
        self._address = address
        self._tls = tls_context()

    def deliver(self, alert: Alert) -> str:
        # Only a task can be given one deadline for all of its steps. Closing this loop waits for no name lookup.
        with contextlib.closing(asyncio.new_event_loop()) as loop:
            try:
                reply = loop.run_until_complete(asyncio.wait_for(self._post(alert), PATIENCE_SECONDS))
            except TimeoutError:
                raise UndeliveredError(f"no answer within {PATIENCE_SECONDS:g} s", Blame.UNKNOWN) from None
            except httpx.ConnectError as error:
                raise UndeliveredError(f"cannot connect: {_root_of(error)}", Blame.RECEIVER) from None
            except (httpx.NetworkError, httpx.ProtocolError):
                raise UndeliveredError("it hung up without a proper answer", Blame.UNKNOWN) from None
            except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
                raise UndeliveredError(f"it cannot be asked: {type(error).__name__}", Blame.UNKNOWN) from None
        if not reply.is_success:
            raise refusal_by_http(reply.status_code, reply.headers.get("Retry-After", ""))
        return f"it answered HTTP {reply.status_code}"

    async def _post(self, alert: Alert) -> httpx.Response:
        headers = {"Content-Type": "application/json"}
        async with (
            httpx.AsyncClient(verify=self._tls, trust_env=False, timeout=None) as client,
            # As a stream, so that a reply's body, which may be endless, is never read.
            client.stream("POST", self._address, content=alert.model_dump_json(), headers=headers) as reply,
        ):
            return reply


def _root_of(error: BaseException) -> str:
    while inner := error.__cause__ or error.__context__:
        if getattr(error, "verify_message", None):
            break
        error = inner
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    if problem := getattr(error, "verify_message", None):
        return f"its certificate is not trusted: {problem}"
    return str(error) or type(error).__name__
