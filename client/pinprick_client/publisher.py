"""The camera's end."""

from collections.abc import Mapping
from typing import Any

import zmq
from numpy.typing import NDArray

from pinprick_client.connection import Connection, CurveKeys, milliseconds
from pinprick_client.errors import ClientTimeoutError
from pinprick_proto import Pointing, encode_frame, topic
from pinprick_proto.messages import DEFAULT_INGEST


class FramePublisher(Connection):
    """Sends one stream's frames.

    It waits up to `wait` seconds for the service to listen, so that the first frames are not lost, and
    raises `ClientTimeoutError` if it does not; `wait=0` goes ahead at once. `send` never blocks: frames are
    dropped while the service is away, and it reconnects by itself.
    """

    def __init__(
        self,
        stream: str,
        endpoint: str = DEFAULT_INGEST,
        *,
        wait: float = 10.0,
        keys: CurveKeys | None = None,
    ) -> None:
        topic("frame", stream)
        super().__init__(zmq.XPUB, keys, linger=2000, sndhwm=128, immediate=1)
        self._stream, self._next = stream, 0
        self._connect(endpoint, wait)
        if wait and not self._socket.poll(milliseconds(wait)):  # Its subscription is the sign.
            self.close()
            raise ClientTimeoutError(
                f"no service listened at {endpoint} within {wait:g} s; is it running, with matching keys?"
            )

    def send(
        self,
        frame: NDArray[Any],
        *,
        seq: int | None = None,
        time_ns: int | None = None,
        pointing: Pointing | Mapping[str, float] | None = None,
        in_colour: bool = False,
    ) -> int:
        """Send a copy of a 2-D array, and return its number: `seq`, or one more than the last.

        `pointing` has the mount's `azimuth` and `elevation` in degrees, and perhaps `roll` and `field_of_view`.
        `in_colour` says that the frame is the luma of a picture in colour, in which dark targets are sought too.
        """
        seq = self._next if seq is None else int(seq)
        while self._socket.poll(0):  # Notices from reconnections would pile up.
            self._socket.recv()
        self._socket.send_multipart(encode_frame(self._stream, seq, frame, time_ns, pointing, in_colour), copy=False)
        self._next = seq + 1
        return seq
