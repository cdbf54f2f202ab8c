"""Where a camera stands."""

import contextlib
from typing import NamedTuple

from pinprick.errors import SettingsError


class Site(NamedTuple):
    latitude: float
    longitude: float
    metres: float | None = None  # Above the WGS 84 ellipsoid.


def site_from(text: str) -> Site:
    """As `--site` has it."""
    with contextlib.suppress(ValueError, TypeError):
        site = Site(*map(float, text.replace("\u2212", "-").split(",")))
        if abs(site.latitude) <= 90 and abs(site.longitude) <= 180 and abs(site.metres or 0) < 1e5:
            return site
    raise SettingsError(
        f"--site must be degrees north and east, and perhaps metres above the ellipsoid, "
        f"such as 59.91,10.75,40; not {text!r}"
    )
