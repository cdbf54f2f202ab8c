"""What every filter takes and gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeAlias

from pinprick.arrays import Floats
from pinprick.engine.sensor.corrector import Corrected, PredictionError
from pinprick_proto import State


class Evidence(NamedTuple):
    """Planes for the detector. They are the filter's working arrays, and last until it is next used."""

    error: Floats  # The prediction error in which to look for targets. Empty if none are sought.
    image: Floats | None = None  # The frame, if its own contrast should count too.
    flow: Floats | None = None  # The background's velocity in each cell, if it is known.
    gain: float = 1.0  # How much stronger this frame's contrast is than the last one's.
    is_pan: bool = False  # As `Registered.is_pan`.


class Whitened(NamedTuple):
    """A filter's output for one frame. NaN marks pixels without a result."""

    residual: Floats
    velocity: Callable[[], Floats]  # Made on demand: few callers want it at every pixel.
    evidence: Evidence | None = None  # None: the residual is all there is.
    prediction: PredictionError | None = None
    drift: Callable[[], Floats] | None = None  # The whole frame's (vx, vy), from a filter without `Evidence.flow`.

    def errors(self) -> list[Floats]:
        """The plane that is searched, if that is not the residual."""
        return [self.evidence.error] if self.evidence and len(self.evidence.error) else []


Output: TypeAlias = Whitened | State
"""A frame's outcome, or the reason that it has none."""


class Filter(Protocol):
    """A streaming background predictor for frames of one size.

    Every frame gets one output, in order: a `Whitened`, or the state that says why there is none.
    """

    def prepare(self, signs: tuple[int, ...]) -> None:
        """Make evidence from now on for targets of these signs."""

    def spare_evidence(self) -> None:
        """Leave the last output's evidence unchanged while the next is made."""

    def passing_bytes(self) -> int:
        """What a step allocates and frees again, besides its outputs."""

    def canvas(self) -> Floats:
        """The plane in which to condition the next frame, which saves copying it in."""

    def admit(self, frame: Corrected) -> bool:
        """Take the picture that is on the canvas. False if it does not follow from the last, and so is refused."""

    def advance(self) -> list[Output]:
        """The outputs that the picture just admitted has completed."""

    def settle(self) -> Iterator[Output]:
        """Give up waiting for later frames, and yield the outputs still owed."""

    def forget(self) -> None:
        """Drop the history, once settled."""
