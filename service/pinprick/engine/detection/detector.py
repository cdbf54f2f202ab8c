"""From a picture's residual to its measurements."""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Moment
from pinprick.engine.detection import peaks
from pinprick.engine.detection.blobs import BlobFinder, Images
from pinprick.engine.detection.dim_search import DimSearch
from pinprick.engine.detection.measurements import MEASUREMENT, MOST_MEASUREMENTS, Measurements, Responses, measure
from pinprick.engine.detection.merge import merge
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.snr import QUANTISATION
from pinprick.engine.detection.specks import SpeckMap
from pinprick.engine.detection.wide_targets import Outlines
from pinprick.engine.kernels.cells import typical_measured
from pinprick.engine.kernels.matched_filter import spot_gains
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.regions import ignored
from pinprick.engine.sensor.conversion import convert
from pinprick.engine.sensor.corrector import Corrected
from pinprick.engine.view import View
from pinprick.engine.whitening.base import Evidence, Whitened

_LEAST = 4.0
"""The SNR from which peaks are scored and followed, unless the threshold is lower. Noise seldom reaches it."""
_PLENTY, _HIGHEST_LEAST = 600, 0.75
"""More peaks than this cannot all be followed, so the least SNR rises, up to this share of the threshold."""
_NEW = 0.5
"""The share of a peak's height that is change, if it has just come there."""


class Search(NamedTuple):
    """What was found in one picture. Its planes last until the next is searched."""

    measurements: Measurements
    images: Images
    flow: Floats  # The scene's velocity in each cell, or the whole frame's for a filter that follows none.
    noise: float  # The amplitude that has an SNR of 1 in this picture alone.
    sensitivity: float | None
    has_shed: bool  # Whether the picture was too cluttered for all its peaks to be measured and followed.


class Detector:
    """Searches frames of one size, at the size of the point-spread function and at twice that."""

    def __init__(self, config: StreamConfig, view: View, pool: ThreadPool, for_later_tracking: bool = False) -> None:
        self._for_later_tracking = for_later_tracking
        self._view = view
        self._pool = pool
        self._adaptive = config.preset == "adaptive"
        # The paper's filters leave nothing of a wide target to find.
        factors = (1, 2) if self._adaptive and min(view.size) >= 2 * CELL else (1,)
        self._scales = [Scale(view.size, factor, pool) for factor in factors]
        self._padded = NO_PLANE if self._adaptive else plane(view.size)
        self._plain = NO_PLANE if self._adaptive else plane(view.size)
        self._no_flow = np.zeros((2, *self._scales[0].power.shape[1:]), np.float32)
        self._blobs = BlobFinder(view.size)
        self._specks = SpeckMap(view.size)
        self._outlines = Outlines(self._blobs)
        self._last = np.empty(0, MEASUREMENT)
        self._dim: DimSearch | None = None
        self._least = _LEAST
        self._config = config
        self.configure(config)

    def configure(self, config: StreamConfig) -> None:
        if not config.conditions(config.dim_search):
            self._dim = None
        elif not self._dim or not config.scores_like(self._config):
            self._dim = DimSearch(self._view.size, config.signs(), self._adaptive, self._pool)
        self._config = config

    def forget(self) -> None:
        """The scene is another."""
        self._outlines = Outlines(self._blobs)
        if self._dim:
            self._dim.forget()

    def distrust(self, pixels: Array) -> None:
        """These pixels, given as flat indices, have turned out to be bad."""
        if self._dim and len(pixels):
            self._dim.distrust(pixels)

    def search(self, whitened: Whitened, corrected: Corrected, raw: Array, moment: Moment) -> Search:
        self.distrust(corrected.newly_bad)
        config, full_size, step = self._config, self._scales[0], float(corrected.step)
        evidence = whitened.evidence or self._as_evidence(whitened.residual)
        flow = self._no_flow if evidence.flow is None else evidence.flow
        table = self._peaks(evidence, flow, moment.pictures, step)
        noise = math.sqrt(1.2 * typical_measured(full_size.power[peaks.CHANGE]) + (QUANTISATION * step) ** 2)
        gain, least = spot_gains(config.psf_sigma).amplitude, noise * config.threshold
        if self._dim:
            table = self._dim.add_paths(table, flow, moment.pictures, float(config.threshold))
            least = min(least, self._dim.least_amplitude(config.threshold))
        image, contrast = self._image(evidence, raw), full_size.change if evidence.image is None else full_size.contrast
        images = Images(image, evidence.error, self._view.size, max(0.5 * noise / gain, 1e-30), gain)
        responses = Responses(full_size.change, contrast, self._dim.long_residual if self._dim else NO_PLANE, noise)
        table = self._distinct(table, images, moment.seconds)
        has_shed = len(table) > MOST_MEASUREMENTS or self._least > _LEAST or any(one.has_shed for one in self._scales)
        described = config.tracking or self._for_later_tracking
        measurements = measure(table, responses, images, self._blobs, config.threshold, described)
        self._last = measurements.table
        self._outlines.remember(self._last, config.threshold)
        scene = flow if whitened.drift is None else self._no_flow + whitened.drift()[:, None, None]
        sensitivity = least / gain if 0 < least < math.inf else None
        return Search(measurements, images, scene, noise / gain, sensitivity, has_shed)

    def targets(self) -> Array:
        """Of the last picture's measurements over the threshold, as rows of x and y."""
        positions = self._last["position"][self._last["snr"] >= self._config.threshold]
        return positions.view(np.float64).reshape(-1, 2)

    def _distinct(self, table: Array, images: Images, seconds: float) -> Array:
        """The peaks that may be targets, strongest first, and no two of one point.

        If there are more than can be tracked, the clear changes come before the rest, which may be strong scenery.
        """
        config = self._config
        if config.conditions(config.learn_mask):
            table = self._specks.remove_specks(table, images, seconds)
        table = self._outlines.add_peaks(table, images, config.threshold)
        if config.ignore or config.ignore_polygons:
            table = table[~ignored(self._view.to_sensor(table[:, :2]), config)]
        table = table[(-table[:, peaks.SNR]).argsort(kind="stable")]
        most = max(config.max_detections, MOST_MEASUREMENTS) + 1
        kept = merge(table, most)
        if len(kept) > MOST_MEASUREMENTS:
            table = table[(~self._is_clear_change(table)).argsort(kind="stable")]
            kept = merge(table, most)
        return table[kept]

    def _is_clear_change(self, table: Array) -> Array:
        columns, rows = (table[:, :2] + 0.5).astype(np.intp).T
        is_new = self._scales[0].change[rows, columns] / table[:, peaks.AMPLITUDE] > _NEW
        return is_new & (table[:, peaks.SNR] >= self._config.threshold)

    def _image(self, evidence: Evidence, raw: Array) -> Floats:
        if evidence.image is not None:
            return evidence.image
        convert(self._view.take(raw), self._plain)
        return self._plain

    def _as_evidence(self, residual: Floats) -> Evidence:
        height, width = self._view.size
        self._padded[height:] = self._padded[:, width:] = np.nan
        self._padded[:height, :width] = residual
        return Evidence(self._padded)

    def _peaks(self, evidence: Evidence, flow: Floats, elapsed: int, step: float) -> Array:
        config, error, image = self._config, evidence.error, evidence.image
        least, tables = min(self._least, float(config.threshold)), list[Array]()
        for scale, smaller in zip_longest(self._scales, self._scales[1:]):
            halves = smaller.halves if smaller else (NO_PLANE, NO_PLANE)
            scale.match(error, image, config.psf_sigma, halves)
            error, image = halves[0], None if image is None else halves[1]
            dim = self._dim if scale is self._scales[0] else None
            if dim:
                dim.advance(scale, evidence, flow, elapsed, step)
            planes = dim.long_residual if dim else NO_PLANE, self._dim.variance_map if self._dim else NO_PLANE
            tables += scale.find(config.signs(), least, step, config.psf_sigma, image is not None, *planes)
        table = np.concatenate(tables)
        raised = self._least * (1.1 if len(table) > _PLENTY else 0.98)
        self._least = max(min(raised, _HIGHEST_LEAST * config.threshold), _LEAST)
        return table
