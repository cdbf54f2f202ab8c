"""The console's pictures. They are made on request, from a result that processing has finished with."""

from collections import defaultdict
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from pinprick.engine.pose import bearings
from pinprick.engine.result import ProcessedFrame
from pinprick.engine.sensor.defect_map import OUTSIDE
from pinprick.files.writers.png import overlay, percentiles, picture
from pinprick.live.streams.runner import Latest
from pinprick_proto import Detection

_ARROWS_ACROSS, _MOST_MARKS = 16, 2000


class Preview(BaseModel):
    """One frame's views. Pictures are base64 PNGs, shrunk for large frames; places are in sensor pixels."""

    seq: int
    state: str
    shape: tuple[int, int]
    raw: str
    background: str
    whitened: str
    detections: list[Detection]
    trail: list[tuple[float, float, int]] = Field(description="x, y and age in frames of earlier detections.")
    velocity: list[tuple[int, int, float, float]] = Field(description="x, y, vx and vy on a coarse grid.")
    mask: list[tuple[int, int]] = Field(description="x and y of masked pixels, up to 2000.")
    sensitivity: float | None = None
    outside: str | None = Field(None, description="A picture that is transparent where the frame shows the scene.")
    pattern: str | None = Field(None, description="A picture of the learned fixed pattern, if there is one.")
    tails: dict[int, list[tuple[float, float]]] = Field({}, description="Each track's recent places, oldest first.")
    peaks: list[tuple[float, float, float]] = Field([], description="x, y and SNR, of those under the threshold too.")


def bearing_at(snapshot: Latest, x: float, y: float) -> list[float] | None:
    pose = snapshot.result.pose
    return list(bearings(pose.rays(np.array([(x, y)])))[0].tolist()) if pose else None


def render(snapshot: Latest, with_workings: bool) -> Preview:
    result = snapshot.result
    low, high = percentiles(result.raw, 0.5, 99.8)
    outside = result.mask == OUTSIDE
    trail = [(d.x, d.y, age) for age, found in enumerate(reversed(snapshot.trail), 1) for d in found]
    tails = defaultdict(list)
    for found in (found for frame in (*snapshot.trail, result.detections) for found in frame[:100] if found.track):
        tails[found.track or 0].append((found.x, found.y))
    return Preview(
        tails=tails,
        seq=snapshot.seq,
        state=result.state,
        shape=(result.raw.shape[0], result.raw.shape[1]),
        raw=picture(result.raw, low, high),
        detections=result.detections,
        trail=trail[:_MOST_MARKS],
        mask=np.argwhere((result.mask > 0) & ~outside)[:_MOST_MARKS, ::-1].tolist(),
        sensitivity=result.sensitivity,
        outside=overlay(outside) if outside.any() else None,
        **(_workings(result, low, high) if with_workings else {"background": "", "whitened": "", "velocity": []}),
    )


def _workings(result: ProcessedFrame, low: float, high: float) -> dict[str, Any]:
    spread = max(map(abs, percentiles(result.whitened, 2, 98)))
    if result.raw.dtype.kind != "f":  # Compressed video has no noise, and one count would be full scale.
        spread = max(spread, 2.0)
    (height, width), velocity, pattern = result.raw.shape, result.velocity, result.pattern
    step = max(4, max(height, width) // _ARROWS_ACROSS)
    places = [(x, y) for y in range(step // 2, height, step) for x in range(step // 2, width, step)]
    return {
        "peaks": result.peaks().round(2).tolist() if result.peaks else [],
        "background": picture(result.background, low, high),
        "whitened": picture(result.whitened, -2 * spread, 5 * spread),
        "velocity": [(x, y, *velocity[y, x].tolist()) for x, y in places if np.isfinite(velocity[y, x]).all()],
        "pattern": None if pattern is None else picture(pattern, *percentiles(pattern, 0.5, 99.5)),
    }
