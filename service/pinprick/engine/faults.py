"""The kinds of fault that are counted for a stream."""

from enum import StrEnum, auto


class Fault(StrEnum):
    """Metrics show each kind from zero, so that an alert on its increase sees the first one."""

    # In the pictures.
    FORMAT_CHANGED = auto()
    REPEATED_PICTURE = auto()
    FROZEN = auto()
    SHUTTER = auto()
    BLANK = auto()
    DAMAGED = auto()
    CUT = auto()
    DEGRADED = auto()
    OBSCURED = auto()
    CLUTTER_SHED = auto()
    NOT_SCENE = auto()
    DEAD_LINE = auto()
    FALSE_COLOUR = auto()

    # In their numbers and times.
    SKIPPED = auto()
    REPEATED = auto()
    OUT_OF_ORDER = auto()
    WRAPPED = auto()
    RESTARTED = auto()
    TWO_CAMERAS = auto()
    CLOCK_STEPPED_BACK = auto()
    STALE = auto()
    BAD_POINTING = auto()

    PROCESSOR_ERROR = auto()
