"""The films that the classifier is fitted on: the CC0 clips, variations of those, and wholly generated ones."""

import csv
from bisect import bisect
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from pinprick.arrays import Array
from pinprick.files.readers.recording import open_recording
from training import camera, nuisances, targets
from training.film import Film, Random, Thing, heading, spread, wobble

_PLACES = {
    "fence": "airplane 1-24; bird 21",
    "meadow": "drone 1-55; bird 1 3 7 11 13",
    "twigs": "bird 2 4 6 8-10 28",
    "forest": "drone 56-137 157",
    "plain": "drone 138-156",
    "roofs": "helicopter 1-12",
    "hangar": "helicopter 13-29",
    "park": "helicopter 30-43",
    "sea": "helicopter 44-60",
    "bushes": "airplane 28 32 53 59; bird 44 50",
    "lamp posts": "airplane 44; bird 48",
    "runway": "airplane 49 55 68; bird 47 53 65 69 72 76 79",
    "treeline": "airplane 25 41; bird 40 45 55 58 63 71",
    "hand-held": "airplane 63",
}
"""The clips that were filmed from one place, told from pictures of them. The rest show little but sky."""
FOLDS = (
    ("meadow", "roofs", "treeline"),
    ("forest", "sea", "lamp posts", "hand-held"),
    ("twigs", "hangar", "bushes"),
    ("plain", "fence", "park"),
    ("runway", "sky"),
)
_LARGE = 432, 768
_WOODED = 12
"""One in so many generated films from a fixed camera shows trees. With more, real things are doubted too."""
_HAND_HELD = 17
"""One in so many shows a village from a camera that is held in the hand."""
_DAY_SCENES, _RUN = (50, 103), 12
"""The clips at which daylight's drones move to another scene, and how many other clips are taken to share one."""
NEAR_FRAMES = 45
"""An unlabelled thing's path is known only in part, so what is at its places this soon or late is not called false."""


class Recipe(NamedTuple):
    """A clip as it is if there is no seed, and a generated film if there is no clip."""

    clip: Path | None
    seed: int | None

    def may_be_fitted(self) -> bool:
        """Only the CC0 clips may, and generated films."""
        return self.clip is None or self.clip.name.startswith("halm-")

    def is_by_day(self) -> bool:
        return self.clip is not None and "-day-" in self.clip.name

    def fold(self, spread_sky: bool = False) -> int:
        """A clip and all its variations are left out together, with all else from its place.

        Most birds are in clips of sky alone. With `spread_sky` those go in runs of neighbours, and not all at once.
        """
        if self.clip is None:
            return (self.seed or 0) % len(FOLDS)
        serial = int(self.clip.stem[-3:])
        if self.is_by_day():
            return bisect(_DAY_SCENES, serial) if "drone" in self.clip.name else min(serial // _RUN, len(FOLDS) - 1)
        if spread_sky and _place_of(self.clip) == "sky":
            return serial // _RUN % len(FOLDS)
        return next(number for number, places in enumerate(FOLDS) if _place_of(self.clip) in places)

    def film(self) -> Film:
        if self.seed is None:
            assert self.clip
            return _recorded(self.clip)
        random = np.random.default_rng([self.seed, self.clip is None])
        film = _varied(_recorded(self.clip), random) if self.clip else _generated(random)
        blank = not film.frames.any()
        if not self.clip and film.frames.shape[1:] != _LARGE and self.seed % _HAND_HELD == 1:
            film.frames[:], blank = 0, False
            nuisances.village(film, random)
            targets.hold_in_view(film, random)
        elif not self.clip and film.centres is None and random.random() < 0.1:
            nuisances.roadside(film, random)
        elif not self.clip and film.centres is None and self.seed % _WOODED == 0:
            nuisances.foliage(film, random)
            film.settings["polarity"] = "both"
        elif blank and film.centres is None and random.random() < 0.2:
            nuisances.star_field(film, random)
            targets.hold_in_view(film, random)
        if self.clip and "-bird" not in self.clip.name and random.random() < 0.6:
            targets.flash_on(film, random, film.things[0].places, spread(random, 30, 200))
        for _ in range(4 if film.frames.shape[1:] == _LARGE else 0):
            targets.swooping(film, random)
        for add in _choose(targets.KINDS, int(random.integers(2, 9)), random):
            add(film, random)
        chosen = _choose(nuisances.KINDS, int(random.integers(2 if self.clip else 3)), random)
        if blank and film.centres is None:
            chosen.append(nuisances.lamps)
        elif blank:  # A few lamps that move under a clear sky cannot be told from flyers, so there are many or none.
            chosen = []
            if random.random() < 0.75:
                nuisances.town(film, random)
        for add in (kind for kind in nuisances.KINDS if kind in chosen):
            add(film, random)
        _expose(film, random, noisy=self.clip is None or random.random() < 0.3)
        return film


def _place_of(clip: Path) -> str:
    name = clip.stem.removeprefix("halm-")
    for place, clips in _PLACES.items():
        for kind, *spans in map(str.split, clips.split(";")):
            ends = [[int(end) for end in span.split("-")] for span in spans]
            if kind == name[:-3] and any(span[0] <= int(name[-3:]) <= span[-1] for span in ends):
                return place
    return "sky"


def _choose(
    kinds: dict[Callable[[Film, Random], None], float], count: int, random: Random
) -> list[Callable[[Film, Random], None]]:
    weights = np.array(list(kinds.values()))
    return [list(kinds)[index] for index in random.choice(len(kinds), count, p=weights / weights.sum())]


def _recorded(clip: Path) -> Film:
    recording = open_recording(str(clip))
    film = Film(np.array(list(recording), np.float32), unit=1.2, fps=recording.fps or 30)
    boxes = np.loadtxt(clip.with_suffix(".csv"), delimiter=",", skiprows=1, ndmin=2)
    boxes = boxes[boxes[:, 0] < len(film.frames)]
    while len(boxes):  # A frame may have several.
        frames, first = np.unique(boxes[:, 0].astype(int), return_index=True)
        places, reach = np.full((2, len(film.frames)), np.nan, complex)
        places[frames], reach[frames] = boxes[first, 1:3] @ (1, 1j), boxes[first, 3:] @ (0.5, 0.5j) + 4 + 4j
        film.things.append(Thing(places, reach))
        boxes = np.delete(boxes, first, 0)
    if "-day-" in clip.name:
        film.settings["polarity"] = "both"
        return film
    with clip.with_name("others.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["clip"] == clip.stem]
    for name, role in sorted({(row["object"], row["role"]) for row in rows}):
        known = sorted((int(row["frame"]), float(row["x"]), float(row["y"])) for row in rows if row["object"] == name)
        frames, x, y = np.transpose(known)
        places = np.interp(film.times, frames, x + 1j * y)
        during = (film.times >= frames[0]) & (film.times <= frames[-1])
        film.label(np.where(during, places, np.nan), 4, role, sure=role == "faint")
        around = (film.times > frames[0] - NEAR_FRAMES) & (film.times < frames[-1] + NEAR_FRAMES)
        film.label(np.where(around, places, np.nan), 8, "unsure", sure=False)
    return film


def _varied(film: Film, random: Random) -> Film:
    """Perhaps at a lower rate, mirrored in time, or from a mount that moves."""
    step = random.choice([1, 1, 1, 2, 3, 6]) * random.choice([1, -1])
    film.fps /= abs(step)
    film.frames = np.ascontiguousarray(film.frames[::step][:240])
    film.things = [t._replace(places=t.places[::step][:240], reach=t.reach[::step][:240]) for t in film.things]
    if random.random() < 0.55:
        _move_camera(film, random, (208, 256), 22)
    return film


def _generated(random: Random) -> Film:
    """Cloud or ground, in up to two layers."""
    count, shape = int(random.choice([200, 200, 420])), (120, 160) if random.random() < 0.8 else (192, 256)
    if random.random() < 0.08:
        count, shape = 70, _LARGE
    fps = float(random.choice([5, 9, 15, 25, 25, 30, 30, 30, 50, 60, 100]))
    film = Film(np.zeros((count if fps < 50 else count + 120, *shape), np.float32), unit=1.0, fps=fps)
    for _ in range(random.choice([0, 0, 1, 1, 1, 1, 1, 2])):
        fy, fx = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
        radius, blur = np.hypot(fx, fy), spread(random, 0.4, 2.5)
        envelope = np.exp(-2 * (np.pi * blur * radius) ** 2) / (radius + 0.01) ** random.uniform(1.2, 1.9)
        spectrum = np.fft.rfft2(random.normal(size=shape)) * envelope
        spectrum *= spread(random, 2, 70) / np.fft.irfft2(spectrum, shape).std()
        if film.frames.any():
            drift = spread(random, 0.02, 0.4) * heading(random)
            for time, frame in enumerate(film.frames):
                frame += np.fft.irfft2(
                    0.3 * spectrum * np.exp(-2j * np.pi * time * (drift.real * fx + drift.imag * fy)), shape
                )
        else:
            film.frames += np.fft.irfft2(spectrum, shape).astype(np.float32)
    if random.random() < 0.5:
        _move_camera(film, random, shape, None)
    return film


def _move_camera(film: Film, random: Random, shape: tuple[int, int], most: float | None) -> None:
    """It drifts, sways, swings, zooms, shakes or is panned by hand.

    It goes at most `most` pixels each way, unless the scene repeats for ever.
    """
    # Under a clear sky, lamps in a smooth pan are a formation for all that can be told.
    count, kind = len(film.frames), random.integers(6) if film.frames.any() else random.choice([2, 4, 5, 5])
    there = np.clip((film.times - random.integers(10, count // 2)) / spread(random, 4, 40), 0, 1)
    back = np.clip((film.times - random.integers(count // 2 + 10, count)) / spread(random, 4, 40), 0, 1)
    swing = (np.cos(np.pi * back) - np.cos(np.pi * there)) / 2
    centres = [
        (film.times - count / 2) * spread(random, 0.05, 1.5) * heading(random),
        spread(random, 1, 15) * wobble(random, count, spread(random, 4, 30)) + 0.2 * wobble(random, count, 1),
        (swing - 0.5) * spread(random, 8, 44) * heading(random),
        0j * swing,
        spread(random, 0.5, 5) * wobble(random, count, spread(random, 1.2, 4)),
        np.cumsum(spread(random, 0.5, 2.5) * (heading(random) + random.uniform(0.3, 1) * wobble(random, count, 1.5))),
    ][kind]
    if most:
        centres = centres * min(most / (np.abs(centres).max() + 1e-9), 1)
    film.centres = centres + (film.size - 1 - 1j) / 2
    film.zooms = 1 + (random.uniform(0.1, 0.6) * abs(swing) if kind == 3 else np.zeros(count))
    middle, frames = complex(shape[1] - 1, shape[0] - 1) / 2, []
    for frame, centre, zoom in zip(film.frames, film.centres, film.zooms, strict=True):
        corner = centre - middle / zoom
        matrix = np.array([[1 / zoom, 0, corner.real], [0, 1 / zoom, corner.imag]])
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        frames.append(cv2.warpAffine(frame, matrix, shape[::-1], flags=flags, borderMode=cv2.BORDER_WRAP))
    film.frames = np.array(frames)
    film.things = [
        thing._replace(places=(thing.places - film.centres) * film.zooms + middle, reach=thing.reach * film.zooms)
        for thing in film.things
    ]


def _expose(film: Film, random: Random, noisy: bool) -> None:
    """The sensor's faults, and the settings."""
    shape = film.frames.shape
    if random.random() < 0.15:
        film.frames *= (1 + 0.1 * wobble(random, shape[0], 30).real)[:, None, None].astype(np.float32)
    if noisy and random.random() < (0.25 if shape[2] < _LARGE[1] else 0.8):
        film.frames += film.unit * random.standard_normal(shape, np.float32)
        camera.compress(film, random)
    elif noisy:
        noise: Array = random.standard_normal(shape, np.float32)
        if random.random() < 0.2:  # As cameras that filter it in time.
            noise[1:] = 0.8 * noise[1:] + 0.6 * noise[:-1]
        film.frames += film.unit * noise
        if random.random() < 0.25:
            film.frames += (
                spread(random, 0.3, 2) * (random.normal(size=shape[1:]) + random.normal(size=shape[2]))
            ).astype(np.float32)
        film.frames = np.rint(film.frames * spread(random, 1.5, 10) + 8000)
    else:
        film.frames = np.floor(film.frames + random.random(shape, np.float32))  # Or rounding would erase a dim spot.
    if random.random() < 0.15:
        film.settings["preset"] = str(random.choice(["3d-sat", "3d-sat", "3d-iir", "2d-lat", "3d-div", "3d-lat"]))
    elif random.random() < 0.1:
        film.settings["dim_search"] = False
    if random.random() < 0.2:
        film.settings["polarity"] = "both"
        film.frames *= random.choice([-1, 1])
