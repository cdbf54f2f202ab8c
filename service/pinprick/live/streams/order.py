"""Makes sense of a camera's frame numbers, which skip, repeat, wrap and start again."""

from collections import Counter
from typing import NamedTuple

from pinprick.engine.faults import Fault

_REORDER = 8
"""A frame this near behind the newest is late, not the start of a new count."""
_LEAP = 10_000
"""A step longer than this is a new count, not loss."""
_WRAPS = (2**8, 2**16, 2**24, 2**31, 2**32, 2**63, 2**64)
_QUIET_SECONDS = 1.0


class Placement(NamedTuple):
    """How an admitted frame follows the last."""

    missed: int = 0
    renumbered: bool = False  # The numbers start again, so the run changes.
    restart: bool = False  # The frame has nothing to do with the last.


class Refusal(NamedTuple):
    reason: str


class FrameOrder:
    """Admits frames whose numbers move forward, and counts each kind of fault in `faults`."""

    def __init__(self, faults: Counter[str]) -> None:
        self.last: int | None = None
        self._faults = faults
        self._first = 0
        self._heard = 0.0
        self._refused = 0  # In a row.
        self._abandoned: int | None = None  # The count that a restart left.
        self._rival: int | None = None  # The count of a second camera under this name.

    def following(self) -> int:
        """The number for a frame that brings none."""
        return 0 if self.last is None else (self.last + 1) % 2**64

    def admit(self, seq: int, now: float) -> Placement | Refusal:
        """The frame's step, or the reason to reject it. `now` is monotonic time."""
        verdict = self._judge(seq, now)
        if isinstance(verdict, Refusal):
            self._refused += 1
        else:
            self._first = seq if verdict.renumbered else self._first
            self.last, self._heard, self._refused = seq, now, 0
        return verdict

    def _judge(self, seq: int, now: float) -> Placement | Refusal:
        if self.last is None:
            return Placement(renumbered=True)
        ahead = seq - self.last
        # The camera that holds the name keeps it while it keeps sending.
        held = now - self._heard < _QUIET_SECONDS and self._refused < 2 * _REORDER
        if not 0 < ahead <= 2:
            if held and _continues(seq, self._rival):
                self._rival = seq
                return self._refuse(Fault.TWO_CAMERAS, "a second camera is sending under this name")
            if held and _continues(seq, self._abandoned) and abs(ahead) > 1:
                self._faults[Fault.TWO_CAMERAS] += 1
                self._rival, self._abandoned = self.last, None
                return Placement(0, renumbered=True, restart=True)
        if 0 < ahead <= _LEAP:
            if ahead > 1:
                self._faults[Fault.SKIPPED] += 1
            if ahead > 2 * _REORDER:
                self._abandoned = self.last
            elif seq - self._first > 2 * _REORDER:
                self._abandoned = None
            return Placement(ahead - 1)
        for wrap in _WRAPS:
            if self.last < wrap and 0 < ahead + wrap <= _REORDER:
                self._faults[Fault.WRAPPED] += 1
                return Placement(ahead + wrap - 1, renumbered=True)
            if held and seq < wrap and 0 < wrap - ahead <= _REORDER:
                return self._refuse(Fault.OUT_OF_ORDER, f"frame {seq} came after frame {self.last}")
        if ahead == 0 and now - self._heard < _QUIET_SECONDS:
            return self._refuse(Fault.REPEATED, f"frame {seq} came twice")
        if held and -_REORDER <= ahead < 0 and not (seq == self._first == 0 and ahead < -2):
            return self._refuse(Fault.OUT_OF_ORDER, f"frame {seq} came after frame {self.last}")
        self._faults[Fault.RESTARTED] += 1
        self._abandoned, self._rival = self.last, None
        return Placement(0, renumbered=True, restart=True)

    def _refuse(self, fault: Fault, reason: str) -> Refusal:
        self._faults[fault] += 1
        return Refusal(reason)


def _continues(seq: int, count: int | None) -> bool:
    return count is not None and 0 < seq - count <= _REORDER
