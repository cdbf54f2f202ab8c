"""The part of the sensor's frame that is processed, and the way back to the sensor's pixels."""

from collections.abc import Sequence

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig


class View:
    """A crop, in which each `repeat` by `repeat` pixels count as one."""

    def __init__(self, config: StreamConfig, shape: tuple[int, ...]) -> None:
        """Raises `FrameError` if too little of the frame is left."""
        self.shape = shape
        self.repeat = config.pixel_repeat
        self._window = rows, columns = config.window(shape)
        self._corner = np.array([columns.start, rows.start])
        self.size = (rows.stop - rows.start) // self.repeat, (columns.stop - columns.start) // self.repeat

    def cropped(self, frame: Array) -> Array:
        return frame[self._window]

    def take(self, frame: Array) -> Array:
        part = self.cropped(frame)
        if self.repeat == 1:
            return part
        # Whole rows are added first, which leaves less for the slow way across them.
        rows: Array = part[:: self.repeat].astype(np.uint16 if part.dtype == np.uint8 else np.float64)
        with np.errstate(all="ignore"):
            for row in range(1, self.repeat):
                rows += part[row :: self.repeat]
            sums = rows[:, :: self.repeat] + rows[:, 1 :: self.repeat]
            for column in range(2, self.repeat):
                sums += rows[:, column :: self.repeat]
            means = np.divide(sums, np.float32(self.repeat**2))
        return means if frame.dtype.kind == "f" else np.rint(means).astype(frame.dtype)

    def place(self, part: Array, outside: float) -> Array:
        """An array of the view's size in the full frame, with `outside` around it."""
        if part.shape[:2] == self.shape:
            return part
        full = np.full((*self.shape, *part.shape[2:]), outside, part.dtype)
        full[self._window] = part if self.repeat == 1 else part.repeat(self.repeat, 0).repeat(self.repeat, 1)
        return full

    def to_sensor(self, places: Array) -> Array:
        """For rows of x and y."""
        if self.repeat == 1:
            return places + self._corner
        return (places + 0.5) * self.repeat - 0.5 + self._corner

    def from_sensor(self, places: Array) -> Array:
        return (places - self._corner + 0.5) / self.repeat - 0.5

    def pixels_of(self, sensor_pixels: Sequence[tuple[int, int]]) -> Array:
        """Rows of x and y in the view, which may lie outside it."""
        return (np.array(sensor_pixels, np.intp).reshape(-1, 2) - self._corner) // self.repeat
