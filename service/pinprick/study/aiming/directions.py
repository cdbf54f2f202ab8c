"""Which way each mark lies from the camera."""

import math
import warnings
from typing import Any

import numpy as np
import pymap3d

from pinprick.arrays import Array
from pinprick.config.site import Site
from pinprick.engine.pose import rays_of
from pinprick.errors import InputError
from pinprick.files.readers.marks import Mark
from pinprick.files.readers.reading import from_extra

_NEAREST = 1.0
"""Metres."""
_LOWEST = -3.0
"""Degrees of elevation, under which a thing in the sky cannot have been seen."""


def directions(marks: list[Mark], site: Site | None) -> Array:
    """Unit rows of east, north and up."""
    stars = [mark for mark in marks if mark.way == "star"]
    of_stars = dict(zip(stars, _in_the_sky(stars, site), strict=True)) if stars and site else {}
    return rays_of(np.array([of_stars.get(mark) or _bearing(mark, site) for mark in marks]).reshape(-1, 2))


def _bearing(mark: Mark, site: Site | None) -> tuple[float, ...]:
    if mark.way == "bearing":
        return mark.numbers
    if site is None:
        raise InputError(f"the mark on {mark.name} needs the camera's place; give --site LATITUDE,LONGITUDE,METRES")
    if mark.way != "landmark":
        return _in_the_sky([mark], site)[0]
    if site.metres is None:
        raise InputError(f"the mark on {mark.name} needs the camera's height; give --site LATITUDE,LONGITUDE,METRES")
    azimuth, elevation, distance = pymap3d.geodetic2aer(*mark.numbers, *site)
    if distance < _NEAREST:
        raise InputError(f"the mark on {mark.name} is where the camera stands")
    return azimuth, elevation


def _in_the_sky(marks: list[Mark], site: Site) -> list[tuple[float, float]]:
    """Of stars, or of one body, as seen through ordinary air. Astropy's tables are good to a few 0.001 degrees."""
    sky, times, iers = (
        from_extra(f"astropy.{name}", "aim", "a mark in the sky") for name in ("coordinates", "time", "utils.iers")
    )
    metres = site.metres or 0.0
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(action="ignore"),
    ):
        place = sky.EarthLocation.from_geodetic(site.longitude, site.latitude, metres)
        time = times.Time([mark.time for mark in marks])
        if marks[0].body:
            thing: Any = sky.get_body(marks[0].body, time, place)
        else:
            thing = sky.SkyCoord(*np.transpose([mark.numbers for mark in marks]), unit="deg")
        airless = thing.transform_to(sky.AltAz(obstime=time, location=place))
    if (low := np.flatnonzero(airless.alt.deg < _LOWEST)).size:
        name = marks[low[0]].name
        raise InputError(f"the mark on {name} was below the horizon then; check its time, its zone and the site")
    seen = airless.alt.deg + _refraction(airless.alt.deg, metres)
    return list(zip(airless.az.deg.tolist(), seen.tolist(), strict=True))


def _refraction(elevation: Array, metres: float) -> Array:
    """Saemundsson's formula for air at 10 °C, in degrees. Astropy's own fails under 5 degrees of elevation."""
    elevation = np.maximum(elevation, -1.9)  # The formula's greatest value.
    at_sea_level = 1.02 / 60 / np.tan(np.radians(elevation + 10.3 / (elevation + 5.11)))
    return np.asarray(at_sea_level * math.exp(-metres / 8400))
