"""From prediction errors to detections."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection import peaks
from pinprick.engine.detection.dim import DimSearch
from pinprick.engine.detection.matched import spot_gains
from pinprick.engine.detection.merge import merge, vouch
from pinprick.engine.detection.places import bearings, ignored
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.score import QUANTISATION
from pinprick.engine.detection.tracks import MOST_PEAKS, Tracks
from pinprick.engine.kernels.cells import typical_measured
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.team import Team
from pinprick.engine.view import View
from pinprick.engine.whitening.base import Evidence, Whitened
from pinprick_proto import Detection

_SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}
_LEAST = 4.0
"""The SNR from which peaks are scored and followed, unless the threshold is lower. Noise seldom reaches it."""


class Findings(NamedTuple):
    detections: list[Detection]  # Strongest first.
    capped: bool
    sensitivity: float | None
    noise: float  # The height that would give an SNR of 1 in this frame alone.
    peaks: Callable[[], Array]  # As `Workings.peaks`.


class Detector:
    """Searches frames of one size, at the size of the point-spread function and at twice that."""

    def __init__(self, config: StreamConfig, view: View, team: Team, track_numbers: Iterator[int]) -> None:
        self._view = view
        self._team = team
        self._adaptive = config.preset == "adaptive"
        # The paper's filters leave nothing of a wide target to find.
        factors = (1, 2) if self._adaptive and min(view.size) >= 2 * CELL else (1,)
        self._scales = [Scale(view.size, factor, team) for factor in factors]
        self._padded = NO_PLANE if self._adaptive else plane(view.size)
        self._no_flow = np.zeros((2, *self._scales[0].power.shape[1:]), np.float32)
        self._tracks = Tracks(track_numbers)
        self._dim: DimSearch | None = None
        self._time = 0
        self._places = np.empty((0, 2))
        self._config = config
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        signs = _SIGNS[config.polarity]
        if not config.conditions(config.dim_search):
            self._dim = None
        elif not self._dim or self._dim.signs != signs or config.psf_sigma != self._config.psf_sigma:
            self._dim = DimSearch(self._view.size, signs, self._adaptive, self._team)
        self._config = config

    def forget(self) -> None:
        """The scene is another."""
        self._tracks.forget()
        if self._dim:
            self._dim.forget()

    def distrust(self, pixels: Array) -> None:
        """These pixels, given as flat indices, have turned out to be bad."""
        if self._dim:
            self._dim.distrust(pixels)

    def end_tracks(self) -> None:
        self._tracks.forget()

    def followed(self, time: int) -> frozenset[int]:
        """The numbers of the tracks that may still go on."""
        return self._tracks.numbers(time - self._time)

    def places(self) -> Array:
        """Of the last detections, as rows of x and y in the view."""
        return self._places

    def detect(self, whitened: Whitened, time: int, step: float, pace: float) -> Findings:
        """`time` is in pictures. `pace` turns the view's pixels a picture into the sensor's pixels a frame."""
        config, evidence = self._config, whitened.evidence or self._as_evidence(whitened.residual)
        flow = self._no_flow if evidence.flow is None else evidence.flow
        elapsed, self._time = max(time - self._time, 1), time
        table = self._search(evidence, flow, elapsed, float(step))
        if config.ignore or config.ignore_polygons:
            table = table[~ignored(self._view.to_sensor(table[:, :2]), config)]
        table = table[_strongest_first(table)]
        table = table[merge(table, max(config.max_detections + 1, MOST_PEAKS))]
        tracks = self._tracks.follow(table, flow, elapsed, float(config.threshold), self._adaptive)
        order = _strongest_first(table)[: np.count_nonzero(table[:, peaks.SNR] >= config.threshold)]
        self._places = table[order, :2]
        kept = order[: config.max_detections]
        detections = self._describe(table[kept], tracks[kept], pace)
        return Findings(detections, len(kept) < len(order), *self._reach(step), partial(_scored, table, self._view))

    def _as_evidence(self, residual: Floats) -> Evidence:
        height, width = self._view.size
        self._padded[height:] = self._padded[:, width:] = np.nan
        self._padded[:height, :width] = residual
        return Evidence(self._padded, self._padded)

    def _search(self, evidence: Evidence, flow: Floats, elapsed: int, step: float) -> Array:
        config, tables = self._config, []
        least, signs = min(_LEAST, float(config.threshold)), _SIGNS[config.polarity]
        for sign in signs:
            first = sign == signs[0]
            error, image = evidence.bright if sign > 0 else evidence.dark, evidence.image if first else None
            for scale, smaller in zip_longest(self._scales, self._scales[1:]):
                halves = smaller.halves if smaller else (NO_PLANE, NO_PLANE)
                scale.match(error, image, config.psf_sigma, halves)
                error, image = halves[0], None if image is None else halves[1]
                dim = self._dim if scale is self._scales[0] else None
                if dim and first:
                    dim.advance(scale, evidence, flow, elapsed, step)
                planes = dim.novelty if dim else NO_PLANE, self._dim.unrest if self._dim else NO_PLANE
                tables.append(scale.find(sign, least, step, config.psf_sigma, evidence.image is not None, *planes))
        table = np.concatenate(tables)
        if self._dim:
            return np.concatenate([table, vouch(table, np.concatenate(self._dim.peaks(float(config.threshold))))])
        return table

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

    def _reach(self, step: float) -> tuple[float | None, float]:
        """The `sensitivity` and `noise` of `Findings`."""
        power, threshold = self._scales[0].power[peaks.CHANGE], self._config.threshold
        noise = math.sqrt(1.2 * typical_measured(power) + (QUANTISATION * step) ** 2)
        least = noise * threshold
        if self._dim:
            least = min(least, self._dim.least_height(threshold))
        gain = spot_gains(self._config.psf_sigma).height
        return (least / gain if 0 < least < math.inf else None), noise / gain


def _strongest_first(table: Array) -> Array:
    return (-table[:, peaks.SNR]).argsort(kind="stable")


def _scored(table: Array, view: View) -> Array:
    return np.column_stack([view.to_sensor(table[:, :2]), table[:, peaks.SNR]])
