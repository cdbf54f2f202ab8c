"""From each frame's peaks to its detections, with what their past adds."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection import peaks
from pinprick.engine.detection.detector import SIGNS, Search
from pinprick.engine.detection.merge import merge, vouch
from pinprick.engine.kernels.matched import spot_gains
from pinprick.engine.kernels.team import Team
from pinprick.engine.places import bearings, ignored
from pinprick.engine.result import no_peaks
from pinprick.engine.tracking.paths import Paths, least_score
from pinprick.engine.tracking.tracks import MOST_PEAKS, Tracks
from pinprick.engine.view import View
from pinprick_proto import Detection


class Findings(NamedTuple):
    detections: list[Detection]  # Strongest first.
    capped: bool
    sensitivity: float | None
    noise: float  # The height that would give an SNR of 1 in this frame alone.
    peaks: Callable[[], Array]  # As `Workings.peaks`.


NOTHING = Findings([], False, None, 0.0, no_peaks)


class Tracker:
    def __init__(self, config: StreamConfig, view: View, team: Team, track_numbers: Iterator[int]) -> None:
        self.places = np.empty((0, 2))
        """Of the last detections, as rows of x and y in the view."""
        self._view = view
        self._team = team
        self._tracks = Tracks(track_numbers)
        self._paths: list[Paths] = []
        self._config = config
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        if not config.conditions(config.dim_search):
            self._paths = []
        elif not self._paths or not config.scores_like(self._config):
            self._paths = [Paths(self._view.size, sign, self._team) for sign in SIGNS[config.polarity]]
        self._config = config

    def forget(self) -> None:
        """The scene is another."""
        self._tracks.forget()
        for paths in self._paths:
            paths.forget()

    def end_tracks(self) -> None:
        self._tracks.forget()

    def followed(self, elapsed: int) -> frozenset[int]:
        """The numbers of the tracks that may still go on, so many pictures after the last look."""
        return self._tracks.numbers(elapsed)

    def follow(self, search: Search, elapsed: int, pace: float) -> Findings:
        """`elapsed` is in pictures. `pace` turns the view's pixels a picture into the sensor's pixels a frame."""
        config, table = self._config, self._with_paths(search, elapsed)
        if config.ignore or config.ignore_polygons:
            table = table[~ignored(self._view.to_sensor(table[:, :2]), config)]
        table = table[_strongest_first(table)]
        table = table[merge(table, max(config.max_detections + 1, MOST_PEAKS))]
        tracks = self._tracks.follow(table, search.flow, elapsed, float(config.threshold), config.preset == "adaptive")
        order = _strongest_first(table)[: np.count_nonzero(table[:, peaks.SNR] >= config.threshold)]
        self.places = table[order, :2]
        kept = order[: config.max_detections]
        detections = self._describe(table[kept], tracks[kept], pace)
        return Findings(detections, len(kept) < len(order), *self._reach(search), partial(_scored, table, self._view))

    def _with_paths(self, search: Search, elapsed: int) -> Array:
        """The frame's peaks, with those that only the dim search finds."""
        if not search.surprise:
            return search.peaks
        scores, error, found = search.surprise.scores, search.surprise.error, []
        for paths in self._paths:
            paths.advance(scores, search.flow, elapsed)
            found.append(paths.measure(scores, error, float(self._config.threshold)))
        return np.concatenate([search.peaks, vouch(search.peaks, np.concatenate(found))])

    def _describe(self, table: Array, tracks: Array, pace: float) -> list[Detection]:
        if not len(table):
            return []
        table[:, :2] = self._view.to_sensor(table[:, :2])
        table[:, peaks.HEIGHT] /= spot_gains(self._config.psf_sigma).height
        table[:, peaks.XX : peaks.YY + 1] *= self._view.repeat**2
        known = self._config.field_of_view is not None
        angles = (
            bearings(table[:, :2], self._view.shape, self._config).tolist() if known else [(None, None)] * len(table)
        )
        detections = []
        for peak, (number, vx, vy), (azimuth, elevation) in zip(table.tolist(), tracks.tolist(), angles, strict=True):
            x, y, snr, height, xx, xy, yy, *_ = peak
            detection = Detection(
                x=x,
                y=y,
                snr=snr,
                amplitude=height,
                covariance=((xx, xy), (xy, yy)),
                track=int(number) or None,
                velocity=(vx * pace, vy * pace) if number else None,
                azimuth=azimuth,
                elevation=elevation,
            )
            detections.append(detection)
        return detections

    def _reach(self, search: Search) -> tuple[float | None, float]:
        """The `sensitivity` and `noise` of `Findings`."""
        least = search.noise * self._config.threshold
        if search.surprise:
            least = min(least, search.surprise.unit_height() * least_score(self._config.threshold))
        gain = spot_gains(self._config.psf_sigma).height
        return (least / gain if 0 < least < math.inf else None), search.noise / gain


def _strongest_first(table: Array) -> Array:
    return (-table[:, peaks.SNR]).argsort(kind="stable")


def _scored(table: Array, view: View) -> Array:
    return np.column_stack([view.to_sensor(table[:, :2]), table[:, peaks.SNR]])
