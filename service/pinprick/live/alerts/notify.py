"""Notifications for people, through Apprise."""

import logging
import os
import re
import threading
from typing import Any

from pinprick.config.trust import trusted_file
from pinprick.errors import StartError
from pinprick.live.alerts.destination import Blame, Destination, Painter, UndeliveredError
from pinprick_proto.sightings import Alert

_PATIENCE_SECONDS = 20.0
"""A notification with a picture may take several requests."""
_CAUSES = {
    r"(?:error|status)[^=]*=\W*(\d{3})\b": "it answered HTTP {}",
    r"(?i)certificate": "its certificate is not trusted",
    r"(?i)connection|socket": "cannot connect",
    r"(?i)auth|login": "it refused the login",
}
"""What Apprise logs may hold the address, so only the kind of its complaint is passed on."""


class _Complaints(logging.Handler):
    """Keeps Apprise's log from the service's, and gives each sending thread its own."""

    def __init__(self) -> None:
        super().__init__()
        self.own = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        getattr(self.own, "lines", []).append(record.getMessage())


_COMPLAINTS = _Complaints()


class Notifier(Destination):
    def __init__(self, number: int, address: str, paint: Painter) -> None:
        try:
            import apprise
        except ImportError:
            raise StartError('notify needs its extra: in Pinprick\'s folder, run pip install ".[notify]"') from None
        log = logging.getLogger("apprise")
        log.handlers = [_COMPLAINTS]
        log.propagate = False
        log.setLevel(logging.WARNING)
        os.environ.setdefault("REQUESTS_CA_BUNDLE", trusted_file())
        self._apprise: Any = apprise
        self._address = address
        self._paint = paint
        service = self._apprise.Apprise.instantiate(address)
        if service is None:
            raise StartError(f"notify: address {number} is not one that Apprise can use; see its list of services")
        super().__init__(f"notify {number}, {service.service_name}", address)

    def wants(self, alert: Alert) -> bool:
        return alert.event != "sighting_ended"

    def deliver(self, alert: Alert) -> str:
        lines: list[str] = []
        taken = threading.Event()
        thread = threading.Thread(target=self._send, args=(alert, lines, taken), name="pinprick-notify", daemon=True)
        thread.start()
        thread.join(_PATIENCE_SECONDS)
        if taken.is_set():
            return "it was taken"
        if thread.is_alive():
            raise UndeliveredError(f"no answer within {_PATIENCE_SECONDS:g} s", Blame.RECEIVER, _PATIENCE_SECONDS)
        said = " ".join(lines)
        found = (cause.format(*match.groups()) for kind, cause in _CAUSES.items() if (match := re.search(kind, said)))
        cause = next(found, "it did not take the notification")
        raise UndeliveredError(cause, Blame.RECEIVER if cause.endswith(("connect", "429")) else Blame.UNKNOWN)

    def _send(self, alert: Alert, lines: list[str], taken: threading.Event) -> None:
        _COMPLAINTS.own.lines = lines
        apprise, options = self._apprise, {}
        sender = apprise.Apprise(self._address, asset=apprise.AppriseAsset(async_mode=False))
        if alert.sighting and all(service.attachment_support for service in sender):
            picture = self._paint(alert.sighting)
            options["attach"] = apprise.attachment.memory.AttachMemory(
                picture, name="sighting.jpg", mimetype="image/jpeg"
            )
        body = f"{alert.text}\n{alert.url}" if alert.url else alert.text
        if sender.notify(body, title="Pinprick", body_format=apprise.NotifyFormat.TEXT, **options):
            taken.set()
