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
from pinprick.engine.tracking import kalman
from pinprick.engine.tracking.kalman import Record

MOST_PEAKS = 512
MOST_MISSES = 30
"""Pictures in which a confirmed track may be looked for in vain."""
LONGEST_GAP = 150
"""Pictures that may pass without a look, as in a shutter."""
_MEASURES = (
    "agility",  # The variance of the velocity's change.
    "strength",  # The usual SNR.
    "height",
    "gone_x",  # Across the background, lately.
    "gone_y",
    "flow_x",  # The background's usual velocity.
    "flow_y",
    "held_height",
)
_COUNTS = ("number", "hits", "misses", "detected", "quiet", "hold", "unlike")
TRACK = np.dtype([(name, "f8") for name in kalman.FIELDS + _MEASURES] + [(name, "i8") for name in _COUNTS])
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
        self._table = np.empty(0, TRACK)

    def numbers(self, elapsed: int) -> frozenset[int]:
        """Of the confirmed tracks that could go on, that many pictures after the last look."""
        return frozenset(map(int, filter(None, self._table["number"].tolist())) if elapsed <= LONGEST_GAP else ())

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
        for row in (table["number"] == _DUE).nonzero()[0]:
            table["number"][row] = next(self._numbers)
        self._table = table
        found, now = np.zeros((len(peaks), 3)), table[: len(followed)]
        found[: len(now), 0] = now["number"]
        found[: len(now), 1] = now["vx"] + now["flow_x"]
        found[: len(now), 2] = now["vy"] + now["flow_y"]
        return found


@stage
def _predict(track: Record, flow: Floats, elapsed: int) -> None:
    flow_x, flow_y = flow_at(flow, track.x, track.y)
    jolt = track.agility * elapsed
    kalman.predict(track, (flow_x, flow_y), elapsed, (jolt * elapsed**2 / 3, jolt * elapsed / 2, jolt))
    # The camera's own velocity is averaged, or the published one would carry every jerk.
    track.flow_x += (flow_x - track.flow_x) * max(1 / track.hits, 0.3)
    track.flow_y += (flow_y - track.flow_y) * max(1 / track.hits, 0.3)


@stage
def _scatter(peak: Array) -> float:
    return min((peak[XX] + peak[YY]) / 2, 1.0) + _WANDER


@stage
def _cost(track: Record, peak: Array) -> float:
    """How badly a peak continues a track; infinite if it cannot. Confirmed tracks choose first."""
    distance, ratio = np.hypot(peak[X] - track.x, peak[Y] - track.y), peak[HEIGHT] / track.height
    if not ratio > 0:
        return np.inf
    variance, unlike = track.place_variance + _scatter(peak), np.log(ratio) ** 2
    cost = distance**2 / variance / 2 + np.log(variance) + 2 * unlike
    strong = peak[SNR] >= min(_LEAP_SNR, 0.7 * track.strength)
    if distance < min(max(_GATE * np.sqrt(variance), 1.5), 2 * _LEAP) and (strong or variance < 2 or track.hits < 3):
        return cost if track.number else cost + (1000 if track.hits > 1 else 2000)
    if track.number and distance < _LEAP and peak[SNR] >= _LEAP_SNR and unlike < 1:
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
            near = abs(peaks[j, X] - tracks[i].x) < 2 * _LEAP and abs(peaks[j, Y] - tracks[i].y) < 2 * _LEAP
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
        if not taken[i] and tracks[i].number and owners[j] >= 0:
            crossing = np.hypot(tracks[i].vx - tracks[owners[j]].vx, tracks[i].vy - tracks[owners[j]].vy) > 0.2
            close = np.hypot(tracks[i].x - peaks[j, X], tracks[i].y - peaks[j, Y]) < 4
            shared[j] |= crossing and close and tracks[i].hits >= _SURE_HITS and tracks[i].agility < 0.01
    return taken, shared


@stage
def _correct(track: Record, peak: Array, shared: bool, elapsed: int) -> None:
    """The Kalman update. A peak that two targets share lies between them, and says little of either."""
    dx, dy = peak[X] - track.x, peak[Y] - track.y
    scatter = _scatter(peak) + (9.0 if shared else 0.0)
    surprise = (dx * dx + dy * dy) / (track.place_variance + scatter) / 2
    if surprise > _GATE**2 / 2:  # A leap: mostly a jerk of the camera or of the target's centre, not a new speed.
        track.place_variance += dx * dx + dy * dy
        track.speed_variance += 1
    if not shared:
        track.agility = min(max(track.agility * np.exp(0.4 * (min(surprise, 6.0) - 0.8)), 2e-4), 2.0)
    gain = track.place_variance / (track.place_variance + scatter)
    track.gone_x = _MEMORY * track.gone_x + track.vx * elapsed + gain * dx
    track.gone_y = _MEMORY * track.gone_y + track.vy * elapsed + gain * dy
    kalman.correct(track, gain * dx, gain * dy, 1 - gain)


@stage
def _lent(track: Record, peak: Array, elapsed: int) -> float:
    """A peak's SNR with what its track's past adds. Remembers a clear mover's height.

    It starts from the frame's own SNR, since a path's has counted that past already.
    """
    snr, gone = peak[OWN_SNR], np.hypot(track.gone_x, track.gone_y)
    travel = _TRAVEL / 2 if track.detected >= _WELL_KNOWN else _TRAVEL
    was_clear = track.strength >= _SURE and track.detected >= _SURE_HITS and snr < track.strength
    if was_clear:  # A clear target that fades for a moment is still the same one, moving or not.
        snr = min(np.sqrt(2) * snr, track.strength)
    if track.hits >= 3 and gone > travel and track.misses <= 2:
        snr = np.hypot(peak[OWN_SNR], min(peak[OWN_SNR], track.strength))
    moving = np.hypot(track.vx, track.vy) > _SURE_SPEED and gone > 2 * _TRAVEL
    if moving and track.hits >= _SURE_HITS and min(track.strength, peak[OWN_SNR]) >= _SURE:
        track.held_height, track.hold, track.unlike = peak[HEIGHT], _HOLD_FRAMES, 0
        return snr
    track.hold -= elapsed
    track.unlike = 0 if 0.5 < peak[HEIGHT] / track.held_height < 2 else track.unlike + 1
    held = track.hold > 0 and track.unlike <= _MOST_UNLIKE and track.misses <= 2
    return max(snr, min(_HOLD_GAIN * peak[OWN_SNR], _SURE)) if held else snr


@stage
def _begin(track: Record, peak: Array) -> None:
    track.x, track.y, track.strength, track.height = peak[X], peak[Y], peak[SNR], peak[HEIGHT]
    track.place_variance, track.speed_variance, track.agility = _scatter(peak), _FIRST_SPEED**2, 0.02
    track.hits = 1


@stage
def _due(track: Record, threshold: float) -> bool:
    """Whether a track has just earned its number."""
    plain = np.hypot(track.gone_x, track.gone_y) > _TRAVEL or track.strength > 1.5 * threshold
    return not track.number and track.detected >= (_CONFIRMING if plain else _CONFIRMING_IF_STILL)


@kernel
def _follow(
    tracks: Array, peaks: Array, pairs: Array, owners: Array, elapsed: int, threshold: float, lend: bool
) -> Array:
    """The tracks for the next frame: one for each peak, in order, and then those that coast. `owners` starts at -1."""
    taken, shared = _assign(tracks, peaks, pairs, owners)
    out = np.zeros(len(peaks) + min(len(tracks), MOST_PEAKS), TRACK)
    for j, peak in enumerate(peaks):
        track = out[j]
        if owners[j] < 0:
            _begin(track, peak)
        else:
            out[j] = tracks[owners[j]]
            _correct(track, peak, shared[j], elapsed)
            track.hits += 1
            snr = max(_lent(track, peak, elapsed), peak[SNR]) if lend else peak[SNR]
            track.strength += 0.3 * (peak[SNR] - track.strength)
            track.height += 0.3 * (peak[HEIGHT] - track.height)
            peak[SNR], track.misses = snr, 0
        if peak[SNR] >= threshold:
            track.detected, track.quiet = track.detected + 1, 0
        elif track.quiet < _MOST_QUIET:
            track.quiet += 1
        else:
            track.detected = track.number = 0
        if _due(track, threshold):
            track.number = _DUE
    count = len(peaks)
    for i in range(len(tracks)):
        patience = min(3 + tracks[i].detected, MOST_MISSES) if tracks[i].number else 2 if tracks[i].hits > 2 else 0
        if not taken[i] and tracks[i].misses < patience and count < len(out):
            out[count] = tracks[i]
            out[count].misses += 1
            count += 1
    return out[:count]
