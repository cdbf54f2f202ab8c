"""Birds are told from craft, and kept quiet only while that is plain."""

import numpy as np
import pytest

import pinprick
from flyers import bird, craft, flight
from pinprick.sightings.rules import KIND_SECONDS
from scenes import at_rate, sightings_in, with_target

QUIET = {"quiet_kinds": ["bird"]}
BROAD = {"hertz": 4.4, "sweep": 1.05, "wing": 3.6}


def the_one(video, fps=30, **settings):
    return max(pinprick.find_sightings(video, fps=fps, **settings), key=lambda sighting: sighting.detections)


@pytest.mark.parametrize(("fps", "wings"), [(20, {}), (30, {}), (60, {}), (60, BROAD)])
def test_wingbeats_make_a_bird_at_any_rate_that_shows_them(fps, wings):
    loud, quiet = (the_one(bird(count=4 * fps, fps=fps, **wings), fps, **settings) for settings in ({}, QUIET))
    assert (loud.kind, loud.announced) == ("bird", True)
    assert (quiet.announced, quiet.reason) == (False, "quiet_kind")


def test_neither_units_nor_sign_matter():
    assert the_one(1 - bird() * 1e-3, polarity="dark").kind == "bird"


def test_a_craft_is_announced_within_the_wait():
    sighting = the_one(craft(height=400), **QUIET)
    assert sighting.kind == "craft"
    assert sighting.announced_seq <= sighting.first_seq + 30 * KIND_SECONDS


@pytest.mark.parametrize("options", [{"fps": 8, "hertz": 3}, {"height": 6.0}], ids=["slow camera", "dim"])
def test_where_wingbeats_cannot_be_seen_it_is_unknown_and_announced_after_the_wait(options):
    fps = options.get("fps", 30)
    sighting = the_one(bird(**options), fps, min_confidence=0.5, **QUIET)
    assert sighting.kind == "unknown"
    assert sighting.announced_seq - sighting.first_seq == pytest.approx(fps * KIND_SECONDS, abs=3)


def test_what_stops_looking_like_a_bird_is_announced():
    sighting = the_one(flight(lambda times: times < 100, 330)[0], **QUIET)
    assert 100 < sighting.announced_seq < 330


def test_what_is_gone_before_the_wait_is_over_is_still_announced():
    video = craft()
    video[32:] = np.resize(video[:10], video[32:].shape)
    assert the_one(video, **QUIET).announced


def test_evaluate_counts_birds_kept_quiet_and_craft_lost(tmp_path):
    body = flight(lambda times: times < 0)[1]
    for name, video, kind in (("a", bird(), "bird"), ("b", craft(), "Drone"), ("c", bird(), "craft")):
        np.save(tmp_path / f"{name}.npy", video)
        rows = [f"{t},{x},{y},{kind}" for t, (x, y) in enumerate(body, 10)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["frame,x,y,kind", *rows]))
    figures = pinprick.evaluate(tmp_path, fps=30)
    assert [figures[name] for name in ("birds", "birds_quiet", "craft", "craft_lost")] == [1, 1, 2, 1]


@pytest.mark.parametrize("first", [0, 1])
def test_a_bird_is_known_when_every_other_frame_is_lost(first):
    frames = at_rate(bird(count=240, fps=60), 60)
    kept = frames[:first] + frames[first : first + 1] + [frame._replace(missed=1) for frame in frames[first + 2 :: 2]]
    assert max(sightings_in(kept), key=lambda sighting: sighting.detections).kind == "bird"


@pytest.mark.parametrize(("hertz", "lit"), [(1, 0.3), (1.5, 0.1), (0.7, 0.5)])
def test_a_beacon_makes_no_bird(hertz, lit):
    video, body = flight(lambda times: times < 0, wing=1.0)
    on = np.arange(len(body)) * hertz / 30 % 1 < lit
    video = video.astype(float)
    video[10:][on] = with_target(video[10:][on], body[on] - (0, 1.5), 600)
    assert the_one(video, **QUIET).announced


@pytest.mark.parametrize("passes", [4, 7, 11])
def test_a_turning_rotor_makes_no_bird(passes):
    video, body = flight(lambda times: times < 0, height=60, wing=0.5)
    video, angles = video.astype(float), np.pi * passes * np.arange(len(body)) / 30
    for along in np.linspace(-3.5, 3.5, 8):
        video[10:] = with_target(video[10:], body + np.c_[along * np.cos(angles), 0.3 * along * np.sin(angles) - 2], 35)
    assert the_one(video, **QUIET).announced
