"""Takes the tracks from one picture to the next."""

from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection.measurements import MEASUREMENT, MOST_MEASUREMENTS, Measurement
from pinprick.engine.tracking import extended_targets
from pinprick.engine.tracking.association import Prediction, best_pairs, by_velocity, could_be_seen
from pinprick.engine.tracking.clutter_map import ClutterMap
from pinprick.engine.tracking.guided_threshold import guided_snr
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.scene_motion import SceneMotion
from pinprick.engine.tracking.track import BLINK, CLEAR_SNR, LOST_SECONDS, Interval, Track
from pinprick.engine.tracking.unresolved import share_peaks

_MOST_TRACKS = 2 * MOST_MEASUREMENTS
_FASTEST = 0.15
"""The share of the frame's longer side that a thing may cross in one picture, and still be followed."""
_INITIATING = 0.62
"""The share of the threshold from which a peak begins a track. Noise seldom reaches it."""
_JUMP_SECONDS, _JUMP_CHANCE, _JUMP_REACH = 0.4, 0.3, 96.0
"""A mount's jump blurs its target for so long, is so likely when a clear one vanishes, and spans so many pixels."""
_SETTLED = 4.0
"""Pixels a picture."""
_AFTER_A_CUT = 25.0
"""Square pixels."""


class Tracker:
    def __init__(self, config: StreamConfig, size: tuple[int, int], ids: Iterator[int]) -> None:
        self.tracks: list[Track] = []
        self.ended: list[Track] = []
        """In the last update."""
        self.scene = SceneMotion(size)
        self._config = config
        self._size = size
        self._ids = ids
        self.clutter_map = ClutterMap(size)
        self._seconds = 0.0  # Of the last update.

    def configure(self, config: StreamConfig) -> None:
        self._config = config

    def open_ids(self) -> frozenset[int]:
        """Of the confirmed tracks that have not ended."""
        return frozenset(track.id for track in self.tracks if track.id)

    def end_tracks(self) -> None:
        self.tracks = []

    def wait_until(self, seconds: float) -> None:
        """No picture could be searched since the last update."""
        if seconds - self._seconds > LOST_SECONDS:
            self.end_tracks()

    def update(self, scan: Scan) -> Array:
        """Predict, associate and update; then initiate, confirm and delete.

        Returns each measurement's SNR, with what its track adds. A track that `is_seen` has its measurement's `row`.
        """
        interval, measurements = self._predict(scan), scan.measurements.table[:MOST_MEASUREMENTS]
        snr, densities = scan.measurements.table["snr"].copy(), self.clutter_map.density(measurements, interval)
        taken = self._associate(measurements, densities, snr, interval)
        births = [row for row in range(len(measurements)) if row not in taken or taken[row].hits <= 2]
        self.clutter_map.learn(measurements["position"][births], snr[births], interval)
        self._initiate(measurements, densities, taken)
        for track in self.tracks:
            if track.is_seen and snr[track.row] >= interval.threshold:
                track.count_detection()
        extended_targets.merge_parts(self.tracks)
        self._confirm(interval)
        self._end([track for track in self.tracks if not track.is_seen and self._is_lost(track, interval)])
        return snr

    def _predict(self, scan: Scan) -> Interval:
        moment, fastest = scan.moment, _FASTEST * max(self._size)
        if moment.pictures > BLINK:
            self.wait_until(moment.seconds)
        interval = Interval(moment.pictures, moment.seconds - self._seconds, self._config.threshold, fastest)
        self._seconds = moment.seconds
        self.ended = []
        if scan.ego_motion.is_cut and not scan.ego_motion.aim.exact:
            # The view may be another, so only what flies on as before is still awaited.
            self._end([track for track in self.tracks if not (track.id and track.is_moving)])
            for track in self.tracks:
                track.kalman.position_variance += _AFTER_A_CUT
        self.scene.update(scan.ego_motion)
        for track, velocity in zip(self.tracks, self.scene.velocities_at(self.tracks), strict=True):
            track.predict(velocity, interval)
        self._end([track for track in self.tracks if track.id and track.has_expired()])
        return interval

    def _associate(self, measurements: Array, densities: Array, snr: Array, interval: Interval) -> dict[int, Track]:
        """Update the tracks, and raise `snr` by what they add. Returns those that took a measurement, by its row."""
        takers = [track for track in self.tracks if track.takes_measurements]
        pairs = best_pairs([track.predicted_measurement(interval) for track in takers], measurements, densities)
        tracks, rows = [takers[i] for i, _, _ in pairs], [row for _, row, _ in pairs]
        taken = dict(zip(tracks, map(Measurement._make, measurements[rows].tolist()), strict=True))
        if unseen_shift := self.scene.correct_by(taken, interval):
            for track in self.tracks:
                track.shift(unseen_shift)
        misses = share_peaks(self.tracks, taken)
        for track in self.tracks:
            track.is_unresolved = track in misses
        for track, miss in misses.items():
            track.kalman.follow(miss)
        for (track, measurement), (_, row, cost) in zip(taken.items(), pairs, strict=True):
            if self._config.preset == "adaptive":
                snr[row] = max(guided_snr(track, measurement), measurement.snr)
            track.update(measurement, row, cost, interval)
        for track in self.tracks:
            if not (track.is_seen or track.is_unresolved):
                track.kalman.coast()
        return dict(zip(rows, tracks, strict=True))

    def _initiate(self, measurements: Array, densities: Array, taken: dict[int, Track]) -> None:
        strong = (measurements["snr"] >= _INITIATING * self._config.threshold) | measurements["is_slow"]
        rows = [row for row in strong.nonzero()[0].tolist() if row not in taken]
        for row in rows[: _MOST_TRACKS - len(self.tracks)]:
            measurement = Measurement._make(measurements[row].item())
            self.tracks.append(Track.initiate(measurement, row, densities.item(row), self.scene.velocity))

    def _confirm(self, interval: Interval) -> None:
        """Make each tentative track that is ready a part of another, the rest of an earlier one, or a new one."""
        ready = [track for track in self.tracks if track.can_confirm(interval.threshold)]
        while ready:
            # Parts are found first, and a body before its limbs.
            young = max(ready, key=lambda track: (extended_targets.find_parent(track, self.tracks), track.size))
            ready.remove(young)
            if young.parent and young.parent.is_in_view:
                continue
            awaited = self._awaited(young, interval)
            if earlier := young.parent or _likeliest(young, awaited):
                earlier.stitch(young, jumped=earlier in awaited and _has_jumped(young, awaited[earlier]))
                self.tracks.remove(young)
            elif young.seconds_in_view > _JUMP_SECONDS or not any(one.far_chance for one in awaited.values()):
                # Otherwise it may be that thing still blurred by a jump, and will show so when the mount has settled.
                young.id = next(self._ids)

    def _awaited(self, young: Track, interval: Interval) -> dict[Track, Prediction]:
        """The earlier tracks that it may be. Two that were seen at the same time are two."""
        missing = [old for old in self.tracks if old.id and old.pictures_missing > young.pictures_old]
        if young.parent or not missing:
            return {}
        may_jump, awaited = self.scene.may_have_jumped(self.tracks, young.pictures_old), {}
        for old in missing:
            usual = old.predicted_measurement(interval)._replace(chance=1 / (old.pictures_missing - young.pictures_old))
            if may_jump and old.mean_snr >= CLEAR_SNR and old.seconds_unseen - young.seconds_in_view < _JUMP_SECONDS:
                usual = usual._replace(far_chance=_JUMP_CHANCE, far_reach=max(_JUMP_REACH, 2 * interval.fastest))
            awaited[old] = usual
        return awaited

    def _is_lost(self, track: Track, interval: Interval) -> bool:
        if track.has_expired():
            return True
        position, (height, width) = track.kalman.position, self._size
        beyond = max(-position.real, -position.imag, position.real - width, position.imag - height)
        if beyond > track.size + 3 + 3 * track.kalman.position_variance**0.5 and not track.is_in_view:
            return True
        return not track.id and not could_be_seen(track.predicted_measurement(interval), track.clutter_density)

    def _end(self, tracks: list[Track]) -> None:
        self.ended += tracks
        if tracks:
            over = set(tracks)
            self.tracks = [track for track in self.tracks if track not in over]
            for track in self.tracks:
                if track.parent in over:
                    track.parent = None


def _likeliest(young: Track, awaited: dict[Track, Prediction]) -> Track | None:
    predictions, ours = [], young.kalman
    for old, prediction in awaited.items():
        course, variance = old.kalman.course, old.kalman.speed_variance + old.kalman.course_variance
        chance = prediction.chance * by_velocity(course, variance, ours.velocity, ours.speed_variance)
        # Once a mount has jumped to its target, that moves as it did before. What streaks past is something else.
        is_settled = abs(ours.velocity - course) < _SETTLED + abs(course) / 2
        predictions.append(prediction._replace(chance=chance, far_chance=prediction.far_chance if is_settled else 0))
    pairs = best_pairs(predictions, np.array([young.as_measurement()], MEASUREMENT), np.array([young.clutter_density]))
    return list(awaited)[pairs[0][0]] if pairs else None


def _has_jumped(young: Track, prediction: Prediction) -> bool:
    miss = abs(young.kalman.position - prediction.position)
    return prediction.far_chance > 0 and miss**2 > 25 * prediction.position_variance
