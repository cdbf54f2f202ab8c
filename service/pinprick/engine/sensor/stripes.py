"""Destriping before registration, which would take stripes for the scene.

Each frame's stripes are estimated from that frame alone, so it does not matter whether they stay or flicker. Weak
ones are left to `whitening.residual`.
"""

import numpy as np

from pinprick.arrays import Array, Floats

_LINES = 64
"""The fewest that are sampled in each half of a frame, if it has so many."""
_FIRST_WAIT, _LONGEST_WAIT = 5, 23
"""Pictures between two tests of a sensor that shows no stripes. The wait grows with each."""
_WILD = 4.0
"""Times the usual step between pixels. A hot target or a horizon counts for no more."""
_WEAK = 0.3
"""Deviations of the pixels' noise."""
_OVERSUBTRACTION = 50.0
"""Of the spectral subtraction. A remnant of flicker looks like motion, and what the scene loses moves with it."""


class Destriper:
    """For stripes along columns, or with `axis` 1 along rows."""

    def __init__(self, size: tuple[int, int], axis: int) -> None:
        self._size = size
        self._axis = axis
        self._wait = 0  # Pictures.
        self._next_wait = _FIRST_WAIT

    def offsets(self, canvas: Floats) -> Floats | None:
        """Of each line of a plane, if it has stripes. NaN is passed over."""
        if self._wait:
            self._wait -= 1
            return None
        image = canvas[: self._size[0], : self._size[1]]
        offsets = column_offsets(image.T if self._axis else image)
        if offsets is None:
            self._wait = self._next_wait
            self._next_wait = min(self._wait + 3, _LONGEST_WAIT)
        else:
            self._next_wait = _FIRST_WAIT
        return offsets


def column_offsets(image: Floats) -> Floats | None:
    """Upright things in the scene look like stripes, but differ in three ways.

    Stripes run through both halves of the frame, touch most columns, and are as strong at the finest detail, which the
    optics take out of the scene. Their power is measured there, and taken off at every frequency.
    """
    lines = image[:: max(len(image) // (2 * _LINES), 1)]
    upper, lower = _profiles(lines)
    shared, unshared = _white_variance((upper + lower) / 2), _white_variance((upper - lower) / 2)
    # From zero at the limit, so that stripes which waver about it do not make the scene flicker.
    excess = shared - unshared - _WEAK**2 * unshared * len(lines)
    if not excess > 0:
        return None
    profile, length = (upper + lower) / 2, len(upper)
    spectrum = np.fft.rfft(np.r_[profile, profile[::-1]] - profile.mean(), norm="ortho")  # Mirrored, so the ends meet.
    power = np.convolve(np.pad(abs(spectrum) ** 2, 7, "symmetric"), np.full(15, 1 / 15), "valid")
    share = _OVERSUBTRACTION * excess / np.maximum(power, _OVERSUBTRACTION * excess)
    return np.fft.irfft(spectrum * share, norm="ortho")[:length].astype(np.float32)


def _white_variance(profile: Array) -> float:
    """From the median of its squared third differences, which is 9.1 times that for white noise."""
    squares = np.sort(np.diff(profile, 3) ** 2)
    return float(squares[len(squares) // 2] + squares[(len(squares) - 1) // 2]) / 2 / 9.1


def _profiles(image: Floats) -> Array:
    """The mean row of each half of an image, from its clipped steps."""
    steps = np.diff(image)
    known = np.isfinite(steps)
    steps[~known] = 0
    limit = _WILD * np.abs(steps).mean()
    steps.clip(-limit, limit, out=steps)
    profiles = np.zeros((2, image.shape[1]))
    for profile, half in zip(profiles, (np.s_[: len(steps) // 2], np.s_[len(steps) // 2 :]), strict=True):
        profile[1:] = (steps[half].sum(0) / np.maximum(known[half].sum(0), 1)).cumsum()
    return profiles
