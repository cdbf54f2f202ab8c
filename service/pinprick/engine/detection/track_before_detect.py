"""Track-before-detect: thousands of possible paths, each weighed by the scores that it meets.

A path is a Kalman filter across the background. In each frame it looks at the 4 by 4 scores where it expects
its target, and adds the logarithm of how much likelier they are with a target than with noise. Paths through
noise lose evidence and end within a few frames, so the work goes to the few that do not.
"""

import math

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection import initiation, peaks
from pinprick.engine.detection.cfar import is_lobe, shoulder
from pinprick.engine.kernels.access import get, prefetch, put, square
from pinprick.engine.kernels.compiler import aligned, kernel, scratch, stage
from pinprick.engine.kernels.lanes import LANES, Lanes, counting, larger, rounded, smaller, total
from pinprick.engine.kernels.planes import CELL
from pinprick.engine.kernels.records import Record
from pinprick.engine.kernels.thread_pool import ThreadPool

_FIELDS = (
    *("x", "y", "vx", "vy"),
    *("place_variance", "covariance", "speed_variance"),  # Of one axis.
    "evidence",
    "slump",  # The evidence lost lately.
    "level",  # The target's usual score.
    "age",
    "gone_x",  # Across the background, lately.
    "gone_y",
)
PATH = np.dtype({"names": _FIELDS, "formats": [np.float32] * len(_FIELDS), "itemsize": 4 * LANES})
"""A path fills one vector. As a record, it would be copied byte by byte."""
_PIXELS_A_PATH = 64
_SEEDS = 0.3
"""The most new paths in a frame, as a share of all. Noise gives a little less, and clutter no better ones."""
_FADE = 0.96
"""Of the evidence, each frame."""
_MOST_GAIN = 3.5
"""Evidence from one frame, so that a flash or a passing bright target cannot make a path."""
_SQUARED_SNR_A_NAT = 4.1
"""Puts the evidence that noise reaches about once an hour at 640x512 at the default threshold."""
_DIMMEST, _BRIGHTEST = 2.2, 4.0
"""The range of scores that a path expects of its target."""
_FULL_SPEED = 0.4
"""Pixels a frame. A slower path meets the same clutter again and again, so its frames count for less."""
_TRAVEL = 3.5
"""Pixels that a path must have gone lately: more than a fixed blob's centre wanders."""
_PROMISING, _SHOULDER = 5.0, 3.0
"""A path with this much evidence gains none in a frame with such a score close beside it: it may run along an edge."""
_MOST_SLUMP, _DOUBTFUL_SLUMP = 9.0, 4.5
_LEAST_MEASURED, _MOST_FADING = 1.0, 2.0
"""The frame itself must have this score at a path's place, and be within this of the path's usual one. Otherwise
there is no measurement to report."""
_SCATTER = 1.7
"""A spot's place has this variance, in square pixels, over its score squared."""
LONGEST_GAP = 8
_PRIOR, _MASS, _ACROSS, _DOWN, _DISTANCE, _SCORE = range(6)


class TrackBeforeDetect:
    """For targets of one sign."""

    def __init__(self, size: tuple[int, int], sign: int, pool: ThreadPool) -> None:
        self._size = size
        self._sign = sign
        self._pool = pool
        self._rows = aligned(max(size[0] * size[1] // _PIXELS_A_PATH, 64), LANES)
        self._table = self._rows.reshape(-1).view(PATH)
        self._count = 0
        self._bins = [initiation.no_bins(size), initiation.no_bins(size)]
        self._owners = np.zeros((size[0] // 2 + 1, size[1] // 2 + 1), np.int32)

    def forget(self) -> None:
        self._count = 0
        self._bins[0][:] = 0

    def advance(self, scores: Floats, flow: Floats, elapsed: int) -> None:
        if elapsed > LONGEST_GAP:
            self.forget()
        before, now = self._bins
        self._bins.reverse()
        table = self._table
        self._pool.run(initiation.find_low_peaks, len(now), scores, self._size, self._sign, now)
        fresh, _ = self._pool.each(
            lambda: initiation.pair(now, before, flow, elapsed, int(_SEEDS * len(table))),
            lambda: _weigh(table, self._count, scores, self._size, self._sign, flow, elapsed),
        )
        surplus = self._count + len(fresh) - len(table)
        bar = float(np.sort(table["evidence"][: self._count])[surplus - 1]) if surplus > 0 else 0.0
        self._count = _renew(table, self._rows, self._count, bar, fresh, elapsed, self._owners)

    def measure(self, scores: Floats, deviations: Floats, least: float) -> Array:
        """A table of peaks, for the paths whose SNR is at least `least`."""
        return _measure(self._table[: self._count], scores, deviations, self._size, self._sign, least)


def least_score(threshold: float) -> float:
    """The score at which a path would reach `threshold` in about 30 frames."""
    gain = threshold**2 / _SQUARED_SNR_A_NAT * (1 - _FADE) / (1 - _FADE**30)
    # A score of a gives a*a/2 a frame. Finding the place costs some of it, and a seed needs more.
    return math.sqrt(2 * (gain + 2.0)) if gain <= _MOST_GAIN else math.inf


@stage
def _exp(value: Lanes) -> Lanes:
    """Within a tenth over the range that matters."""
    power = larger(value * (1 / 256) + 1, 0.8)
    for _ in range(8):
        power *= power
    return power


@stage
def _predict(path: Record, flow: Floats, elapsed: int) -> None:
    row, column = int(path.y) // CELL, int(path.x) // CELL
    turn = (0.03 + 0.05 * min(abs(path.vx) + abs(path.vy), 2.5)) ** 2 * elapsed
    path.x += (path.vx + flow[0, row, column]) * elapsed
    path.y += (path.vy + flow[1, row, column]) * elapsed
    path.place_variance += elapsed * (2 * path.covariance + elapsed * (path.speed_variance + turn)) + 0.02
    path.covariance += elapsed * (path.speed_variance + turn)
    path.speed_variance += turn


@stage
def _correct(path: Record, move_x: float, move_y: float, narrowing: float) -> None:
    """A measurement has moved the place by so much, and left this share of its variance. The velocity follows."""
    pull = path.covariance / path.place_variance
    path.x += move_x
    path.y += move_y
    path.vx += pull * move_x
    path.vy += pull * move_y
    path.speed_variance -= pull * path.covariance * (1 - narrowing)
    path.covariance *= narrowing
    path.place_variance *= narrowing


@stage
def _look(path: Record, scores: Floats, sign: int, sums: Floats) -> None:
    """Weigh each place where a path may be by the score there, and write the sums from `_PRIOR` to `_SCORE`."""
    left, top = int(path.x) - 1, int(path.y) - 1
    rows = rounded((counting() - 1.5) * 0.25)
    dx, dy = counting() - rows * 4 + (left - path.x), rows + (top - path.y)
    distance, score = dx * dx + dy * dy, smaller(square(scores, (top, left)) * sign, 5)
    expected = min(max(path.level, _DIMMEST), _BRIGHTEST)
    prior = _exp(distance * (-0.5 / (path.place_variance + 0.05)))
    weight = prior * _exp((score - expected / 2) * expected)
    sums[_PRIOR], sums[_MASS] = total(prior), total(weight)
    sums[_ACROSS], sums[_DOWN] = total(weight * dx), total(weight * dy)
    sums[_DISTANCE], sums[_SCORE] = total(weight * distance), total(weight * score)


@stage
def _update(path: Record, sums: Floats) -> None:
    """Move a path to the mean and variance that the scores leave it with."""
    share = 1 / sums[_MASS]
    move_x, move_y = sums[_ACROSS] * share, sums[_DOWN] * share
    # A sixteenth of a square pixel for the grid on which this was weighed.
    variance = (sums[_DISTANCE] * share - move_x * move_x - move_y * move_y) / 2 + 0.06
    path.gone_x = _FADE * path.gone_x + path.vx + move_x
    path.gone_y = _FADE * path.gone_y + path.vy + move_y
    _correct(path, move_x, move_y, min(variance / path.place_variance, 1.0))
    path.age += 1
    path.level += (sums[_SCORE] * share - path.level) / min(path.age, 10.0)


@stage
def _inside(x: float, y: float, size: tuple[int, int]) -> bool:
    return 2.5 < x < size[1] - 3.5 and 2.5 < y < size[0] - 3.5


@kernel
def _weigh(
    paths: Array, count: int, scores: Floats, size: tuple[int, int], sign: int, flow: Floats, elapsed: int
) -> None:
    """In short passes, so that the processor can work on several paths at once."""
    sums = scratch(count, _SCORE + 1)
    for i in range(count):
        _predict(paths[i], flow, elapsed)
    for i in range(count):
        if _inside(paths[i].x, paths[i].y, size):
            _look(paths[i], scores, sign, sums[i])
    for i in range(count):
        _update(paths[i], sums[i])
    for i in range(count):
        path = paths[i]
        if not (sums[i, _MASS] > 0 and _inside(path.x, path.y, size)):
            path.evidence = path.x = path.y = 0
            continue
        gain = min(max(math.log(sums[i, _MASS] / sums[i, _PRIOR]), -_MOST_GAIN), _MOST_GAIN)
        if path.evidence > _PROMISING and gain > 0:
            y, x = int(path.y + 0.5), int(path.x + 0.5)
            if shoulder(scores, y, x, sign) > max(_SHOULDER, 0.6 * sign * scores[y, x]):
                gain = -0.5
        speed = math.sqrt(path.vx**2 + path.vy**2)
        path.slump = max(path.slump - gain, 0)
        path.evidence = _FADE * path.evidence + min(gain, gain * min(speed / _FULL_SPEED, 1.0))
        if path.slump > _MOST_SLUMP:
            path.evidence = 0


@stage
def _twin(paths: Array, count: int, owners: Array, x: float, y: float, vx: float, vy: float, slack: float) -> int:
    """Which of the first `count` paths is already here at about this velocity, or -1."""
    other = owners[int(y) // 2, int(x) // 2]
    path = paths[other]
    is_here = (other < count) & (abs(path.x - x) + abs(path.y - y) <= 1.5)
    return other if is_here & (abs(path.vx - vx) + abs(path.vy - vy) < slack) else -1


@kernel
def _renew(paths: Array, rows: Floats, count: int, bar: float, fresh: Floats, elapsed: int, owners: Array) -> int:
    """Drop the paths with no more evidence than `bar` or that have run into a better one, and start new ones.

    Returns how many there are. `rows` are the `paths` as vectors.
    """
    alive = kept = 0
    for i in range(count):  # With no branch, since it would be a toss of a coin.
        path = paths[i]
        prefetch(owners, int(path.y / 2) * owners.shape[1] + int(path.x / 2))
        is_alive = path.evidence > max(bar, 0.0)
        put(rows, alive, get(rows, i))
        alive += is_alive
    for i in range(alive):
        path = paths[i]
        x, y = path.x, path.y
        slot = _twin(paths, kept, owners, x, y, path.vx, path.vy, 0.6)
        if slot < 0:
            slot = kept
            kept += 1
        elif paths[slot].evidence >= path.evidence:
            continue
        put(rows, slot, get(rows, i))
        owners[int(y) // 2, int(x) // 2] = slot
    established = kept
    for seed in fresh:
        x, y, vx, vy = seed[initiation.X], seed[initiation.Y], seed[initiation.VX], seed[initiation.VY]
        if _twin(paths, established, owners, x, y, vx, vy, 1.2) >= 0:
            continue
        path, variance = paths[kept], _SCATTER / seed[initiation.SCORE] ** 2
        path.x, path.y, path.vx, path.vy = x, y, vx, vy
        path.place_variance = variance
        path.covariance = variance / elapsed
        path.speed_variance = 2 * variance / elapsed**2
        path.evidence = min(1 + seed[initiation.MERIT] / 6, _MOST_GAIN)
        path.slump = 0
        path.gone_x, path.gone_y = vx, vy
        path.level = seed[initiation.SCORE]
        path.age = 2
        kept += 1
    return kept


@kernel
def _measure(paths: Array, scores: Floats, deviations: Floats, size: tuple[int, int], sign: int, least: float) -> Array:
    """The frame's own peak at each path's place. The path raises its SNR, and does not move it."""
    found, count = np.empty((len(paths), peaks.COLUMNS)), 0
    for path in paths:
        if _SQUARED_SNR_A_NAT * path.evidence < least**2 or path.slump > _DOUBTFUL_SLUMP:
            continue
        if math.hypot(path.gone_x, path.gone_y) < _TRAVEL or path.age < 5:
            continue
        y, x = peaks.climb(scores, int(path.y + 0.5), int(path.x + 0.5), sign, 1, size)
        inside = peaks.BORDER <= x < size[1] - peaks.BORDER and peaks.BORDER <= y < size[0] - peaks.BORDER
        # A clear target's path that is losing evidence may be running on through noise, so it needs a higher peak.
        doubt = path.slump * min(max(path.level - _DIMMEST, 0.0), 1.0)
        needed = max(_LEAST_MEASURED, path.level - _MOST_FADING + doubt)
        if not inside or sign * scores[y, x] < needed or is_lobe(scores, y, x, sign, peaks.LOBE_RATIO):
            continue
        peak = found[count]
        peaks.locate(scores, y, x, sign, 0.0, 0.0, peak)
        peak[peaks.MEASURED_SNR] = abs(peak[peaks.AMPLITUDE])
        peak[peaks.AMPLITUDE] *= deviations[y // CELL, x // CELL]
        peak[peaks.XX] = peak[peaks.YY] = _SCATTER / min(max(path.level, 1.5), _BRIGHTEST) ** 2
        peak[peaks.XY], peak[peaks.SCALE] = 0, 1
        peak[peaks.SNR] = max(math.sqrt(_SQUARED_SNR_A_NAT * path.evidence), peak[peaks.MEASURED_SNR])
        count += 1
    return found[:count]
