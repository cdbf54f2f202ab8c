"""Tracks: which peaks, from frame to frame, are one target.

Noise does not line up from frame to frame, and clutter that persists does not move. So a peak that continues a
moving track has its SNR raised. A track alone never makes a detection: the frame must have a peak of its own.

A target that stops soon enters the background, and only its contrast is left. That is weak evidence by itself,
but strong where a clear mover of the same height has just arrived. So such a peak is held up.
"""

from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.peaks import HEIGHT, OWN_SNR, SNR, XX, YY, X, Y
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import kernel, routine, stage

MOST_PEAKS = 512
MOST_MISSES = 30
"""Pictures in which a confirmed track may be looked for in vain."""
LONGEST_GAP = 150
"""Pictures that may pass without a look, as in a shutter."""
_X, _Y, _VX, _VY, _PLACE_VARIANCE, _COVARIANCE, _SPEED_VARIANCE, _AGILITY = range(8)
_STRENGTH, _HITS, _MISSES, _GONE_X, _GONE_Y, _HEIGHT, _HELD_HEIGHT, _HOLD, _UNLIKE = range(8, 17)
_DETECTED, _NUMBER, _FLOW_X, _FLOW_Y, _QUIET = range(17, 22)
"""Columns of a table of tracks. Velocity is across the background, and AGILITY the variance of its change."""
_COLUMNS = 22
_DUE = -1
"""Stands for the number that a track is about to get."""
_MOST_QUIET = 90
"""Pictures without a detection, after which a track that lives on weak peaks must be confirmed anew."""
_CONFIRMING, _CONFIRMING_IF_STILL = 3, 12
"""Detections. What is weak and stays put needs more: a codec's refresh or a glint lasts for a few frames."""
_FIRST_SPEED = 2.2
"""The deviation of a new track's velocity. It gives a gate of about 8 px."""
_GATE = 3.7
"""Deviations."""
_LEAP, _LEAP_SNR = 12.0, 8.0
"""A confirmed track that finds nothing in its gate may take a peak this strong from this many pixels away."""
_WANDER = 0.08
"""Square pixels by which a real target's centre moves about in it."""
_TRAVEL = 2.5
"""Pixels that a track must have gone lately: more than a fixed peak's centre wanders."""
_WELL_KNOWN = 24
"""Detections, after which half of that will do."""
_MEMORY = 0.95
"""Of the distance gone, each frame. It stops small errors of alignment from adding up to motion."""
_SURE, _SURE_HITS, _SURE_SPEED = 12.0, 8, 0.3
"""A clear mover's SNR, frames seen and pixels a frame: too strong, long and fast to be an error of alignment."""
_HOLD_GAIN = 2.5
"""Takes the weakest peak that is followed past the default threshold."""
_MOST_UNLIKE = 3
"""Frames in a row with another height. As a target enters the background, its last change can outrank it."""
_HOLD_FRAMES = 9000
"""Five minutes at 30 frames a second. Then a parked car is let go, and a hovering target with it."""


class Tracks:
    def __init__(self, numbers: Iterator[int]) -> None:
        self._numbers = numbers
        self.forget()

    def forget(self) -> None:
        self._table = np.empty((0, _COLUMNS))

    def numbers(self, elapsed: int) -> frozenset[int]:
        """Of the confirmed tracks that could go on, that many pictures after the last look."""
        return frozenset(map(int, filter(None, self._table[:, _NUMBER].tolist())) if elapsed <= LONGEST_GAP else ())

    def follow(self, peaks: Array, flow: Floats, elapsed: int, threshold: float, lend: bool) -> Array:
        """Take a frame's peaks, strongest first, and if `lend` raise their SNR in place.

        Returns a row for each: its track's number, or 0 while unconfirmed, and its velocity on the sensor.
        """
        if elapsed > LONGEST_GAP:
            self.forget()
        followed = peaks[:MOST_PEAKS]
        costs, pairs = _candidates(self._table, followed, flow, elapsed)
        owners = np.full(len(followed), -1)
        table = _follow(self._table, followed, pairs[costs.argsort(kind="stable")], owners, elapsed, threshold, lend)
        for row in (table[:, _NUMBER] == _DUE).nonzero()[0]:
            table[row, _NUMBER] = next(self._numbers)
        self._table = table
        found, now = np.zeros((len(peaks), 3)), table[: len(followed)]
        found[: len(now), 0] = now[:, _NUMBER]
        found[: len(now), 1:] = now[:, _VX : _VY + 1] + now[:, _FLOW_X : _FLOW_Y + 1]
        return found


@stage
def _predict(track: Array, flow: Floats, elapsed: int) -> None:
    flow_x, flow_y = flow_at(flow, track[_X], track[_Y])
    track[_X] += (flow_x + track[_VX]) * elapsed
    track[_Y] += (flow_y + track[_VY]) * elapsed
    jolt = track[_AGILITY] * elapsed
    track[_PLACE_VARIANCE] += elapsed * (2 * track[_COVARIANCE] + elapsed * (track[_SPEED_VARIANCE] + jolt / 3))
    track[_COVARIANCE] += elapsed * (track[_SPEED_VARIANCE] + jolt / 2)
    track[_SPEED_VARIANCE] += jolt
    # The camera's own velocity is averaged, or the published one would carry every jerk.
    track[_FLOW_X] += (flow_x - track[_FLOW_X]) * max(1 / track[_HITS], 0.3)
    track[_FLOW_Y] += (flow_y - track[_FLOW_Y]) * max(1 / track[_HITS], 0.3)


@stage
def _scatter(peak: Array) -> float:
    return min((peak[XX] + peak[YY]) / 2, 1.0) + _WANDER


@stage
def _cost(track: Array, peak: Array) -> float:
    """How badly a peak continues a track; infinite if it cannot. Confirmed tracks choose first."""
    distance, ratio = np.hypot(peak[X] - track[_X], peak[Y] - track[_Y]), peak[HEIGHT] / track[_HEIGHT]
    if not ratio > 0:
        return np.inf
    variance, unlike = track[_PLACE_VARIANCE] + _scatter(peak), np.log(ratio) ** 2
    cost = distance**2 / variance / 2 + np.log(variance) + 2 * unlike
    strong = peak[SNR] >= min(_LEAP_SNR, 0.7 * track[_STRENGTH])
    if distance < min(max(_GATE * np.sqrt(variance), 1.5), 2 * _LEAP) and (strong or variance < 2 or track[_HITS] < 3):
        return cost if track[_NUMBER] else cost + (1000 if track[_HITS] > 1 else 2000)
    if track[_NUMBER] and distance < _LEAP and peak[SNR] >= _LEAP_SNR and unlike < 1:
        return 500 + distance
    return np.inf


@kernel
def _candidates(tracks: Array, peaks: Array, flow: Floats, elapsed: int) -> tuple[Array, Array]:
    """Move the tracks on. Returns the costs of the pairs of a track and a peak that are possible, and the pairs."""
    for track in tracks:
        _predict(track, flow, elapsed)
    costs, pairs, count = np.empty(8 * len(peaks)), np.empty((8 * len(peaks), 2), np.int64), 0
    for j in range(len(peaks)):
        for i in range(len(tracks)):
            near = abs(peaks[j, X] - tracks[i, _X]) < 2 * _LEAP and abs(peaks[j, Y] - tracks[i, _Y]) < 2 * _LEAP
            if near and count < len(costs):
                costs[count], pairs[count, 0], pairs[count, 1] = _cost(tracks[i], peaks[j]), i, j
                count += costs[count] < np.inf
    return costs[:count], pairs[:count]


@routine
def _assign(tracks: Array, peaks: Array, pairs: Array, owners: Array) -> tuple[Array, Array]:
    """Give peaks their `owners`, from `pairs` that are sorted cheapest first.

    Returns whether each track has a peak, and whether another confirmed track lost each peak to its owner.
    """
    shared, taken = np.zeros(len(peaks), np.bool_), np.zeros(len(tracks), np.bool_)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if owners[j] < 0 and not taken[i]:
            owners[j], taken[i] = i, True
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if not taken[i] and tracks[i, _NUMBER] and owners[j] >= 0:
            crossing = np.hypot(tracks[i, _VX] - tracks[owners[j], _VX], tracks[i, _VY] - tracks[owners[j], _VY]) > 0.2
            close = np.hypot(tracks[i, _X] - peaks[j, X], tracks[i, _Y] - peaks[j, Y]) < 4
            shared[j] |= crossing and close and tracks[i, _HITS] >= _SURE_HITS and tracks[i, _AGILITY] < 0.01
    return taken, shared


@stage
def _correct(track: Array, peak: Array, shared: bool, elapsed: int) -> None:
    """The Kalman update. A peak that two targets share lies between them, and says little of either."""
    dx, dy = peak[X] - track[_X], peak[Y] - track[_Y]
    scatter = _scatter(peak) + (9.0 if shared else 0.0)
    surprise = (dx * dx + dy * dy) / (track[_PLACE_VARIANCE] + scatter) / 2
    if surprise > _GATE**2 / 2:  # A leap: mostly a jerk of the camera or of the target's centre, not a new speed.
        track[_PLACE_VARIANCE] += dx * dx + dy * dy
        track[_SPEED_VARIANCE] += 1
    if not shared:
        track[_AGILITY] = min(max(track[_AGILITY] * np.exp(0.4 * (min(surprise, 6.0) - 0.8)), 2e-4), 2.0)
    variance = track[_PLACE_VARIANCE] + scatter
    place_gain, speed_gain = track[_PLACE_VARIANCE] / variance, track[_COVARIANCE] / variance
    for axis, miss in enumerate((dx, dy)):
        track[_GONE_X + axis] = _MEMORY * track[_GONE_X + axis] + track[_VX + axis] * elapsed + place_gain * miss
        track[_X + axis] += place_gain * miss
        track[_VX + axis] += speed_gain * miss
    track[_SPEED_VARIANCE] -= speed_gain * track[_COVARIANCE]
    track[_COVARIANCE] *= 1 - place_gain
    track[_PLACE_VARIANCE] *= 1 - place_gain


@stage
def _lent(track: Array, peak: Array, elapsed: int) -> float:
    """A peak's SNR with what its track's past adds. Remembers a clear mover's height.

    It starts from the frame's own SNR, since a path's has counted that past already.
    """
    snr, gone = peak[OWN_SNR], np.hypot(track[_GONE_X], track[_GONE_Y])
    travel = _TRAVEL / 2 if track[_DETECTED] >= _WELL_KNOWN else _TRAVEL
    was_clear = track[_STRENGTH] >= _SURE and track[_DETECTED] >= _SURE_HITS and snr < track[_STRENGTH]
    if was_clear:  # A clear target that fades for a moment is still the same one, moving or not.
        snr = min(np.sqrt(2) * snr, track[_STRENGTH])
    if track[_HITS] >= 3 and gone > travel and track[_MISSES] <= 2:
        snr = np.hypot(peak[OWN_SNR], min(peak[OWN_SNR], track[_STRENGTH]))
    moving = np.hypot(track[_VX], track[_VY]) > _SURE_SPEED and gone > 2 * _TRAVEL
    if moving and track[_HITS] >= _SURE_HITS and min(track[_STRENGTH], peak[OWN_SNR]) >= _SURE:
        track[_HELD_HEIGHT], track[_HOLD], track[_UNLIKE] = peak[HEIGHT], _HOLD_FRAMES, 0
        return snr
    track[_HOLD] -= elapsed
    track[_UNLIKE] = 0 if 0.5 < peak[HEIGHT] / track[_HELD_HEIGHT] < 2 else track[_UNLIKE] + 1
    held = track[_HOLD] > 0 and track[_UNLIKE] <= _MOST_UNLIKE and track[_MISSES] <= 2
    return max(snr, min(_HOLD_GAIN * peak[OWN_SNR], _SURE)) if held else snr


@stage
def _begin(track: Array, peak: Array) -> None:
    track[_X], track[_Y], track[_STRENGTH], track[_HEIGHT] = peak[X], peak[Y], peak[SNR], peak[HEIGHT]
    track[_PLACE_VARIANCE], track[_SPEED_VARIANCE], track[_AGILITY] = _scatter(peak), _FIRST_SPEED**2, 0.02
    track[_HITS] = 1


@stage
def _due(track: Array, threshold: float) -> bool:
    """Whether a track has just earned its number."""
    plain = np.hypot(track[_GONE_X], track[_GONE_Y]) > _TRAVEL or track[_STRENGTH] > 1.5 * threshold
    return not track[_NUMBER] and track[_DETECTED] >= (_CONFIRMING if plain else _CONFIRMING_IF_STILL)


@kernel
def _follow(
    tracks: Array, peaks: Array, pairs: Array, owners: Array, elapsed: int, threshold: float, lend: bool
) -> Array:
    """The tracks for the next frame: one for each peak, in order, and then those that coast. `owners` starts at -1."""
    taken, shared = _assign(tracks, peaks, pairs, owners)
    out = np.zeros((len(peaks) + min(len(tracks), MOST_PEAKS), _COLUMNS))
    for j, peak in enumerate(peaks):
        track = out[j]
        if owners[j] < 0:
            _begin(track, peak)
        else:
            for column in range(_COLUMNS):
                track[column] = tracks[owners[j], column]
            _correct(track, peak, shared[j], elapsed)
            track[_HITS] += 1
            snr = max(_lent(track, peak, elapsed), peak[SNR]) if lend else peak[SNR]
            track[_STRENGTH] += 0.3 * (peak[SNR] - track[_STRENGTH])
            track[_HEIGHT] += 0.3 * (peak[HEIGHT] - track[_HEIGHT])
            peak[SNR], track[_MISSES] = snr, 0
        if peak[SNR] >= threshold:
            track[_DETECTED], track[_QUIET] = track[_DETECTED] + 1, 0
        elif track[_QUIET] < _MOST_QUIET:
            track[_QUIET] += 1
        else:
            track[_DETECTED] = track[_NUMBER] = 0
        if _due(track, threshold):
            track[_NUMBER] = _DUE
    count = len(peaks)
    for i in range(len(tracks)):
        patience = (
            min(3 + tracks[i, _DETECTED], MOST_MISSES) if tracks[i, _NUMBER] else 2 if tracks[i, _HITS] > 2 else 0
        )
        if not taken[i] and tracks[i, _MISSES] < patience and count < len(out):
            for column in range(_COLUMNS):
                out[count, column] = tracks[i, column]
            out[count, _MISSES] += 1
            count += 1
    return out[:count]
