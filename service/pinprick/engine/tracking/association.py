"""Which peak continues which track."""

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.detection.peaks import HEIGHT, OWN_SNR, SNR, XX, YY, X, Y
from pinprick.engine.kernels.compiler import kernel, stage
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import (
    CONFIRMED,
    FREE,
    SURE,
    SURE_HITS,
    TRAVEL,
    is_followed,
    length,
    place,
    unlikeness,
    velocity,
)

_GATE = 3.7
"""Deviations."""
_WIDEST_GATE = 24.0
_LEAP, _LEAP_SNR = 12.0, 8.0
"""A moving track that finds nothing in its gate may take a peak this strong from this many pixels away."""
_WANDER = 0.08
"""Square pixels by which a real target's centre moves about in it."""
_ANOTHER_LOOK = np.log(4.0)
"""After a miss, a peak that differs by more in height is something else."""
_IN_GATE, _BY_A_LEAP, _UNCONFIRMED, _NEWBORN = range(4)
"""The order in which pairs are settled. Within each kind, the cheapest comes first."""
_FARTHEST_JUMP = 96.0
_JUMP_MISSES = 3
"""A jump blurs its target for this many pictures."""


@stage
def scatter(peak: Array) -> float:
    return min((peak[XX] + peak[YY]) / 2, 1.0) + _WANDER


@stage
def _gate(track: Record, peak: Array) -> float:
    return min(max(_GATE * np.sqrt(track.place_variance + scatter(peak)), 1.5), _WIDEST_GATE)


@stage
def _away(spot: complex, peak: Array) -> float:
    return length(complex(peak[X], peak[Y]) - spot)


@stage
def _pairing(track: Record, peak: Array) -> tuple[int, float]:
    """The kind of a pair, and how badly the peak continues the track; infinite if it cannot."""
    distance, unlike = _away(place(track), peak), unlikeness(peak[HEIGHT], track.height)
    if track.misses and unlike > _ANOTHER_LOOK:
        return _IN_GATE, np.inf
    variance = track.place_variance + scatter(peak)
    strong = peak[SNR] >= min(_LEAP_SNR, 0.7 * track.strength)
    if distance < _gate(track, peak) and (strong or variance < 2 or track.hits < 3):
        kind = _IN_GATE if track.state == CONFIRMED else _UNCONFIRMED if track.hits > 1 else _NEWBORN
        return kind, distance**2 / variance / 2 + np.log(variance) + 2 * unlike**2
    may_leap = track.state == CONFIRMED and track.misses <= 2 and (length(track.gone) > TRAVEL or track.announced)
    if may_leap and distance < _LEAP and peak[SNR] >= _LEAP_SNR and unlike < 1:
        return _BY_A_LEAP, distance
    return _IN_GATE, np.inf


@kernel
def candidates(tracks: Array, peaks: Array) -> tuple[Array, Array]:
    """Rows of the cost and the kind of each possible pair, and rows of its track and peak."""
    ranks, pairs, count = np.empty((8 * len(peaks), 2)), np.empty((8 * len(peaks), 2), np.int64), 0
    for i, track in enumerate(tracks):
        for j in range(len(peaks) if is_followed(track) else 0):
            near = abs(peaks[j, X] - track.x) < _WIDEST_GATE and abs(peaks[j, Y] - track.y) < _WIDEST_GATE
            if near and count < len(pairs):
                kind, cost = _pairing(track, peaks[j])
                if cost < np.inf:
                    ranks[count, 0], ranks[count, 1] = cost, kind
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
    return ranks[:count], pairs[:count]


@stage
def assign(tracks: Array, peaks: Array, pairs: Array, owners: Array, shared: Array) -> None:
    """Give peaks their `owners` and tracks their `peak`, from `pairs` in the order in which they are settled.

    Marks as `shared` each peak that a crossing track lost to its owner.
    """
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if owners[j] < 0 and tracks[i].peak < 0:
            owners[j], tracks[i].peak = i, j
    for pair in range(len(pairs)):
        track, j = tracks[pairs[pair, 0]], pairs[pair, 1]
        if track.peak < 0 and track.state == CONFIRMED and track.hits >= SURE_HITS and track.agility < 0.01:
            crossing = length(velocity(track) - velocity(tracks[owners[j]])) > 0.2
            shared[j] |= crossing and _away(place(track), peaks[j]) < 4


@stage
def _is_witness(track: Record) -> bool:
    """Whether it is so clear, steady and lively that it would not just vanish."""
    clear = track.state == CONFIRMED and track.strength >= SURE and track.lit >= 10 and track.quiet <= _JUMP_MISSES
    return clear and (length(track.gone) > TRAVEL or track.announced > 0)


@stage
def _resembles(track: Record, peak: Array) -> bool:
    return peak[OWN_SNR] >= 0.75 * SURE and 0.35 < peak[HEIGHT] / track.height < 2


@stage
def _is_found(track: Record, peaks: Array, shift: complex, slack: float) -> bool:
    for peak in peaks:
        near = _away(place(track) + shift, peak) < (slack or _gate(track, peak))
        if near and (_resembles(track, peak) if slack else peak[HEIGHT] / track.height > 0.2):
            return True
    return False


@stage
def _is_new(tracks: Array, peak: Array) -> bool:
    for track in tracks:  # noqa: SIM110
        if is_followed(track) and track.hits > 1 and _away(place(track), peak) < 3:
            return False
    return True


@stage
def follow_jump(tracks: Array, peaks: Array, weather: bool) -> None:
    """Move the tracks by a jump of the mount that the background did not show.

    The sign of one is that most clear movers vanish at once, and their likes appear elsewhere in the same pattern.
    """
    missing, stayed, first = 0, 0, -1
    for i, track in enumerate(tracks):
        if _is_witness(track) and _is_found(track, peaks, 0j, 0.0):
            stayed += 1
        elif _is_witness(track):
            missing += 1
            first = i if first < 0 or track.strength > tracks[first].strength else first
    if missing <= stayed or missing > 16:
        return
    if weather and tracks[first].announced:  # A streak of rain may hide it, and another look like it.
        return
    jump, most, fresh = 0j, 0, 0
    for peak in peaks:
        shift = complex(peak[X], peak[Y]) - place(tracks[first])
        if length(shift) < _FARTHEST_JUMP and _resembles(tracks[first], peak) and _is_new(tracks, peak):
            votes = 0
            for track in tracks:
                if _is_witness(track) and _is_found(track, peaks, shift, 3.0):
                    votes += 1
            fresh += 1
            if votes > most or (votes == most and length(shift) < length(jump)):
                jump, most = shift, votes
    if 2 * most <= missing + stayed or fresh > most + 1:  # Among rain or glints, a like peak is no rarity.
        return
    for track in tracks:
        stays = not _is_witness(track) and is_followed(track) and _is_found(track, peaks, 0j, 1.5)
        if track.state != FREE and not stays:
            track.x += jump.real
            track.y += jump.imag
            track.last += jump
            track.jump = jump
