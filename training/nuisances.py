"""What makes tracks and is no target, added to a film."""

from collections.abc import Callable

import cv2
import numpy as np

from pinprick.arrays import Array
from training.film import Film, Random, heading, spread, wobble


def snow(film: Film, random: Random) -> None:
    """Each flake is a real thing that moves. Only their number tells them from flyers."""
    speed, rate = spread(random, 1, 5), spread(random, 0.12, 1.2) * film.size.real / 160
    slant = random.normal(0, 0.3) if random.random() < 0.6 else random.uniform(-1.5, 1.5)
    wind, sway, height = 1j * np.exp(1j * slant), random.uniform(0, 3), spread(random, 10, 50)
    crossing, begins = abs(film.size) / speed * 1.6, random.choice([0, 0, 0, len(film.frames) // 3])
    rate = min(rate, 110 / crossing)
    for born in random.uniform(begins or -crossing, len(film.frames), int(rate * (len(film.frames) + crossing))):
        start = film.size / 2 + wind * abs(film.size) * (1j * random.uniform(-0.5, 0.5) - 0.5)
        places = start + (film.times - born) * speed * random.uniform(0.6, 1.5) * wind
        places += sway * np.sin(film.times / random.uniform(3, 9) + random.uniform(0, 7))
        film.draw(places, height * random.uniform(0.3, 1.7), random.uniform(0.8, 1.3))
        film.label(places, 4, "flake", sure=False)


def rain(film: Film, random: Random) -> None:
    shape, slant = (len(film.frames), int(spread(random, 2, 30))), random.normal(0, 0.2) + 1j
    starts = random.uniform(0, film.size.real, shape) + 1j * random.uniform(-10, film.size.imag, shape)
    film.draw_lines(starts, starts + slant * random.uniform(5, 28, shape), random.uniform(5, 50, shape[1]))


def insects(film: Film, random: Random) -> None:
    """Near the lens, so blurred and erratic."""
    count = len(film.frames)
    for _ in range(int(spread(random, 1, 16))):
        places = film.anywhere(random) + spread(random, 15, 50) * wobble(random, count, spread(random, 2, 5))
        places[abs(film.times - random.integers(count)) > spread(random, 8, 40)] = np.nan
        height, sigma = spread(random, 5, 50), spread(random, 1.5, 5)
        for part in np.linspace(0, 0.5, 4):
            film.draw(places - part * np.gradient(places), height, sigma)


def stars(film: Film, random: Random) -> None:
    drift, twinkle = spread(random, 0.002, 0.05) * min(film.pace, 2) * heading(random), random.uniform(0, 0.3)
    count = int(spread(random, 6, 50))
    for _ in range(count):
        heights = spread(random, 6, 80) * (1 + twinkle * random.normal(size=len(film.frames)))
        film.draw(film.fixed_to_scene(film.anywhere(random) + drift * film.times), heights)


def lamps(film: Film, random: Random) -> None:
    """Steady, wavering, blinking, or switched on or off."""
    count = len(film.frames)
    for _ in range(int(spread(random, 1, 10))):
        period, kind = max(int(spread(random, 0.33, 3) * film.fps), 2), random.integers(6)
        restless = random.random() < 0.7
        heights = (
            1 + restless * spread(random, 0.01, 0.25) * wobble(random, count, spread(random, 0.4, 12) / film.pace).real
        )
        if kind <= 1:
            heights *= (film.times + random.integers(period)) % period < max(1, period * spread(random, 0.05, 0.6))
        if kind == 2:
            heights *= (film.times > random.integers(count)) == (random.random() < 0.7)
        places = film.fixed_to_scene(
            film.anywhere(random) + restless * spread(random, 0.01, 0.2) * wobble(random, count, 3)
        )
        film.draw(places, heights * spread(random, 8, 150), spread(random, 0.6, 1.8))


def glints(film: Film, random: Random) -> None:
    """On water, where each may ride a wave for a while."""
    top, longest = random.uniform(0.3, 0.8) * film.size.imag, spread(random, 3, 20)
    swell, height = spread(random, 0.02, 0.8) * heading(random), spread(random, 15, 80)
    for born in random.uniform(0, len(film.frames), int(spread(random, 1.5, 12) / longest * len(film.frames))):
        age = (film.times - int(born)) / int(random.uniform(1, longest + 1))
        start = complex(random.uniform(0, film.size.real), random.uniform(top, film.size.imag))
        places = film.fixed_to_scene(start + swell * random.uniform(0.5, 1.5) * (film.times - born), int(born))
        film.draw(places, height * random.uniform(0.2, 1.5) * ((age >= 0) & (age < 1)))


def twigs(film: Film, random: Random) -> None:
    """They sway. One that does not is a mast."""
    count, number = len(film.frames), int(spread(random, 1, 12))
    gusts = spread(random, 0.1, 3) * wobble(random, count, spread(random, 3, 25) / film.pace).real
    roots, tips = [], []
    for _ in range(number):
        root = complex(random.uniform(0, film.size.real), film.size.imag + 5)
        tip = root + spread(random, 0.2, 0.7) * film.size.imag * (random.normal(0, 0.3) - 1j)
        sway = gusts * (1 + 0.5 * wobble(random, count, 4))
        roots.append(film.fixed_to_scene(root))
        tips.append(film.fixed_to_scene(tip + sway))
        if random.random() < 0.5:
            film.draw(tips[-1], spread(random, 5, 50))
    film.draw_lines(np.transpose(roots), np.transpose(tips), np.array([spread(random, 4, 50) for _ in tips]))


def foliage(film: Film, random: Random) -> None:
    """Layers of leaves, light and dark, that gusts carry to and fro. Add it before the targets, which fly in front."""
    count, height, width = film.frames.shape
    y, x = np.indices((height, width), np.float32)
    level, contrast = film.frames.mean(), film.unit * spread(random, 10, 50)
    for _ in range(random.integers(1, 3)):
        leaf, patch = spread(random, 0.9, 3), int(spread(random, 15, 70))
        crown = _mottled(random, y.shape, 18) + random.uniform(-0.8, 0.5)
        cover = np.clip(3 * (crown + 0.8 * _mottled(random, y.shape, leaf)), 0, 1)
        shade = level + contrast * (random.uniform(-3, 1.5) + _mottled(random, y.shape, leaf))
        grid, span = (height // patch + 2, width // patch + 2), spread(random, 4, 20) / film.pace
        sways = np.array(
            [wobble(random, count, span) + 0.3 * wobble(random, count, span / 3) for _ in np.ndindex(grid)]
        )
        sways *= spread(random, 1, 7) * (0.2 + abs(wobble(random, count, 4 * span)))
        for frame, sway in zip(film.frames, sways.T.reshape(count, *grid), strict=True):
            dx, dy = _at_pixels(sway, y.shape)
            hides, shows = (
                cv2.remap(np.float32(part), x + dx, y + 0.6 * dy, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
                for part in (cover, shade)
            )
            frame += hides * (shows - frame)


def _mottled(random: Random, shape: tuple[int, ...], grain: float) -> Array:
    """With a deviation of 1."""
    blurred = cv2.GaussianBlur(random.standard_normal(shape, np.float32), (0, 0), grain)
    return (blurred - blurred.mean()) / blurred.std()


def _at_pixels(shifts: Array, shape: tuple[int, ...]) -> list[Array]:
    """The x and y of a coarse grid of shifts."""
    parts = shifts.real, shifts.imag
    return [cv2.resize(np.float32(part), shape[::-1], interpolation=cv2.INTER_CUBIC) for part in parts]


def town(film: Film, random: Random) -> None:
    """Enough steady lamps to show how a clear sky moves."""
    top = random.choice([0, 0.6]) * film.size.imag
    for _ in range(int(spread(random, 6, 20))):
        place = complex(random.uniform(0, film.size.real), random.uniform(top, film.size.imag))
        film.draw(
            film.fixed_to_scene(place, int(random.integers(len(film.frames)))),
            spread(random, 8, 80),
            spread(random, 0.7, 1.6),
        )


def star_field(film: Film, random: Random) -> None:
    """It slides by behind whatever a mount follows."""
    pan = spread(random, 0.3, 4) * heading(random)
    film.centres, film.zooms = pan * film.times, np.ones(len(film.frames))
    corner = complex(min(film.centres[-1].real, 0), min(film.centres[-1].imag, 0))
    width, height = film.size.real + abs(film.centres[-1].real), film.size.imag + abs(film.centres[-1].imag)
    for _ in range(int(spread(random, 9, 30) * width * height / film.frames[0].size)):
        place = corner + complex(random.uniform(0, width), random.uniform(0, height))
        film.draw(film.fixed_to_scene(place), spread(random, 8, 80))


def village(film: Film, random: Random) -> None:
    """Rows of warm windows on dull ground, panned by hand. The sensor's own pattern may hold registration back."""
    count, height, width = film.frames.shape
    steps = spread(random, 0.5, 2.5) * (random.choice([-1, 1]) + random.uniform(0.4, 1) * wobble(random, count, 1.5))
    film.centres, film.zooms = np.cumsum(steps.real + 0.3j * steps.imag), np.ones(count)
    horizon, warmth = random.uniform(0.55, 0.8) * height, spread(random, 3, 25)
    ground = warmth + spread(random, 0.3, 3) * _mottled(random, (height, 1024), spread(random, 1.2, 4))
    y, x = np.indices((height, width), np.float32)
    for frame, centre in zip(film.frames, film.centres, strict=True):
        columns, rows = np.float32((x + centre.real) % 1020), np.float32(y + centre.imag)
        seen = cv2.remap(np.float32(ground), columns, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        frame += np.clip(rows - horizon, 0, 2) / 2 * seen
    for _ in range(int(spread(random, 3, 10))):
        house = complex(random.uniform(0, width), horizon + random.uniform(0, 0.12) * height)
        places = film.fixed_to_scene(house, int(random.integers(count)))
        gap, light = spread(random, 5, 14), spread(random, 10, 50)
        for window in range(random.integers(2, 7)):
            offset = gap * (window + random.normal(0, 0.2)) - 1j * random.choice([0, 0, 8])
            film.draw(places + offset, light * random.uniform(0.4, 1.2), spread(random, 0.8, 1.5))
    film.frames += np.float32(spread(random, 1, 4) * (random.normal(size=y.shape) + random.normal(size=width) / 2))


def roadside(film: Film, random: Random) -> None:
    """From a vehicle, ground slides faster the nearer it is, and each lamp goes with the ground at its foot."""
    count, height, width = film.frames.shape
    horizon, speed = random.uniform(0.5, 0.8) * height, spread(random, 0.3, 2.5) * random.choice([-1, 1])
    ground = cv2.GaussianBlur(random.standard_normal((height, 1024), np.float32), (0, 0), spread(random, 1.2, 3))
    ground = film.frames.mean() + film.unit * (40 + ground * spread(random, 6, 30) / ground.std())
    y, x = np.indices((height, width), np.float32)
    cover, nearness = np.clip(y - horizon, 0, 1), np.clip((y - horizon) / (height - horizon), 0, 1)
    for time, frame in enumerate(film.frames):
        columns = np.float32((x + speed * nearness * time) % 1020)
        frame += cover * (cv2.remap(np.float32(ground), columns, np.float32(y), cv2.INTER_CUBIC) - frame)
    for _ in range(int(spread(random, 4, 16))):
        lamp = complex(random.uniform(0, width), horizon - random.uniform(0, 0.45) * height)
        film.draw(
            lamp - random.uniform(0.08, 0.8) * speed * (film.times - random.integers(count)), spread(random, 15, 100)
        )


def text(film: Film, random: Random) -> None:
    """A clock, burnt in."""
    rate, start, fine = film.fps, random.integers(10**8), random.random() < 0.5
    scale, font = random.uniform(0.28, 0.6), int(random.choice([0, 0, 1, 2]))
    corner = (
        int(random.uniform(2, 0.2 * film.size.real)),
        int(random.choice([random.uniform(10, 25), film.size.imag - 5])),
    )
    value, edges = film.frames.max() + film.unit * spread(random, 1, 80), random.choice([cv2.LINE_AA, cv2.LINE_8])
    for time, frame in enumerate(film.frames):
        seconds = start + time / rate
        ticking = f"{seconds % 60:06.3f}" if fine else f"{seconds % 60:02.0f}"
        words = f"{start % 97:02d}/{start % 13:02d} {seconds // 60 % 60:02.0f}:{ticking}"
        ink = np.zeros(frame.shape, np.uint8)
        cv2.putText(ink, words, corner, font, scale * (2 if font == 1 else 1), (255,), 1, int(edges))
        frame += (value - frame) * (ink / np.float32(255))


def shimmer(film: Film, random: Random) -> None:
    """Hot air. Add it last, since it moves whatever is there."""
    count, height, width = film.frames.shape
    patch, span = int(spread(random, 8, 30)), spread(random, 0.7, 4)
    rows, columns = height // patch + 2, width // patch + 2
    shifts = spread(random, 0.15, 1.4) * np.array([wobble(random, count, span) for _ in range(rows * columns)])
    y, x = np.indices((height, width), np.float32)
    for frame, shift in zip(film.frames, shifts.T.reshape(count, rows, columns), strict=True):
        dx, dy = _at_pixels(shift, y.shape)
        frame[:] = cv2.remap(frame, x + dx, y + dy, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def rolling_shutter(film: Film, random: Random) -> None:
    """A mast that hums while the rows are read one after another."""
    y, x = np.indices(film.frames.shape[1:], np.float32)
    size, turns = spread(random, 0.3, 1.5), spread(random, 8, 80) / film.fps * np.array([1, random.uniform(0.6, 1.4)])
    for time, frame in enumerate(film.frames):
        across, down = size * np.sin(2 * np.pi * turns[:, None, None] * (time + 0.9 * y / len(frame)), dtype=np.float32)
        frame[:] = cv2.remap(frame, x + across, y + 0.6 * down, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def drops(film: Film, random: Random) -> None:
    """On the window. Each lands and stays, and some then creep down by fits and starts."""
    count = len(film.frames)
    for _ in range(int(spread(random, 3, 25))):
        landed, sigma = random.integers(count), spread(random, 1.2, 3.5)
        pace = np.clip(random.uniform(-0.2, 0.5) + 0.8 * wobble(random, count, 4).real, 0, None)
        fall = np.cumsum(pace * (film.times > landed + spread(random, 8, 60))) * (random.random() < 0.5)
        places = film.anywhere(random) + 1j * fall + random.uniform(0, 2) * np.sin(fall / random.uniform(5, 15))
        places[:landed] = np.nan
        height = spread(random, 6, 60)  # It shows the scene small and upside down.
        film.draw(places - 0.7j * sigma, height, 0.7 * sigma)
        film.draw(places + 0.7j * sigma, -height * random.random(), 0.7 * sigma)


def pole(film: Film, random: Random) -> None:
    """It hides what passes behind it."""
    middles, width = film.fixed_to_scene(film.anywhere(random, 20)).real, spread(random, 4, 26)
    warmth = film.frames.mean() + film.unit * spread(random, 15, 100)
    for frame, middle in zip(film.frames, middles, strict=True):
        cover = np.clip((width / 2 - abs(np.arange(frame.shape[1]) - middle)) / 2 + 0.5, 0, 1)
        frame += (warmth - frame) * cover.astype(np.float32)


KINDS: dict[Callable[[Film, Random], None], float] = {
    snow: 0.6,
    rain: 0.7,
    insects: 0.7,
    stars: 1.2,
    lamps: 2.5,
    glints: 1.2,
    twigs: 1.5,
    pole: 0.6,
    text: 1.5,
    drops: 0.7,
    shimmer: 1.4,
    rolling_shutter: 0.6,
}
"""With how common each is, in the order in which they are added."""
