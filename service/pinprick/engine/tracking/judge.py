"""Says how likely each track is to be a real thing moving by itself. Nothing that it says changes a track."""

import math
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.tracking import crowd, forest, looks
from pinprick.engine.tracking.bodies import Bodies, Picture
from pinprick.engine.tracking.crowd import Crowd
from pinprick.engine.tracking.cues import Cues, Dossier
from pinprick.engine.tracking.haunts import Haunts
from pinprick.engine.tracking.kinds import Kinds
from pinprick.engine.tracking.objects import LEAST_CONTRAST
from pinprick.engine.tracking.scenery import Scenery
from pinprick.engine.tracking.track import Track
from pinprick.engine.tracking.tracks import Tracks

NAMES = (*Cues._fields, *looks.NAMES, *crowd.NAMES, "unlike_the_ground", "blank")
FIRST_ODDS, ODDS_RATE = -3.0, 0.25
"""The logarithm of the odds is averaged over a few looks, so that one lucky look announces nothing."""
_MOST_LOOKS = 24
"""In one picture. With more tracks, they take turns."""
_EAGER_LOOKS, _LOOK_EVERY = 24, 3
"""A track is looked at in each of its first so many detections, and then in every third picture."""
_MOVING = 0.15
"""Pixels a picture across the scene."""


class Judge:
    def __init__(self, size: tuple[int, int], trees: Path = forest.FILE, kinds: Kinds | None = None) -> None:
        self.kinds = kinds or Kinds()
        self.crowd = Crowd(size)
        self.haunts = Haunts()
        self._trees = trees
        self._dossiers: dict[Track, Dossier] = {}
        self._turn = 0

    def weigh(self, cues: Array, tracks: list[Track]) -> Array:
        """The logarithm of each track's odds by this look alone, from its row of `NAMES`."""
        return forest.load(self._trees, NAMES).log_odds(cues)

    def note_ended(self, tracks: list[Track], seconds: float) -> None:
        self.crowd.note_ended(tracks, seconds)
        for track in tracks:
            if (dossier := self._dossiers.pop(track, None)) and track.number:
                self.haunts.learn(track.last_place - dossier.strayed, dossier, seconds)

    def study(self, tracks: Tracks, picture: Picture, bodies: Bodies, scenery: Scenery, seconds: float) -> None:
        """Bring the `confidence` of the tracks up to date."""
        self._turn += 1
        if scenery.was_misjudged:  # What the young have done so far was the camera's doing.
            self._dossiers = {track: one for track, one in self._dossiers.items() if one.looks > _EAGER_LOOKS}
        self._keep_dossiers(tracks.all, seconds)
        in_view = [track for track in tracks.all if track.number and track.is_in_view]
        dossiers = [self._dossiers[track] for track in in_view]
        chosen = self._choose(in_view, dossiers)
        if chosen or self._turn % _LOOK_EVERY == 0:
            self.crowd.update(in_view, dossiers, seconds)
        if not chosen:
            return
        company = self.crowd.company(chosen, in_view, dossiers)
        some, dossiers = [in_view[i] for i in chosen], [dossiers[i] for i in chosen]
        look = self._look_at(some, dossiers, picture, bodies)
        own = [dossier.cues(track) for track, dossier in zip(some, dossiers, strict=True)]
        paces = np.array([(dossier.slow_pace, track.scene) for track, dossier in zip(some, dossiers, strict=True)])
        unlike_the_ground = scenery.like_the_ground(paces.sum(1)) / (abs(paces[:, 0]) + 0.02)
        cues = np.column_stack([own, look, company, unlike_the_ground, [float(scenery.is_unknown)] * len(some)])
        for track, dossier, odds in zip(some, dossiers, self.weigh(cues, some).tolist(), strict=True):
            odds -= self.haunts.doubt(track.peak.place, dossier, seconds) + self.crowd.doubt(track)
            dossier.odds += ODDS_RATE * (odds - dossier.odds)
            track.confidence = 1 / (1 + math.exp(-dossier.odds))
            dossier.best = max(dossier.best, track.confidence)

    def _keep_dossiers(self, tracks: list[Track], seconds: float) -> None:
        before, self._dossiers = self._dossiers, {}
        for track in tracks:
            if dossier := before.get(track):
                self._dossiers[track] = dossier
                if track.is_seen:
                    dossier.observe(track, seconds)
            elif track.detections:
                self._dossiers[track] = Dossier.of(track, FIRST_ODDS, seconds)

    def _choose(self, tracks: list[Track], dossiers: list[Dossier]) -> list[int]:
        """Those that have waited longest come first. The mature are looked at together, which is quicker."""
        wait = _LOOK_EVERY if self._turn % _LOOK_EVERY == 0 else 2 * _LOOK_EVERY
        due = [
            i
            for i, dossier in enumerate(dossiers)
            if tracks[i].is_detected and (dossier.looks < _EAGER_LOOKS or self._turn - dossier.looked >= wait)
        ]
        chosen = sorted(due, key=lambda i: dossiers[i].looked)[:_MOST_LOOKS]
        for i in chosen:
            dossiers[i].looks += 1
            dossiers[i].looked = self._turn
        return chosen

    def _look_at(self, tracks: list[Track], dossiers: list[Dossier], picture: Picture, bodies: Bodies) -> Array:
        """Each track's usual look, as a row of `looks.NAMES`."""
        places, heights = np.array([track.peak.place for track in tracks]), np.array([track.height for track in tracks])
        moving = np.array([abs(track.motion.course) > _MOVING for track in tracks])
        found = bodies.at(picture, places, heights * (LEAST_CONTRAST / picture.gain), moving)
        usual = np.array([dossier.look for dossier in dossiers])
        rates = np.array([[1 / min(dossier.looks, crowd.USUAL_LOOKS)] for dossier in dossiers])
        news = looks.describe(picture, places, heights, found) - usual
        usual += np.where(np.isnan(news), 0, news) * rates
        radii = np.where(found["closed"], found["size"] / 2, 1.5).tolist()
        for track, dossier, look, radius in zip(tracks, dossiers, usual, radii, strict=True):
            dossier.look = look
            dossier.compare_surroundings(track, radius, picture)
        return usual
