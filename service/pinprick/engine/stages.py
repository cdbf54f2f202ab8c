"""The first half of a frame's way: conditioning and whitening, for frames of one size and type."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.conditioner import Conditioned, Conditioner
from pinprick.engine.conditioning.guard import FrameGuard, Verdict
from pinprick.engine.conditioning.scene_map import NOTHING_OUTSIDE, Outside
from pinprick.engine.faults import Fault
from pinprick.engine.kernels.team import Team
from pinprick.engine.view import View
from pinprick.engine.whitening.adaptive import AdaptiveFilter
from pinprick.engine.whitening.base import Admission, Filter, Output, Whitened
from pinprick.engine.whitening.block import BlockFilter
from pinprick.engine.whitening.recursive import RecursiveFilter
from pinprick_proto import State

LONGEST_GAP = 64
"""After more missing frames than this, the past says nothing of the scene and the filter starts again."""
_FILTERS: dict[str, Callable[[StreamConfig, tuple[int, int], Team], Filter]] = {
    "adaptive": AdaptiveFilter,
    "3d-iir": RecursiveFilter,
}
_BLIND = {Verdict.BLANK: State.BLANK, Verdict.FROZEN: State.FROZEN, Verdict.SHUTTER: State.SHUTTER}


class Picture(NamedTuple):
    """One that waits for its result, with the frames that have copied it since."""

    frame: int
    time: int
    raw: Array
    clean: Conditioned
    copies: list["Copy"]


class Seen(NamedTuple):
    picture: Picture
    output: Whitened
    period: float  # Frames to a picture.


class Blind(NamedTuple):
    frame: int
    time: int
    raw: Array
    marks: Array
    state: State
    newly_bad: Array


class Copy(NamedTuple):
    """A frame that repeats the last picture."""

    frame: int
    raw: Array


class Break(Enum):
    PAUSE = auto()  # Planes that were handed on are about to change.
    CUT = auto()  # What follows is another scene.


Handover: TypeAlias = Seen | Blind | Copy | Break


class Stages:
    """Every frame is handed on once, in order. Large arrays are made here, not on first use."""

    def __init__(self, config: StreamConfig, view: View, team: Team, faults: Counter[str], detect: bool) -> None:
        self._view = view
        self._faults = faults
        self._conditioner = Conditioner(config, view)
        self.filter = _FILTERS.get(config.preset, BlockFilter)(config, view.size, team)
        self._guard = FrameGuard(view.size) if detect else None
        self._waiting: deque[Picture] = deque()
        self._outside = NOTHING_OUTSIDE
        self._time = 0.0  # In pictures, missing ones too.
        self._after_shutter = False
        self._refused = False  # The last picture was.
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        """Take settings that keep the filter's history."""
        self._conditioner.configure(config)
        self.filter.prepare(config.signs() if self._guard else ())

    def push(self, raw: Array, index: int, missed: int) -> Iterator[Handover]:
        if missed > LONGEST_GAP:
            yield from self._restart()
        elif self._guard and self._conditioner.was_misled:  # Or the detector would remember the flicker for long.
            yield from self._restart()
            yield Break.CUT
        frame = self._view.take(raw)
        loaded = self._conditioner.load(frame, self.filter.canvas(), raw)
        verdict = self._guard.check(frame, loaded.outside.pixels) if self._guard else Verdict.PICTURE
        period = self._period()
        self._time += missed / period
        if verdict == Verdict.COPY and missed <= LONGEST_GAP:
            yield from self._copy(Copy(index, raw))
            return
        self._time += 1 if verdict == Verdict.PICTURE else 1 / period
        if verdict in _BLIND:
            self._faults[Fault(_BLIND[verdict])] += 1
            yield from self._restart(shutter=True) if verdict == Verdict.SHUTTER else self.settle()
            marks = self._conditioner.marks(self._outside)
            yield Blind(index, round(self._time), raw, marks, _BLIND[verdict], np.empty(0, np.intp))
            return
        self._count_outside(loaded.outside)
        yield from self._admit(Picture(index, round(self._time), raw, self._conditioner.clean(loaded), []))

    def settle(self) -> Iterator[Handover]:
        """The frames still owed, keeping what history the filter can."""
        yield from self._finish(self.filter.settle())
        yield Break.PAUSE

    def learn(self, seen: Seen, targets: Array) -> Floats | None:
        """Learn the sensor's faults from a picture's errors, sparing `targets`, and take those that are known out.

        Returns the fixed pattern.
        """
        output, clean = seen.output, seen.picture.clean
        errors: list[Floats] = [output.evidence.error] if output.evidence and len(output.evidence.error) else []
        if output.misfit:
            self._conditioner.learn(output.misfit, clean, errors, targets)
        if len(clean.unknown):
            for plane in (output.residual, *errors):
                plane[np.unravel_index(clean.unknown, self._view.size)] = np.nan
        return self._conditioner.pattern()

    def _admit(self, picture: Picture) -> Iterator[Handover]:
        """One picture that does not follow from the last was damaged. Two in a row are another view."""
        if len(picture.clean.newly_bad):
            yield Break.PAUSE  # The filter will mend its stored frames.
        admission = self.filter.admit(picture.clean, picture.time)
        if admission == Admission.REFUSED and not self._refused:
            self._refused = True
            yield from self.settle()
            yield self._blind(picture, State.DISRUPTED)
            return
        if admission == Admission.REFUSED:
            self._faults[Fault.CUT] += 1
            yield from self.settle()
            yield Break.CUT
            self.filter.forget()
            self.filter.admit(picture.clean, picture.time)
        elif self._refused or admission == Admission.IN_PART:
            self._faults[Fault.DAMAGED] += 1
        self._refused = False
        self._waiting.append(picture)
        yield from self._finish(self.filter.advance())

    def _copy(self, copy: Copy) -> Iterator[Handover]:
        self._faults[Fault.REPEATED_PICTURE] += 1
        if self._waiting:
            self._waiting[-1].copies.append(copy)
        else:
            yield copy

    def _restart(self, shutter: bool = False) -> Iterator[Handover]:
        yield from self.settle()
        self._after_shutter = shutter
        self._conditioner.forget_pattern()
        self._refused = False
        self.filter.forget()  # The detector keeps its tracks and its long memory, since the scene may be the same.

    def _period(self) -> float:
        return self._guard.cadence.frames_a_picture() if self._guard else 1.0

    def _count_outside(self, outside: Outside) -> None:
        """Counts each time that more of the frame is lost."""
        if len(outside.holes) - outside.overlaid > len(self._outside.holes) - self._outside.overlaid:
            self._faults[Fault.NOT_SCENE] += 1
        if len(outside.lines) > len(self._outside.lines):
            self._faults[Fault.DEAD_LINE] += 1
        self._outside = outside

    def _finish(self, outputs: Iterable[Output]) -> Iterator[Handover]:
        for output in outputs:
            picture = self._waiting.popleft()
            if isinstance(output, State):
                state = State.SHUTTER if self._after_shutter and output == State.WARMING_UP else output
                yield self._blind(picture, state)
            else:
                self._after_shutter = False
                yield Seen(picture, output, self._period())
            yield from picture.copies

    def _blind(self, picture: Picture, state: State) -> Blind:
        return Blind(picture.frame, round(self._time), picture.raw, picture.clean.marks, state, picture.clean.newly_bad)
