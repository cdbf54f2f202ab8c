"""How the scene moves round the tracks. Where it has no texture to show that, the lamps in it do."""

import statistics
from dataclasses import dataclass

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.measurements import Measurement
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import kernel
from pinprick.engine.motion.ego_motion import STILL, EgoMotion
from pinprick.engine.tracking.track import Interval, Track

_CLEARANCE = 20.0
"""Pixels from a blob at which the scene is measured. A large object drags the flow under it along."""
_LAMPS_LAPSE = 16
"""Pictures without lamps to go by, after which their motion comes as news."""
_FEWEST_LAMPS, _LAMP_HITS = 3, 5
_ALIKE = 0.3
"""Pixels by which two lamps' steps may differ."""
_FADING = 0.98
_FEWEST_STARS, _STARS_SPAN = 5, 0.4
"""So many points, spread over this share of the view each way, are the scene if they slide past one that is held."""
_ABOVE_DUST = 16.0
"""An SNR. A fainter point may be on the lens, and then stays through any jump."""


class SceneMotion:
    def __init__(self, size: tuple[int, int]) -> None:
        self.velocity = 0j
        """At the frame's centre, in pixels a picture."""
        self.is_unknown = False
        """Whether neither texture nor a mount shows how the scene moves."""
        self.was_misjudged = False
        """Whether lamps have just shown that it moves, after a time in which nothing did."""
        self._size = size
        self._field = STILL
        self._by_lamps = 0j  # What they add to the field.
        self._pose_known = False
        self._looks = 0
        self._landmarks: dict[Track, _Landmark] = {}
        self._lamps_lead = False
        self._last_led = -_LAMPS_LAPSE  # The look.

    def update(self, ego_motion: EgoMotion) -> None:
        self._looks += 1
        self._pose_known = ego_motion.aim.pose is not None
        self.is_unknown = ego_motion.source == "none"
        led = self.is_unknown and self._lamps_lead
        self._field = STILL if led else ego_motion.flow
        self.velocity = (0j if led else ego_motion.velocity) + self._by_lamps

    def velocities_at(self, tracks: list[Track]) -> list[complex]:
        if not tracks:
            return []
        positions = np.array([track.kalman.position for track in tracks], complex)
        around = _around(self._field, positions, np.array([_CLEARANCE + track.size for track in tracks]))
        return [velocity + self._by_lamps for velocity in around.tolist()]

    def like_the_ground(self, velocities: Array) -> Array:
        """How far each velocity on the sensor is from that of the most like cell. Near ground slides past a vehicle."""
        rows = self._field[:, :, self._field.shape[2] // 2]
        return abs(velocities[:, None] - (rows[0] + 1j * rows[1]) - self._by_lamps).min(1)

    def correct_by(self, taken: dict[Track, Measurement], interval: Interval) -> complex:
        """How much further the scene has moved than `velocities_at` said, by the peaks that the tracks are taking."""
        more = self._way_of_the_lamps(taken, interval) if self.is_unknown else None
        self._lamps_lead = more is not None
        self.was_misjudged = abs(more or 0) > _ALIKE and self._looks - self._last_led > _LAMPS_LAPSE
        if self._lamps_lead:
            self._last_led = self._looks
        if more is None:
            more = -self._by_lamps * interval.pictures
        self._by_lamps += more / interval.pictures
        self.velocity += more / interval.pictures
        return more

    def may_have_jumped(self, tracks: list[Track], pictures_ago: int) -> bool:
        """Whether nothing refutes it: texture, a known pose, or a thing that has stayed in view throughout."""
        if self._pose_known or not self.is_unknown:
            return False
        plain = (track for track in tracks if track.id and track.is_detected and track.mean_snr > _ABOVE_DUST)
        return not any(track.pictures_old > pictures_ago and not track.returns for track in plain)

    def _way_of_the_lamps(self, taken: dict[Track, Measurement], interval: Interval) -> complex | None:
        """Across the scene as it was thought to move. A lamp is a track that gets nowhere on the sensor.

        It stays one when it then moves with the other lamps, unless the camera is known to be fixed.
        """
        before, self._landmarks, ways = self._landmarks, {}, {}
        for track, measurement in taken.items():
            if track.detections:
                landmark = self._landmarks[track] = before.get(track) or _Landmark()
                landmark.is_lamp &= not self._pose_known
                landmark.is_lamp |= track.hits >= _LAMP_HITS and abs(landmark.straight) < landmark.in_all / 2
                landmark.add(measurement.position - track.measurement.position)
                if track.pictures_unseen == interval.pictures:
                    ways[landmark] = measurement.position - track.last_position
        if not (self._lamps_lead or self._pose_known):
            for landmark in self._stars():
                landmark.is_lamp = True
        agreed = _agreed([way for landmark, way in ways.items() if landmark.is_lamp])
        if agreed is None:
            return None
        for landmark, way in ways.items():
            landmark.is_lamp = abs(way - agreed) < _ALIKE
        return agreed

    def _stars(self) -> list["_Landmark"]:
        """Those that slide by as one while a mount follows something. Without that, they may be a formation."""
        paces = {track: landmark.pace for track, landmark in self._landmarks.items() if landmark.steps > 1}
        if len(paces) <= _FEWEST_STARS:
            return []
        usual = _median(list(paces.values()))
        stars = [track for track, pace in paces.items() if abs(pace - usual) < 0.1 * abs(usual)]
        is_held = any(abs(pace) < abs(usual) / 2 and track.mean_snr > _ABOVE_DUST for track, pace in paces.items())
        if not is_held or len(stars) < max(_FEWEST_STARS, len(paces) / 2):
            return []
        positions = np.array([track.measurement.position for track in stars])
        span = min(np.ptp(positions.imag) / self._size[0], np.ptp(positions.real) / self._size[1])
        return [self._landmarks[track] for track in stars] if span > _STARS_SPAN else []


@dataclass(eq=False)
class _Landmark:
    """A track's recent way on the sensor, as the crow flies and in all."""

    straight: complex = 0j
    in_all: float = 0.0
    steps: float = 0.0
    is_lamp: bool = False

    @property
    def pace(self) -> complex:
        return self.straight / self.steps

    def add(self, way: complex) -> None:
        self.straight = _FADING * self.straight + way
        self.in_all = _FADING * self.in_all + abs(way)
        self.steps = _FADING * self.steps + 1


def _median(ways: list[complex]) -> complex:
    return complex(statistics.median(way.real for way in ways), statistics.median(way.imag for way in ways))


def _agreed(ways: list[complex]) -> complex | None:
    """The way that most have gone, if there is one."""
    if len(ways) < _FEWEST_LAMPS:
        return None
    middle = _median(ways)
    alike = [way for way in ways if abs(way - middle) < _ALIKE + 0.1 * abs(middle)]
    return sum(alike) / len(alike) if len(alike) >= max(_FEWEST_LAMPS, len(ways) / 2) else None


@kernel
def _around(field: Floats, positions: Array, distances: Array) -> Array:
    """From four places round each: the mean of the middle two on each axis."""
    found = np.empty(len(positions), np.complex128)
    for i in range(len(positions)):
        total = 0j
        low_x = low_y = np.inf
        high_x = high_y = -np.inf
        away = distances[i] * (0.7 + 0.7j)
        for _ in range(4):
            away *= 1j
            x, y = flow_at(field, positions[i].real + away.real, positions[i].imag + away.imag)
            total += complex(x, y)
            low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
        found[i] = (total - complex(low_x + high_x, low_y + high_y)) * 0.5
    return found
