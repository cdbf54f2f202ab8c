"""The library gives what the commands give."""

import csv

import numpy as np
import pytest

import pinprick
from live import pinprick as command
from scenes import passage


def test_find_sightings_lists_what_process_does(tmp_path):
    np.save(tmp_path / "a.npy", passage())
    command("process", tmp_path / "a.npy", "--out", tmp_path, "--fps", 10, "--set", "min_seconds=2")
    (row,) = csv.DictReader((tmp_path / "sightings.csv").read_text().splitlines())
    for frames in (passage(), iter(passage()), tmp_path / "a.npy"):
        (found,) = pinprick.find_sightings(frames, fps=10, min_seconds=2)
        assert (found.announced_seq, found.end_ns / 1e9) == (int(row["announced_frame"]), float(row["end_seconds"]))
        assert found.announced_seq == found.first_seq + 20


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"armed": False}, "disarmed"), ({"quiet_zones": [[[0, 0], [128, 0], [128, 96], [0, 96]]]}, "quiet_zone")],
)
def test_the_rules_for_announcing_act(settings, reason):
    assert [(one.announced, one.reason) for one in pinprick.find_sightings(passage(), **settings)] == [(False, reason)]


def test_bad_input_is_named(tmp_path):
    with pytest.raises(pinprick.FrameError, match="2-D"):
        pinprick.find_sightings(passage()[0])
    with pytest.raises(pinprick.SettingsError, match="fps"):
        pinprick.find_sightings(passage(), fps=0)
    with pytest.raises(pinprick.SettingsError, match="threshold"):
        pinprick.evaluate(tmp_path, treshold=3)
    np.save(tmp_path / "a.npy", passage())
    with pytest.raises(pinprick.InputError, match="has no labels"):
        pinprick.evaluate(tmp_path)
