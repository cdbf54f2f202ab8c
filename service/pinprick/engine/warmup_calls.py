"""Small made-up jobs that call every kernel, and so have it compiled or loaded.

Each part needs nearly none of the others' kernels, so that they can be compiled side by side.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.classification import wingbeat
from pinprick.engine.classification.classifier import Classifier, Models
from pinprick.engine.clock import Moment
from pinprick.engine.detection import appearance, peaks
from pinprick.engine.detection.blobs import BlobFinder, Images
from pinprick.engine.detection.dim_search import DimSearch
from pinprick.engine.detection.measurements import MEASUREMENT, Measurements, Responses, measure
from pinprick.engine.detection.merge import add_path_snr, merge
from pinprick.engine.detection.scale import Scale
from pinprick.engine.detection.shape import SHAPE
from pinprick.engine.detection.specks import SpeckMap
from pinprick.engine.detection.track_before_detect import TrackBeforeDetect
from pinprick.engine.kernels.cells import typical, typical_measured
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.ego_motion import STILL, EgoMotion
from pinprick.engine.motion.global_shift import GlobalShiftEstimator
from pinprick.engine.motion.mount import Aim
from pinprick.engine.sensor import hard_edges
from pinprick.engine.sensor.conversion import convert
from pinprick.engine.sensor.corrector import Corrected, Corrector, PredictionError
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import TRACK
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View
from pinprick.engine.whitening.adaptive import AdaptiveFilter
from pinprick.engine.whitening.base import Evidence, Filter, Whitened
from pinprick.engine.whitening.kennedy.block import BlockFilter
from pinprick.engine.whitening.kennedy.recursive import RecursiveFilter

_SIZE = 64, 64
_GRID = _SIZE[0] // CELL, _SIZE[1] // CELL
_NOWHERE = np.empty(0, np.intp)


def parts_for(config: StreamConfig) -> set[str]:
    """The names in `PARTS` of those that some settings need."""
    of_the_filter = {"adaptive": "adaptive", "3d-iir": "recursive"}.get(config.preset, "blocks")
    parts = {"frames", "peaks", "measurements", "tracks", "classes", of_the_filter}
    if config.preset == "adaptive" or config.learn_mask or config.destripe or config.scene_map:
        parts.add("sensor")
    if config.preset == "adaptive":
        parts.add("pan")
    if config.conditions(config.dim_search):
        parts |= {"dim", "paths"}
    return parts


def _counts() -> Array:
    """A drifting scene with stripes and a fixed pattern, so that every stage has work."""
    random, side = np.random.default_rng(0), _SIZE[0]
    scene = random.normal(0, 20, (side, 2 * side)).cumsum(0).cumsum(1)
    frames = np.array([scene[:, step : step + side] for step in range(10)])
    frames += 30000 + random.normal(0, 8, _SIZE) + random.normal(0, 30, side) + random.normal(0, 1, frames.shape)
    return frames.astype(np.uint16)


def _planes() -> Iterator[Floats]:
    for frame in _counts():
        image = plane(_SIZE)
        image[:] = frame
        yield image


def _frames() -> None:
    config = StreamConfig(preset="3d-sat")
    corrector = Corrector(config, View(config, _SIZE), Counter(), checks=True)
    for frame in _counts():
        corrector.correct(corrector.load(frame, plane(_SIZE), 0, may_repeat=True))
    convert(np.zeros(_SIZE, np.uint8), plane(_SIZE))


def _sensor() -> None:
    config = StreamConfig(mask=[(50, 50)])
    corrector, error = Corrector(config, View(config, _SIZE), Counter(), checks=False), next(_planes())
    for frame in _counts():
        image = plane(_SIZE)
        frame[40] = 0  # A dead line.
        clean = corrector.correct(corrector.load(frame, image, 0, may_repeat=True))
        prediction = PredictionError(image, error, 1.0, np.ones(_GRID, np.float32), 0)
        corrector.learn(prediction, clean, [error], np.empty((0, 2)))
    hard_edges.outline(error, *_SIZE, 0.0, 1.0)


def _whiten(whitener: Filter) -> None:
    for time, frame in enumerate(_counts()):
        whitener.canvas()[:] = frame
        whitener.admit(Corrected(time, 0.0, 1.0, _NOWHERE, np.zeros(_SIZE, np.uint8), _NOWHERE, _NOWHERE))
        for output in whitener.advance():
            if isinstance(output, Whitened):
                output.velocity()


def _peaks() -> None:
    scale, image = Scale(_SIZE, 1, ThreadPool()), next(_planes())
    scale.match(image, image, 0.9, (NO_PLANE, NO_PLANE))
    scale.find((1,), 4.0, 1.0, 0.9, True, NO_PLANE, NO_PLANE)
    typical_measured(scale.power[peaks.CHANGE])
    typical(image)


def _measurements() -> None:
    image, table = next(_planes()), np.full((1, peaks.COLUMNS), 20.0)
    merge(table, 1)
    images = Images(image, image, _SIZE, 1.0, 1.0)
    SpeckMap(_SIZE).remove_specks(table, images, 0.0)
    measure(table, Responses(image, image, image, 1.0), images, BlobFinder(_SIZE), 1.0, described=True)


def _tracks() -> None:
    tracker, ego_motion = Tracker(StreamConfig(threshold=1), _SIZE, count(1)), EgoMotion(STILL, 0j, "none", Aim())
    measurements = Measurements(np.ones(1, MEASUREMENT), *np.empty((2, 0)))
    for frame in range(5):
        tracker.update(Scan(Moment(frame, frame / 25, 1, 1.0), measurements, ego_motion))


def _classes() -> None:
    tracker, classifier = Tracker(StreamConfig(), _SIZE, count(1)), Classifier(_SIZE, Models.load())
    tracker.tracks = np.ones(1, TRACK)
    tracker.tracks["pictures_undetected"] = tracker.tracks["row"] = 0
    looks, shapes = np.ones((1, len(appearance.NAMES)), np.float32), np.ones(10, SHAPE)
    measurements = Measurements(np.ones(1, MEASUREMENT), looks, shapes)
    classifier.update(tracker, Scan(Moment(1, 1.0, 1, 1.0), measurements, EgoMotion(STILL, 0j, "none", Aim())))
    wingbeat.features_of(shapes, 25.0)


def _pan() -> None:
    first, second, *_ = _planes()
    GlobalShiftEstimator((128, 128)).between(np.tile(first, (2, 2)), np.tile(second, (2, 2)), 1, np.zeros(2), False)


def _dim() -> None:
    dim, scale = DimSearch(_SIZE, (), True, ThreadPool()), Scale(_SIZE, 1, ThreadPool())
    for image in _planes():
        dim.advance(scale, Evidence(image), np.ones((2, *_GRID), np.float32), 1, 1.0)


def _paths() -> None:
    paths, scores, flow = TrackBeforeDetect(_SIZE, 1, ThreadPool()), plane(_SIZE), np.ones((2, *_GRID), np.float32)
    paths.advance(scores, flow, 1)
    add_path_snr(np.ones((1, peaks.COLUMNS)), paths.measure(scores, flow[0], 1.0))


PARTS: dict[str, Callable[[], None]] = {
    "adaptive": lambda: _whiten(AdaptiveFilter(StreamConfig(), _SIZE, ThreadPool())),
    "blocks": lambda: _whiten(BlockFilter(StreamConfig(preset="3d-sat"), _SIZE, ThreadPool())),
    "recursive": lambda: _whiten(RecursiveFilter(StreamConfig(preset="3d-iir"), _SIZE, ThreadPool())),
    "measurements": _measurements,
    "sensor": _sensor,
    "tracks": _tracks,
    "peaks": _peaks,
    "paths": _paths,
    "classes": _classes,
    "dim": _dim,
    "pan": _pan,
    "frames": _frames,
}
"""Slowest to compile first, so that the cores finish together."""
