"""A frame's way through conditioning, whitening and detection, for frames of one size and type."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning.conditioner import Conditioned, Conditioner
from pinprick.engine.conditioning.guard import FrameGuard, Verdict
from pinprick.engine.conditioning.scene_map import NOTHING_OUTSIDE, Outside
from pinprick.engine.faults import Fault
from pinprick.engine.kernels.team import Team
from pinprick.engine.reporter import Picture, Reporter
from pinprick.engine.result import Result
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


class Stages:
    """Every frame gets one result, in order. Large arrays are made here, not on first use."""

    def __init__(
        self,
        config: StreamConfig,
        shape: tuple[int, ...],
        team: Team,
        faults: Counter[str],
        track_numbers: Iterator[int] | None,
    ) -> None:
        """Without `track_numbers`, which a detector draws from, it only whitens."""
        self._view = view = View(config, shape)
        self._faults = faults
        self._team = team
        self._conditioner = Conditioner(config, view)
        self.filter = _FILTERS.get(config.preset, BlockFilter)(config, view.size, team)
        self._guard = FrameGuard(view.size) if track_numbers else None
        self._reporter = Reporter(config, view, faults, track_numbers)
        self._waiting: deque[Picture] = deque()
        self._outside = NOTHING_OUTSIDE
        self._bad_pixels: Array = np.empty(0, np.intp)
        self._time = 0.0  # In pictures, missing ones too.
        self._after_shutter = False
        self._refused = False  # The last picture was.
        self.configure(config)

    def configure(self, config: StreamConfig) -> list[Result]:
        """Take settings that keep the filter's history. Returns a result that was under way."""
        self._reporter.configure(config)
        self._conditioner.configure(config)
        self.filter.prepare(config.polarity if self._guard else None)
        return self._reporter.take()

    def push(self, raw: Array, index: int, missed: int, overlap: bool) -> list[Result]:
        """With `overlap` and a second thread, the last result is left under way, for the next call to return."""
        overlap = overlap and self._team.size > 1 and self._guard is not None
        self._take_in(raw, index, missed, overlap)
        if not overlap:
            self._reporter.wait()
        return self._reporter.take()

    def settle(self) -> list[Result]:
        """The results still owed, keeping what history the filter can."""
        self._settle()
        return self._reporter.take()

    def end_tracks(self) -> None:
        self._reporter.end_tracks()

    def _take_in(self, raw: Array, index: int, missed: int, overlap: bool) -> None:
        if missed > LONGEST_GAP:
            self._restart()
        frame = self._view.take(raw)
        loaded = self._conditioner.load(frame, self.filter.canvas())
        verdict = self._guard.check(frame, loaded.outside.pixels) if self._guard else Verdict.PICTURE
        period = self._period()
        self._time += missed / period
        if verdict == Verdict.COPY and missed <= LONGEST_GAP:
            self._copy(raw, index)
            return
        self._time += 1 if verdict == Verdict.PICTURE else 1 / period
        if verdict in _BLIND:
            self._faults[Fault(_BLIND[verdict])] += 1
            if verdict == Verdict.SHUTTER:
                self._restart(shutter=True)
            else:
                self._settle()
            self._blind(index, raw, self._conditioner.marks(self._outside), _BLIND[verdict])
            return
        self._count_outside(loaded.outside)
        self._admit(Picture(index, round(self._time), raw, self._conditioner.clean(loaded), []), overlap)

    def _settle(self) -> None:
        self._finish(self.filter.settle(), overlap=False)
        self._reporter.wait()

    def _admit(self, picture: Picture, overlap: bool) -> None:
        """One picture that does not follow from the last was damaged. Two in a row are another view."""
        if picture.clean.bad_pixels is not self._bad_pixels:
            self._bad_pixels = picture.clean.bad_pixels
            self._reporter.wait()  # The filter will mend its stored frames, and the detector may be reading one.
        admission = self.filter.admit(picture.clean, picture.time)
        if admission == Admission.REFUSED and not self._refused:
            self._refused = True
            self._settle()
            self._blind(picture.frame, picture.raw, picture.clean.marks, State.DISRUPTED)
            return
        if admission == Admission.REFUSED:
            self._faults[Fault.CUT] += 1
            self._settle()
            self.filter.forget()
            self._reporter.forget_scene()
            self.filter.admit(picture.clean, picture.time)
        elif self._refused or admission == Admission.IN_PART:
            self._faults[Fault.DAMAGED] += 1
        self._refused = False
        self._waiting.append(picture)
        self._finish(self.filter.advance(), overlap)

    def _copy(self, raw: Array, index: int) -> None:
        self._faults[Fault.REPEATED_PICTURE] += 1
        if self._waiting:
            self._waiting[-1].copies.append((index, raw))
        else:
            self._reporter.copy(index, raw)

    def _restart(self, shutter: bool = False) -> None:
        self._settle()
        self._after_shutter = shutter
        self._conditioner.forget_pattern()
        self._refused = False
        self.filter.forget()  # The detector keeps its tracks and its long memory, since the scene may be the same.

    def _period(self) -> float:
        return self._guard.cadence.frames_a_picture() if self._guard else 1.0

    def _count_outside(self, outside: Outside) -> None:
        """Counts each time that more of the frame is lost."""
        if len(outside.holes) > len(self._outside.holes):
            self._faults[Fault.NOT_SCENE] += 1
        if len(outside.lines) > len(self._outside.lines):
            self._faults[Fault.DEAD_LINE] += 1
        self._outside = outside

    def _finish(self, outputs: Iterable[Output], overlap: bool) -> None:
        for output in outputs:
            picture = self._waiting.popleft()
            if isinstance(output, State):
                state = State.SHUTTER if self._after_shutter and output == State.WARMING_UP else output
                self._blind(picture.frame, picture.raw, picture.clean.marks, state)
            else:
                self._after_shutter = False
                self._mend(output, picture.clean)
                threads = self._team.size // 2 if overlap else self._team.size
                self._reporter.search(picture, output, self._conditioner.pattern(), self._period(), threads, overlap)
                if overlap:
                    self.filter.spare_evidence()
            for index, raw in picture.copies:
                self._reporter.copy(index, raw)

    def _blind(self, index: int, raw: Array, marks: Array, state: State) -> None:
        self._reporter.blind(index, round(self._time), raw, marks, state)

    def _mend(self, output: Whitened, clean: Conditioned) -> None:
        """Learn the sensor's faults from the errors, and take those that are known out of them."""
        errors: list[Floats] = [plane for plane in output.evidence[:2] if len(plane)] if output.evidence else []
        if output.misfit:
            self._conditioner.learn(output.misfit, clean, errors, self._reporter.targets)
        if len(clean.unknown):
            for plane in (output.residual, *errors):
                plane[np.unravel_index(clean.unknown, self._view.size)] = np.nan
