"""One connection: Protobuf over TCP, each message behind its length. Everything here raises `OSError`."""

import select
import socket
import struct
import time
from typing import Any

from google.protobuf.message import DecodeError
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from pinprick.live.sapient.messages import Content

_PATIENCE_SECONDS = 2.0
_LENGTH = struct.Struct("<I")
_MOST_BYTES = 2**22


class Link:
    def __init__(self, address: tuple[str, int], node_id: str) -> None:
        self._node_id = node_id
        self._unread = b""
        self._socket = socket.create_connection(address, _PATIENCE_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # Or a peer that lost its power would be missed for many minutes.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 10000)

    def send(self, content: Content, time_ns: int | None = None, destination: str | None = None) -> None:
        message = SapientMessage(node_id=self._node_id, destination_id=destination, **content)
        message.timestamp.FromNanoseconds(time_ns or time.time_ns())
        body = message.SerializeToString()
        self._socket.sendall(_LENGTH.pack(len(body)) + body)

    def receive(self) -> list[Any]:
        """Whatever has come whole, without waiting."""
        if select.select([self._socket], [], [], 0)[0]:
            if not (piece := self._socket.recv(2**16)):
                raise OSError("it closed the connection")
            self._unread += piece
        messages = []
        while len(self._unread) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._unread)[0]
            if end > _MOST_BYTES:
                raise OSError("it does not speak SAPIENT's Protobuf")
            if end > len(self._unread):
                break
            try:
                messages.append(SapientMessage.FromString(self._unread[_LENGTH.size : end]))
            except DecodeError:
                raise OSError("it sent what is no SAPIENT message") from None
            self._unread = self._unread[end:]
        return messages

    def close(self) -> None:
        self._socket.close()
