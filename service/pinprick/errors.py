"""The errors that Pinprick raises for bad input."""

from pinprick_proto.errors import PinprickError as PinprickError


class SettingsError(PinprickError, ValueError):
    """A setting is unknown, out of range or at odds with another."""


class FrameError(PinprickError, ValueError):
    """An array cannot be used as a frame."""


class InputError(PinprickError):
    """A file cannot be read, or results cannot be written where asked."""


class StateError(PinprickError):
    """The state folder cannot be read or written."""


class LimitError(PinprickError):
    """A documented limit of the service would be passed."""


class StartError(PinprickError):
    """The service cannot start."""
