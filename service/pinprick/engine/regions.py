"""Which places in the frame lie in the regions that an operator has drawn."""

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import Region, StreamConfig

_GRID = 32


def ignored(places: Array, config: StreamConfig) -> Array:
    """For rows of x and y on the sensor."""
    inside = in_polygons(places, config.ignore_polygons)
    for region in config.ignore:
        inside |= _in_box(places, region)
    return inside


def shares_left_out(shape: tuple[int, ...], config: StreamConfig) -> tuple[float, float]:
    """The shares of a frame that give no detections, and that are only quiet, as a grid of places shows them."""
    places = (np.indices((_GRID, _GRID)).reshape(2, -1).T + 0.5) / _GRID * shape[::-1] - 0.5
    unwatched = ignored(places, config)
    if config.crop:
        unwatched |= ~_in_box(places, config.crop)
    quiet = in_polygons(places, config.quiet_zones) & ~unwatched
    return float(unwatched.mean()), float(quiet.mean())


def _in_box(places: Array, region: Region) -> Array:
    across, down = (places + 0.5 - (region.x, region.y)).T
    return np.asarray((across >= 0) & (across < region.width) & (down >= 0) & (down < region.height))


def in_polygons(places: Array, polygons: list[list[tuple[float, float]]]) -> Array:
    inside = np.zeros(len(places), bool)
    for corners in polygons:
        inside |= _within(places, np.array(corners))
    return inside


def _within(places: Array, corners: Array) -> Array:
    """Whether a ray to the right crosses an odd number of sides."""
    (x0, y0), (x1, y1) = corners.T, np.roll(corners, 1, axis=0).T
    x, y = places[:, :1], places[:, 1:]
    spans = (y0 > y) != (y1 > y)
    to_the_right = ((x1 - x0) * (y - y0) > (x - x0) * (y1 - y0)) == (y1 > y0)
    return (spans & to_the_right).sum(1) % 2 == 1
