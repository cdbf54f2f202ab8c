"""Mounts with known geometry, for tests and benchmarks."""

import numpy as np

from pinprick import Pipeline
from pinprick.engine.pose import wrapped
from pinprick.study.simulation.sky import Sky, direction
from pinprick_proto import Pointing

FRAMES = 240
PIXEL = 0.05
"""Degrees."""


def _sway(frame):
    return 0.5 * np.sin(frame / 17) + 0.15 * np.sin(frame / 5)


def through_north(frame):
    """The mount's pointing and the target's bearing."""
    azimuth = 354 + 0.05 * frame
    pointing = Pointing(
        azimuth=(azimuth + _sway(frame)) % 360, elevation=10 + _sway(frame + 40), roll=3, field_of_view=8
    )
    return pointing, (azimuth - 2.4 + 0.02 * frame, 9 + 0.008 * frame)


def high(frame):
    azimuth = 120 + 0.08 * frame
    pointing = Pointing(azimuth=azimuth + 2 * _sway(frame), elevation=60 + _sway(frame + 40), field_of_view=8)
    return pointing, (azimuth + 5 - 0.04 * frame, 61 - 0.008 * frame)


def zooming(frame):
    across = 9 - 3 * (1 - np.cos(np.pi * np.clip((frame - 50) / 120, 0, 1))) / 2
    return Pointing(azimuth=200 + _sway(frame), elevation=20, field_of_view=across), (
        197.5 + 0.018 * frame,
        19 + 0.008 * frame,
    )


COURSES = through_north, high, zooming


def film(course, count=FRAMES, contrast=60, height=100, seed=0):
    """Frames, and their pointings and true bearings."""
    sky, (pointings, truths) = Sky(PIXEL, contrast, seed=seed), zip(*map(course, range(count)), strict=True)
    frames = [
        sky.frame(pointing, [direction(*truth)], height) for pointing, truth in zip(pointings, truths, strict=True)
    ]
    return frames, pointings, np.array(truths)


def aimed(frames, pointings, **settings):
    pipeline = Pipeline(**settings)
    results = [
        result for pair in zip(frames, pointings, strict=True) for result in pipeline.push(pair[0], pointing=pair[1])
    ]
    return results + pipeline.flush()


def misses(results, truths):
    """For the strongest detection of each frame: its error in pixels of angle, and if that is in its 95% ellipse."""
    distances, inside = [], []
    for result in (result for result in results if result.detections and result.pointing):
        found, truth = result.detections[0], truths[result.index]
        error = wrapped(np.array([found.azimuth, found.elevation]) - truth)
        pixel = result.pointing.field_of_view / 160
        distances.append(np.hypot(error[0] * np.cos(np.radians(truth[1])), error[1]) / pixel)
        inside.append(error @ np.linalg.solve(found.angular_covariance, error) < 5.991)
    return np.array(distances), np.array(inside)


def every(step, pointings):
    return [pointing if frame % step == 0 else None for frame, pointing in enumerate(pointings)]
