"""The camera's pose at each frame: from the settings, from a mount's readings, or carried on between those."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Clock
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.lens import Lens
from pinprick.engine.motion.mount_readings import Agreement, Reading
from pinprick.engine.pose import Pose, pose_of
from pinprick.engine.view import View

_SCENE, _RATE = range(2)
"""The ways to carry a pose on: by the scene's measured motion, or at the mount's last rate."""
_FITTED_CELLS = 150
_COAST_SECONDS = 3.5
"""For which a rate is believed."""
_BLIND_SECONDS = 0.7
"""After so long without a picture or a reading, the mount may be anywhere."""
_MEMORY = 0.93
"""Of the recent shifts, each frame. Over that time a readout's jitter cancels, and a slow pan adds up."""
_PLAIN_SHIFT = 1.5
"""Pixels."""


class Aim(NamedTuple):
    """What is known of one picture's pose."""

    pose: Pose | None = None
    variance: float = 0.0  # From carrying it on, in square pixels on each axis.
    mounted: bool = False  # Whether it rests on a mount's readings.
    exact: bool = False  # Whether this picture and the last each had a reading.


class Mount:
    """Give it the frames in order. `readings` takes each one's pointing beforehand, from any thread."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.readings: dict[int, Reading] = {}
        self.agreement = Agreement()
        self._pose: Pose | None = None
        self._last_frame = 0
        self.mounted = False
        self._lens: dict[str, float] = {}  # The last roll and field of view that came.
        self._read: tuple[int, Pose] | None = None  # The last reading's frame and pose.
        self._by_scene: tuple[int, Pose] | None = None  # That pose, as far as the scene has carried it.
        self._rate = np.zeros(4)
        self._errors = np.array([1e-3, 1e-2])  # Of each way, in square pixels a square frame.
        self._searched: tuple[int, Pose, bool] | None = None  # The last picture's frame, pose, and if it was read.
        self._said = self._shown = np.zeros(2)

    @property
    def pose(self) -> Pose | None:
        """Of the last frame."""
        return self._pose

    def lose_track(self) -> None:
        """The view has changed in a way that was not measured, so a pose needs a new reading."""
        self._read = self._by_scene = None

    def restart(self) -> None:
        self.lose_track()
        self._searched = None

    def pass_by(self, frame: int, config: StreamConfig, view: View) -> None:
        """A frame that is not searched."""
        self._note_gap(frame)
        self._take_reading(frame, config, view)
        self._settle(frame, config, view)

    def aim(
        self, frame: int, config: StreamConfig, view: View, scene: Floats, period: float
    ) -> tuple[Aim, Floats | None]:
        """Returns the mount's own flow too, if the picture does not show its motion.

        `scene` is each cell's measured flow, in the view's pixels a picture. A picture takes `period` frames.
        """
        self._note_gap(frame)
        self._last_frame = frame
        if not self.mounted and not self.readings:
            self._settle(frame, config, view)
            return Aim(self._pose), None
        rows, columns = np.indices(scene.shape[1:]).reshape(2, -1)
        cells = view.to_sensor(np.column_stack([columns, rows]) * CELL + (CELL - 1) / 2)
        shifts = np.nan_to_num(scene.reshape(2, -1).T) * (view.repeat / period)
        if self._by_scene:
            since, pose = self._by_scene
            some = slice(None, None, len(cells) // _FITTED_CELLS + 1)
            self._by_scene = frame, pose.moved(pose.motion_seen(cells[some], shifts[some] * (frame - since)))
        was_read = self._take_reading(frame, config, view)
        waited = self._settle(frame, config, view)
        if self._pose is None or not self.mounted:
            return Aim(self._pose), None
        before, self._searched = self._searched, (frame, self._pose, was_read)
        exact = was_read and before is not None and before[2]
        aim = Aim(self._pose, float(self._errors.min()) * waited**2, mounted=True, exact=exact)
        if self.agreement.trouble:  # It could be looking anywhere.
            return aim._replace(variance=(self._pose.focal * np.pi / 4) ** 2, exact=False), None
        if before is None:
            return aim, None
        frames, earlier = (frame - before[0], before[1]) if exact else (1, self._pose.moved(-self._rate))
        said = (self._pose.places(earlier.rays(cells)) - cells) / frames
        if (not exact and self._errors.argmin() == _SCENE) or self._shows(said * frames, shifts * frames, config):
            return aim, None
        flow = np.ascontiguousarray((said * period / view.repeat).T.reshape(scene.shape), np.float32)
        return aim, flow

    def _note_gap(self, frame: int) -> None:
        known = max(self._last_frame, self._read[0] if self._read else 0)
        if frame - known > max(_BLIND_SECONDS / self._clock.seconds_a_frame, 8):
            self.lose_track()

    def _shows(self, said: Array, shown: Array, config: StreamConfig) -> bool:
        """Whether the picture has lately moved at least half as far as the mount says."""
        assert self._pose
        self._said = _MEMORY * self._said + np.median(said, 0)
        self._shown = _MEMORY * self._shown + np.median(shown, 0)
        plain = max(_PLAIN_SHIFT, 4 * np.radians(config.pointing_error) * self._pose.focal)
        return bool(np.hypot(*self._said) < plain or 2 * self._shown @ self._said > self._said @ self._said)

    def _take_reading(self, frame: int, config: StreamConfig, view: View) -> bool:
        reading, age = self.readings.pop(frame, (None, 0.0))
        for lost in [other for other in self.readings.copy() if other < frame]:
            del self.readings[lost]
        if reading is None:
            return False
        self.mounted = True
        self._lens |= reading.model_dump(include={"roll", "field_of_view"}, exclude_none=True)
        across = self._lens.get("field_of_view", config.field_of_view)
        if across is None:
            return False
        lens = Lens.of(across, view.shape, config)
        pose = pose_of(reading.azimuth, reading.elevation, self._lens.get("roll", config.roll), lens)
        pose = pose.moved(self._rate * age) if age else pose
        if self._read and self._by_scene:
            frames = frame - self._read[0]
            if self._by_scene[0] == frame:
                said, shown = (self._read[1].motion_to(to)[:2] * pose.focal for to in (pose, self._by_scene[1]))
                self.agreement.add(said, shown, frames, across)
            if self._by_scene[0] == frame and frames > 1:
                # In pixels: a turn moves all of the frame, and a roll or a zoom what is off its centre.
                levers = np.array([pose.focal, pose.focal, *[math.hypot(*view.shape) / 4] * 2])
                misses = [guess.motion_to(pose) * levers for guess in (self._by_scene[1], self._coasted(frame))]
                # A miss lies along the mount's way, which may be either axis next time, so each axis gets all of it.
                self._errors += 0.4 * (np.square(misses).sum(1) / frames**2 - self._errors)
            self._rate = self._read[1].motion_to(pose) / frames
        self._read = self._by_scene = frame, pose
        return True

    def _coasted(self, frame: int) -> Pose:
        assert self._read
        return self._read[1].moved(
            self._rate * min(frame - self._read[0], _COAST_SECONDS / self._clock.seconds_a_frame)
        )

    def _settle(self, frame: int, config: StreamConfig, view: View) -> int:
        """Set `_pose`. Returns the frames since the last reading."""
        self._pose = None
        if self._read and self._by_scene:
            self._pose = self._by_scene[1] if self._errors.argmin() == _SCENE else self._coasted(frame)
            return frame - self._read[0]
        if not self.mounted and config.field_of_view:
            lens = Lens.of(config.field_of_view, view.shape, config)
            self._pose = pose_of(config.azimuth, config.elevation, config.roll, lens)
        return 0
