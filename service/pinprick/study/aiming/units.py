"""Catalogues give right ascension in hours or in degrees. The marks' own agreement says which."""

import math
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.site import Site
from pinprick.errors import InputError
from pinprick.files.readers.marks import Mark, in_hours
from pinprick.files.readers.reading import log
from pinprick.study.aiming.directions import directions
from pinprick.study.aiming.fit import Aimed, aim

_CLEARLY = 2.0
"""Times by which one reading's errors must be smaller than the other's."""
_LEAST_PIXELS, _MOST_PIXELS = 0.5, 50.0
_UNITS = "To say which, write it like 5.92h for hours, or like 88.8° for degrees"


class Solution(NamedTuple):
    rays: Array
    aimed: Aimed


def aim_in_likeliest_units(marks: list[Mark], site: Site | None, shape: tuple[int, int]) -> Solution:
    if (other := in_hours(marks)) is None:
        return _solve(marks, site, shape)
    degrees, hours = _attempt(marks, site, shape), _attempt(other, site, shape)
    if isinstance(hours, InputError) or _CLEARLY * _misfit(degrees) < _misfit(hours):
        if isinstance(degrees, InputError):
            raise degrees
        return degrees
    if isinstance(degrees, InputError) or _CLEARLY * _misfit(hours) < _misfit(degrees):
        log.warning("right_ascension is read as hours, since the marks do not fit it as degrees. %s", _UNITS)
        return hours
    upright = min(degrees, hours, key=lambda solution: abs(solution.aimed.settings["roll"]))
    unit = "hours" if upright is hours else "degrees"
    log.warning("right_ascension fits as hours and as degrees; %s leave the camera more upright. %s", unit, _UNITS)
    return upright


def _solve(marks: list[Mark], site: Site | None, shape: tuple[int, int]) -> Solution:
    rays = directions(marks, site)
    return Solution(rays, aim(np.array([(mark.x, mark.y) for mark in marks]), rays, shape))


def _attempt(marks: list[Mark], site: Site | None, shape: tuple[int, int]) -> Solution | InputError:
    try:
        return _solve(marks, site, shape)
    except InputError as error:
        return error


def _misfit(attempt: Solution | InputError) -> float:
    """A mark's mean error in pixels. Two marks fit either way."""
    if isinstance(attempt, InputError):
        return math.inf
    pixels = np.nan_to_num(np.radians(attempt.aimed.errors) * attempt.aimed.pose.focal)
    return float(pixels.clip(_LEAST_PIXELS, _MOST_PIXELS).mean())
