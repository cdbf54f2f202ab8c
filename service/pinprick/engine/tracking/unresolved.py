"""Two targets that cross give one peak between them, which says nothing of which is which."""

from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.tracking.track import Track

_RESOLUTION = 5.0
"""Pixels."""
_LEAST_HITS = 15
"""From which a track's velocity can be relied on to take it through."""
_LEAST_SHARE = 0.4
"""Of the other's amplitude. A weaker target does not move the peak."""


def share_peaks(tracks: list[Track], taken: dict[Track, Measurement]) -> dict[Track, complex]:
    """For each track that shares a peak, how far that is from where the two would put it.

    Both are moved by as much, so that they go on parting as they were.
    """
    known = [track for track in tracks if track.id and track.hits >= _LEAST_HITS]
    misses: dict[Track, complex] = {}
    for hidden in known:
        if hidden in taken or not (hidden.is_in_view or hidden.is_unresolved):
            continue
        position = hidden.kalman.position
        near = (track for track in known if track in taken and abs(track.kalman.position - position) < _RESOLUTION)
        # Once they have merged, the other's amplitude is that of both.
        if (seen := next(near, None)) and (hidden.is_unresolved or hidden.amplitude / seen.amplitude > _LEAST_SHARE):
            misses[hidden] = misses[seen] = taken[seen].position - (position + seen.kalman.position) / 2
    return misses
