"""Real things that move by themselves, added to a film."""

from collections.abc import Callable

import cv2
import numpy as np

from pinprick.arrays import Array
from training.film import Film, Random, heading, spread, wobble


def _height(random: Random) -> float:
    """Half are too dim for any one frame, so that the classifier cannot learn that bright is real."""
    return spread(random, 2.2, 7) if random.random() < 0.5 else spread(random, 7, 120)


def _way(film: Film, random: Random, velocities: Array) -> Array:
    """It passes through the view, and may begin or end inside it."""
    count, when = len(film.frames), int(random.integers(len(film.frames)))
    places = np.cumsum(velocities + np.zeros(count))
    places = film.fixed_to_scene(places - places[when] + film.anywhere(random, 10), when)
    if random.random() < 0.4:
        places[: random.integers(when + 1)] = np.nan
    return places


def _point(film: Film, random: Random, places: Array, heights: Array | float, kind: str) -> None:
    film.draw(places, heights, spread(random, 0.6, 1.1) if random.random() < 0.8 else spread(random, 1.1, 2.2))
    film.label(places, 3.5, kind)


def _velocities(film: Film, random: Random, slowest: float, fastest: float, turn: float = 0.3) -> Array:
    """The speeds, and the turn in degrees, are for 30 frames a second."""
    turning = np.exp(1j * np.radians(turn) * random.uniform(-1, 1) * film.times * min(film.pace, 2))
    return spread(random, slowest, fastest) * film.pace * heading(random) * turning


def steady(film: Film, random: Random) -> None:
    _point(film, random, _way(film, random, _velocities(film, random, 0.1, 6)), _height(random), "steady")


def turning(film: Film, random: Random) -> None:
    _point(film, random, _way(film, random, _velocities(film, random, 0.5, 3, 4.5)), _height(random), "turning")


def bird(film: Film, random: Random) -> None:
    count = len(film.frames)
    velocities = _velocities(film, random, 0.2, 5, 1.5) * (1 + 0.3 * wobble(random, count, 10 / film.pace))
    depth, height = random.uniform(0, 0.6), _height(random)
    flapping = 1 + depth * np.sin(film.times * film.pace * random.uniform(0.5, 2.5))
    is_plain = depth * height > 5 and depth > 0.2
    _point(film, random, _way(film, random, velocities), height * flapping, "flapping" if is_plain else "bird")


def _wings(film: Film, random: Random, places: Array, span: float, kind: str) -> None:
    hertz = spread(random, 2.5, 10) * (1 + 0.08 * wobble(random, len(places), 20 / film.pace).real)
    beat = np.sin(np.cumsum(2 * np.pi * hertz / film.fps)) * random.uniform(0.5, 1.1)
    height, bank, sigma = spread(random, 20, 120), np.exp(1j * random.normal(0, 0.4)), max(span / 9, 0.7)
    foreshortening, warmth = random.uniform(0.2, 1), random.uniform(0.25, 0.9)
    film.draw(places + 0.04j * span * beat, height, 1.2 * sigma)
    for along in (-0.5, -0.25, 0.25, 0.5):
        part = span * bank * (along * foreshortening * np.cos(beat) - 1j * abs(along) * np.sin(beat))
        film.draw(places + part, height * warmth * (1 - 0.6 * abs(along) + 0.2 * beat), sigma)
    film.label(places, 0.6 * span + 3, kind)


def winged(film: Film, random: Random) -> None:
    """A body with wings that beat."""
    velocities = _velocities(film, random, 0.3, 4, 1.5) * (1 + 0.2 * wobble(random, len(film.frames), 10 / film.pace))
    _wings(film, random, _way(film, random, velocities), spread(random, 3, 20), "winged")


def swooping(film: Film, random: Random) -> None:
    """A near bird, which may cross a large frame in a fraction of a second."""
    places, _ = _brief(film, random, spread(random, 10, film.size.real / 8), spread(random, 10, 50))
    _wings(
        film,
        random,
        places + spread(random, 0.5, 8) * wobble(random, len(places), 2),
        spread(random, 8, 50),
        "swooping",
    )


def rotors(film: Film, random: Random) -> None:
    """A drone whose blades catch the light anew in each frame."""
    velocities = _darting(film, random) if random.random() < 0.6 else _velocities(film, random, 0.2, 3)
    places, span, height = _way(film, random, velocities), spread(random, 3, 20), spread(random, 20, 120)
    tilt = np.exp(0.15j * wobble(random, len(places), 12 / film.pace).real)
    film.draw(places, height, max(span / 7, 0.8))
    for side in (-1, 1):
        glints = 1 + random.uniform(0.05, 0.3) * random.normal(size=len(places))
        film.draw(places + span * tilt * (0.45 * side - 0.1j), 0.5 * height * glints, max(span / 12, 0.7))
    film.label(places, 0.6 * span + 3, "rotors")


def blades(film: Film, random: Random) -> None:
    """A helicopter whose rotor a short exposure freezes, so that it seems to turn slowly."""
    velocities = _darting(film, random) if random.random() < 0.3 else _velocities(film, random, 0.2, 3)
    places, radius, height = _way(film, random, velocities), spread(random, 2, 10), spread(random, 15, 120)
    count, tilt, light = random.choice([2, 2, 3, 4]), random.uniform(0.1, 0.7), height * spread(random, 0.5, 4)
    film.draw(places, height, max(radius / random.uniform(2.5, 4), 0.8))
    turns = spread(random, 1.5, 14) * film.times / film.fps
    for blade in range(count):
        angles = 2 * np.pi * (turns + blade) / count
        for along in (0.25, 0.6, 1):
            part = radius * (along * np.cos(angles) + 1j * (along * tilt * np.sin(angles) - 0.45))
            film.draw(places + part, light / 3 / count, max(radius / 5, 0.8))
    film.label(places, 1.2 * radius + 3, "blades")


def flash_on(film: Film, random: Random, places: Array, height: float) -> None:
    """An aircraft's beacon or strobe, just beside its middle."""
    hertz, lit = spread(random, 0.5, 3), spread(random, 0.05, 0.55)
    flashes = (hertz * film.times / film.fps + random.random()) % 1 < lit
    film.draw(places + random.uniform(0, 3) * heading(random), height * flashes, spread(random, 0.7, 1.3))


def beacon(film: Film, random: Random) -> None:
    """A body that is seen between the flashes of its lamp."""
    velocities = _darting(film, random) if random.random() < 0.4 else _velocities(film, random, 0.2, 3)
    places, height = _way(film, random, velocities), spread(random, 12, 80)
    film.draw(places, height, spread(random, 0.8, 2))
    flash_on(film, random, places, height * spread(random, 0.5, 6))
    film.label(places, 6, "beacon")


def _darting(film: Film, random: Random) -> Array:
    """With stops, in which it hovers."""
    count = len(film.frames)
    going = np.clip(3 * wobble(random, count, 25 / film.pace).real + 1.5, 0, 1)
    return spread(random, 0.2, 2) * film.pace * wobble(random, count, spread(random, 8, 40) / film.pace) * going


def drone(film: Film, random: Random) -> None:
    _point(film, random, _way(film, random, _darting(film, random)), spread(random, 5, 120), "drone")


def followed(film: Film, random: Random) -> None:
    """A mount that moves keeps it nearly still on the sensor. Without one it is left out."""
    if film.centres is not None and film.frames.std() > 2 and abs(np.diff(film.centres)).mean() > 0.15:
        hold_in_view(film, random)


def hold_in_view(film: Film, random: Random) -> None:
    lag = random.choice([0, 1]) * spread(random, 0.3, 4) * wobble(random, len(film.frames), 30)
    _point(film, random, film.anywhere(random, 30) + lag, spread(random, 10, 120), "followed")


def creeping(film: Film, random: Random) -> None:
    places = film.fixed_to_scene(film.anywhere(random, 12) + np.cumsum(_velocities(film, random, 0.015, 0.1, 0)))
    _point(film, random, places, spread(random, 7, 80), "creeping")


def approaching(film: Film, random: Random) -> None:
    ranges = np.linspace(spread(random, 2.5, 6), 1, len(film.frames))
    places = film.fixed_to_scene(film.anywhere(random, 12))
    _point(film, random, places, spread(random, 15, 100) / ranges**2, "approaching")


def strobe(film: Film, random: Random) -> None:
    period = max(int(spread(random, 0.33, 2.3) * film.fps), 3)
    lit = min(max(round(spread(random, 0.03, 0.22) * film.fps), 1), period // 2)
    flashes = (film.times + random.integers(period)) % period < lit
    places = _way(film, random, _velocities(film, random, 0.15, 1.5, 0.1))
    _point(film, random, places, spread(random, 15, 120) * flashes, "strobe")


def _brief(film: Film, random: Random, speed: float, life: float) -> tuple[Array, Array]:
    """Places on a nearly straight way through the view, and how much of its life has passed at each."""
    born = random.uniform(0, max(len(film.frames) - life, 1))
    age = (film.times - born) / life
    turn = random.choice([0, 0, 1]) * random.normal(0, 0.04)
    way = np.cumsum(speed * heading(random) * np.exp(1j * turn * (film.times - born)))
    middle = min(int(born + life / 2), len(age) - 1)
    places = film.fixed_to_scene(film.anywhere(random, 20) + way - way[middle], middle)
    return np.where((age < 0) | (age > 1), np.nan, places), age.clip(0, 1)


def _streak(film: Film, random: Random, places: Array, heights: Array, kind: str) -> None:
    longest = film.smear(places, heights, spread(random, 0.6, 1.6), random.choice([0, random.random(), 1]))
    film.label(places, 3.5 + longest / 2, kind)


def dashing(film: Film, random: Random) -> None:
    """Up to an eighth of the frame's width in each frame."""
    places, _ = _brief(film, random, spread(random, 4, film.size.real / 8), spread(random, 7, 60))
    flapping = 1 + random.choice([0, 0.4]) * np.sin(film.times * random.uniform(0.5, 2.5))
    _streak(film, random, places, spread(random, 12, 120) * flapping, "dashing")


def meteor(film: Film, random: Random) -> None:
    places, age = _brief(film, random, spread(random, 1, 16), spread(random, 8, 100))
    _streak(film, random, places, spread(random, 15, 150) * np.sin(np.pi * age) ** random.uniform(0.1, 1), "meteor")


def flock(film: Film, random: Random) -> None:
    """Dozens that stream through the view, each on its own way."""
    count, height = len(film.frames), spread(random, 10, 60)
    stream, scatter = spread(random, 0.2, 3) * heading(random), spread(random, 0.2, 1)
    flutter = random.choice([0, spread(random, 0.1, 0.6)])
    for _ in range(int(spread(random, 15, 110) * film.size.real / 160)):
        when, span = int(random.integers(count)), spread(random, 6, 40)
        way = np.cumsum(
            stream * (1 + scatter * (heading(random) * random.random() + 0.5 * wobble(random, count, span)))
        )
        flapping = 1 + random.uniform(0, 0.4) * np.sin(film.times * random.uniform(0.5, 2.5))
        places = film.fixed_to_scene(
            film.anywhere(random) + way - way[when] + flutter * wobble(random, count, 0.7), when
        )
        _point(film, random, places, height * random.uniform(0.5, 1.5) * flapping, "flock")


def swarm(film: Film, random: Random) -> None:
    """Dozens at once, each on its own straight line."""
    height, speed = spread(random, 10, 60), spread(random, 0.25, 1.5)
    for _ in range(min(int(spread(random, 20, 90) * film.size.real / 160), 150)):
        _point(film, random, _way(film, random, _velocities(film, random, 0.7 * speed, 1.3 * speed)), height, "flock")


def formation(film: Film, random: Random) -> None:
    lead, height = _way(film, random, _velocities(film, random, 0.2, 3)), spread(random, 5, 60)
    gap, loose = spread(random, 9, 25) * heading(random), random.choice([0, 0, 1.5])
    for number in range(random.integers(2, 11)):
        offset = gap * (number % 5 + 1j * (number // 5) + random.uniform(0, 0.3) * 1j)
        _point(film, random, lead + offset + loose * wobble(random, len(lead), 25), height, "formation")


def near(film: Film, random: Random) -> None:
    """A body with warm parts."""
    velocities = _darting(film, random) if random.random() < 0.4 else _velocities(film, random, 0.2, 3)
    places, span, height = _way(film, random, velocities), spread(random, 8, 44), spread(random, 25, 120)
    film.draw(places, height * random.uniform(0.5, 1.2), span / random.uniform(5, 9))
    for side in (-1, 1):
        for part in (0.5 * side - 0.15j, 0.3 * side + 0.15j):
            film.draw(places + span * (part + random.normal(0, 0.03)), height, spread(random, 0.9, 1.6))
    film.label(places, 0.6 * span + 3, "near")


def looming(film: Film, random: Random) -> None:
    """A solid shape with a sharp edge, too wide and even to have a peak at its middle."""
    velocities = _darting(film, random) if random.random() < 0.4 else _velocities(film, random, 0.1, 2)
    places, span = _way(film, random, velocities), spread(random, 10, film.size.real / 3)
    parts = [(0j, 0.5, random.uniform(0.12, 0.3)), (0.35 * heading(random), random.uniform(0.05, 0.2), 0.15)]
    height, tilt = spread(random, 20, 150) * film.unit / 255, random.uniform(-40, 40)
    for frame, place in zip(film.frames, places, strict=True):
        if abs(place - film.size / 2) < film.size.real:
            layer = np.zeros(frame.shape, np.uint8)
            for offset, along, across in parts:
                middle, axes = 16 * (place + span * offset), (round(16 * span * along), round(16 * span * across))
                cv2.ellipse(
                    layer, (round(middle.real), round(middle.imag)), axes, tilt, 0, 360, (255,), -1, cv2.LINE_AA, 4
                )
            frame += cv2.GaussianBlur(layer * np.float32(height), (0, 0), 0.9)
    film.label(places, 0.6 * span + 3, "near")


KINDS: dict[Callable[[Film, Random], None], float] = {
    steady: 6,
    turning: 2,
    bird: 2,
    winged: 2,
    rotors: 1,
    blades: 1.2,
    beacon: 1.2,
    drone: 2,
    followed: 2,
    creeping: 2.5,
    approaching: 2.5,
    strobe: 2,
    dashing: 4,
    meteor: 1.5,
    formation: 1,
    flock: 0.5,
    swarm: 0.12,
    near: 0.5,
    looming: 0.5,
}
"""With how common each is."""
