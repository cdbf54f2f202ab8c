"""From each picture's peaks to its detections, with what their past adds."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection import peaks
from pinprick.engine.detection.detector import Search
from pinprick.engine.detection.merge import merge, vouch
from pinprick.engine.kernels.matched import spot_gains
from pinprick.engine.kernels.team import Team
from pinprick.engine.places import ignored
from pinprick.engine.result import no_peaks
from pinprick.engine.tracking import objects
from pinprick.engine.tracking.angles import Angles
from pinprick.engine.tracking.bodies import Bodies, Picture
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.mount import Aim
from pinprick.engine.tracking.paths import Paths, least_score
from pinprick.engine.tracking.scenery import Scenery
from pinprick.engine.tracking.specks import Specks
from pinprick.engine.tracking.track import LOST_SECONDS, Step, Track
from pinprick.engine.tracking.tracks import MOST_PEAKS, Tracks
from pinprick.engine.view import View
from pinprick_proto import Detection

_FASTEST = 0.15
"""The share of the frame's longer side that a thing may cross in one picture, and still be followed."""


class Moment(NamedTuple):
    """When a picture was taken."""

    frame: int
    seconds: float  # By the stream's `Clock`.
    pictures: int  # Since the last that was searched.
    pace: float  # Turns the view's pixels a picture into the sensor's pixels a frame.


class Findings(NamedTuple):
    detections: list[Detection]  # Strongest first.
    capped: bool
    sensitivity: float | None
    noise: float  # The height that would give an SNR of 1 in this frame alone.
    peaks: Callable[[], Array]  # As `Workings.peaks`.
    scene_shift: tuple[float, float] | None
    sizes: dict[int, float]  # As `Workings.sizes`.


NOTHING = Findings([], False, None, 0.0, no_peaks, None, {})


class Tracker:
    def __init__(self, config: StreamConfig, view: View, team: Team, numbers: Iterator[int], judge: Judge) -> None:
        self.places = np.empty((0, 2))
        """Of the last detections, as rows of x and y in the view."""
        self._view = view
        self._team = team
        self._tracks = Tracks(view.size, numbers)
        self._bodies = Bodies(view.size)
        self._scenery = Scenery()
        self._specks = Specks(view.size)
        self._judge = judge
        self._angles = Angles()
        self._seconds = 0.0  # Of the last look.
        self._aim = Aim()
        self._paths: list[Paths] = []
        self._config = config
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        if not config.conditions(config.dim_search):
            self._paths = []
        elif not self._paths or not config.scores_like(self._config):
            self._paths = [Paths(self._view.size, sign, self._team) for sign in config.signs()]
        self._config = config

    def forget(self) -> None:
        """The scene is another. A mount's readings say where the old one has gone."""
        if not self._aim.exact:
            self._judge.note_ended(self._tracks.keep_movers(), self._seconds)
        if not self._aim.mounted:
            self._judge.haunts.forget()
        self._judge.crowd.forget()
        for paths in self._paths:
            paths.forget()

    def end_tracks(self) -> None:
        self._judge.note_ended(self._tracks.all, self._seconds)
        self._tracks.all = []

    def wait_until(self, seconds: float) -> None:
        """The detector has not been able to look since its last picture."""
        if seconds - self._seconds > LOST_SECONDS:
            self.end_tracks()

    @property
    def weather(self) -> bool:
        return self._judge.crowd.weather

    def followed(self) -> frozenset[int]:
        """The numbers of the tracks that have not ended."""
        return frozenset(track.number for track in self._tracks.all if track.number)

    def follow(self, search: Search, moment: Moment, aim: Aim) -> Findings:
        config, gain = self._config, spot_gains(self._config.psf_sigma).height
        noise = max(0.5 * search.noise / gain, 1e-30)
        picture = Picture(search.image(), search.evidence.error, self._view.size, noise, gain)
        self._aim = aim
        self._scenery.see(
            search.scene if aim.unseen is None else aim.unseen, picture, aim.pose is not None, aim.mounted
        )
        table = self._candidates(search, picture, moment)
        table, newcomers = objects.newcomers(table, search, picture, self._bodies, config.threshold)
        owners = self._advance(newcomers[:MOST_PEAKS], picture, moment)
        table[:, peaks.SNR] = newcomers["snr"]
        order = _strongest_first(table)[: np.count_nonzero(table[:, peaks.SNR] >= config.threshold)]
        self.places = table[order, :2]
        kept = order[: config.max_detections]
        tracks = [owners.get(row) for row in kept.tolist()]
        shift = self._scenery.velocity * moment.pictures * self._view.repeat
        return Findings(
            self._describe(table[kept], tracks, moment),
            len(kept) < len(order),
            *self._reach(search),
            partial(_scored, table, self._view),
            (shift.real, shift.imag),
            _sizes([track for track in tracks if track], self._view.repeat),
        )

    def _candidates(self, search: Search, picture: Picture, moment: Moment) -> Array:
        """A table of peaks, strongest first, and no two of one point."""
        config, table = self._config, self._with_paths(search, moment.pictures)
        if config.conditions(config.learn_mask):
            table = self._specks.sift(table, picture, self._tracks.all, moment.seconds)
        least = 2 * config.threshold * picture.noise
        table = objects.outlined(self._tracks.all, table, picture, self._bodies, least, config.threshold)
        if config.ignore or config.ignore_polygons:
            table = table[~ignored(self._view.to_sensor(table[:, :2]), config)]
        table = table[_strongest_first(table)]
        return table[merge(table, max(config.max_detections + 1, MOST_PEAKS))]

    def _advance(self, newcomers: Array, picture: Picture, moment: Moment) -> dict[int, Track]:
        """Returns the newcomers' tracks, by row."""
        config, seconds = self._config, moment.seconds
        step = Step(moment.pictures, seconds - self._seconds, config.threshold, _FASTEST * max(self._view.size))
        self._seconds = seconds
        owners = self._tracks.follow(newcomers, picture, self._scenery, step, config.preset == "adaptive")
        if self._aim.mounted and self._aim.pose:
            self._judge.haunts.turn_to(self._aim.pose, self._view)
        ended = [track for track in self._tracks.ended if track.detections and not self._specks.may_be(track)]
        self._judge.note_ended(ended, seconds)
        self._judge.study(self._tracks, picture, self._bodies, self._scenery, seconds)
        self._judge.kinds.study(self._tracks.all, picture, step, seconds)
        return owners

    def _with_paths(self, search: Search, pictures: int) -> Array:
        """The frame's peaks, with those that only the dim search finds."""
        if not search.surprise:
            return search.peaks
        scores, deviations, found = search.surprise.scores, search.surprise.deviations, []
        for paths in self._paths:
            paths.advance(scores, search.flow, pictures)
            found.append(paths.measure(scores, deviations, float(self._config.threshold)))
        return np.concatenate([search.peaks, vouch(search.peaks, np.concatenate(found))])

    def _describe(self, table: Array, tracks: list[Track | None], moment: Moment) -> list[Detection]:
        if not len(table):
            return []
        table[:, :2] = self._view.to_sensor(table[:, :2])
        table[:, peaks.HEIGHT] /= spot_gains(self._config.psf_sigma).height
        # Noise is only a part of a real target's scatter: it changes shape, and the air and the codec move it.
        wanders = np.array([track.wander if track else 0.0 for track in tracks])
        more = np.maximum(wanders - (table[:, peaks.XX] + table[:, peaks.YY]) / 2, 0)
        covariances = table[:, [[peaks.XX, peaks.XY], [peaks.XY, peaks.YY]]] + more[:, None, None] * np.eye(2)
        covariances *= self._view.repeat**2
        numbers = [track.number if track else 0 for track in tracks]
        self._angles.keep_only(self._tracks.all)
        angles = self._angles.describe(
            table[:, :2], covariances, numbers, moment.frame, self._aim, self._config.pointing_error
        )
        detections = []
        for peak, covariance, track, angular in zip(table.tolist(), covariances.tolist(), tracks, angles, strict=True):
            x, y, snr, height, *_ = peak
            known = _of_a_track(track, moment.pace) if track and track.number else {}
            detections.append(Detection(x=x, y=y, snr=snr, amplitude=height, covariance=covariance, **angular, **known))
        return detections

    def _reach(self, search: Search) -> tuple[float | None, float]:
        """The `sensitivity` and `noise` of `Findings`."""
        least = search.noise * self._config.threshold
        if search.surprise:
            least = min(least, search.surprise.unit_height() * least_score(self._config.threshold))
        gain = spot_gains(self._config.psf_sigma).height
        return (least / gain if 0 < least < math.inf else None), search.noise / gain


def _of_a_track(track: Track, pace: float) -> dict[str, Any]:
    relative = track.motion.velocity * pace
    on_sensor = relative + track.scene * pace
    return {
        "track": track.number,
        "sighting": track.number,
        "confidence": track.confidence,
        "kind": track.kind,
        "velocity": (on_sensor.real, on_sensor.imag),
        "relative_velocity": (relative.real, relative.imag),
    }


def _sizes(tracks: list[Track], repeat: int) -> dict[int, float]:
    """How far across each numbered track is, with its parts."""
    sizes = {track.number: max(track.size, 1.0) * repeat for track in tracks if track.number}
    parts = defaultdict(list)
    for track in tracks:
        if track.host and track.host.number in sizes:
            parts[track.host].append(track)
    for host, some in parts.items():
        across = max(
            abs(one.peak.place - other.peak.place) + (one.size + other.size) / 2
            for one in (host, *some)
            for other in (host, *some)
        )
        sizes[host.number] = max(across, 1.0) * repeat
    return sizes


def _strongest_first(table: Array) -> Array:
    return (-table[:, peaks.SNR]).argsort(kind="stable")


def _scored(table: Array, view: View) -> Array:
    return np.column_stack([view.to_sensor(table[:, :2]), table[:, peaks.SNR]])
