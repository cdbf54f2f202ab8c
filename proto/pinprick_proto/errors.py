"""The root of Pinprick's errors, and the codec's own."""


class PinprickError(Exception):
    """Base of every error that Pinprick raises on purpose."""


class MessageError(PinprickError, ValueError):
    """A message breaks the wire protocol. `stream` is its stream, where that could be read."""

    def __init__(self, reason: str, stream: str | None = None) -> None:
        super().__init__(reason)
        self.stream = stream
