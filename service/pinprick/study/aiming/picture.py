"""The marks' residuals, drawn over the frame."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pinprick.arrays import Array
from pinprick.files.readers.marks import Mark
from pinprick.study.aiming.fit import Aimed


def draw_residuals(path: Path, marks: list[Mark], rays: Array, aimed: Aimed, shape: tuple[int, int]) -> None:
    places = np.array([(mark.x, mark.y) for mark in marks])
    misses, used = aimed.pose.places(rays) - places, ~np.isin(np.arange(len(marks)), aimed.wrong)
    times = min(max(round(0.06 * shape[1] / (np.hypot(*misses[used].T).max() + 1e-9)), 1), 100)
    figure = Figure((9, 9 * min(shape[0] / shape[1], 1.5) + 0.7), layout="constrained")
    axes = figure.subplots()
    axes.quiver(*places[used].T, *(times * misses[used]).T, angles="xy", scale_units="xy", scale=1, width=0.003)
    axes.plot(*places[used].T, "o", color="tab:blue", label="used")
    if aimed.wrong:
        axes.plot(*places[~used].T, "x", color="tab:red", markersize=11, label="set aside")
    axes.plot(*aimed.pose.lens.centre, "+", color="tab:green", markersize=13, label="optical centre")
    for mark in marks[:60]:
        axes.annotate(mark.name.split()[1], (mark.x, mark.y), (5, 5), textcoords="offset points", fontsize=8)
    axes.set(xlim=(0, shape[1]), ylim=(shape[0], 0), aspect="equal", xlabel="x", ylabel="y")
    axes.set_title(f"From each mark, by its line, to where the fit puts it, drawn {times} times as long")
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)
