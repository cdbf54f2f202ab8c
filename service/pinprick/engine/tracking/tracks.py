"""Takes the tracks from one picture to the next."""

from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking import parts
from pinprick.engine.tracking.bodies import Picture
from pinprick.engine.tracking.lending import lent
from pinprick.engine.tracking.rivals import Rivals
from pinprick.engine.tracking.sameness import PEAK, Expected, Peak, best_pairs, could_be_seen
from pinprick.engine.tracking.scenery import Scenery
from pinprick.engine.tracking.track import CLEAR_SNR, Step, Track

MOST_PEAKS = 512
_MOST_TRACKS = 2 * MOST_PEAKS
_BEGINNING = 0.62
"""The share of the threshold from which a peak begins a track. Noise seldom reaches it."""
_JUMP_SECONDS, _JUMP_CHANCE, _JUMP_REACH = 0.4, 0.3, 96.0
"""A mount's jump blurs its target for so long, is so likely when a clear one vanishes, and spans so many pixels."""
_SETTLED = 4.0
"""Pixels a picture."""
_AFTER_A_CUT = 25.0
"""Square pixels."""


class Tracks:
    def __init__(self, size: tuple[int, int], numbers: Iterator[int]) -> None:
        self.all: list[Track] = []
        self.ended: list[Track] = []
        """In the last step."""
        self._size = size
        self._numbers = numbers
        self._rivals = Rivals(size)

    def follow(self, peaks: Array, picture: Picture, scenery: Scenery, step: Step, lend: bool) -> dict[int, Track]:
        """Take an array of `PEAK`, and raise their SNR in place. Returns the tracks of those that have one, by row."""
        peaks["rivals"] = self._rivals.density(peaks, step)
        for track, scene in zip(self.all, scenery.velocities_at(self.all), strict=True):
            track.move_on(scene, step)
        self._end([track for track in self.all if track.number and track.is_over()], afresh=True)
        owners = self._continue(peaks, scenery, step, lend)
        self._rivals.learn(peaks, [row for row, track in owners.items() if track.hits > 2], step)
        self._begin(peaks, owners, scenery, step)
        for row in (peaks["snr"] >= step.threshold).nonzero()[0].tolist():
            if row in owners:
                owners[row].count_detection()
        parts.think_again(self.all, picture)
        resumed = self._settle_due(picture, scenery, step)
        self._end([track for track in self.all if not track.is_seen and self._is_lost(track, step)])
        folded = set(resumed.values())  # A weak peak that one of these had is not its own after all.
        return {row: resumed.get(track, track) for row, track in owners.items() if track not in folded}

    def keep_movers(self) -> list[Track]:
        """The view may be another, so only what flies on as before is still awaited. Returns the rest, which end."""
        self._end([track for track in self.all if not (track.number and track.is_moving)], afresh=True)
        for track in self.all:
            track.motion.place_variance += _AFTER_A_CUT
        return self.ended

    def _continue(self, peaks: Array, scenery: Scenery, step: Step, lend: bool) -> dict[int, Track]:
        takers = [track for track in self.all if track.takes_peaks]
        pairs = best_pairs([track.expectation(step) for track in takers], peaks)
        rows = [row for _, row, _ in pairs]
        taken = {takers[i]: Peak._make(peak) for (i, _, _), peak in zip(pairs, peaks[rows].tolist(), strict=True)}
        if unseen_shift := scenery.correct_by(taken, step):
            for track in self.all:
                track.shift(unseen_shift)
        if lend:
            peaks["snr"][rows] = [max(lent(track, peak), peak.snr) for track, peak in taken.items()]
        for (track, peak), (_, _, cost) in zip(taken.items(), pairs, strict=True):
            track.take(peak, cost, step)
        for track in self.all:
            if not track.is_seen:
                track.motion.coast()
        return dict(zip(rows, taken, strict=True))

    def _begin(self, peaks: Array, owners: dict[int, Track], scenery: Scenery, step: Step) -> None:
        strong = ((peaks["snr"] >= _BEGINNING * step.threshold) | peaks["is_slow"]).nonzero()[0].tolist()
        for row in [row for row in strong if row not in owners][: _MOST_TRACKS - len(self.all)]:
            owners[row] = Track.beginning_at(Peak._make(peaks[row].item()), scenery.velocity)
            self.all.append(owners[row])

    def _settle_due(self, picture: Picture, scenery: Scenery, step: Step) -> dict[Track, Track]:
        """Say what each track that is due is. Returns those that have been folded into earlier ones, with those."""
        due = [track for track in self.all if track.is_due(step.threshold)]
        resumed = {}
        while due:
            # Parts are found first, and a body before its limbs.
            young = max(due, key=lambda track: (parts.find_host(track, self.all, picture), track.size))
            due.remove(young)
            if young.host and young.host.is_in_view:
                continue
            awaited = self._awaited(young, scenery, step)
            if earlier := young.host or _likeliest(young, awaited):
                earlier.resume(young, jumped=earlier in awaited and _has_jumped(young, awaited[earlier]))
                resumed[young] = earlier
                self.all.remove(young)
            elif young.seconds_in_view > _JUMP_SECONDS or not any(one.far_chance for one in awaited.values()):
                # Otherwise it may be that thing still blurred by a jump, and will show so when the mount has settled.
                young.number = next(self._numbers)
        return resumed

    def _awaited(self, young: Track, scenery: Scenery, step: Step) -> dict[Track, Expected]:
        """The earlier tracks that it may be. Two that were seen at the same time are two."""
        missing = [old for old in self.all if old.number and old.pictures_missing > young.pictures_old]
        if young.host or not missing:
            return {}
        may_jump, awaited = scenery.may_have_jumped(self.all, young.pictures_old), {}
        for old in missing:
            usual = old.expectation(step)._replace(chance=1 / (old.pictures_missing - young.pictures_old))
            if may_jump and old.strength >= CLEAR_SNR and old.seconds_unseen - young.seconds_in_view < _JUMP_SECONDS:
                usual = usual._replace(far_chance=_JUMP_CHANCE, far_reach=max(_JUMP_REACH, 2 * step.fastest))
            awaited[old] = usual
        return awaited

    def _is_lost(self, track: Track, step: Step) -> bool:
        if track.is_over():
            return True
        place, (height, width) = track.motion.place, self._size
        beyond = max(-place.real, -place.imag, place.real - width, place.imag - height)
        if beyond > track.size + 3 + 3 * track.motion.place_variance**0.5 and not track.is_in_view:
            return True
        return not track.number and not could_be_seen(track.expectation(step), track.peak.rivals)

    def _end(self, tracks: list[Track], afresh: bool = False) -> None:
        self.ended = tracks if afresh else self.ended + tracks
        if tracks:
            over = set(tracks)
            self.all = [track for track in self.all if track not in over]
            for track in self.all:
                if track.host in over:
                    track.host = None


def _likeliest(young: Track, awaited: dict[Track, Expected]) -> Track | None:
    """Once a mount has jumped to its target, that moves as it did before. What streaks past is something else."""
    expected = [
        one
        if abs(young.motion.velocity - one.velocity) < _SETTLED + abs(one.velocity) / 2
        else one._replace(far_chance=0)
        for one in awaited.values()
    ]
    pairs = best_pairs(expected, np.array([young.as_newcomer()], PEAK))
    return list(awaited)[pairs[0][0]] if pairs else None


def _has_jumped(young: Track, expected: Expected) -> bool:
    return expected.far_chance > 0 and abs(young.motion.place - expected.place) ** 2 > 25 * expected.place_variance
