"""Two targets that cross give one peak between them, which says nothing of which is which."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.vectors import squared
from pinprick.engine.tracking import kalman
from pinprick.engine.tracking.track import NONE, is_in_view

_RESOLUTION = 5.0
"""Pixels."""
_LEAST_HITS = 15
"""From which a track's velocity can be relied on to take it through."""
_LEAST_SHARE = 0.4
"""Of the other's amplitude. A weaker target does not move the peak."""


def share_peaks(tracks: Array, measurements: Array, owners: Array) -> None:
    """Mark the tracks that share a peak, and move them by how far that is from where the two would put it.

    Both are moved by as much, so that they go on parting as they were.
    """
    shared = np.empty(len(tracks), np.int64)
    if not _find_hidden(tracks, owners, shared):
        return
    misses = {}
    for hidden in (shared != NONE).nonzero()[0]:
        row = shared[hidden]
        middle = (tracks["position"][hidden] + tracks["position"][owners[row]]) / 2
        misses[hidden] = misses[owners[row]] = measurements["position"][row] - middle
    for slot, miss in misses.items():
        tracks["is_unresolved"][slot] = True
        kalman.follow(tracks[slot], miss)


@stage
def _is_known(track: Record) -> bool:
    return track.id > 0 and track.hits >= _LEAST_HITS


@kernel
def _find_hidden(tracks: Array, owners: Array, shared: Array) -> bool:
    """For each track, write the row of the measurement that hides it, or `NONE`. Returns whether any is hidden."""
    found = False
    for slot in range(len(tracks)):
        track, shared[slot] = tracks[slot], NONE
        was_hidden, track.is_unresolved = track.is_unresolved, False
        if not (_is_known(track) and (was_hidden or is_in_view(track))):
            continue
        for row in range(len(owners)):
            if owners[row] == slot:
                shared[slot] = NONE
                break
            if owners[row] == NONE:
                continue
            seen = tracks[owners[row]]
            is_near = _is_known(seen) and squared(seen.position - track.position) < _RESOLUTION**2
            # Once they have merged, the other's amplitude is that of both.
            if is_near and (was_hidden or track.amplitude / seen.amplitude > _LEAST_SHARE):
                shared[slot] = row
        found |= shared[slot] != NONE
    return found
