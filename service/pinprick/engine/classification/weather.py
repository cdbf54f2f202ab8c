"""Weather: a view that is full of like things, which flash all over it or drift through it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.classification.features import FeatureState
from pinprick.engine.tracking.track import CLEAR_SNR, TRAVEL, Track

_MEMORY_SECONDS = 5.0
"""For which a track that has ended counts."""
_CALM_SECONDS = 30.0
"""Without weather, after which it is over, so that a shower that wavers is one event."""
_MOST_FLASHES = 256
_FLASH = 4
"""The most detections of one."""
_PARTS = 8
"""The view is divided into this many parts each way."""
_BEGINS, _LASTS = 14, 4
"""Parts of the view in which flashes must have been. Twigs stay in theirs."""
_FLYER = 0.9
"""A confidence. The flashes round such a track are its own wings and glints."""
_FLAKES, _BLOWN_FLAKES, _FLAKE_SHARE = 6, 12, 0.75
"""It snows when so many things have been falling, or blowing past, and they are this share of all that moved."""
_UNLIKE = 0.15
"""The least spread of flakes' velocities, over their speed. Near ones seem faster, and a formation has none."""
_SINKING = 0.2
"""The least slope."""
_FILLED = 0.2
_SLOWEST_FALL, _SLOWEST_WIND = 0.04, 0.12
"""Heights of the view a second. A flake that can be seen falls faster, and a wind must outrun that to carry it."""


class _Mover(NamedTuple):
    seconds: float  # When it was last seen.
    course: complex


class WeatherDetector:
    def __init__(self, size: tuple[int, int]) -> None:
        self.is_weather = False
        self._size = size
        self._flashes: deque[tuple[float, complex]] = deque(maxlen=_MOST_FLASHES)  # When each ended, and where.
        self._movers: dict[int, _Mover] = {}
        self._crossed, self._flown = np.full((2, _PARTS, _PARTS), -np.inf)  # When a mover, or a flyer, was there.
        self._drift = 0j  # The velocity of the snow, if there is any.
        self._busy = 0.0  # When there last was weather.

    def note_ended(self, tracks: list[Track], seconds: float) -> None:
        for track in tracks:
            is_clear = track.id or track.mean_snr >= CLEAR_SNR
            is_speck = track.measurement.has_halo and not track.has_left
            if 0 < track.detections <= _FLASH and is_clear and not is_speck:
                self._flashes.append((seconds, track.last_position))

    def update(self, in_view: dict[Track, FeatureState], seconds: float, period: float) -> None:
        """`period` is the seconds from one picture to the next."""
        since = seconds - _MEMORY_SECONDS
        while self._flashes and self._flashes[0][0] < since:
            self._flashes.popleft()
        for track, state in in_view.items():
            if abs(track.recent_travel) > 2 * TRAVEL and state.is_loose:
                self._movers[track.id] = _Mover(seconds, track.kalman.course)
                self._crossed[self._part(track.last_position)] = seconds
                if track.confidence > _FLYER:
                    self._flown[self._part(track.last_position)] = seconds
        self._movers = {key: mover for key, mover in self._movers.items() if mover.seconds > since}
        self._drift = self._drift_of_snow(np.mean(self._crossed > since), period)
        flashed = {self._part(position) for _, position in self._flashes}
        unexplained = sum(self._flown[part] < since for part in flashed)
        if self._drift or unexplained >= (_LASTS if self.is_weather else _BEGINS):
            self.is_weather = True
            self._busy = seconds
        elif seconds - self._busy > _CALM_SECONDS:
            self.is_weather = False

    def is_snow(self, course: complex) -> bool:
        """Never, unless it snows."""
        if not self._drift:
            return False
        ratio = np.array(course / self._drift)
        return bool(_is_along(ratio) and 1 / 3 < abs(ratio) < 3)

    def _drift_of_snow(self, crossed: float, period: float) -> complex:
        """`crossed` is the share of the view that movers have been in. Once it snows, half the signs will do."""
        doubt = 0.5 if self._drift else 1.0
        if len(self._movers) < doubt * _FLAKES:
            return 0j
        courses = np.array([mover.course for mover in self._movers.values()])
        drift = complex(np.median(courses.real), np.median(courses.imag))
        flakes = courses / (drift or 1)
        flakes = flakes[_is_along(flakes)]
        if len(flakes) < max(doubt * _FLAKES, _FLAKE_SHARE * len(courses)):
            return 0j
        along, across = _spread(flakes.real), _spread(flakes.imag)
        spread = np.hypot(along, across) / doubt
        speed = abs(drift) / self._size[0] / period
        if drift.imag > abs(drift.real) and spread > _UNLIKE and speed > _SLOWEST_FALL:
            return drift
        # A flock keeps to one speed better than to one heading, and what the wind carries does the reverse.
        is_carried = drift.imag > _SINKING * abs(drift.real) or along > 2 * doubt * across
        is_blown = is_carried and crossed > doubt * _FILLED and len(flakes) >= doubt * _BLOWN_FLAKES
        return drift if is_blown and spread > _UNLIKE / 3 and speed > doubt * _SLOWEST_WIND else 0j

    def _part(self, position: complex) -> tuple[int, int]:
        row, column = position.imag * _PARTS // self._size[0], position.real * _PARTS // self._size[1]
        return int(min(max(row, 0), _PARTS - 1)), int(min(max(column, 0), _PARTS - 1))


def _is_along(ratios: Array) -> Array:
    """Whether two velocities with each ratio are within 45 degrees of each other."""
    return ratios.real > abs(ratios.imag)


def _spread(values: Array) -> float:
    """The interquartile range."""
    ranked, quarter = np.sort(values), len(values) // 4
    return float(ranked[-1 - quarter] - ranked[quarter])
