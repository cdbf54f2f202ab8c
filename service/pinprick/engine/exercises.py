"""Small made-up jobs that call every kernel, and so have it compiled or loaded.

Each part needs nearly none of the others' kernels, so that they can be compiled side by side.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.conditioning import seams
from pinprick.engine.conditioning.conditioner import Conditioned, Conditioner, Misfit
from pinprick.engine.conditioning.guard import FrameGuard
from pinprick.engine.detection import peaks
from pinprick.engine.detection.dim import DimScores
from pinprick.engine.detection.merge import merge, vouch
from pinprick.engine.detection.scale import Scale
from pinprick.engine.kernels.cells import typical_measured
from pinprick.engine.kernels.planes import CELL, NO_PLANE, plane
from pinprick.engine.kernels.team import Team
from pinprick.engine.motion.pan import PanFinder
from pinprick.engine.tracking import looks, wings
from pinprick.engine.tracking.bodies import Bodies, Picture, have_halos, is_bridged
from pinprick.engine.tracking.paths import Paths
from pinprick.engine.tracking.sameness import PEAK
from pinprick.engine.tracking.scenery import Scenery
from pinprick.engine.tracking.track import Step
from pinprick.engine.tracking.tracks import Tracks
from pinprick.engine.view import View
from pinprick.engine.whitening.adaptive import AdaptiveFilter
from pinprick.engine.whitening.base import Evidence, Filter, Whitened
from pinprick.engine.whitening.block import BlockFilter
from pinprick.engine.whitening.recursive import RecursiveFilter

_SIZE = 64, 64
_GRID = _SIZE[0] // CELL, _SIZE[1] // CELL
_NOWHERE = np.empty(0, np.intp)


def parts_for(config: StreamConfig) -> set[str]:
    """The names in `PARTS` of those that some settings need."""
    of_the_filter = {"adaptive": "adaptive", "3d-iir": "recursive"}.get(config.preset, "blocks")
    parts = {"frames", "peaks", "tracks", "wings", of_the_filter}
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
    config, guard = StreamConfig(preset="3d-sat"), FrameGuard(_SIZE)
    conditioner = Conditioner(config, View(config, _SIZE))
    for frame in _counts():
        conditioner.clean(conditioner.load(frame, plane(_SIZE), frame))
        guard.check(frame, None)


def _sensor() -> None:
    config = StreamConfig(mask=[(50, 50)])
    conditioner, error = Conditioner(config, View(config, _SIZE)), next(_planes())
    for frame in _counts():
        image = plane(_SIZE)
        frame[40] = 0  # A dead line.
        clean = conditioner.clean(conditioner.load(frame, image, frame))
        misfit = Misfit(image, error, 1.0, np.ones(_GRID, np.float32), 0, (error[0], error[:, 0]))
        conditioner.learn(misfit, clean, [error], np.empty((0, 2)))
    seams.outline(error, *_SIZE, 0.0, 1.0)


def _whiten(whitener: Filter) -> None:
    clean = Conditioned(0.0, 1.0, _NOWHERE, np.zeros(_SIZE, np.uint8), _NOWHERE, _NOWHERE)
    for time, frame in enumerate(_counts()):
        whitener.canvas()[:] = frame
        whitener.admit(clean, time)
        for output in whitener.advance():
            if isinstance(output, Whitened):
                output.velocity()


def _peaks() -> None:
    scale, image = Scale(_SIZE, 1, Team()), next(_planes())
    scale.match(image, image, 0.9, (NO_PLANE, NO_PLANE))
    scale.find(1, 4.0, 1.0, 0.9, True, NO_PLANE, NO_PLANE)
    typical_measured(scale.power[peaks.CHANGE])


def _tracks() -> None:
    image, table = next(_planes()), np.full((1, peaks.COLUMNS), 20.0)
    picture, places, heights = Picture(image, image, _SIZE, 1.0, 1.0), np.array([20 + 20j]), np.ones(1)
    newcomers, scenery, tracks = np.ones(1, PEAK), Scenery(), Tracks(_SIZE, count(1))
    merge(table, 1)
    scenery.see(np.zeros((2, *_GRID), np.float32), picture, pose_known=False, mounted=False)
    for _ in range(2):
        tracks.follow(newcomers, picture, scenery, Step(1, 0.04, 1.0, 10.0), lend=False)
    looks.describe(picture, places, heights, Bodies(_SIZE).at(picture, places, heights, np.ones(1, bool)))
    looks.surroundings(image, _SIZE, 1, 20 + 20j, 1.0, np.zeros(looks.AROUND))
    have_halos(picture, places, heights)
    is_bridged(picture, 0j, 1j, 1.0)


def _wings() -> None:
    shapes = np.zeros(10, wings.SHAPE)
    for slot, image in enumerate(_planes()):
        wings.measure(image, _SIZE, 20 + 20j, 1.0, shapes, slot)
    wings.cues_of(shapes, 25.0)


def _pan() -> None:
    first, second, *_ = _planes()
    PanFinder((128, 128)).between(np.tile(first, (2, 2)), np.tile(second, (2, 2)), 1, np.zeros(2), False)


def _dim() -> None:
    dim, scale = DimScores(_SIZE, True, Team()), Scale(_SIZE, 1, Team())
    for image in _planes():
        dim.advance(scale, Evidence(image), np.ones((2, *_GRID), np.float32), 1, 1.0)


def _paths() -> None:
    paths, scores, flow = Paths(_SIZE, 1, Team()), plane(_SIZE), np.ones((2, *_GRID), np.float32)
    paths.advance(scores, flow, 1)
    vouch(np.ones((1, peaks.COLUMNS)), paths.measure(scores, flow[0], 1.0))


PARTS: dict[str, Callable[[], None]] = {
    "tracks": _tracks,
    "adaptive": lambda: _whiten(AdaptiveFilter(StreamConfig(), _SIZE, Team())),
    "blocks": lambda: _whiten(BlockFilter(StreamConfig(preset="3d-sat"), _SIZE, Team())),
    "recursive": lambda: _whiten(RecursiveFilter(StreamConfig(preset="3d-iir"), _SIZE, Team())),
    "sensor": _sensor,
    "peaks": _peaks,
    "dim": _dim,
    "paths": _paths,
    "wings": _wings,
    "pan": _pan,
    "frames": _frames,
}
"""Slowest to compile first, so that the cores finish together."""
