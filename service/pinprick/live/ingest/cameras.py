"""Cameras that the service reads itself, each on a thread of its own."""

import logging
import threading

from pinprick.config.addresses import without_secrets
from pinprick.files.readers.live import Source, camera_frames
from pinprick.live.streams.registry import Registry
from pinprick_proto import MessageError
from pinprick_proto.codec import WireLimits, check_size
from pinprick_proto.status import CameraStatus

_log = logging.getLogger(__name__)


class Camera:
    def __init__(self, name: str, source: Source, registry: Registry, limits: WireLimits) -> None:
        self._name = name
        self._source = source
        self._registry = registry
        self._limits = limits
        self._seq = -1
        self._report(CameraStatus(source=without_secrets(source.address)))

    def read(self, stopping: threading.Event) -> None:
        for frame in camera_frames(self._source, self._lost, stopping):
            if not self._status.connected:
                self._report(self._status.model_copy(update={"connected": True}))
                _log.info("camera connected", extra={"stream": self._name})
            self._seq += 1 + frame.missed
            try:
                check_size(frame.pixels.shape, self._limits)
            except MessageError as error:
                self._registry.reject(self._name, str(error))
            else:
                self._registry.offer(self._name, frame, self._seq)

    def _lost(self, cause: str) -> None:
        before = self._status
        self._seq = -1
        self._report(CameraStatus(source=before.source, failures=before.failures + 1, last_error=cause))
        if before.connected and (stream := self._registry.get(self._name)):
            stream.interrupt()
        if before.connected or cause != before.last_error:
            _log.warning("camera is away", extra={"stream": self._name, "reason": cause})

    def _report(self, status: CameraStatus) -> None:
        self._status = status
        self._registry.show_camera(self._name, status)
