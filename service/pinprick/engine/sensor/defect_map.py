"""Stuck, hot and blinking pixels: found, remembered and filled.

Light from the scene passes through the optics, so it spills into a pixel's neighbours. A fault does not, and
it comes back at the same place on the sensor. Only a pixel that shows both signs is masked, so a target
that a tracking mount holds still is not.
"""

import math

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.kernels.access import beside, load, prefetch
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, any_lane, bits, larger, lowest_bit, smaller
from pinprick.engine.sensor import defect_clusters, stuck_pixels

_LEAST_SPIKE = 5.0
"""Standard deviations of pixel noise."""
_MOST_SPILL = 0.08
"""Of a spike's height, in its four neighbours. A Gaussian spot of sigma 0.5 px already spills 0.135."""
_FLAGGED, _TELLING = 12, 5
"""Points: one for each spike, and more if it blinked or repeated its value exactly, which light does not."""
_LAPSE = 64
"""Frames after which a pixel's points lapse."""
_CLEARED_AFTER = 4096
"""Frames without a spike after which a learned pixel is let go."""
_CLOCK = 1 << 22  # Frame counts wrap here, which float32 holds exactly.
_POINTS, _SEEN, _HEIGHT, _SPILL, _VALUE = range(5)
_LEAST_CLUSTER = 12.0
"""Standard deviations of pixel noise."""
_SURVEYS, _SURVEY_EVERY = 4, 16
"""A cluster is learned once it is in this many surveys in a row. They come every frame at first, then this seldom."""
GOOD, LEARNED, GIVEN, OUTSIDE = range(4)


@stage
def _count_spike(image: Floats, y: int, x: int, level: float, now: int, records: Floats) -> bool:
    """Add a spike to a pixel's record. Returns whether it is now known to be bad."""
    record = records[y, x]
    near = (image[y, x - 1] + image[y, x + 1] + image[y - 1, x] + image[y + 1, x]) / 4
    last_y, last_x = image.shape[0] - 1, image.shape[1] - 1
    far = (
        image[y, max(x - 2, 0)] + image[y, min(x + 2, last_x)] + image[max(y - 2, 0), x] + image[min(y + 2, last_y), x]
    ) / 4
    height, since = image[y, x] - far, (now - int(record[_SEEN])) % _CLOCK
    if not math.isfinite(height + near) or (record[_POINTS] > 0 and not 0 < since < _CLOCK - _LAPSE):
        return False  # Or this frame is already counted.
    if since > _LAPSE:
        record[_POINTS] = record[_HEIGHT] = record[_SPILL] = 0
    for row in range(y - 1, y + 2):  # A spike that comes from next door is a point that moves.
        for column in range(x - 1, x + 2):
            other = records[row, column]
            recent = (now - int(other[_SEEN])) % _CLOCK <= _LAPSE
            if (row != y or column != x) and recent and other[_HEIGHT] > abs(height) / 2:
                record[_POINTS] = 0
    telling = record[_POINTS] > 0 and (since > 1 or record[_VALUE] == np.float32(level + image[y, x]))
    record[_POINTS] = min(record[_POINTS] + 1 + _TELLING * telling, _FLAGGED)
    record[_SEEN], record[_VALUE] = now, level + image[y, x]
    record[_HEIGHT] = 0.9 * record[_HEIGHT] + abs(height)
    record[_SPILL] = 0.9 * record[_SPILL] + (near - far) * np.sign(height)
    return record[_POINTS] >= _FLAGGED and record[_SPILL] < _MOST_SPILL * record[_HEIGHT]


@stage
def _next_candidate(image: Floats, place: int, stop: int, least: float) -> int:
    """The flat index of the next vector in which a pixel is unlike those to its left and above, or `stop`."""
    for first in range(place, stop, LANES):
        prefetch(image, first + 3 * image.shape[1])
        centre, above = load(image, first), load(image, first - image.shape[1])
        if any_lane(smaller(abs(centre - beside(image, first)[0]), abs(centre - above)) > least):
            return first
    return stop


@stage
def _margins(image: Floats, y: int, x: int, least: float) -> Lanes:
    """By how much each pixel stands out from all eight neighbours, beyond `least` and beyond their own range."""
    centre = load(image, (y, x))
    low = high = load(image, (y, x - 1))
    for dy, dx in ((0, 1), (-1, -1), (-1, 0), (-1, 1), (1, -1), (1, 0), (1, 1)):
        neighbour = load(image, (y + dy, x + dx))
        low, high = smaller(neighbour, low), larger(neighbour, high)
    return larger(centre - high, low - centre) - larger(high - low, least)


@kernel
def _find_spikes(
    image: Floats,
    size: tuple[int, int],
    least: float,
    level: float,
    now: int,
    records: Floats,
    marks: Array,
    flagged: Array,
) -> bool:
    """Count each spike. Returns whether any is newly flagged."""
    width, stop, found = image.shape[1], (size[0] - 1) * image.shape[1], False
    place = _next_candidate(image, width, stop, least)
    while place < stop:
        y, first = divmod(place, width)
        spikes = bits(_margins(image, y, first, least) > 0)
        while spikes:
            x = first + lowest_bit(spikes)
            spikes &= spikes - 1
            if 0 < x < size[1] - 1 and _count_spike(image, y, x, level, now, records) and marks[y, x] == GOOD:
                flagged[y, x] = flagged[y, size[1]] = found = True
        place = _next_candidate(image, place + LANES, stop, least)
    return found


class DefectMap:
    """The operator's bad pixels and the learned ones. `marks` holds GOOD, LEARNED or GIVEN for each pixel."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.marks = np.zeros(size, np.uint8)
        self.pixels = np.empty(0, np.intp)
        self.full = False
        self._told = self.pixels
        self._size = size
        self._limit = 0
        self._now = 0
        self._candidates: dict[int, tuple[float, int]] = {}  # Of clusters: each pixel's value and surveys.
        self._stuck = stuck_pixels.StuckPixels(size)
        self._records = np.zeros((*size, 5), np.float32)
        self._flagged = np.zeros((size[0], size[1] + 1), bool)  # The last column flags a row.

    def configure(self, given: Array, limit: int) -> None:
        """Set the operator's pixels, as rows of (x, y), and the most that may be learned."""
        marks = np.where(self.marks == LEARNED, self.marks, GOOD).astype(np.uint8)
        marks.ravel()[np.flatnonzero(marks)[limit:]] = GOOD
        inside = ((given >= 0) & (given < self._size[::-1])).all(1)
        marks[given[inside, 1], given[inside, 0]] = GIVEN
        self._limit, self.full = limit, False
        self._replace(marks)

    def take_new(self) -> Array:
        """The flat indices of those that have entered the mask since the last call."""
        told, self._told = self._told, self.pixels
        return self.pixels[:0] if told is self.pixels else np.setdiff1d(self.pixels, told, assume_unique=True)

    def tick(self) -> None:
        """Count a frame, and now and then let go of pixels that have long behaved."""
        self._now = (self._now + 1) % _CLOCK
        if self._now % _LAPSE == 0:
            quiet = (self._now - self._records.reshape(-1, 5)[self.pixels, _SEEN]) % _CLOCK > _CLEARED_AFTER
            freed = self.pixels[quiet & (self.marks.ravel()[self.pixels] == LEARNED)]
            if len(freed):
                marks, self.full = self.marks.copy(), False
                marks.ravel()[freed] = GOOD
                self._replace(marks)

    def learn(self, image: Floats, noise: float, level: float, age: int = 0) -> None:
        """Look for spikes in a plane: the frame itself, or the prediction error of one `age` frames back."""
        if not self._limit:
            return
        now = (self._now - age) % _CLOCK
        least = _LEAST_SPIKE * noise
        if not _find_spikes(image, self._size, least, level, now, self._records, self.marks, self._flagged):
            return
        rows = np.flatnonzero(self._flagged[:, -1])
        which, columns = np.nonzero(self._flagged[rows, :-1])
        self._flagged[rows] = False
        self._flag(np.ravel_multi_index((rows[which], columns), self._size))

    def learn_clusters(self, image: Floats, noise: float, level: float) -> None:
        """Look for patches of bad pixels in a frame whose values are still the camera's own."""
        if not self._limit or (self._now > 2 * _SURVEYS and self._now % _SURVEY_EVERY):
            return
        found, before = (
            defect_clusters.find_clusters(image, self._size, _LEAST_CLUSTER * noise, 2 * self._limit),
            self._candidates,
        )
        pixels = np.ravel_multi_index(
            tuple(found[:, [defect_clusters.Y, defect_clusters.X]].T.astype(np.intp)), self._size
        )
        masked = self.marks.ravel()[pixels] != GOOD
        self._records.reshape(-1, 5)[pixels[masked], _SEEN] = self._now
        self._candidates = {}
        for pixel, row in zip(pixels[~masked].tolist(), found[~masked].tolist(), strict=True):
            value = level + row[defect_clusters.VALUE]
            last, surveys = before.get(pixel, (value, 0))
            unchanged = abs(value - last) < 1e-3 * noise
            self._candidates[pixel] = value, surveys + 1 if unchanged or row[defect_clusters.LIVE] else 1
        bad = np.array([pixel for pixel, (_, surveys) in self._candidates.items() if surveys >= _SURVEYS], np.intp)
        self._records.reshape(-1, 5)[bad, _SEEN] = self._now
        self._flag(bad)

    def learn_stuck(self, image: Floats, step: float, level: float) -> None:
        """Likewise, for pixels that never change."""
        if self._limit and (self._now <= stuck_pixels.SAMPLES or self._now % _SURVEY_EVERY == _SURVEY_EVERY // 2):
            pixels = self._stuck.find(image[: self._size[0], : self._size[1]], level, step)
            self._records.reshape(-1, 5)[pixels, _SEEN] = self._now
            self._flag(pixels[self.marks.ravel()[pixels] == GOOD])

    def _flag(self, pixels: Array) -> None:
        """Mask as many as the cap allows, the worst first."""
        if len(pixels) and not self.full:
            room = self._limit - np.count_nonzero(self.marks.ravel()[self.pixels] == LEARNED)
            worst = np.argsort(-self._records.reshape(-1, 5)[pixels, _HEIGHT], kind="stable")[:room]
            marks = self.marks.copy()
            marks.ravel()[pixels[worst]] = LEARNED
            self.full = bool(len(pixels) >= room)
            self._replace(marks)

    def _replace(self, marks: Array) -> None:
        """A new array each time, so that a result can keep the mask of its own frame."""
        self.marks, self.pixels = marks, np.flatnonzero(marks != GOOD)
