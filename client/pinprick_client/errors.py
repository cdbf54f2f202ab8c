"""The client's errors."""

from pinprick_proto import PinprickError


class ClientError(PinprickError):
    """The service cannot be reached, or the client was set up wrongly."""


class ClientTimeoutError(ClientError, TimeoutError):
    """Nothing came in time."""


class ApiError(ClientError):
    """The service refused a request. `status` is the HTTP status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status
