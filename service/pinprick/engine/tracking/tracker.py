"""Takes the tracks from one picture to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Moment
from pinprick.engine.detection.blobs import Images
from pinprick.engine.detection.detector import Search
from pinprick.engine.detection.measurements import MEASUREMENT, MOST_MEASUREMENTS, Measurement
from pinprick.engine.tracking import extended_targets
from pinprick.engine.tracking.association import Prediction, best_pairs, could_be_seen
from pinprick.engine.tracking.clutter_density import ClutterDensity
from pinprick.engine.tracking.guided_threshold import guided_snr
from pinprick.engine.tracking.outlines import outlined
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.scene_motion import SceneMotion
from pinprick.engine.tracking.specks import Specks
from pinprick.engine.tracking.track import CLEAR_SNR, LOST_SECONDS, Interval, Track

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


class Assignments(NamedTuple):
    """What tracking makes of a scan's measurements."""

    snr: Array  # Of each, with what its track adds.
    tracks: dict[int, Track]  # Of those that have one, by row.


class Tracker:
    def __init__(self, size: tuple[int, int], ids: Iterator[int]) -> None:
        self.tracks: list[Track] = []
        self.ended: list[Track] = []
        """In the last update."""
        self.scene = SceneMotion()
        self.interval = Interval(1, 0.0, 0.0, 0.0)
        """That the last update spanned."""
        self.seconds = 0.0
        """Of the last update."""
        self._size = size
        self._ids = ids
        self._clutter = ClutterDensity(size)
        self._specks = Specks(size)
        self._pose_is_exact = False

    def configure(self, config: StreamConfig) -> None:
        self._config = config

    def open_ids(self) -> frozenset[int]:
        """Of the confirmed tracks that have not ended."""
        return frozenset(track.id for track in self.tracks if track.id)

    def guide(self, search: Search, moment: Moment) -> Array:
        """The search's peaks, without specks and with the outlines of wide targets."""
        config, table, images = self._config, search.peaks, search.images
        if config.conditions(config.learn_mask):
            table = self._specks.sift(table, images, self.tracks, moment.seconds)
        return outlined(self.tracks, table, images, search.blobs, 2 * config.threshold * images.noise, config.threshold)

    def update(self, scan: Scan, images: Images) -> Assignments:
        """Predict, associate and update; then initiate, confirm and delete."""
        moment, scene, everything = scan.moment, self.scene, scan.measurements.copy()
        measurements, fastest = everything[:MOST_MEASUREMENTS], _FASTEST * max(self._size)
        self.interval = interval = Interval(
            moment.pictures, moment.seconds - self.seconds, self._config.threshold, fastest
        )
        self.seconds = moment.seconds
        self._pose_is_exact = scan.ego_motion.aim.exact
        scene.update(scan.ego_motion)
        measurements["clutter_density"] = self._clutter.density(measurements, interval)
        for track, velocity in zip(self.tracks, scene.velocities_at(self.tracks), strict=True):
            track.predict(velocity, interval)
        self._end([track for track in self.tracks if track.id and track.has_expired()], afresh=True)
        owners = self._associate(measurements, scene, interval, self._config.preset == "adaptive")
        self._clutter.learn(measurements, [row for row, track in owners.items() if track.hits > 2], interval)
        self._initiate(measurements, owners, scene, interval)
        for row in (measurements["snr"] >= interval.threshold).nonzero()[0].tolist():
            if row in owners:
                owners[row].count_detection()
        extended_targets.merge_parts(self.tracks, images)
        stitched = self._confirm(images, scene, interval)
        self._end([track for track in self.tracks if not track.is_seen and self._is_lost(track, interval)])
        self.ended = [track for track in self.ended if track.detections and not self._specks.may_be(track)]
        folded = set(stitched.values())  # A weak measurement that one of these had is not its own after all.
        owners = {row: stitched.get(track, track) for row, track in owners.items() if track not in folded}
        return Assignments(everything["snr"], owners)

    def cut(self) -> list[Track]:
        """The view may be another, so only what flies on as before is still awaited. Returns the rest, which end."""
        if self._pose_is_exact:  # A mount's readings say where the old view has gone.
            return []
        self._end([track for track in self.tracks if not (track.id and track.is_moving)], afresh=True)
        for track in self.tracks:
            track.kalman.position_variance += _AFTER_A_CUT
        return self.ended

    def end_tracks(self) -> list[Track]:
        ended, self.tracks = self.tracks, []
        return ended

    def has_waited_too_long(self, seconds: float) -> bool:
        """Whether no track can have lasted until then, if no picture could be searched meanwhile."""
        return seconds - self.seconds > LOST_SECONDS

    def _associate(self, measurements: Array, scene: SceneMotion, interval: Interval, guide: bool) -> dict[int, Track]:
        takers = [track for track in self.tracks if track.takes_measurements]
        pairs = best_pairs([track.predicted_measurement(interval) for track in takers], measurements)
        rows = [row for _, row, _ in pairs]
        taken = {
            takers[i]: Measurement._make(measurement)
            for (i, _, _), measurement in zip(pairs, measurements[rows].tolist(), strict=True)
        }
        if unseen_shift := scene.correct_by(taken, interval):
            for track in self.tracks:
                track.shift(unseen_shift)
        if guide:
            measurements["snr"][rows] = [
                max(guided_snr(track, measurement), measurement.snr) for track, measurement in taken.items()
            ]
        for (track, measurement), (_, _, cost) in zip(taken.items(), pairs, strict=True):
            track.update(measurement, cost, interval)
        for track in self.tracks:
            if not track.is_seen:
                track.kalman.coast()
        return dict(zip(rows, taken, strict=True))

    def _initiate(self, measurements: Array, owners: dict[int, Track], scene: SceneMotion, interval: Interval) -> None:
        strong = (
            ((measurements["snr"] >= _INITIATING * interval.threshold) | measurements["is_slow"]).nonzero()[0].tolist()
        )
        for row in [row for row in strong if row not in owners][: _MOST_TRACKS - len(self.tracks)]:
            owners[row] = Track.initiate(Measurement._make(measurements[row].item()), scene.velocity)
            self.tracks.append(owners[row])

    def _confirm(self, images: Images, scene: SceneMotion, interval: Interval) -> dict[Track, Track]:
        """Say what each track that is due is. Returns those that have been folded into earlier ones, with those."""
        due = [track for track in self.tracks if track.can_confirm(interval.threshold)]
        stitched = {}
        while due:
            # Parts are found first, and a blob before its limbs.
            young = max(due, key=lambda track: (extended_targets.find_parent(track, self.tracks, images), track.size))
            due.remove(young)
            if young.parent and young.parent.is_in_view:
                continue
            awaited = self._awaited(young, scene, interval)
            if earlier := young.parent or _likeliest(young, awaited):
                earlier.stitch(young, jumped=earlier in awaited and _has_jumped(young, awaited[earlier]))
                stitched[young] = earlier
                self.tracks.remove(young)
            elif young.seconds_in_view > _JUMP_SECONDS or not any(one.far_chance for one in awaited.values()):
                # Otherwise it may be that thing still blurred by a jump, and will show so when the mount has settled.
                young.id = next(self._ids)
        return stitched

    def _awaited(self, young: Track, scene: SceneMotion, interval: Interval) -> dict[Track, Prediction]:
        """The earlier tracks that it may be. Two that were seen at the same time are two."""
        missing = [old for old in self.tracks if old.id and old.pictures_missing > young.pictures_old]
        if young.parent or not missing:
            return {}
        may_jump, awaited = scene.may_have_jumped(self.tracks, young.pictures_old), {}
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
        return not track.id and not could_be_seen(
            track.predicted_measurement(interval), track.measurement.clutter_density
        )

    def _end(self, tracks: list[Track], afresh: bool = False) -> None:
        self.ended = tracks if afresh else self.ended + tracks
        if tracks:
            over = set(tracks)
            self.tracks = [track for track in self.tracks if track not in over]
            for track in self.tracks:
                if track.parent in over:
                    track.parent = None


def _likeliest(young: Track, awaited: dict[Track, Prediction]) -> Track | None:
    """Once a mount has jumped to its target, that moves as it did before. What streaks past is something else."""
    expected = [
        one
        if abs(young.kalman.velocity - one.velocity) < _SETTLED + abs(one.velocity) / 2
        else one._replace(far_chance=0)
        for one in awaited.values()
    ]
    pairs = best_pairs(expected, np.array([young.as_measurement()], MEASUREMENT))
    return list(awaited)[pairs[0][0]] if pairs else None


def _has_jumped(young: Track, expected: Prediction) -> bool:
    return (
        expected.far_chance > 0
        and abs(young.kalman.position - expected.position) ** 2 > 25 * expected.position_variance
    )
