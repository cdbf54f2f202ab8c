"""The places on the sensor where things stay and fidget: lamps, twigs, digits. It takes minutes to learn them."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.kernels.compiler import stage
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import length

SIDE = 6
"""Pixels of a place."""
_HALF_LIFE = 18000
"""Pictures: ten minutes at 30 a second."""
_FADE_EVERY = 256
_STAY = 60
"""Detections of one track that count as one visit."""
_ROAMING = 6.0
"""Pixels from its usual place, beyond which a track is going somewhere, and teaches nothing."""
_CHANCE, _MOST_DOUBT = 5.0, 4.0
"""Visits that any hovering target makes; and the most that is taken off the logarithm of the odds."""
_GROWTH = 0.35


class Haunts:
    def __init__(self, size: tuple[int, int]) -> None:
        self.visits = np.zeros((size[0] // SIDE + 1, size[1] // SIDE + 1), np.float32)
        self._faded = 0

    def forget(self) -> None:
        self.visits[:] = 0

    def update(self, time: int) -> None:
        if time - self._faded >= _FADE_EVERY:
            self.visits *= 0.5 ** ((time - self._faded) / _HALF_LIFE)
            self._faded = time


@stage
def doubt(visits: Array, track: Record, dossier: Record, cues: Record) -> float:
    """Note a track's visit, and return what to take off the logarithm of its odds.

    The least familiar place on its recent way counts, so a target that only crosses a haunt loses nothing.
    """
    row = min(max(int(track.y) // SIDE, 0), visits.shape[0] - 1)
    column = min(max(int(track.x) // SIDE, 0), visits.shape[1] - 1)
    here = np.float64(visits[row, column])
    dossier.familiarity = min(here, dossier.familiarity + 0.02 * here) if dossier.looks > 1 else here
    staying = length(dossier.means[0] - dossier.means[3]) < _ROAMING
    if staying and not track.announced and dossier.seen >= dossier.taught:
        dossier.taught = dossier.seen + _STAY
        for y in range(max(row - 1, 0), min(row + 2, visits.shape[0])):
            for x in range(max(column - 1, 0), min(column + 2, visits.shape[1])):
                visits[y, x] += 1
    if cues.long_growth > _GROWTH and dossier.seen > 2 * _STAY:  # A lamp that grows is coming this way.
        return 0.0
    return min(np.log(max(dossier.familiarity / _CHANCE, 1.0)) * 1.5, _MOST_DOUBT)
