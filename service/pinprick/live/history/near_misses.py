"""Chooses the sightings that get a short clip though they were not announced."""

from collections import deque

from pinprick.sightings.collector import Draft

LIKELY = 0.5
"""The least confidence of a near miss."""
SIDE_FRAMES = 36
"""Of its clip, to each side of its likeliest moment. The shortest buffer of frames holds both."""
_MOST_AN_HOUR = 10
"""Clips of sightings that were at least as likely. It spares the disk, and yet a likelier one always gets its clip."""


class NearMisses:
    """Of one stream."""

    def __init__(self) -> None:
        # The seconds and percent of each in the last hour. What a rule holds back is sure, and would crowd out doubt.
        self._doubtful: deque[tuple[float, int]] = deque()
        self._held: deque[tuple[float, int]] = deque()

    def admit(self, draft: Draft, seconds: float) -> bool:
        """Whether it is among the hour's likeliest of its sort. If so, it is counted."""
        clipped = self._doubtful if draft.reason in ("low_confidence", "weather") else self._held
        while clipped and not 0 <= seconds - clipped[0][0] < 3600:
            clipped.popleft()
        percent = int(100 * draft.confidence)
        if sum(other >= percent for _, other in clipped) >= _MOST_AN_HOUR:
            return False
        clipped.append((seconds, percent))
        return True


def is_near_miss(draft: Draft) -> bool:
    return draft.reason is not None and draft.confidence >= LIKELY


def is_due(draft: Draft, index: int) -> bool:
    """Whether it is a near miss whose likeliest moment has passed, by the frame `index`."""
    is_waiting = draft.reason == "too_brief"
    return is_near_miss(draft) and not is_waiting and index - draft.peak_index >= SIDE_FRAMES - 1
