from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinprick.live.streams.inbox import Arrival, Inbox
from pinprick.live.streams.order import FrameOrder, Placement


def admit(numbers, pause=0.04):
    faults = Counter()
    order = FrameOrder(faults)
    steps = [(seq, order.admit(seq, index * pause)) for index, seq in enumerate(numbers)]
    return [(seq, step) for seq, step in steps if isinstance(step, Placement)], dict(faults)


@pytest.mark.parametrize(
    ("numbers", "kept", "faults"),
    [
        ([5, 6, 9], [5, 6, 9], {"skipped": 1}),
        ([5, 6, 6, 7], [5, 6, 7], {"repeated": 1}),
        ([5, 7, 6, 8], [5, 7, 8], {"skipped": 1, "out_of_order": 1}),
        ([65534, 65535, 0, 65535, 1], [65534, 65535, 0, 1], {"wrapped": 1, "out_of_order": 1}),
        ([500, 501, 0, 1], [500, 501, 0, 1], {"restarted": 1}),
        ([0, 1, 2, 3, 0, 1], [0, 1, 2, 3, 0, 1], {"restarted": 1}),
        ([5, 2**60, 2**60 + 1], [5, 2**60, 2**60 + 1], {"restarted": 1}),
        ([900, 0, 901, 1, 902, 2], [900, 0, 901, 902], {"restarted": 1, "two_cameras": 3}),
        ([0, 900, 1, 901, 2, 902], [0, 900, 1, 2], {"skipped": 1, "two_cameras": 3}),
    ],
)
def test_faults(numbers, kept, faults):
    admitted, counted = admit(numbers)
    assert ([seq for seq, _ in admitted], counted) == (kept, faults)


def test_wrap_keeps_the_history_and_counts_the_gap():
    assert admit([2**32 - 2, 1])[0][1][1] == (2, True, False)


def test_second_camera_takes_over_when_the_first_stops():
    admitted, _ = admit([900, 0, 901, *range(1, 40)])
    assert [seq for seq, _ in admitted[-10:]] == list(range(30, 40))


def test_any_step_back_after_a_silence_is_a_restart():
    assert admit([5, 6, 4], pause=2)[1] == {"restarted": 1}


@given(st.lists(st.integers(0, 300) | st.integers(0, 2**64 - 1)))
def test_within_a_run_numbers_rise_and_gaps_are_counted(numbers):
    last = None
    for seq, step in admit(numbers)[0]:
        assert step.missed >= 0
        assert step.renumbered or seq == last + step.missed + 1
        last = seq


@given(st.lists(st.integers(0, 300) | st.integers(0, 2**64 - 1)), st.integers(0, 400))
def test_a_steady_camera_is_admitted_whatever_came_before(junk, first):
    admitted, _ = admit([*junk, *range(first, first + 40)])
    assert [seq for seq, _ in admitted[-20:]] == list(range(first + 20, first + 40))


@pytest.mark.parametrize(("frames", "size", "kept"), [(3, 1000, 3), (9, 250, 2), (9, 1, 1)])
def test_inbox_drops_the_oldest_and_passes_on_the_gap(frames, size, kept):
    inbox = Inbox(frames, size)
    dropped = sum(inbox.put(Arrival(seq, np.zeros(100, np.uint8), 0, seq == 1, 0)) for seq in range(6))
    oldest = inbox.take()
    assert (dropped, oldest.stamp, oldest.missed, oldest.restart) == (6 - kept, 6 - kept, 6 - kept, True)
