"""Notifications for people, through Apprise.

Apprise says only whether all of an address's recipients took a notification. So each try is watched: for what the
servers answered, and for who has had it.
"""

import logging
import os
import re
import sys
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pinprick.config.trust import trusted_file
from pinprick.errors import StartError
from pinprick.files.writers.snapshot import trial_card
from pinprick.live.alerts.destination import Blame, Destination, Painter, UndeliveredError, refusal_by_http
from pinprick_proto.sightings import Alert

_PATIENCE_SECONDS = 20.0
"""A notification with a picture may take several requests."""
_MOST_REMEMBERED = 5000
_LINK_FIELDS = ("click", "supplemental_url")
"""Where the plugins of ntfy, Bark, Pushover and others keep what a tap opens."""
_CAUSES = {
    r"(?i)certificate": ("its certificate is not trusted", Blame.RECEIVER),
    r"(?i)auth|login": ("it refused the login", Blame.UNKNOWN),
    r"(?i)connection|socket": ("cannot connect", Blame.RECEIVER),
}
"""For what does not speak HTTP. What Apprise logs may hold the address, so only its kind is passed on."""


@dataclass
class _Try:
    failures: list[UndeliveredError] = field(default_factory=list)
    logged: list[str] = field(default_factory=list)

    def failure(self) -> UndeliveredError:
        """The one that leaves most hope, so that a recipient who may yet take it gets another try."""
        if self.failures:
            return min(self.failures, key=lambda failure: (failure.blame.value, -failure.wait))
        said = " ".join(self.logged)
        causes = (cause for kind, cause in _CAUSES.items() if re.search(kind, said))
        return UndeliveredError(*next(causes, ("it did not take the notification", Blame.UNKNOWN)))


@dataclass
class _Errand:
    """One alert, over all its tries."""

    served: set[str] = field(default_factory=set)  # The recipients that have had it.
    thread: threading.Thread | None = None
    answer: str | None = None  # Once all have.
    failure: UndeliveredError | None = None


_watched: ContextVar[_Try] = ContextVar("watched")
"""Apprise hands the context on to the threads that it sends from."""


class _Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        """A plugin logs while it handles an exception, which says more than its own words."""
        _watched.get(_Try()).logged.append(f"{record.getMessage()} {sys.exception()!r}")


@cache
def _watch_apprise() -> None:
    """Keep its log from the service's, and see the answers to its requests, for which it has no hook."""
    import requests

    log = logging.getLogger("apprise")
    log.handlers = [_Complaints()]
    log.propagate = False
    log.setLevel(logging.WARNING)
    send: Callable[..., Any] = requests.Session.send

    def send_and_note(*arguments: Any, **options: Any) -> Any:
        failures = _watched.get(_Try()).failures
        try:
            reply = send(*arguments, **options)
        except requests.exceptions.SSLError:
            failures.append(UndeliveredError("its certificate is not trusted", Blame.RECEIVER))
            raise
        except requests.ReadTimeout:
            failures.append(UndeliveredError("it did not answer in time", Blame.UNKNOWN))
            raise
        except requests.ConnectionError as error:
            hung_up = "Connection aborted" in str(error)  # As some do at a picture that is too large.
            cause = ("it hung up without an answer", Blame.UNKNOWN) if hung_up else ("cannot connect", Blame.RECEIVER)
            failures.append(UndeliveredError(*cause))
            raise
        if not reply.ok:
            failures.append(refusal_by_http(reply.status_code, reply.headers.get("Retry-After", "")))
        return reply

    requests.Session.send = send_and_note


class Notifier(Destination):
    def __init__(self, number: int, address: str, paint: Painter) -> None:
        try:
            import apprise
        except ImportError:
            raise StartError('notify needs its extra: in Pinprick\'s folder, run pip install ".[notify]"') from None
        _watch_apprise()
        os.environ.setdefault("REQUESTS_CA_BUNDLE", trusted_file())
        self._apprise: Any = apprise
        self._address = address
        self._paint = paint
        self._errands: OrderedDict[tuple[object, ...], _Errand] = OrderedDict()
        service = self._apprise.Apprise.instantiate(address)
        if service is None:
            raise StartError(f"notify: address {number} is not one that Apprise can use; see its list of services")
        super().__init__(f"notify {number}, {service.service_name}", address)

    def wants(self, alert: Alert) -> bool:
        return alert.event != "sighting_ended"

    def deliver(self, alert: Alert) -> str:
        """A try that outlasts the patience goes on, and the next call waits for it instead of sending again."""
        key = alert.event, alert.stream, alert.time_ns, alert.sighting and alert.sighting.id
        errand = self._errands.setdefault(key, _Errand())
        if len(self._errands) > _MOST_REMEMBERED:
            self._errands.popitem(last=False)
        if errand.thread is None or not (errand.thread.is_alive() or errand.answer):
            errand.thread = threading.Thread(
                target=self._run, args=(alert, errand), name="pinprick-notify", daemon=True
            )
            errand.thread.start()
        errand.thread.join(_PATIENCE_SECONDS)
        if errand.answer:
            self._errands.pop(key, None)
            return errand.answer
        if errand.thread.is_alive() or errand.failure is None:
            raise UndeliveredError(f"no answer within {_PATIENCE_SECONDS:g} s", Blame.UNKNOWN)
        raise errand.failure

    def _run(self, alert: Alert, errand: _Errand) -> None:
        """With the picture if there is one, and else or then without."""
        service, answer = self._service(alert, errand), "it was taken"
        if service.attachment_support and (alert.sighting or alert.event == "test"):
            errand.failure = self._try_with_picture(service, alert)
            if errand.failure is None:
                errand.answer = answer
                return
            if errand.failure.blame == Blame.RECEIVER or errand.failure.wait:
                return
            answer = f"it was taken without its picture. With that, {errand.failure}"
        errand.failure = self._try(service, alert, None)
        errand.answer = None if errand.failure else answer

    def _service(self, alert: Alert, errand: _Errand) -> Any:
        """Apprise's plugin, which passes over the recipients that have had this alert."""
        service = self._apprise.Apprise.instantiate(self._address, asset=self._apprise.AppriseAsset(async_mode=False))
        if service.socket_read_timeout == type(service).socket_read_timeout:
            # Longer than the patience: to hang up on a slow server and ask again would send it twice.
            service.socket_read_timeout = 3 * _PATIENCE_SECONDS
        for name in _LINK_FIELDS:
            if alert.url and not getattr(service, name, True):
                setattr(service, name, alert.url)
        send, piece = service.send, [""]  # A long text may go in several pieces.

        def send_piece(*arguments: Any, **options: Any) -> Any:
            piece[0] = options.get("body", "")
            return send(*arguments, **options)

        def name_of(recipient: object, per_message: bool = False) -> str:
            return repr((recipient, "" if per_message else piece[0]))

        service.send = send_piece
        service.is_delivered = lambda *given, **named: name_of(*given, **named) in errand.served
        service.mark_delivered = lambda *given, **named: errand.served.add(name_of(*given, **named))
        return service

    def _try_with_picture(self, service: Any, alert: Alert) -> UndeliveredError | None:
        from apprise.attachment.file import AttachFile

        try:
            with _as_file(self._paint(alert.sighting) if alert.sighting else trial_card()) as path:
                return self._try(service, alert, AttachFile(path, name="sighting.jpg", mimetype="image/jpeg"))
        except OSError:
            return UndeliveredError("the picture could not be made", Blame.UNKNOWN)

    def _try(self, service: Any, alert: Alert, picture: Any) -> UndeliveredError | None:
        _watched.set(watched := _Try())
        body = f"{alert.text}\n{alert.url}" if alert.url else alert.text
        sender, text = self._apprise.Apprise(service), self._apprise.NotifyFormat.TEXT
        return None if sender.notify(body, title="Pinprick", body_format=text, attach=picture) else watched.failure()


@contextmanager
def _as_file(content: bytes) -> Iterator[str]:
    """Its path, since many plugins open an attachment themselves. On Linux it needs no folder that can be written."""
    if hasattr(os, "memfd_create") and os.path.isdir("/proc/self/fd"):
        with open(os.memfd_create("picture"), "wb", buffering=0) as memory:
            memory.write(content)
            yield f"/proc/self/fd/{memory.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(suffix=".jpg", buffering=0) as file:
            file.write(content)
            yield file.name
