"""What else is in view or has passed lately, and whether it amounts to weather."""

import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification.features import FeatureState
from pinprick.engine.tracking.track import CLEAR_SNR, TRAVEL, Track

NAMES = ("neighbours", "rigid", "in_step", "still_ones", "passed_near", "flashes")
"""Only what stays put counts as a neighbour, or a flock would be doubted like a bush."""
_MEMORY_SECONDS = 5.0
"""For which a track that has ended counts."""
_CALM_SECONDS = 30.0
"""Without weather, after which it is over, so that a shower that wavers is one event."""
_MOST_ENDED = 256
_FLASH = 4
"""The most detections of one."""
_PARTS = 8
"""The view is divided into this many parts each way."""
_BEGINS, _LASTS = 14, 4
"""Parts of the view in which flashes must have been. Twigs stay in theirs."""
_FLAKES, _FLAKE_SHARE = 6, 0.75
"""It snows when so many things have been falling, and they are this share of all that moved."""
_FLAKE_DOUBT = 12.0
USUAL_EVALUATIONS = 12
_LEAST_JERK, _CREEPING = 0.1, 0.1
"""Pixels a picture."""
_NEAR = 32.0
"""Pixels."""


class _EndedTrack(NamedTuple):
    seconds: float  # When it ended.
    position: complex
    is_flash: bool
    travelled: bool


class Context:
    def __init__(self, size: tuple[int, int]) -> None:
        self.weather = False
        self._size = size
        self._ended: deque[_EndedTrack] = deque(maxlen=_MOST_ENDED)
        self._movers: dict[int, tuple[float, complex]] = {}  # When each was last seen, and its course.
        self._fall = 0.0  # The speed of the snow, if there is any.
        self._busy = 0.0  # When there last was weather.

    def forget(self) -> None:
        """The scene is another, under the same sky."""
        self._ended.clear()

    def note_ended(self, tracks: list[Track], seconds: float) -> None:
        for track in tracks:
            is_speck = track.measurement.has_halo and not track.has_left
            if (track.id or (track.detections and track.mean_snr >= CLEAR_SNR)) and not is_speck:
                travelled = abs(track.scene_position) > _NEAR / 4
                self._ended.append(_EndedTrack(seconds, track.last_position, track.detections <= _FLASH, travelled))

    def update(self, tracks: list[Track], states: list[FeatureState], seconds: float) -> None:
        """`tracks` are those with an id that are in view."""
        while self._ended and seconds - self._ended[0].seconds > _MEMORY_SECONDS:
            self._ended.popleft()
        for track, state in zip(tracks, states, strict=True):
            if abs(track.recent_travel) > 2 * TRAVEL and state.is_loose:
                self._movers[track.id] = seconds, track.kalman.course
        self._movers = {key: last for key, last in self._movers.items() if seconds - last[0] < _MEMORY_SECONDS}
        falling = [abs(course) for _, course in self._movers.values() if _falls(course)]
        snows = len(falling) >= max(_FLAKES / 2 if self._fall else _FLAKES, _FLAKE_SHARE * len(self._movers))
        self._fall = statistics.median(falling) if snows else 0.0
        if snows or self._parts_with_flashes() >= (_LASTS if self.weather else _BEGINS):
            self.weather = True
            self._busy = seconds
        elif seconds - self._busy > _CALM_SECONDS:
            self.weather = False

    def doubt(self, track: Track) -> float:
        """What to take off the logarithm of the odds of a track that falls like the snow."""
        course = track.kalman.course
        return _FLAKE_DOUBT if _falls(course, 0.7) and self._fall / 3 < abs(course) < 3 * self._fall else 0.0

    def features(self, chosen: list[int], tracks: list[Track], states: list[FeatureState]) -> Array:
        """A row of `NAMES` for each of the `chosen` among the tracks in view."""
        rows = [(t.kalman.position, d.jerk, d.drift) for t, d in zip(tracks, states, strict=True)]
        everyone = np.array(rows).T
        (_, _, drifts), (_, jerk, drift) = everyone, everyone[:, chosen, None]
        distance, by_jerk, by_drift = abs(everyone[:, None] - everyone[:, chosen, None])
        # Stars creep as one. Anything faster that does is a formation.
        creeps = np.array([abs(states[i].slow_pace) < _CREEPING for i in chosen])
        rigid = creeps * ((by_drift / (abs(drift) + 1e-9) < 0.12).sum(1) - 1)
        near, still = distance < _NEAR, abs(drifts) < 2 * TRAVEL
        in_step = np.maximum((by_jerk < abs(jerk) / 2 - _LEAST_JERK).sum(1) - 1, 0) / (len(tracks) + 1)
        for i, share in zip(chosen, in_step.tolist(), strict=True):
            states[i].in_step += (share - states[i].in_step) / min(states[i].evaluations, USUAL_EVALUATIONS)
        stayers = np.array([ended.position for ended in self._ended if not ended.travelled], complex)
        return np.column_stack(
            [
                (near & still).sum(1) - still[chosen],
                rigid,
                [states[i].in_step for i in chosen],
                still.sum() - still[chosen],
                (abs(stayers - everyone[0, chosen, None]) < _NEAR).sum(1),
                [sum(ended.is_flash for ended in self._ended) / (len(tracks) + 1)] * len(chosen),
            ]
        )

    def _parts_with_flashes(self) -> int:
        height, width = self._size
        positions = (ended.position for ended in self._ended if ended.is_flash)
        return len({(position.real * _PARTS // width, position.imag * _PARTS // height) for position in positions})


def _falls(course: complex, steepness: float = 1.0) -> bool:
    return course.imag > steepness * abs(course.real)
