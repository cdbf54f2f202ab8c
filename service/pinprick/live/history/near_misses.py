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
        self._clipped: deque[tuple[float, int]] = deque()  # The seconds and rank of each in the last hour.

    def admit(self, draft: Draft, seconds: float) -> bool:
        """Whether it is among the hour's likeliest. If so, it is counted."""
        while self._clipped and not 0 <= seconds - self._clipped[0][0] < 3600:
            self._clipped.popleft()
        # What the operator's own rules hold back is sure to be there, and must not crowd out the doubtful.
        rank = int(100 * draft.confidence) if draft.reason in ("low_confidence", "weather") else 0
        if sum(other >= rank for _, other in self._clipped) >= _MOST_AN_HOUR:
            return False
        self._clipped.append((seconds, rank))
        return True


def is_due(draft: Draft, index: int) -> bool:
    """Whether it is a near miss whose likeliest moment has passed, by the frame `index`."""
    is_held = draft.reason not in (None, "too_brief")  # That one is only waiting.
    return is_held and draft.confidence >= LIKELY and index - draft.peak_index >= SIDE_FRAMES - 1
