"""Weather: a view that is full of like things, which flash all over it or drift through it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking.scene_motion import median
from pinprick.engine.tracking.track import BLINK, CLEAR_SNR, TRAVEL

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
_LOOSE = 0.25
"""The share of the time for which a flake shows an outline all round, which a twig does not."""
_SLOWEST_FALL, _SLOWEST_WIND = 0.04, 0.12
"""Heights of the view a second. A flake that can be seen falls faster, and a wind must outrun that to carry it."""


class _Mover(NamedTuple):
    seconds: float  # When it was last seen.
    course: complex


class WeatherDetector:
    def __init__(self, size: tuple[int, int]) -> None:
        self.is_weather = False
        self.drift = 0j
        """The velocity of the snow, if there is any."""
        self._size = size
        self._flashes: deque[tuple[float, int]] = deque(maxlen=_MOST_FLASHES)  # When each ended, and where.
        self._movers: dict[int, _Mover] = {}
        self._crossed, self._flown = np.full((2, _PARTS**2), -np.inf)  # When a mover, or a flyer, was there.
        self._busy = 0.0  # When there last was weather.

    def note_ended(self, tracks: Array, seconds: float) -> None:
        for i in tracks["detections"].nonzero()[0]:
            track = tracks[i]
            is_clear = track["id"] or track["mean_snr"] >= CLEAR_SNR
            is_speck = track["has_halo"] and not track["has_left"]
            if track["detections"] <= _FLASH and is_clear and not is_speck:
                self._flashes.append((seconds, self._part(complex(track["last_position"]))))

    def update(self, tracks: Array, closed: Array, seconds: float, period: float) -> None:
        """`closed` is each track's usual value of that feature, and `period` the seconds between two pictures."""
        since = seconds - _MEMORY_SECONDS
        while self._flashes and self._flashes[0][0] < since:
            self._flashes.popleft()
        is_loose = (closed > _LOOSE) & (tracks["id"] > 0) & (tracks["pictures_unseen"] <= BLINK)
        slots = (is_loose & (abs(tracks["recent_travel"]) > 2 * TRAVEL)).nonzero()[0]
        columns = (tracks[name][slots].tolist() for name in ("id", "course", "last_position", "confidence"))
        for number, course, position, confidence in zip(*columns, strict=True):
            self._movers[number] = _Mover(seconds, course)
            self._crossed[self._part(position)] = seconds
            if confidence > _FLYER:
                self._flown[self._part(position)] = seconds
        self._movers = {key: mover for key, mover in self._movers.items() if mover.seconds > since}
        self.drift = self._drift_of_snow(since, period)
        unexplained = sum(self._flown.item(part) < since for part in {part for _, part in self._flashes})
        if self.drift or unexplained >= (_LASTS if self.is_weather else _BEGINS):
            self.is_weather = True
            self._busy = seconds
        elif seconds - self._busy > _CALM_SECONDS:
            self.is_weather = False

    def is_snow(self, courses: Array) -> Array:
        """Whether each goes with the `drift`."""
        ratios = courses / self.drift
        return _is_along(ratios) & (abs(ratios) > 1 / 3) & (abs(ratios) < 3)

    def _drift_of_snow(self, since: float, period: float) -> complex:
        """From the movers `since` then. Once it snows, half the signs will do."""
        doubt = 0.5 if self.drift else 1.0
        if len(self._movers) < doubt * _FLAKES:
            return 0j
        courses = [mover.course for mover in self._movers.values()]
        drift = median(courses)
        speed = abs(drift) / self._size[0] / period
        if speed <= _SLOWEST_FALL:
            return 0j
        flakes = np.array(courses) / drift
        flakes = flakes[_is_along(flakes)]
        if len(flakes) < max(doubt * _FLAKES, _FLAKE_SHARE * len(courses)):
            return 0j
        along, across = _spread(flakes.real), _spread(flakes.imag)
        spread = np.hypot(along, across) / doubt
        if drift.imag > abs(drift.real) and spread > _UNLIKE:
            return drift
        # A flock keeps to one speed better than to one heading, and what the wind carries does the reverse.
        is_carried = drift.imag > _SINKING * abs(drift.real) or along > 2 * doubt * across
        crossed = np.mean(self._crossed > since)
        is_blown = is_carried and crossed > doubt * _FILLED and len(flakes) >= doubt * _BLOWN_FLAKES
        return drift if is_blown and spread > _UNLIKE / 3 and speed > doubt * _SLOWEST_WIND else 0j

    def _part(self, position: complex) -> int:
        row, column = position.imag * _PARTS // self._size[0], position.real * _PARTS // self._size[1]
        return int(min(max(row, 0), _PARTS - 1) * _PARTS + min(max(column, 0), _PARTS - 1))


def _is_along(ratios: Array) -> Array:
    """Whether two velocities with each ratio are within 45 degrees of each other."""
    return ratios.real > abs(ratios.imag)


def _spread(values: Array) -> float:
    """The interquartile range."""
    ranked, quarter = np.sort(values), len(values) // 4
    return float(ranked[-1 - quarter] - ranked[quarter])
