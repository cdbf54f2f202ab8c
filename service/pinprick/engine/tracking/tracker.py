"""From each frame's peaks to its detections, with what their past adds."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.detection import peaks
from pinprick.engine.detection.detector import SIGNS, Search
from pinprick.engine.detection.merge import merge, vouch
from pinprick.engine.kernels.cells import typical
from pinprick.engine.kernels.matched import spot_gains
from pinprick.engine.kernels.team import Team
from pinprick.engine.places import ignored
from pinprick.engine.result import no_peaks
from pinprick.engine.tracking import wide
from pinprick.engine.tracking.angles import Angles
from pinprick.engine.tracking.bodies import Planes
from pinprick.engine.tracking.crowd import Crowd
from pinprick.engine.tracking.judge import Judge, Sight
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.mount import Aim
from pinprick.engine.tracking.paths import Paths, least_score
from pinprick.engine.tracking.track import FREE
from pinprick.engine.tracking.tracks import LONGEST_GAP, MOST_PEAKS, Step, Tracks
from pinprick.engine.view import View
from pinprick_proto import Detection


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
    def __init__(self, config: StreamConfig, view: View, team: Team, track_numbers: Iterator[int]) -> None:
        self.places = np.empty((0, 2))
        """Of the last detections, as rows of x and y in the view."""
        self._view = view
        self._team = team
        self.tracks = Tracks(track_numbers)
        self._crowd = Crowd(view.size)
        self.judge = Judge(view.size)
        self._angles = Angles()
        self._time = 0  # Pictures.
        self._aim = Aim()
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
        """The scene is another. A mount's readings say where the old one has gone."""
        if not self._aim.exact:
            self.tracks.forget()
        if not self._aim.mounted:
            self.judge.haunts.forget()
        self._crowd.forget()
        for paths in self._paths:
            paths.forget()

    def end_tracks(self) -> None:
        self.tracks.forget()

    @property
    def weather(self) -> bool:
        return self._crowd.weather

    def followed(self, elapsed: int) -> frozenset[int]:
        """The numbers of the sightings that may still go on, so many pictures after the last look."""
        table = self.tracks.table
        numbers = table["sighting"][table["state"] != FREE].tolist() if elapsed <= LONGEST_GAP else ()
        return frozenset(numbers) - {0}

    def follow(self, search: Search, frame: int, elapsed: int, pace: float, aim: Aim) -> Findings:
        """`elapsed` is in pictures. `pace` turns the view's pixels a picture into the sensor's pixels a frame."""
        config, table = self._config, self._with_paths(search, elapsed)
        self._aim = aim
        if aim.unseen is not None:
            search = search._replace(scene=aim.unseen, flow=aim.unseen if aim.exact else search.flow)
        if aim.mounted and aim.pose:
            self.judge.haunts.turn_to(aim.pose, self._view)
        if (self.tracks.table["size"] >= wide.LEAST_SIZE).any():
            table = np.concatenate([table, self._outlined(table, search, elapsed)])
        if config.ignore or config.ignore_polygons:
            table = table[~ignored(self._view.to_sensor(table[:, :2]), config)]
        table = table[_strongest_first(table)]
        table = table[merge(table, max(config.max_detections + 1, MOST_PEAKS))]
        rows = np.full(len(table), -1)
        rows[:MOST_PEAKS] = self._advance(table[:MOST_PEAKS], search, elapsed)
        order = _strongest_first(table)[: np.count_nonzero(table[:, peaks.SNR] >= config.threshold)]
        self.places = table[order, :2]
        kept = order[: config.max_detections]
        tracks = [self.tracks.table[row] if row >= 0 else None for row in rows[kept].tolist()]
        tracks = [track if track is not None and track["number"] else None for track in tracks]
        return Findings(
            self._describe(table[kept], tracks, frame, pace),
            len(kept) < len(order),
            *self._reach(search),
            partial(_scored, table, self._view),
            self._scene_shift(search.scene, elapsed),
            _sizes([track for track in tracks if track is not None], self._view.repeat),
        )

    def _outlined(self, table: Array, search: Search, elapsed: int) -> Array:
        image, threshold = search.image(), float(self._config.threshold)
        planes = Planes(image, image, search.novelty, *self._view.size)
        least = max(threshold * search.noise / spot_gains(self._config.psf_sigma).height, 1e-30)
        return wide.outlined(self.tracks.table, table, planes, search.flow, elapsed, least, threshold, self.judge.room)

    def _advance(self, table: Array, search: Search, elapsed: int) -> Array:
        """Returns the row of each peak's track."""
        config, evidence, size = self._config, search.evidence, self._view.size
        self._time += elapsed
        step = Step(self._time, elapsed, float(config.threshold), config.preset == "adaptive", *size, self.weather)
        rows = self.tracks.follow(table, search.flow, step, self._crowd.passers)
        self._crowd.update(self._time)
        if self.tracks.table["detected"].any():
            image, gain = search.image(), spot_gains(config.psf_sigma).height
            bright, dark = (Planes(image, error, search.novelty, *size) for error in (evidence.bright, evidence.dark))
            sight = Sight(
                bright, dark, search.scene, self._time, elapsed, search.noise, gain, float(config.min_confidence)
            )
            self.judge.study(self.tracks.table, table, sight, self._crowd.passers)
            self.tracks.give_numbers()
        return rows

    def _scene_shift(self, scene: Floats, elapsed: int) -> tuple[float, float]:
        """By the median of the middle half of the cells each way, which a followed object does not fill."""
        _, rows, columns = scene.shape
        middle = np.ascontiguousarray(scene[:, rows // 5 : rows - rows // 5, columns // 5 : columns - columns // 5])
        scale = elapsed * self._view.repeat
        return typical(middle[0]) * scale, typical(middle[1]) * scale

    def _with_paths(self, search: Search, elapsed: int) -> Array:
        """The frame's peaks, with those that only the dim search finds."""
        if not search.surprise:
            return search.peaks
        scores, deviations, found = search.surprise.scores, search.surprise.deviations, []
        for paths in self._paths:
            paths.advance(scores, search.flow, elapsed)
            found.append(paths.measure(scores, deviations, float(self._config.threshold)))
        return np.concatenate([search.peaks, vouch(search.peaks, np.concatenate(found))])

    def _describe(self, table: Array, tracks: list[Record | None], frame: int, pace: float) -> list[Detection]:
        if not len(table):
            return []
        table[:, :2] = self._view.to_sensor(table[:, :2])
        table[:, peaks.HEIGHT] /= spot_gains(self._config.psf_sigma).height
        table[:, peaks.XX : peaks.YY + 1] *= self._view.repeat**2
        numbers = [0 if track is None else int(track["number"]) for track in tracks]
        covariances = table[:, [[peaks.XX, peaks.XY], [peaks.XY, peaks.YY]]]
        self._angles.keep_only(self.tracks.table["number"])
        angles = self._angles.describe(
            table[:, :2], covariances, numbers, frame, self._aim, self._config.pointing_error
        )
        detections = []
        for peak, track, angular in zip(table.tolist(), tracks, angles, strict=True):
            x, y, snr, height, xx, xy, yy, *_ = peak
            detection = Detection(
                x=x,
                y=y,
                snr=snr,
                amplitude=height,
                covariance=((xx, xy), (xy, yy)),
                **angular,
                **({} if track is None else _of_a_track(track, pace)),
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


def _of_a_track(track: Record, pace: float) -> dict[str, Any]:
    on_sensor = (complex(track["vx"], track["vy"]) + complex(track["flow"])) * pace
    relative = on_sensor - complex(track["scene"]) * pace
    return {
        "track": int(track["number"]),
        "sighting": int(track["sighting"]),
        "confidence": float(track["confidence"]),
        "velocity": (on_sensor.real, on_sensor.imag),
        "relative_velocity": (relative.real, relative.imag),
    }


def _sizes(tracks: list[Record], repeat: int) -> dict[int, float]:
    """The longer side of the box round the bodies of each sighting's tracks."""
    boxes: dict[int, tuple[float, float, float, float]] = {}
    for track in tracks:
        middle, reach = complex(track["x"], track["y"]) + complex(track["body"]), complex(track["reach"])
        low, high, number = middle - reach, middle + reach, int(track["sighting"])
        left, top, right, bottom = boxes.get(number, (math.inf, math.inf, -math.inf, -math.inf))
        boxes[number] = min(left, low.real), min(top, low.imag), max(right, high.real), max(bottom, high.imag)
    return {number: max(box[2] - box[0], box[3] - box[1], 1.0) * repeat for number, box in boxes.items()}


def _strongest_first(table: Array) -> Array:
    return (-table[:, peaks.SNR]).argsort(kind="stable")


def _scored(table: Array, view: View) -> Array:
    return np.column_stack([view.to_sensor(table[:, :2]), table[:, peaks.SNR]])
