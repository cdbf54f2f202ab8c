"""What an operator says of places in the frame: where to ignore, and which way they lie."""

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


def bearings(places: Array, shape: tuple[int, ...], config: StreamConfig) -> Array:
    """Rows of azimuth and elevation in degrees, through a pinhole with square pixels. Needs `field_of_view`."""
    assert config.field_of_view
    focal = shape[1] / 2 / np.tan(np.radians(config.field_of_view) / 2)
    across, down = (places - (np.array(shape[::-1]) - 1) / 2).T
    roll, tilt = np.radians([config.roll, config.elevation])
    right = across * np.cos(roll) - down * np.sin(roll)
    above = -across * np.sin(roll) - down * np.cos(roll)
    ahead = focal * np.cos(tilt) - above * np.sin(tilt)
    up = focal * np.sin(tilt) + above * np.cos(tilt)
    azimuth = (config.azimuth + np.degrees(np.arctan2(right, ahead))) % 360
    return np.c_[azimuth, np.degrees(np.arctan2(up, np.hypot(right, ahead)))]
