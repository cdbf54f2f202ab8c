"""Evidence must last, and the longer the weaker it is."""

import math

import pytest

from pinprick.engine.classification.sequential import SequentialTest

DEFAULT = math.log(0.95 / 0.05)


def accepted(odds, fps=30, every=1):
    test = SequentialTest()
    return [test.update(one, 1 + every * look, 1 / fps) for look, one in enumerate(odds)]


def test_a_moment_of_luck_is_not_believed():
    assert max(accepted([2.0] * 90 + [4.5] * 5 + [2.0] * 30)) < DEFAULT


def test_the_same_odds_are_believed_once_they_last():
    assert accepted([2.0] * 90 + [4.5] * 30)[-1] > DEFAULT


def test_what_is_clear_needs_only_a_few_detections():
    assert accepted([8.0] * 4)[-1] > DEFAULT


def test_a_track_that_waits_its_turn_loses_no_evidence():
    assert accepted([5.0] * 4, every=10)[-1] == pytest.approx(accepted([5.0] * 31)[-1], abs=0.15)


def test_it_never_passes_the_odds_themselves():
    assert 2.6 < accepted([3.0] * 1000)[-1] < 3.0
