"""A site with a road, for the tests of learning from verdicts. Its camera takes 25 frames a second."""

import numpy as np

from live import eventually, play
from pinprick.sightings.familiarity import Traced
from records import made_up
from scenes import texture, with_target

LEARNING = {"learn_from_verdicts": True}
CALM = {"stale_seconds": 0.5, "blind_seconds": 600}
ROAD = 70


def film(flights, size=(96, 128), shift=(0, 0), seed=0):
    """Still ground. The flights, each a list of places, follow one another."""
    video = texture([shift] * (10 + sum(map(len, flights))), size, seed=seed)
    video[10:] = with_target(video[10:], np.concatenate(flights), 150)
    return video.round().astype(np.uint16)


def line(start, velocity, seconds):
    return np.array(start) + np.outer(np.arange(round(25 * seconds)) / 25, velocity)


def cars(count, size=(96, 128), **options):
    """From left to right, at about 40 px a second."""
    paces = np.resize([40, 46, 36, 43], count)
    flights = [line((-4, ROAD + number % 3 - 1), (pace, 0), (size[1] + 8) / pace) for number, pace in enumerate(paces)]
    return film(flights, size, **options)


def watch(live, video, name="cam"):
    """The confident sightings of this video, oldest first, once they have ended."""
    before = {sighting.id for sighting in live.control.sightings(name)}
    run = play(live, name, video, fps=25)[-1].run
    eventually(lambda: live.control.status(name).state == "stale")

    def found():
        new = [one for one in live.control.sightings(name) if one.id not in before and one.run == run]
        return not any(one.ongoing for one in new) and [one for one in new[::-1] if one.confidence >= 0.95]

    return eventually(found)


def reasons(live, video):
    return [sighting.reason for sighting in watch(live, video)]


def teach(live, count=2):
    marked = watch(live, cars(count))
    assert len(marked) == count
    return [live.control.set_verdict(sighting.id, "false") for sighting in marked]


def traced(number, places, size=3, viewpoint=None, **fields):
    """A stored sighting that was confident from its tenth frame."""
    path = [(seq, x, y) for seq, (x, y) in enumerate(np.asarray(places).tolist())]
    sighting = made_up(
        number,
        **{"start_ns": number * 10**6, "path": path, "shape": (96, 128), "confidence": 0.99, "size": size} | fields,
    )
    return Traced(**dict(sighting), seconds=(len(path) - 1) / 25, confident_seq=10, viewpoint=viewpoint)
