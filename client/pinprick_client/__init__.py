"""Cameras, trackers and operators talk to a Pinprick service with these."""

from pinprick_client.connection import CurveKeys
from pinprick_client.control import Config, ControlClient
from pinprick_client.errors import ApiError, ClientError, ClientTimeoutError
from pinprick_client.publisher import FramePublisher
from pinprick_client.subscribers import DetectionSubscriber, ImageSubscriber

__all__ = [
    "ApiError",
    "ClientError",
    "ClientTimeoutError",
    "Config",
    "ControlClient",
    "CurveKeys",
    "DetectionSubscriber",
    "FramePublisher",
    "ImageSubscriber",
]
