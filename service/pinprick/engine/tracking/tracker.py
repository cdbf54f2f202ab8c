"""Takes the tracks from one picture to the next.

They are the records of one table. What every track needs in every picture is done in kernels. What few need, such as
being confirmed, is done in Python.
"""

import math
from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection.measurements import MOST_MEASUREMENTS
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.records import Record, clear, roomy
from pinprick.engine.tracking import extended_targets, track_update
from pinprick.engine.tracking.association import PREDICTION, best_pairs, could_be_seen, expect
from pinprick.engine.tracking.clutter_map import ClutterMap
from pinprick.engine.tracking.guided_threshold import raise_snr
from pinprick.engine.tracking.kalman import coast
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.scene_motion import SceneMotion, flow_around
from pinprick.engine.tracking.stitching import origin_of
from pinprick.engine.tracking.track import (
    BLINK,
    CLEAR_SNR,
    LOST_SECONDS,
    NONE,
    TRACK,
    Interval,
    are_moving,
    can_confirm,
    has_expired,
    is_in_view,
)
from pinprick.engine.tracking.unresolved import share_peaks

MOST_TRACKS = 2 * MOST_MEASUREMENTS
_FASTEST = 0.15
"""The share of the frame's longer side that a thing may cross in one picture, and still be followed."""
_INITIATING = 0.62
"""The share of the threshold from which a peak begins a track. Noise seldom reaches it."""
_AFTER_A_CUT = 25.0
"""Square pixels."""
_MOST_CONFIRMED = 32
"""In one picture. Those that have moved least wait for the next."""
_RECHECK, _READY, _LOST = range(3)
"""What a review can find of a track."""


class Tracker:
    def __init__(self, config: StreamConfig, size: tuple[int, int], ids: Iterator[int]) -> None:
        self._table = roomy(MOST_TRACKS, TRACK)
        self.tracks = self._table[:0]
        """By slot, up to the last that is in use. Some may be vacant."""
        self.owners = np.empty(0, np.int64)
        """For each measurement that was tracked in the last update, its track's slot or `NONE`."""
        self.ended: list[Array] = []
        """Tables of the tracks that ended in it."""
        self.has_shed = False
        """Whether it ended some to make room."""
        self.scene = SceneMotion(size, MOST_TRACKS)
        self.clutter_map = ClutterMap(size)
        self._predictions = roomy(MOST_TRACKS, PREDICTION)
        self._config = config
        self._size = size
        self._ids = ids
        self._serial = 0  # No track has had a greater one.
        self._seconds = 0.0  # Of the last update.

    def configure(self, config: StreamConfig) -> None:
        self._config = config

    def open_ids(self) -> frozenset[int]:
        """Of the confirmed tracks that have not ended."""
        ids = self.tracks["id"]
        return frozenset(ids[ids > 0].tolist())

    def end_tracks(self) -> None:
        clear(self._table, np.arange(len(self.tracks)))
        self.tracks = self._table[:0]
        self.owners = self.owners[:0]
        self.has_shed = False

    def wait_until(self, seconds: float) -> None:
        """No picture could be searched since the last update."""
        if seconds - self._seconds > LOST_SECONDS:
            self.end_tracks()

    def update(self, scan: Scan) -> Array:
        """Predict, associate and update; then initiate, confirm and delete.

        Returns each measurement's SNR, with what its track adds. A track that `is_seen` has its measurement's `row`.
        """
        interval, measurements = self._predict(scan), scan.measurements.table[:MOST_MEASUREMENTS]
        self._make_room(len(measurements), interval)
        snr, densities = scan.measurements.table["snr"].copy(), self.clutter_map.density(measurements, interval)
        self._associate(measurements, densities, snr, interval)
        self.clutter_map.learn(measurements, snr, self.owners, self.tracks, interval)
        arguments = measurements, densities, self.owners, interval.threshold, self.scene.velocity, self._serial
        self.tracks = self._table[: _initiate(self._table, len(self.tracks), *arguments)]
        self._serial += len(measurements)
        findings = np.empty((3, len(self.tracks)), bool)
        _review(self.tracks, snr, interval, self._size, findings)
        for slot in self._oldest_first(findings[_RECHECK]):
            extended_targets.merge_parts(slot, self.tracks)
        self._confirm(self._oldest_first(findings[_READY]), measurements, interval)
        self._end((findings[_LOST] & ~self.tracks["is_seen"]).nonzero()[0])
        return snr

    def _predict(self, scan: Scan) -> Interval:
        moment, fastest = scan.moment, _FASTEST * max(self._size)
        if moment.pictures > BLINK:
            self.wait_until(moment.seconds)
        interval = Interval(moment.pictures, moment.seconds - self._seconds, float(self._config.threshold), fastest)
        self._seconds = moment.seconds
        self.ended = []
        tracks = self.tracks
        if scan.ego_motion.is_cut and not scan.ego_motion.aim.exact:
            # The view may be another, so only what flies on as before is still awaited.
            flies_on = (tracks["id"] > 0) & are_moving(tracks)
            self._end(((tracks["serial"] > 0) & ~flies_on).nonzero()[0])
            tracks["position_variance"][flies_on] += _AFTER_A_CUT
        self.scene.update(scan.ego_motion)
        expired = np.zeros(len(tracks), bool)
        if _predict_all(tracks, self.scene.field, self.scene.by_lamps, interval, expired):
            self._end(expired.nonzero()[0])
        return interval

    def _make_room(self, wanted: int, interval: Interval) -> None:
        """For as many new tracks as there are measurements. Clear movers go last, and the long unseen first."""
        tracks = self.tracks
        surplus = np.count_nonzero(tracks["serial"]) + wanted - MOST_TRACKS if len(tracks) > MOST_MEASUREMENTS else 0
        self.has_shed = bool(surplus > 0)
        if self.has_shed:
            is_clear_mover = (tracks["mean_snr"] >= CLEAR_SNR) & are_moving(tracks)
            strength = tracks["mean_snr"] / (1 + tracks["pictures_unseen"])
            is_fresh = tracks["pictures_unseen"] <= interval.pictures  # A mover may be only one picture old.
            order = np.lexsort([strength, is_fresh, is_clear_mover & (tracks["id"] > 0), tracks["is_believed"]])
            self._vacate(order[tracks["serial"][order] > 0][:surplus])

    def _associate(self, measurements: Array, densities: Array, snr: Array, interval: Interval) -> None:
        """Update the tracks, and raise `snr` by what they add."""
        tracks, predictions = self.tracks, self._predictions[: len(self.tracks)]
        expect(tracks, interval, predictions)
        owners, costs = best_pairs(predictions, measurements, densities)
        if unseen_shift := self.scene.correct_by(tracks, measurements, owners, interval):
            for name in ("position", "last_position"):
                tracks[name][tracks["serial"] > 0] += unseen_shift
        share_peaks(tracks, measurements, owners)
        if self._config.preset == "adaptive":
            raise_snr(tracks, measurements, owners, snr)
        _update_all(tracks, measurements, owners, costs, interval)
        self.owners = owners

    def _oldest_first(self, marked: Array) -> list[int]:
        slots = marked.nonzero()[0].tolist()
        return sorted(slots, key=self.tracks["serial"].item) if len(slots) > 1 else slots

    def _confirm(self, ready: list[int], measurements: Array, interval: Interval) -> None:
        """Make each tentative track that is ready a part of another, the rest of an earlier one, or a new one."""
        tracks = self.tracks
        if len(ready) > _MOST_CONFIRMED:
            travel = abs(tracks["recent_travel"])
            ready = sorted(ready, key=travel.item, reverse=True)[:_MOST_CONFIRMED]
        # Parts are found first, and a body before its limbs.
        ready.sort(
            key=lambda slot: (extended_targets.find_parent(slot, tracks), tracks["diameter"][slot]), reverse=True
        )
        for slot in ready:
            young = tracks[slot]
            if extended_targets.find_parent(slot, tracks):
                if not is_in_view(tracks[young.parent]):
                    self._stitch(young.parent, slot, measurements, jumped=False)
                continue
            origin = origin_of(young, tracks, self.scene, interval)
            if origin.earlier != NONE:
                self._stitch(origin.earlier, slot, measurements, origin.has_jumped)
            elif not origin.is_too_soon:
                young.id = next(self._ids)

    def _stitch(self, earlier: int, slot: int, measurements: Array, jumped: bool) -> None:
        track, young = self.tracks[earlier], self.tracks[slot]
        if track.is_seen:
            self.owners[track.row] = NONE
        self.owners[young.row] = earlier
        track_update.stitch(track, young, measurements[young.row], jumped)
        self._vacate(np.array([slot]))

    def _end(self, slots: Array) -> None:
        if len(slots):
            self.ended.append(self.tracks.take(slots))
            self._vacate(slots)

    def _vacate(self, slots: Array) -> None:
        tracks = self.tracks
        clear(tracks, slots)
        tracks["is_part"] &= tracks["serial"].take(tracks["parent"], mode="clip") > 0


@kernel
def _predict_all(tracks: Array, field: Floats, by_lamps: complex, interval: Interval, expired: Array) -> bool:
    """Marks the confirmed tracks that have `expired`, and returns whether there are any."""
    found = False
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.serial:
            track_update.predict(track, flow_around(track, field) + by_lamps, interval)
        if track.id and has_expired(track):
            expired[slot] = found = True
    return found


@kernel
def _update_all(tracks: Array, measurements: Array, owners: Array, costs: Array, interval: Interval) -> None:
    for row in range(len(owners)):
        if owners[row] != NONE:
            track_update.update(tracks[owners[row]], measurements[row], row, costs[row], interval)
    for slot in range(len(tracks)):
        if not (tracks[slot].is_seen or tracks[slot].is_unresolved):
            coast(tracks[slot])


@kernel
def _initiate(
    table: Array,
    used: int,
    measurements: Array,
    densities: Array,
    owners: Array,
    threshold: float,
    scene: complex,
    serial: int,
) -> int:
    """Begin tracks in the first vacant slots, with the serials after `serial`. Returns how many slots are `used`."""
    slot = 0
    for row in range(len(owners)):
        measurement = measurements[row]
        if owners[row] != NONE or not (measurement.snr >= _INITIATING * threshold or measurement.is_slow):
            continue
        while table[slot].serial:
            slot += 1
        track, owners[row], used = table[slot], slot, max(used, slot + 1)
        track_update.initiate(track, measurement, row)
        track.serial = serial + 1 + row
        track.clutter_density = densities[row]
        track.scene_velocity = scene
    while used and not table[used - 1].serial:
        used -= 1
    return used


@kernel
def _review(tracks: Array, snr: Array, interval: Interval, size: tuple[int, int], findings: Array) -> None:
    """Count the detections, and mark the tracks that need more."""
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.is_seen and snr[track.row] >= interval.threshold:
            track_update.count_detection(track)
        is_settled = extended_targets.is_with_its_parent(track, tracks) and is_in_view(tracks[track.parent])
        findings[_RECHECK, slot] = extended_targets.is_due_a_recheck(track)
        findings[_READY, slot] = can_confirm(track, interval.threshold) and not is_settled
        findings[_LOST, slot] = track.serial > 0 and not track.is_seen and _is_lost(track, interval, size)


@stage
def _is_lost(track: Record, interval: Interval, size: tuple[int, int]) -> bool:
    if has_expired(track):
        return True
    x, y = track.position.real, track.position.imag
    beyond = max(max(-x, -y), max(x - size[1], y - size[0]))
    if beyond > track.diameter + 3 + 3 * math.sqrt(track.position_variance) and not is_in_view(track):
        return True
    return not track.id and not could_be_seen(track, interval)
