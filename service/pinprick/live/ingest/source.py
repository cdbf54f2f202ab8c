"""The sockets that frames come in on. Each has a thread that does nothing but drain it."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

import zmq

from pinprick.config.service import ServiceSettings
from pinprick.engine.faults import Fault
from pinprick.files.readers.colour import Colouring
from pinprick.files.readers.reading import Frame
from pinprick.live.ingest.imagezmq import ImagezmqReader
from pinprick.live.network import Network, check_connectable
from pinprick.live.streams.registry import Registry
from pinprick_proto import MessageError, decode_frame
from pinprick_proto.codec import Part
from pinprick_proto.sockets import needs_ipv6

_FRAMES_BEHIND = 16
"""For each peer. ZeroMQ's own 1000 would hold gigabytes, and seconds of delay."""
_LAST_CALL_SECONDS = 0.2
_Reader = Callable[[Sequence[Part]], None]


class Sources:
    """Binds at once. `jobs` holds a function for each socket, to run on a thread until `stopping`."""

    def __init__(
        self, network: Network, settings: ServiceSettings, registry: Registry, stopping: threading.Event
    ) -> None:
        self._settings = settings
        self._registry = registry
        self._stopping = stopping
        self._limits = settings.wire_limits()
        foreign = ImagezmqReader(registry, self._limits).read
        ingest = self._open(network, zmq.SUB, settings.ingest, "ingest", bind=True)
        self.endpoint = ingest.getsockopt_string(zmq.LAST_ENDPOINT)
        self.jobs = [partial(self._drain, ingest, self._read)]
        if settings.imagezmq_bind:
            hub = self._open(network, zmq.REP, settings.imagezmq_bind, "imagezmq", bind=True)
            self.jobs.append(partial(self._drain, hub, foreign))
        for endpoints, reader in ((settings.connect, self._read), (settings.imagezmq_connect, foreign)):
            for endpoint in endpoints:
                check_connectable(endpoint, "ingest")
                self.jobs.append(partial(self._follow, endpoint, reader))

    def _follow(self, endpoint: str, reader: _Reader) -> None:
        """A camera that binds. It has a context of its own, since looking up its name blocks that context's sockets.

        An oversize part or a peer of the wrong type ends a connecting socket for good, so silence brings a new one.
        """
        patience = 2 * self._settings.stale_seconds
        while not self._stopping.is_set():
            ipv6 = needs_ipv6(endpoint, patience)
            with closing(Network(self._settings)) as network:
                self._drain(self._open(network, zmq.SUB, endpoint, "ingest", bind=False, ipv6=ipv6), reader, patience)

    def _drain(self, socket: zmq.Socket[bytes], reader: _Reader, patience: float = float("inf")) -> None:
        with socket:
            heard = time.monotonic()
            while not self._stopping.is_set() and time.monotonic() - heard < patience:
                if self._take(socket, reader):
                    heard = time.monotonic()
            # What has reached this machine by a stop is still owed its results.
            deadline = time.monotonic() + _LAST_CALL_SECONDS
            while time.monotonic() < deadline and socket.poll(0):
                self._take(socket, reader)

    def _take(self, socket: zmq.Socket[bytes], reader: _Reader) -> bool:
        try:
            parts = socket.recv_multipart(copy=False)
        except zmq.Again:
            return False
        try:
            reader([part.buffer.toreadonly() for part in parts])
        except MessageError as error:
            self._registry.reject(error.stream, str(error))
        if socket.type == zmq.REP:
            socket.send(b"OK")  # Even to a rejected frame, or the sender would hang.
        return True

    def _read(self, parts: Sequence[Part]) -> None:
        header, pixels = decode_frame(parts, self._limits)
        colouring = Colouring.COLOUR if header.in_colour else Colouring.GREY
        self._registry.offer(header.stream, Frame(pixels, 0, header.time_ns, header.pointing, colouring), header.seq)
        if header.pointing_fault and (stream := self._registry.get(header.stream)):
            stream.note(Fault.BAD_POINTING, f"{header.pointing_fault}; the frame was taken without it")

    def _open(
        self, network: Network, kind: int, endpoint: str, role: str, bind: bool, **options: bool
    ) -> zmq.Socket[bytes]:
        # A peer that sends a larger part is cut off before anything is allocated for it.
        largest = max(8 * self._limits.max_frame_pixels, 2**26)
        socket = network.open(
            kind, endpoint, bind=bind, role=role, rcvhwm=_FRAMES_BEHIND, rcvtimeo=100, maxmsgsize=largest, **options
        )
        if kind == zmq.SUB:
            socket.subscribe(b"")  # Not "frame/": a wrong topic should be counted, not lost in silence.
        return socket
