"""Pieces that Pinprick's pictures share."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinprick.arrays import Array

_GREY = colormaps["gray"].with_extremes(bad="#182848")


def panels(rows: int, columns: int, width: float = 4.0, height: float = 3.3) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes in a flat array."""
    figure = Figure(figsize=(width * columns, height * rows), dpi=100, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def show(axes: Axes, image: Array, title: str, like: Array | None = None) -> None:
    """An image in grey, on the scale of `like` or its own, with no result in dark blue."""
    values = np.asarray(image if like is None else like, float)
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.2, 99.98]) if len(values) else (0, 1)
    axes.imshow(image, cmap=_GREY, vmin=low, vmax=high, interpolation="nearest")
    axes.set(title=title, xticks=[], yticks=[])


def show_velocity(axes: Axes, velocity: Array, title: str, step: int = 4) -> None:
    y, x = np.mgrid[: velocity.shape[0], : velocity.shape[1]][:, step // 2 :: step, step // 2 :: step]
    axes.quiver(x, y, *velocity[y, x].transpose(2, 0, 1), angles="xy", scale_units="xy", scale=2 / step)
    axes.set(
        title=title,
        xticks=[],
        yticks=[],
        xlim=(0, velocity.shape[1]),
        ylim=(velocity.shape[0], 0),
        aspect="equal",
    )
