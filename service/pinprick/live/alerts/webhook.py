"""POSTs alerts as JSON."""

import asyncio
import contextlib
import time
from email.utils import parsedate_to_datetime

import httpx

from pinprick.config.addresses import without_secrets
from pinprick.config.trust import tls_context
from pinprick.live.alerts.destination import PATIENCE_SECONDS, Blame, Destination, UndeliveredError
from pinprick_proto.sightings import Alert

_LONGEST_WAIT = 3600.0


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
        answer, status, wait = f"it answered HTTP {reply.status_code}", reply.status_code, _wait_asked(reply)
        if reply.is_success:
            return answer
        if status == 429 or (status == 503 and wait):
            raise UndeliveredError(answer, Blame.RECEIVER, wait)
        raise UndeliveredError(answer, Blame.UNKNOWN if status >= 500 or status == 408 or wait else Blame.ALERT, wait)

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


def _wait_asked(reply: httpx.Response) -> float:
    """By Retry-After, which gives seconds or a date."""
    text = reply.headers.get("Retry-After", "").strip()
    try:
        seconds = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_WAIT)
