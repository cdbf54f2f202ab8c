"""The paper's Figures 1 to 5, drawn from our own results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.design import FilterDesign
from pinprick.errors import InputError
from pinprick.files.writers.pictures import panels, show, show_velocity
from pinprick.study.evaluation.scoring import run
from pinprick.study.paper.gain import clutter_gain, target_gain
from pinprick.study.paper.tables import gradient_velocity, markdown_table, whiten
from pinprick.study.simulation.scene import Scene

FIGURE_4 = FilterDesign(window=(16, 16, 8), band=(3, 3), point=(8, 8, 4), velocity=(1, 0))
FIGURE_4_POINTS = (8, 9, 11, 13)
_FRAME = 32


def draw_operation(path: Path, scene: Scene, preset: str) -> None:
    """Figures 1 and 2."""
    whitened, velocity = (part[_FRAME] for part in whiten(scene, preset=preset))
    raw = scene.frames[_FRAME]
    figure, axes = panels(2, 2, 3.4, 3.5)
    show(axes[0], raw, "Raw")
    show_velocity(axes[1], velocity, f"Velocity, {preset}")
    show(axes[2], whitened, "Whitened")
    show(axes[3], raw - whitened, "Predicted background", like=raw)
    for panel in axes[0], axes[2]:
        panel.plot(*scene.targets[_FRAME, 1:], "o", markersize=24, fillstyle="none", color="tab:orange")
    figure.savefig(path)


def draw_gradient_velocity(path: Path, scene: Scene) -> None:
    """Figure 3."""
    figure, (axes,) = panels(1, 1, 5, 5)
    show_velocity(axes, gradient_velocity(scene)[_FRAME], "Velocity, LKD", step=2)
    figure.savefig(path)


def draw_gains(path: Path, design: FilterDesign, points: Sequence[int]) -> None:
    """Figure 4, for a filter tuned to (1, 0) at each of several synthesis points."""
    angles, speeds = np.arange(-180, 181, 5), np.arange(-1, 3.01, 0.05)
    sweeps = [
        (
            angles,
            [(np.cos(a), np.sin(a)) for a in np.radians(angles)],
            "Direction of motion at 1 px a frame, degrees",
        ),
        (speeds, [(speed, 0.0) for speed in speeds], "Speed along x, px a frame"),
    ]
    figure, axes = panels(2, 1, 7.5, 3.2)
    for panel, (positions, velocities, label) in zip(axes, sweeps, strict=True):
        for point, style in zip(points, ("-", "--", "-.", ":"), strict=False):
            moved = at_point(design, point)
            for kind, gain, colour in (
                ("target", target_gain, "tab:orange"),
                ("clutter", clutter_gain, "tab:blue"),
            ):
                panel.plot(
                    positions,
                    [gain(moved, v) for v in velocities],
                    style,
                    color=colour,
                    label=f"{kind}, m' = {point}",
                )
        panel.set(xlabel=label, ylabel="Gain of the whole pulse, dB")
        panel.grid(alpha=0.3)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=8)
    figure.savefig(path)


def at_point(design: FilterDesign, point: int) -> FilterDesign:
    return replace(design, point=(point, point, design.point[2]))


def figure_4_numbers() -> str:
    """The gains that Section 5 reads off Figure 4."""
    turned = (np.cos(np.radians(15)), np.sin(np.radians(15)))
    cases = [
        ("Clutter, matched", clutter_gain, 8, (1, 0), "-29"),
        ("Clutter, 1/4 px a frame too fast", clutter_gain, 8, (1.25, 0), "about -18"),
        ("Clutter, 15 degrees off", clutter_gain, 8, turned, "about -18"),
        ("Clutter, matched, m' = 9", clutter_gain, 9, (1, 0), "-29"),
        ("Clutter, matched, m' = 11", clutter_gain, 11, (1, 0), "3 worse"),
        ("Clutter, matched, m' = 13", clutter_gain, 13, (1, 0), "15 worse"),
        ("Target, matched", target_gain, 8, (1, 0), "about -8"),
        ("Target, at right angles", target_gain, 8, (0, 1), "about -1"),
    ]
    rows = [
        [
            name,
            *(f"{gain(at_point(FIGURE_4, point), velocity, centre):.1f}" for centre in (False, True)),
            paper,
        ]
        for name, gain, point, velocity, paper in cases
    ]
    table = markdown_table(["Signal", "Whole pulse", "At its centre", "Paper"], rows)
    return f"### Figure 4: gain of 3d-sat, dB\n\n{table}"


def draw_before_and_after(path: Path, frames: Iterable[Array]) -> None:
    """Figure 5, with `3d-ir`, for three frames spread over a recording."""
    kept, stride = [], 1
    for count, result in enumerate(
        r for r in run(frames, stream_config({"preset": "3d-ir"}), detect=False) if r.state == "ok"
    ):
        if count % stride == 0:
            kept.append(result)
        if len(kept) > 12:  # Thinned as it goes, since the length is not known.
            kept, stride = kept[::2], 2 * stride
    if not kept:
        raise InputError("Figure 5 needs a recording of at least 4 frames")
    figure, axes = panels(3, 2)
    for row in range(3):
        result = kept[len(kept) * (2 * row + 1) // 6]
        show(axes[2 * row], result.raw, f"Raw, frame {result.index}")
        show(axes[2 * row + 1], result.whitened, "Whitened, 3d-ir")
    figure.savefig(path)
