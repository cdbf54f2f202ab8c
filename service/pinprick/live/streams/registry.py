"""All streams: their creation, limits and expiry."""

import logging
import math
import threading
import time
from collections.abc import Callable

from pinprick.config.machine import usable_memory
from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.engine.faults import Fault
from pinprick.engine.footprint import footprint
from pinprick.errors import FrameError, LimitError
from pinprick.files.readers.colour import FALSE_COLOUR, Colouring
from pinprick.files.readers.reading import Frame
from pinprick.live.history.clip_recorder import frames_held
from pinprick.live.history.journal import Journal
from pinprick.live.publishing.outlet import Outlet
from pinprick.live.streams.settings import Draft, InForce, SettingsBook
from pinprick.live.streams.stream import Layout, Stream
from pinprick.live.traffic.feed import Feed
from pinprick_proto.status import CameraStatus

_log = logging.getLogger(__name__)


class Registry:
    def __init__(
        self,
        settings: ServiceSettings,
        book: SettingsBook,
        outlet: Outlet,
        journal: Journal,
        wake: Callable[[Stream], None],
    ) -> None:
        self.unattributed = 0  # Bad messages that belong to no stream.
        self.book = book
        self.journal = journal
        self.feed = Feed(settings.adsb.get_secret_value()) if settings.adsb else None
        self.keeps_settings = settings.state_dir is not None
        self._settings = settings
        self._outlet = outlet
        self._wake = wake
        self._memory = settings.max_memory_mb * 1e6 if settings.max_memory_mb else 0.7 * usable_memory()
        self._lock = threading.RLock()
        self._streams = {name: self._new(name) for name in book.names()}

    def get(self, name: str) -> Stream | None:
        return self._streams.get(name)

    def all(self) -> list[Stream]:
        with self._lock:
            return sorted(self._streams.values(), key=lambda stream: stream.name)

    def warnings(self) -> list[str]:
        return self.journal.warnings() + (self.feed.warnings() if self.feed else [])

    def real_names(self) -> set[str]:
        """Without those that have only ever sent bad messages."""
        return {stream.name for stream in self.all() if not self._is_junk(stream)}

    def expect(self, name: str, was_named: bool) -> bool:
        """Wait for a stream of the last run, unless it has been taken out of the settings since."""
        with self._lock:
            if name not in self._streams:
                if was_named or len(self._streams) >= self._settings.max_streams:
                    return False
                self._streams[name] = self._new(name)
            self._streams[name].expected = True
            return True

    def offer(self, name: str, frame: Frame, seq: int | None) -> None:
        """Queue a frame, or reject it if it does not fit its stream's settings or the limits."""
        with self._lock:
            try:
                stream = self._obtain(name, evict=True)
                layout, need = Layout.of(frame), stream.reserved
                if layout != stream.layout or not need:
                    need = self._need(stream, self.book.in_force(name).config, layout)
            except (FrameError, LimitError) as error:
                self.reject(name, str(error))
                return
            if stream.offer(frame, seq):
                stream.reserved = need
            if frame.colouring == Colouring.RAINBOW:
                stream.note(Fault.FALSE_COLOUR, f"the picture {FALSE_COLOUR}")

    def reject(self, name: str | None, reason: str) -> None:
        with self._lock:
            if name and (name in self._streams or len(self._streams) < self._settings.max_streams):
                self._obtain(name, evict=False).reject(reason)
                return
            self.unattributed += 1
        _log.warning("message rejected", extra={"reason": reason})

    def show_camera(self, name: str, status: CameraStatus) -> None:
        with self._lock:
            self._streams[name].camera = status

    def configure(self, name: str, draft: Draft) -> InForce:
        """Store a stream's settings if the limits allow them. Changes nothing if it raises. Hold `book.editing`."""
        with self._lock:
            stream, need = self.get(name), 0
            if stream is None:
                self._make_room(evict=True)
            elif stream.layout and stream.reserved:
                need = self._need(stream, draft.config, stream.layout)
        in_force = self.book.store(name, draft)  # Outside the lock: frames must not wait for the disk.
        with self._lock:
            stream = self._streams[name] = self.get(name) or self._new(name)
            stream.reserved = need
        _log.info("settings changed", extra={"stream": name, "revision": in_force.revision})
        return in_force

    def delete(self, name: str) -> None:
        """Remove a stream and its stored settings. A camera's starts afresh. Hold `book.editing`."""
        self.book.forget(name)
        with self._lock:
            if stream := self._streams.pop(name, None):
                stream.recorder.retire(on_purpose=True)
                stream.release()
                if stream.camera:
                    self._streams[name] = self._new(name)
                    self._streams[name].camera = stream.camera
                    self._streams[name].recorder.note_state("waiting")

    def finish(self, seconds: float) -> None:
        """Let the queues empty for up to `seconds`, then have every stream publish what it still owes."""
        self._await_idle(seconds)
        for stream in self.all():
            stream.release()
        self._await_idle(seconds)

    def sweep(self, now: float) -> None:
        """Mark silent streams stale, and free those long idle."""
        with self._lock:
            for stream in self.all():
                stream.watch(now)
                if now - stream.touched > self._settings.expire_seconds:
                    if stream.reserved:
                        stream.release()
                    if not self.book.in_force(stream.name).configured:
                        self._streams.pop(stream.name).recorder.retire(on_purpose=False)
                        _log.info("stream expired", extra={"stream": stream.name})

    def _obtain(self, name: str, evict: bool) -> Stream:
        if name not in self._streams:
            self._make_room(evict)
            self._streams[name] = self._new(name)
        return self._streams[name]

    def _make_room(self, evict: bool) -> None:
        if len(self._streams) < self._settings.max_streams:
            return
        # A name that has only ever sent bad messages must not keep a real camera out.
        junk = [s for s in self._streams.values() if not s.layout and not self.book.in_force(s.name).configured]
        if not (evict and junk):
            raise LimitError(f"no room for another stream; max_streams is {self._settings.max_streams}")
        self._streams.pop(min(junk, key=lambda stream: stream.expected).name).recorder.retire(on_purpose=False)

    def _is_junk(self, stream: Stream) -> bool:
        return not (stream.layout or stream.expected or self.book.in_force(stream.name).configured)

    def _await_idle(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while any(stream.busy() for stream in self.all()) and time.monotonic() < deadline:
            time.sleep(0.005)

    def _new(self, name: str) -> Stream:
        return Stream(name, self.book, self._settings, self._outlet, self.journal, self.feed, self._wake)

    def _need(self, stream: Stream, config: StreamConfig, layout: Layout) -> int:
        """The bytes that a stream would hold. Raises if the frame is too small or there is no room."""
        config = config.for_picture(layout.in_colour)
        shape, frame = layout.shape, math.prod(layout.shape) * layout.dtype.itemsize
        queue = max(frame, min(int(self._settings.queue_mb * 1e6), frame * self._settings.queue_frames))
        need = (
            footprint(config, shape, layout.dtype)
            + queue
            + (frames_held(config) + math.ceil(config.pointing_lag)) * frame
        )
        others = sum(other.reserved for other in self._streams.values() if other is not stream)
        if need + others > self._memory:
            raise LimitError(
                f"a {shape[1]}x{shape[0]} stream needs {need / 1e6:.0f} MB and others hold {others / 1e6:.0f}; "
                f"max_memory_mb is {self._memory / 1e6:.0f}"
            )
        return need
