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


def directions(marks: list[Mark], site: Site | None) -> Array:
    """Unit rows of east, north and up."""
    return rays_of(np.array([_bearing(mark, site) for mark in marks]).reshape(-1, 2))


def _bearing(mark: Mark, site: Site | None) -> tuple[float, ...]:
    if mark.way == "bearing":
        return mark.numbers
    if site is None:
        raise InputError(f"the mark on {mark.name} needs the camera's place; give --site LATITUDE,LONGITUDE,METRES")
    if mark.way != "landmark":
        return _in_the_sky(mark, site)
    if site.metres is None:
        raise InputError(f"the mark on {mark.name} needs the camera's height; give --site LATITUDE,LONGITUDE,METRES")
    azimuth, elevation, distance = pymap3d.geodetic2aer(*mark.numbers, *site)
    if distance < _NEAREST:
        raise InputError(f"the mark on {mark.name} is where the camera stands")
    return azimuth, elevation


def _in_the_sky(mark: Mark, site: Site) -> tuple[float, float]:
    """As it is seen through ordinary air. Astropy's own tables are good to a few thousandths of a degree."""
    sky, units, times, iers = (
        from_extra(f"astropy.{name}", "aim", "a mark in the sky")
        for name in ("coordinates", "units", "time", "utils.iers")
    )
    metres = site.metres or 0.0
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(action="ignore"),
    ):
        place, time = sky.EarthLocation.from_geodetic(site.longitude, site.latitude, metres), times.Time(mark.time)
        air = {"pressure": 1013 * math.exp(-metres / 8400) * units.hPa, "temperature": 10 * units.deg_C}
        thing: Any = sky.get_body(mark.body, time, place) if mark.body else sky.SkyCoord(*mark.numbers, unit="deg")
        seen = thing.transform_to(sky.AltAz(obstime=time, location=place, **air))
    if seen.alt.deg < -3:
        raise InputError(f"the mark on {mark.name} was below the horizon then; check its time, its zone and the site")
    return float(seen.az.deg), float(seen.alt.deg)
