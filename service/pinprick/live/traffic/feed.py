"""Polls an ADS-B receiver."""

import logging
import threading
import time
from pathlib import Path

import httpx

from pinprick.config.addresses import without_secrets
from pinprick.config.trust import tls_context
from pinprick.live.traffic.aircraft_json import NO_AIRCRAFT, STALE_SECONDS, geodesy, parse

_log = logging.getLogger(__name__)
_POLL_SECONDS, _PATIENCE_SECONDS, _MOST_BYTES = 0.5, 3.0, 2**24
_REST_TO_WORK, _LONGEST_REST = 100, 3.0
"""A long feed is read less often, so that it takes about a hundredth of a core. Places are carried forward between."""


class Feed:
    """`run` keeps `aircraft` up to date, and any thread may read it. It is empty while there is `trouble`."""

    def __init__(self, source: str) -> None:
        self.aircraft = NO_AIRCRAFT
        self.trouble: str | None = None
        self._source = source
        geodesy()  # Now, or a stream would wait for it.

    def warnings(self) -> list[str]:
        return [f"adsb: {trouble}"] if (trouble := self.trouble) else []

    def run(self, stopping: threading.Event) -> None:
        with httpx.Client(verify=tls_context(), trust_env=False, timeout=_PATIENCE_SECONDS) as client:
            rest = 0.0
            while not stopping.wait(rest):
                began = time.thread_time()
                self.poll(client)
                rest = min(max(_POLL_SECONDS, _REST_TO_WORK * (time.thread_time() - began)), _LONGEST_REST)

    def poll(self, client: httpx.Client) -> None:
        trouble, aircraft = None, NO_AIRCRAFT
        try:
            now, aircraft = parse(self._fetch(client), self.aircraft)
            if abs(age := time.time() - now) > STALE_SECONDS:
                trouble = f"is stale, or its clock is wrong: it is {abs(age):.0f} s {'old' if age > 0 else 'ahead'}"
        except (OSError, httpx.HTTPError, httpx.InvalidURL) as error:
            trouble = f"cannot be read: {getattr(error, 'strerror', None) or type(error).__name__}"
        except (ValueError, RecursionError) as error:
            trouble = f"is not an aircraft.json: {error}"
        if trouble and not self.trouble:
            _log.warning("the ADS-B feed is not used", extra={"reason": trouble})
        self.aircraft = NO_AIRCRAFT if trouble else aircraft
        self.trouble = trouble and f"{without_secrets(self._source)} {trouble}. No aircraft is named meanwhile"

    def _fetch(self, client: httpx.Client) -> bytes:
        if "://" not in self._source:
            if not Path(self._source).is_file():
                raise FileNotFoundError(2, "there is no such file")
            with Path(self._source).open("rb") as file:
                return file.read(_MOST_BYTES)
        content, deadline = bytearray(), time.monotonic() + _PATIENCE_SECONDS
        with client.stream("GET", self._source) as reply:
            if not reply.is_success:
                raise OSError(0, f"it answered HTTP {reply.status_code}")
            for piece in reply.iter_bytes():
                content += piece
                if len(content) > _MOST_BYTES or time.monotonic() > deadline:
                    raise OSError(0, "it is too long or too slow")
        return bytes(content)
