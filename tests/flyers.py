"""A bird and a craft that differ only in whether their wings beat. The fit has seen neither."""

import numpy as np

from scenes import drifting, with_target


def flight(beating, count=150, fps=30, height=150.0, hertz=5.0, sweep=0.9, wing=3.2):
    """It crosses calm cloud from frame 10, and beats its wings in the frames that `beating` chooses."""
    video, times = drifting(count, (0, 0), size=(64, 192), contrast=10), np.arange(count - 10)
    body = np.c_[15 + 160 * times / len(times), 30 + 0.02 * times]
    beat = np.where(beating(times + 10), sweep * np.sin(2 * np.pi * hertz * times / fps), 0.2)
    video[10:] = with_target(video[10:], body, height, 1.1)
    for along in (-wing, -wing / 2, wing / 2, wing):
        part = np.c_[0.6 * along * np.cos(beat), -abs(along) * np.sin(beat)]
        video[10:] = with_target(video[10:], body + part, 0.45 * height, 0.9)
    return video.round().astype(np.uint16), body


def bird(**options):
    return flight(lambda times: times >= 0, **options)[0]


def craft(**options):
    return flight(lambda times: times < 0, **options)[0]
