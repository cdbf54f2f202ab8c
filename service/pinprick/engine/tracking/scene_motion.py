"""How the scene moves round the tracks. Where it has no texture to show that, the lamps in it do."""

import statistics

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record, dtype_of
from pinprick.engine.kernels.vectors import length
from pinprick.engine.motion.ego_motion import STILL, EgoMotion
from pinprick.engine.tracking.track import NONE, Interval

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


class _Landmark:
    """What is kept of a track for as long as it is seen at every look for lamps."""

    serial: int  # The track's.
    look: int  # The last.
    straight: complex  # Its recent way on the sensor, as the crow flies.
    in_all: float
    steps: float
    is_lamp: bool
    has_way: bool  # Whether it was seen in the last scan too.
    way: complex  # Since then, across the scene as that was thought to move.


class SceneMotion:
    def __init__(self, size: tuple[int, int], slots: int) -> None:
        self.velocity = 0j
        """At the frame's centre, in pixels a picture."""
        self.field = STILL
        self.by_lamps = 0j
        """What they add to the field."""
        self.is_unknown = False
        """Whether neither texture nor a mount shows how the scene moves."""
        self.was_misjudged = False
        """Whether lamps have just shown that it moves, after a time in which nothing did."""
        self._size = size
        self._pose_known = False
        self._scans = self._looks = 0
        self._landmarks = np.zeros(slots, dtype_of(_Landmark))
        self._lamps_lead = False
        self._last_led = -_LAMPS_LAPSE  # The scan.

    def update(self, ego_motion: EgoMotion) -> None:
        self._scans += 1
        self._pose_known = ego_motion.aim.pose is not None
        self.is_unknown = ego_motion.source == "none"
        led = self.is_unknown and self._lamps_lead
        self.field = STILL if led else ego_motion.flow
        self.velocity = (0j if led else ego_motion.velocity) + self.by_lamps

    def correct_by(self, tracks: Array, measurements: Array, owners: Array, interval: Interval) -> complex:
        """How much further the scene has moved than was predicted, by the peaks that the tracks are taking."""
        more = self._way_of_the_lamps(tracks, measurements, owners, interval) if self.is_unknown else None
        self._lamps_lead = more is not None
        self.was_misjudged = abs(more or 0) > _ALIKE and self._scans - self._last_led > _LAMPS_LAPSE
        if self._lamps_lead:
            self._last_led = self._scans
        if more is None:
            more = -self.by_lamps * interval.pictures
        self.by_lamps += more / interval.pictures
        self.velocity += more / interval.pictures
        return more

    def may_have_jumped(self, tracks: Array, pictures_ago: int) -> bool:
        """Whether nothing refutes it: texture, a known pose, or a thing that has stayed in view throughout."""
        if self._pose_known or not self.is_unknown:
            return False
        is_plain = (tracks["id"] > 0) & (tracks["pictures_undetected"] == 0) & (tracks["mean_snr"] > _ABOVE_DUST)
        return not (is_plain & (tracks["pictures_old"] > pictures_ago) & (tracks["returns"] == 0)).any()

    def _way_of_the_lamps(
        self, tracks: Array, measurements: Array, owners: Array, interval: Interval
    ) -> complex | None:
        """Across the scene as it was thought to move. A lamp is a track that gets nowhere on the sensor.

        It stays one when it then moves with the other lamps, unless the camera is known to be fixed.
        """
        self._looks += 1
        landmarks = self._landmarks[: len(tracks)]
        seen = _note_ways(tracks, measurements, owners, landmarks, self._looks, self._pose_known, interval.pictures)
        if seen < _FEWEST_LAMPS:
            return None
        is_seen, is_lamp, ways = landmarks["look"] == self._looks, landmarks["is_lamp"], landmarks["way"]
        if seen > _FEWEST_STARS and not (self._lamps_lead or self._pose_known):
            is_lamp[self._stars((is_seen & (landmarks["steps"] > 1)).nonzero()[0], tracks)] = True
        has_way = is_seen & landmarks["has_way"]
        agreed = _agreed(ways[has_way & is_lamp].tolist())
        if agreed is not None:
            np.copyto(is_lamp, abs(ways - agreed) < _ALIKE, where=has_way)
        return agreed

    def _stars(self, slots: Array, tracks: Array) -> Array:
        """Those that slide by as one while a mount follows something. Without that, they may be a formation."""
        if len(slots) <= _FEWEST_STARS:
            return slots[:0]
        paces = self._landmarks["straight"][slots] / self._landmarks["steps"][slots]
        usual = median(paces.tolist())
        stars = slots[abs(paces - usual) < 0.1 * abs(usual)]
        if len(stars) < max(_FEWEST_STARS, len(slots) / 2):
            return slots[:0]
        is_held = (abs(paces) < abs(usual) / 2) & (tracks["mean_snr"][slots] > _ABOVE_DUST)
        positions = tracks["measured_position"][stars]
        span = min(np.ptp(positions.imag) / self._size[0], np.ptp(positions.real) / self._size[1])
        return stars if is_held.any() and span > _STARS_SPAN else slots[:0]


@kernel
def _note_ways(
    tracks: Array, measurements: Array, owners: Array, landmarks: Array, look: int, is_fixed: bool, pictures: int
) -> int:
    """Of the tracks that have been detected, and are taking a measurement. Returns how many."""
    count = 0
    for row in range(len(owners)):
        if owners[row] == NONE or not tracks[owners[row]].detections:
            continue
        track, landmark, position = tracks[owners[row]], landmarks[owners[row]], measurements[row].position
        goes_on = landmark.serial == track.serial and landmark.look == look - 1
        kept, step = _FADING if goes_on else 0.0, position - track.measured_position
        gets_nowhere = track.hits >= _LAMP_HITS and length(landmark.straight) < landmark.in_all / 2
        landmark.is_lamp = goes_on and (gets_nowhere or (landmark.is_lamp and not is_fixed))
        landmark.serial = track.serial
        landmark.look = look
        landmark.straight = kept * landmark.straight + step
        landmark.in_all = kept * landmark.in_all + length(step)
        landmark.steps = kept * landmark.steps + 1
        landmark.has_way = track.pictures_unseen == pictures
        landmark.way = position - track.last_position
        count += 1
    return count


def median(vectors: list[complex]) -> complex:
    """On each axis."""
    across, down = [vector.real for vector in vectors], [vector.imag for vector in vectors]
    return complex(statistics.median(across), statistics.median(down))


def _agreed(ways: list[complex]) -> complex | None:
    """The way that most have gone, if there is one."""
    if len(ways) < _FEWEST_LAMPS:
        return None
    middle = median(ways)
    slack = _ALIKE + 0.1 * abs(middle)
    alike = [way for way in ways if abs(way - middle) < slack]
    return sum(alike) / len(alike) if len(alike) >= max(_FEWEST_LAMPS, len(ways) / 2) else None


@stage
def flow_around(track: Record, field: Floats) -> complex:
    """From four places round it: the mean of the middle two on each axis."""
    total, away = 0j, (_CLEARANCE + track.diameter) * (0.7 + 0.7j)
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    for _ in range(4):
        away *= 1j
        x, y = flow_at(field, track.position.real + away.real, track.position.imag + away.imag)
        total += complex(x, y)
        low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
    return (total - complex(low_x + high_x, low_y + high_y)) * 0.5
