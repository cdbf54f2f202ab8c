"""Turns a picture's measurements, with what their tracks add, into the detections that users get."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.bearings import Bearings
from pinprick.engine.kernels.matched_filter import spot_gains
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.track import Track
from pinprick.engine.view import View
from pinprick_proto import Detection


class Reporter:
    """Goes from the view's pixels and pictures to the sensor's pixels and frames."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._bearings = Bearings()

    def configure(self, config: StreamConfig) -> None:
        self._config = config

    def findings(self, scan: Scan, snr: Array, tracks: list[Track], scene_velocity: complex) -> dict[str, Any]:
        """Fields of a `ProcessedFrame`. `snr` is that of each measurement, with what its track adds."""
        table, repeat = scan.measurements.table, self._view.repeat
        snr = published_snr(scan, snr, tracks)
        order = (-snr).argsort(kind="stable")[: np.count_nonzero(snr >= self._config.threshold)]
        positions = np.column_stack([table["position"].real, table["position"].imag])
        kept = order[: self._config.max_detections]
        owners = {track.row: track for track in tracks if track.is_seen}
        theirs = [owners.get(row) for row in kept.tolist()]
        shift = scene_velocity * scan.moment.pictures * repeat
        self._bearings.keep_only(track.id for track in tracks)
        return {
            "detections": self._detections(scan, kept, positions[kept], snr[kept], theirs) if len(kept) else [],
            "capped": len(kept) < len(order),
            "scene_shift": (shift.real, shift.imag),
            "peaks": partial(_peaks, positions, snr, self._view),
            "sizes": _sizes([track for track in theirs if track], repeat),
        }

    def _detections(
        self, scan: Scan, rows: Array, positions: Array, snr: Array, tracks: list[Track | None]
    ) -> list[Detection]:
        config, view, measurements = self._config, self._view, scan.measurements.table[rows]
        positions = view.to_sensor(positions)
        amplitudes = measurements["amplitude"] / spot_gains(config.psf_sigma).amplitude
        covariances = _covariances(measurements, tracks) * view.repeat**2
        ids = [track.id if track else 0 for track in tracks]
        aim, frame = scan.ego_motion.aim, scan.moment.frame
        angles = self._bearings.describe(positions, covariances, ids, frame, aim, config.pointing_error)
        pace, detections = float(np.float32(view.repeat / scan.moment.period)), []
        for i, ((x, y), track) in enumerate(zip(positions.tolist(), tracks, strict=True)):
            measured = {"snr": snr.item(i), "measured_snr": measurements["measured_snr"].item(i)}
            measured |= {"amplitude": amplitudes.item(i), "covariance": covariances[i].tolist()}
            tracked = _of_a_track(track, pace) if track and track.id else {}
            detections.append(Detection(x=x, y=y, **measured, **angles[i], **tracked))
        return detections


def published_snr(scan: Scan, snr: Array, tracks: list[Track]) -> Array:
    """Any track may be guided by weak peaks, but trackers get those only from one that looks real."""
    snr = snr.copy()
    doubted = [track.row for track in tracks if track.is_seen and not (track.parent or track).is_believed]
    snr[doubted] = scan.measurements.table["snr"][doubted]
    return snr


def _covariances(measurements: Array, tracks: list[Track | None]) -> Array:
    """Noise is only a part of a real target's scatter: it changes shape, and the air and the codec move it."""
    xx, xy, yy = measurements["xx"], measurements["xy"], measurements["yy"]
    scatter = np.array([track.measurement_noise if track else 0.0 for track in tracks])
    more = np.maximum(scatter - (xx + yy) / 2, 0)
    return np.array([xx + more, xy, xy, yy + more]).T.reshape(-1, 2, 2)


def _of_a_track(track: Track, pace: float) -> dict[str, Any]:
    relative = track.kalman.velocity * pace
    on_sensor = relative + track.scene_velocity * pace
    return {
        "track": track.id,
        "sighting": track.id,
        "confidence": track.confidence,
        "kind": track.kind,
        "velocity": (on_sensor.real, on_sensor.imag),
        "relative_velocity": (relative.real, relative.imag),
    }


def _sizes(tracks: list[Track], repeat: int) -> dict[int, float]:
    """How far across each confirmed track is, with its parts."""
    sizes = {track.id: max(track.size, 1.0) * repeat for track in tracks if track.id}
    parts = defaultdict(list)
    for track in tracks:
        if track.parent and track.parent.id in sizes:
            parts[track.parent].append(track)
    for parent, some in parts.items():
        across = max(
            abs(one.measurement.position - other.measurement.position) + (one.size + other.size) / 2
            for one in (parent, *some)
            for other in (parent, *some)
        )
        sizes[parent.id] = max(across, 1.0) * repeat
    return sizes


def _peaks(positions: Array, snr: Array, view: View) -> Array:
    return np.column_stack([view.to_sensor(positions), snr])
