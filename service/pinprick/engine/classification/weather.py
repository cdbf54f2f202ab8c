"""Weather: a view that is full of like things, which flash all over it or fall through it."""

import statistics
from collections import deque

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
_FLAKES, _FLAKE_SHARE = 6, 0.75
"""It snows when so many things have been falling, and they are this share of all that moved."""


class WeatherDetector:
    def __init__(self, size: tuple[int, int]) -> None:
        self.is_weather = False
        self._size = size
        self._flashes: deque[tuple[float, complex]] = deque(maxlen=_MOST_FLASHES)  # When each ended, and where.
        self._movers: dict[int, tuple[float, complex]] = {}  # When each was last seen, and its course.
        self._fall = 0.0  # The speed of the snow, if there is any.
        self._busy = 0.0  # When there last was weather.

    def note_ended(self, tracks: list[Track], seconds: float) -> None:
        for track in tracks:
            is_clear = track.id or track.mean_snr >= CLEAR_SNR
            is_speck = track.measurement.has_halo and not track.has_left
            if 0 < track.detections <= _FLASH and is_clear and not is_speck:
                self._flashes.append((seconds, track.last_position))

    def update(self, in_view: dict[Track, FeatureState], seconds: float) -> None:
        while self._flashes and seconds - self._flashes[0][0] > _MEMORY_SECONDS:
            self._flashes.popleft()
        for track, state in in_view.items():
            if abs(track.recent_travel) > 2 * TRAVEL and state.is_loose:
                self._movers[track.id] = seconds, track.kalman.course
        self._movers = {key: last for key, last in self._movers.items() if seconds - last[0] < _MEMORY_SECONDS}
        falling = [abs(course) for _, course in self._movers.values() if _falls(course)]
        snows = len(falling) >= max(_FLAKES / 2 if self._fall else _FLAKES, _FLAKE_SHARE * len(self._movers))
        self._fall = statistics.median(falling) if snows else 0.0
        if snows or self._parts_with_flashes() >= (_LASTS if self.is_weather else _BEGINS):
            self.is_weather = True
            self._busy = seconds
        elif seconds - self._busy > _CALM_SECONDS:
            self.is_weather = False

    def falls_like_snow(self, course: complex) -> bool:
        """Never, unless it snows."""
        return _falls(course, 0.7) and self._fall / 3 < abs(course) < 3 * self._fall

    def _parts_with_flashes(self) -> int:
        height, width = self._size
        return len({(at.real * _PARTS // width, at.imag * _PARTS // height) for _, at in self._flashes})


def _falls(course: complex, steepness: float = 1.0) -> bool:
    return course.imag > steepness * abs(course.real)
