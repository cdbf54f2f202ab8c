"""How the scene moves round the tracks. Where it has no texture to show that, the lamps in it do."""

import statistics
from dataclasses import dataclass

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.cells import flow_at, typical
from pinprick.engine.kernels.compiler import kernel
from pinprick.engine.tracking.bodies import Picture
from pinprick.engine.tracking.sameness import Peak
from pinprick.engine.tracking.track import Step, Track

_CLEARANCE = 20.0
"""Pixels from a body at which the scene is measured. A large object drags the flow under it along."""
_TEXTURE_EVERY, _TEXTURE_STEP = 8, 6
"""Pictures between tests for texture, and pixels between their samples."""
_TEXTURED, _BLANK_SHARE = 14.0, 0.03
"""Times the noise that texture bends by, which is twice what noise does; and the most of it that a blank scene has."""
_USUAL_LOOKS, _CHANCE_FLOW = 16, 0.12
"""Over so many looks, the flow may show so many pixels a picture where it has nothing to go by."""
_STILL = np.zeros((2, 1, 1), np.float32)
_FEWEST_LAMPS, _LAMP_HITS = 3, 5
_ALIKE = 0.3
"""Pixels by which two lamps' steps may differ."""
_FADING = 0.98
_ABOVE_DUST = 16.0
"""An SNR. A fainter point may be on the lens, and then stays through any jump."""


class Scenery:
    def __init__(self) -> None:
        self.velocity = 0j
        """At the frame's centre, in pixels a picture."""
        self.is_unknown = False
        """Whether neither texture nor a mount shows how the scene moves."""
        self.was_misjudged = False
        """Whether lamps have just shown that it moves, after a time in which nothing did."""
        self._is_blank = False
        self._usual = 0j  # The measured velocity, lately.
        self._field = _STILL
        self._by_lamps = 0j  # What they add to the field.
        self._pose_known = False
        self._looks = 0
        self._suspects: dict[Track, _Suspect] = {}
        self._lamps_lead = False
        self._last_led = -_USUAL_LOOKS  # The look.

    def see(self, field: Floats, picture: Picture, pose_known: bool, mounted: bool) -> None:
        """`field` is the measured velocity in each cell."""
        if self._looks % _TEXTURE_EVERY == 0:
            self._is_blank = _is_blank(picture)
        self._looks += 1
        self._pose_known = pose_known
        self.is_unknown = self._is_blank and not mounted
        # The middle half of the cells each way, which a followed object does not fill.
        _, rows, columns = field.shape
        middle = np.ascontiguousarray(field[:, rows // 5 : rows - rows // 5, columns // 5 : columns - columns // 5])
        measured = complex(typical(middle[0]), typical(middle[1]))
        self._usual += (measured - self._usual) / min(self._looks, _USUAL_LOOKS)
        if self.is_unknown and (self._lamps_lead or abs(self._usual) < _CHANCE_FLOW):
            field, measured = _STILL, 0j
        self._field = field
        self.velocity = measured + self._by_lamps

    def velocities_at(self, tracks: list[Track]) -> list[complex]:
        if not tracks:
            return []
        places = np.array([track.motion.place for track in tracks], complex)
        around = _around(self._field, places, np.array([_CLEARANCE + track.size for track in tracks]))
        return [velocity + self._by_lamps for velocity in around.tolist()]

    def like_the_ground(self, velocities: Array) -> Array:
        """How far each velocity on the sensor is from that of the most like cell. Near ground slides past a vehicle."""
        rows = self._field[:, :, self._field.shape[2] // 2]
        return abs(velocities[:, None] - (rows[0] + 1j * rows[1]) - self._by_lamps).min(1)

    def correct_by(self, taken: dict[Track, Peak], step: Step) -> complex:
        """How much further the scene has moved than `velocities_at` said, by the peaks that the tracks are taking."""
        more = self._way_of_the_lamps(taken, step) if self.is_unknown else None
        self._lamps_lead = more is not None
        self.was_misjudged = abs(more or 0) > _ALIKE and self._looks - self._last_led > _USUAL_LOOKS
        if self._lamps_lead:
            self._last_led = self._looks
        if more is None:
            more = -self._by_lamps * step.pictures
        self._by_lamps += more / step.pictures
        self.velocity += more / step.pictures
        return more

    def may_have_jumped(self, tracks: list[Track], pictures_ago: int) -> bool:
        """Whether nothing refutes it: texture, a known pose, or a thing that has stayed in view throughout."""
        if self._pose_known or not self.is_unknown:
            return False
        plain = (track for track in tracks if track.number and track.is_detected and track.strength > _ABOVE_DUST)
        return not any(track.pictures_old > pictures_ago and not track.returns for track in plain)

    def _way_of_the_lamps(self, taken: dict[Track, Peak], step: Step) -> complex | None:
        """Across the scene as it was thought to move. A lamp is a track that gets nowhere on the sensor.

        It stays one when it then moves with the other lamps, unless the camera is known to be fixed.
        """
        before, self._suspects, ways = self._suspects, {}, {}
        for track, peak in taken.items():
            if track.detections:
                suspect = self._suspects[track] = before.get(track) or _Suspect()
                suspect.is_lamp &= not self._pose_known
                suspect.is_lamp |= track.hits >= _LAMP_HITS and abs(suspect.straight) < suspect.in_all / 2
                suspect.add(peak.place - track.peak.place)
                if track.pictures_unseen == step.pictures:
                    ways[suspect] = peak.place - track.last_place
        agreed = _agreed([way for suspect, way in ways.items() if suspect.is_lamp])
        if agreed is None:
            return None
        for suspect, way in ways.items():
            suspect.is_lamp = abs(way - agreed) < _ALIKE
        return agreed


@dataclass(eq=False)
class _Suspect:
    """A track's recent way on the sensor, as the crow flies and in all."""

    straight: complex = 0j
    in_all: float = 0.0
    is_lamp: bool = False

    def add(self, way: complex) -> None:
        self.straight = _FADING * self.straight + way
        self.in_all = _FADING * self.in_all + abs(way)


def _agreed(ways: list[complex]) -> complex | None:
    """The way that most have gone, if there is one."""
    if len(ways) < _FEWEST_LAMPS:
        return None
    middle = complex(statistics.median(way.real for way in ways), statistics.median(way.imag for way in ways))
    alike = [way for way in ways if abs(way - middle) < _ALIKE + 0.1 * abs(middle)]
    return sum(alike) / len(alike) if len(alike) >= max(_FEWEST_LAMPS, len(ways) / 2) else None


def _is_blank(picture: Picture) -> bool:
    """Whether hardly any of the frame bends by more than noise. A point is in only one row of a pair."""
    height, width = picture.size
    columns, every = picture.image[:height, :width:_TEXTURE_STEP], max(height // 24, 1)
    upper, lower = columns[:-_TEXTURE_STEP:every], columns[_TEXTURE_STEP::every]
    bends = np.minimum(abs(np.diff(upper, 2)), abs(np.diff(lower, 2)))
    textured = np.count_nonzero(bends > _TEXTURED * picture.noise)
    return bool(textured <= _BLANK_SHARE * bends.size)


@kernel
def _around(field: Floats, places: Array, distances: Array) -> Array:
    """From four places round each: the mean of the middle two on each axis."""
    found = np.empty(len(places), np.complex128)
    for i in range(len(places)):
        total = 0j
        low_x = low_y = np.inf
        high_x = high_y = -np.inf
        away = distances[i] * (0.7 + 0.7j)
        for _ in range(4):
            away *= 1j
            x, y = flow_at(field, places[i].real + away.real, places[i].imag + away.imag)
            total += complex(x, y)
            low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
        found[i] = (total - complex(low_x + high_x, low_y + high_y)) * 0.5
    return found
