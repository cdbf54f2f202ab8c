"""Takes the table of tracks from one frame to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.peaks import HEIGHT, SNR, X, Y
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking import crowd, kalman
from pinprick.engine.tracking.association import assign, candidates, follow_jump, scatter
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.lending import lent
from pinprick.engine.tracking.returns import LONGEST_DARK, expected, find_earlier, leeway, resume
from pinprick.engine.tracking.track import (
    CONFIRMED,
    DUE,
    FREE,
    LOST,
    SURE,
    TENTATIVE,
    TRACK,
    TRAVEL,
    is_detected,
    length,
    place,
    velocity,
)

MOST_PEAKS = 512
ROOM = 3 * MOST_PEAKS
"""Rows of the table: for each peak, a track that has it, one that coasts and one that is lost."""
LONGEST_GAP = 150
"""Pictures that may pass without a look, as in a shutter."""
_MOST_MISSES = 30
"""Looks for which a confirmed track may coast."""
_MOST_QUIET = 90
"""Looks without a detection, after which a track that lives on weak peaks ends."""
_CONFIRMING, _CONFIRMING_IF_STILL = 3, 12
"""Detections. What is weak and stays put needs more: a codec's refresh or a glint lasts for a few frames."""
_FIRST_SPEED = 2.2
"""The deviation of a new track's velocity. It gives a gate of about 8 px."""
_MEMORY = 0.95
"""Of the distance gone, each frame. It stops small errors of alignment from adding up to motion."""
_BLANK = np.zeros(1, TRACK)


class Step(NamedTuple):
    """What holds for one frame."""

    time: int  # In pictures.
    elapsed: int
    threshold: float
    lend: bool
    height: int
    width: int
    weather: bool = False


class Tracks:
    def __init__(self, numbers: Iterator[int]) -> None:
        self._numbers = numbers
        self._table = np.zeros(ROOM, TRACK)
        self._used = 0
        self._serial = 1

    @property
    def table(self) -> Array:
        """The rows that may be in use."""
        return self._table[: self._used]

    def forget(self) -> None:
        self._table["state"] = FREE
        self._used = 0

    def follow(self, peaks: Array, flow: Floats, step: Step, passers: Array) -> Array:
        """Take at most `MOST_PEAKS` peaks, strongest first, and raise their SNR in place. Returns their tracks' rows.

        What ends is noted among the `passers` of a `Crowd`.
        """
        if step.elapsed > LONGEST_GAP:
            self.forget()
        _move_on(self.table, peaks, flow, step.elapsed, step.weather)
        ranks, pairs = candidates(self.table, peaks)
        rows, shared = np.full(len(peaks), -1), np.zeros(len(peaks), bool)
        room = self._table[: self._used + len(peaks)]
        self._used = _take(room, peaks, pairs[np.lexsort(ranks.T)], rows, shared, step, self._serial, _BLANK, passers)
        self._serial += len(peaks)
        self.give_numbers()
        return rows

    def give_numbers(self) -> None:
        """To the tracks that are due, the oldest first."""
        table = self.table
        due = (table["number"] == DUE).nonzero()[0]
        for row in due[table["serial"][due].argsort()] if len(due) else ():
            table["number"][row] = number = next(self._numbers)
            if table["sighting"][row] == DUE:
                table["sighting"][row] = number


@kernel
def _move_on(tracks: Array, peaks: Array, flow: Floats, elapsed: int, weather: bool) -> None:
    for track in tracks:
        if track.state == FREE:
            continue
        under = complex(*flow_at(flow, track.x, track.y))
        track.peak = -1
        track.jump = 0
        track.unseen += elapsed
        track.last += under * elapsed
        if track.state == LOST:
            track.x, track.y = expected(track).real, expected(track).imag
            continue
        jolt = track.agility * elapsed
        kalman.predict(track, (under.real, under.imag), elapsed, (jolt * elapsed**2 / 3, jolt * elapsed / 2, jolt))
        # The camera's own velocity is averaged, or the published one would carry every jerk.
        track.flow += (under - track.flow) * max(1 / track.hits, 0.3)
    follow_jump(tracks, peaks, weather)


@stage
def _correct(track: Record, peak: Array, shared: bool, elapsed: int) -> None:
    """The Kalman update. A peak that two targets share lies between them, and says little of either."""
    miss = complex(peak[X], peak[Y]) - place(track)
    variance = scatter(peak) + (9.0 if shared else 0.0)
    surprise = length(miss) ** 2 / (track.place_variance + variance) / 2
    if not shared:
        track.agility = min(max(track.agility * np.exp(0.4 * (min(surprise, 6.0) - 0.8)), 2e-4), 2.0)
    gain = track.place_variance / (track.place_variance + variance)
    track.gone = _MEMORY * track.gone + velocity(track) * elapsed + gain * miss
    kalman.correct(track, gain * miss.real, gain * miss.imag, 1 - gain)


@stage
def _begin(track: Record, peak: Array) -> None:
    track.state = TENTATIVE
    track.x, track.y = peak[X], peak[Y]
    track.strength = peak[SNR]
    track.height = peak[HEIGHT]
    track.place_variance = scatter(peak)
    track.speed_variance = _FIRST_SPEED**2
    track.agility = 0.02
    track.course_error = 0.3
    track.hits = 1


@stage
def _continue(track: Record, peak: Array, shared: bool, step: Step) -> None:
    _correct(track, peak, shared, step.elapsed)
    track.hits += 1
    snr = max(lent(track, peak, step.elapsed), peak[SNR]) if step.lend else peak[SNR]
    track.strength += 0.3 * (peak[SNR] - track.strength)
    track.height += 0.3 * (peak[HEIGHT] - track.height)
    track.misses = 0
    peak[SNR] = snr


@stage
def _note_detection(track: Record) -> None:
    rate = max(1 / max(track.hits - 1, 1), 0.1)
    if track.hits > 2:
        track.course_error += max(rate / 2, 0.1) * (length(velocity(track) - track.course) - track.course_error)
    track.course += rate * (velocity(track) - track.course)
    track.last = place(track)
    track.detected += 1
    track.lit = track.lit + 1 if track.quiet <= 6 else 1
    track.quiet = track.unseen = 0


@stage
def _is_due(track: Record, threshold: float) -> bool:
    """Whether a tentative track has earned its number."""
    plain = length(track.gone) > TRAVEL or track.strength > 1.5 * threshold
    return track.detected >= (_CONFIRMING if plain else _CONFIRMING_IF_STILL)


@stage
def _after_a_miss(track: Record, step: Step, passers: Array) -> int:
    """The state of a track that found no peak."""
    if track.state == LOST:
        beyond = max(-track.x, -track.y, track.x - step.width, track.y - step.height) > leeway(track)
        return FREE if track.quiet > LONGEST_DARK or beyond else LOST
    if track.state == CONFIRMED:
        if track.misses <= min(3 + track.lit, _MOST_MISSES):
            return CONFIRMED
        crowd.note(passers, track, step.time)
        return LOST
    if track.hits > 2 and track.misses <= 2:
        return TENTATIVE
    if not (track.detected and track.strength >= SURE):
        return FREE
    crowd.note(passers, track, step.time)
    return LOST


@stage
def _age(tracks: Array, step: Step, passers: Array) -> None:
    """Count a look against each track that it did not detect, and give up those whose time has come."""
    lost = 0
    for track in tracks:
        if track.state == FREE or (track.peak >= 0 and track.unseen == 0):
            continue
        track.quiet += 1
        if track.peak < 0:
            track.misses += 1
            track.state = _after_a_miss(track, step, passers)
        elif track.quiet > _MOST_QUIET:
            track.state = FREE
        if track.state == LOST:
            lost += 1
            track.state = LOST if lost <= MOST_PEAKS else FREE


@kernel
def _take(
    tracks: Array,
    peaks: Array,
    pairs: Array,
    rows: Array,
    shared: Array,
    step: Step,
    serial: int,
    blank: Array,
    passers: Array,
) -> int:
    """Give each peak a track, and write its row into `rows`, or leave -1 if there is no room. Returns the rows used."""
    assign(tracks, peaks, pairs, rows, shared)
    free = 0
    for j, peak in enumerate(peaks):
        if rows[j] >= 0:
            _continue(tracks[rows[j]], peak, shared[j], step)
        else:
            while free < len(tracks) and tracks[free].state != FREE:
                free += 1
            if free == len(tracks):
                continue
            rows[j], tracks[free] = free, blank[0]
            _begin(tracks[free], peak)
            tracks[free].serial, tracks[free].peak = serial + j, j
            tracks[free].unseen = 1
        if peak[SNR] >= step.threshold:
            _note_detection(tracks[rows[j]])
    _age(tracks, step, passers)
    for j in range(len(peaks)):
        if rows[j] < 0 or tracks[rows[j]].state != TENTATIVE or not is_detected(tracks[rows[j]]):
            continue
        earlier = find_earlier(tracks, tracks[rows[j]], _is_due(tracks[rows[j]], step.threshold))
        if earlier >= 0:
            resume(tracks[earlier], tracks[rows[j]])
            rows[j] = earlier
        track = tracks[rows[j]]
        if track.state == TENTATIVE and _is_due(track, step.threshold):
            track.state = CONFIRMED
            track.number = DUE
    used = len(tracks)
    while used and tracks[used - 1].state == FREE:
        used -= 1
    return used
