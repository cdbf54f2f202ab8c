"""The running service: its sockets and threads, started and stopped together."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self

from pinprick.config.machine import usable_cores
from pinprick.config.service import ServiceSettings
from pinprick.engine.warmup import compile_kernels, load_kernels
from pinprick.files.readers.live import Source
from pinprick.live.control.access import read_token
from pinprick.live.control.app import make_app
from pinprick.live.control.http import HttpServer
from pinprick.live.history.journal import Journal
from pinprick.live.ingest.cameras import Camera
from pinprick.live.ingest.source import Sources
from pinprick.live.memory import return_free_memory
from pinprick.live.network import Network
from pinprick.live.publishing.outlet import Outlet
from pinprick.live.streams.pool import Pool
from pinprick.live.streams.registry import Registry
from pinprick.live.streams.settings import SettingsBook
from pinprick.live.streams.store import StateStore

_log = logging.getLogger(__name__)
_STOP_SECONDS = 1.0
_FINISH_SECONDS, _SENDING_SECONDS = 2.0, 3.0
"""For queued frames and alerts at a stop. With the other waits they stay under the 10 s that Docker allows."""
_TRIM_SECONDS = 10.0


class Service:
    """Binds everything on entry, or raises a `PinprickError` with nothing left open."""

    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self.ready, self._stopping = threading.Event(), threading.Event()
        self._finished = threading.Event()  # No stream will report any more.
        self._threads: dict[str, list[threading.Thread]] = defaultdict(list)
        self._died: list[str] = []

    def __enter__(self) -> Self:
        settings, token = self.settings, read_token(self.settings)
        with ExitStack() as stack:
            store = StateStore(settings.state_dir)
            stack.callback(store.close)
            self.journal = Journal(settings)
            stack.callback(self.journal.close)
            self._network = Network(settings)
            stack.callback(self._network.close)
            self.outlet = Outlet(self._network, settings)
            stack.callback(self.outlet.close)
            self._pool = Pool(settings.threads or usable_cores())
            self.registry = Registry(
                settings, SettingsBook(settings, store), self.outlet, self.journal, self._pool.wake
            )
            self.journal.open(self.registry.expect, self.registry.book.names)
            self._sources = Sources(self._network, settings, self.registry, self._stopping)
            app = make_app(self.registry, settings, token, self.trouble, self.ready.is_set, self._sources.endpoint)
            self.http = HttpServer(app, settings)
            self._resources = stack.pop_all()
        _log.info("listening", extra=self.addresses() | {"state_dir": settings.state_dir})
        self.registry.book.warn_of_hidden()
        for name, source in settings.cameras.items():
            address = Source(source.get_secret_value(), settings.camera_certificates.get(name))
            camera = Camera(name, address, self.registry, settings.wire_limits())
            self._start("camera", partial(camera.read, self._stopping))
        if self.registry.feed:
            self._start("adsb", partial(self.registry.feed.run, self._stopping))
        self._start("history", partial(self.journal.run, self._finished))
        self._start("clips", self.journal.clips.run)
        for queue in self.journal.outbox.queues:
            self._start("alerts", queue.run)
        self._start("http", self.http.run)
        self._start("watchdog", self._watch)
        for job in self._sources.jobs:
            self._start("ingest", job)
        self._start("compiler", self._warm_up)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.http.stop()
        self._join("ingest")
        if self.ready.is_set():
            self.registry.finish(_FINISH_SECONDS)
        self._pool.stop()
        self._join("worker", "watchdog", "http")
        self._finished.set()
        self.journal.clips.stop()
        self._join("history", "clips")
        self._stop_alerts()
        self._resources.close()
        _log.info("stopped")

    def _stop_alerts(self) -> None:
        queues = self.journal.outbox.queues
        for queue in queues:
            queue.stop()
        self._join("alerts", seconds=_SENDING_SECONDS)
        self.journal.step(beat=True)  # So that what has gone is not sent again.
        if owed := sum(map(len, queues)):
            fate = "wait for the next start" if self.settings.state_dir else "are lost, since there is no state_dir"
            _log.warning(f"alerts that were not delivered {fate}", extra={"count": owed})

    def addresses(self) -> dict[str, str]:
        """Where the service really listens, which differs from the settings where they left a port open."""
        return {
            "http": self.http.url,
            "ingest": self._sources.endpoint,
            "detections": self.outlet.detections.endpoint,
            "frames": self.outlet.frames.endpoint,
        }

    def trouble(self) -> str | None:
        """What has stopped working for good, if anything has."""
        if self._died:
            return f"the {self._died[0]} thread has died"
        failure = self.outlet.failure()
        return failure and f"publishing has failed: {failure}"

    def _warm_up(self) -> None:
        started = time.monotonic()
        if load_kernels():
            compile_kernels(*self.registry.book.configs(), progress=_log_compiling)
        for stream in self.registry.all():
            if stream.expected or self.registry.book.in_force(stream.name).configured:
                stream.recorder.note_state("waiting")
        for _ in range(0 if self._stopping.is_set() else self._pool.size):
            self._start("worker", self._pool.work)
        self.ready.set()
        _log.info("ready", extra={"seconds": round(time.monotonic() - started, 1), "threads": self._pool.size})
        compile_kernels(aside=True)  # The other presets, so that an operator's change will not stall a stream.

    def _watch(self) -> None:
        trimmed = time.monotonic()
        while not self._stopping.wait(min(0.25, self.settings.stale_seconds / 4)):
            self.outlet.failure()
            self.registry.sweep(now := time.monotonic())
            if home := self.journal.outbox.home:
                home.show(self.registry.real_names() | set(self.journal.blind), set(self.journal.told_blind))
            if now - trimmed > _TRIM_SECONDS:
                return_free_memory()
                trimmed = now

    def _start(self, name: str, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=self._guarded, args=(name, work), name=f"pinprick-{name}", daemon=True)
        thread.start()
        self._threads[name].append(thread)

    def _join(self, *names: str, seconds: float = _STOP_SECONDS) -> None:
        """Waits only so long: a thread may be held up by a name lookup."""
        deadline = time.monotonic() + seconds
        for thread in [thread for name in names for thread in self._threads[name]]:
            thread.join(max(0, deadline - time.monotonic()))

    def _guarded(self, name: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception:
            self._died.append(name)
            _log.exception("thread died", extra={"part": name})


def _log_compiling(done: int, total: int) -> None:
    _log.info("compiling, on the first start only", extra={"done": done, "of": total})
