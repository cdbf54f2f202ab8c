"""Which places in the frame lie in the regions that an operator has drawn."""

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig


def ignored(places: Array, config: StreamConfig) -> Array:
    """For rows of x and y on the sensor."""
    inside = in_polygons(places, config.ignore_polygons)
    for region in config.ignore:
        across, down = (places + 0.5 - (region.x, region.y)).T
        inside |= (across >= 0) & (across < region.width) & (down >= 0) & (down < region.height)
    return inside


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
