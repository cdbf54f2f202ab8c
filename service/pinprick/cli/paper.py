"""`pinprick simulate`, `reproduce` and `design`."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from pinprick.cli import options
from pinprick.cli.terminal import print_table, progress, warm_up
from pinprick.errors import SettingsError

_Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same scene.")]


def simulate(
    scene: Annotated[str, typer.Argument(help="The paper's TU, TL, TH, TF or DF, or clouds for the demo's.")],
    out: options.Out,
    seed: _Seed = 0,
    size: options.Size = "64x64",
    frames: Annotated[int, typer.Option(min=1, help="How many frames.")] = 64,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a scene as frames.npy, with truth.csv for its target and true_velocity.npy for its background."""
    from pinprick.files.writers.results import claim, write_table
    from pinprick.study.simulation.clouds import CloudCamera
    from pinprick.study.simulation.paper_scenes import SCENES, paper_scene

    name = next((known for known in SCENES if known == scene.upper()), None)
    if name is None and scene.lower() != "clouds":
        raise SettingsError(f"the scene must be one of {', '.join(SCENES)} or clouds, not {scene!r}")
    shape = options.size_from(size, 32 if name in ("TF", "DF") else 8)  # The target's orbit must fit.
    claim(out, ["frames.npy", "truth.csv", "true_velocity.npy"], [], overwrite)
    made = paper_scene(name, seed, shape, frames) if name else CloudCamera(shape, seed).scene(frames)
    np.save(out / "frames.npy", made.frames)
    np.save(out / "true_velocity.npy", made.velocity)
    write_table(out / "truth.csv", ["frame", "x", "y"], ([int(t), x, y] for t, x, y in made.targets.tolist()))
    print(f"wrote {frames} frames to {out / 'frames.npy'}")


def reproduce(
    out: options.Out = Path("reproduced"),
    data_sets: Annotated[int, typer.Option(min=1, help="Of each scene. The paper used 10.")] = 40,
    seed: _Seed = 0,
    recording: Annotated[
        str | None, typer.Option(metavar="INPUT", help="Also draw Figure 5 for this recording.")
    ] = None,
    shape: options.RawShape = None,
    dtype: options.RawType = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make the paper's Tables 2 and 3 and Figures 1 to 4 again."""
    from pinprick.config.machine import usable_cores
    from pinprick.files.readers.recording import open_recording
    from pinprick.files.writers.results import claim
    from pinprick.study.paper import figures, tables
    from pinprick.study.simulation.paper_scenes import SCENES, paper_scene

    hints = options.hints_from({"shape": shape, "dtype": dtype})
    real = open_recording(recording, hints) if recording else None
    claim(
        out,
        ["tables.md", *(f"figure{n}.png" for n in range(1, 6 if real else 5))],
        filter(None, [recording]),
        overwrite,
    )
    warm_up()
    if real:
        figures.draw_before_and_after(out / "figure5.png", progress(real, "Figure 5", real.count))
    jobs = list(product(SCENES, range(seed, seed + data_sets)))
    pool = ThreadPoolExecutor(min(2, usable_cores()))
    try:
        scores = list(progress(pool.map(lambda job: tables.score_data_set(*job), jobs), "Data sets", len(jobs)))
    finally:
        pool.shutdown(cancel_futures=True)
    text = (
        f"Over {data_sets} data sets of each scene: aggregate ± standard deviation, and the paper's in brackets.\n"
        "The targets' amplitudes were chosen to give the raw row, so that row is an input.\n\n"
        f"{tables.as_markdown(scores)}\n\n{figures.figure_4_numbers()}\n"
    )
    (out / "tables.md").write_text(text, encoding="utf-8")
    translating = paper_scene("TF", seed)
    figures.draw_operation(out / "figure1.png", translating, "3d-sat")
    figures.draw_operation(out / "figure2.png", paper_scene("DF", seed), "3d-div")
    figures.draw_gradient_velocity(out / "figure3.png", translating)
    figures.draw_gains(out / "figure4.png", figures.FIGURE_4, figures.FIGURE_4_POINTS)
    print(f"{text}\nWritten to {out}, with the figures.")


def design(
    preset: Annotated[str, typer.Option(metavar="NAME", help="One of the paper's presets, to start from.")] = "3d-sat",
    assignments: options.Assignments = None,
    size: options.Size = "640x512",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also plot the gains, as gain.png in this folder.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Report a filter's delay, memory, and gain against velocity mismatch."""
    from pinprick.config.stream import stream_config
    from pinprick.engine.footprint import footprint
    from pinprick.files.writers.results import claim
    from pinprick.study.paper.figures import draw_gains
    from pinprick.study.paper.gain import clutter_gain, design_of, target_gain

    config = stream_config({"preset": preset} | options.changes_from(assignments))
    if config.preset == "adaptive":
        raise SettingsError("design is for the paper's filters; for adaptive, use bench and evaluate --inject")
    shape, delay, tuned = config.block_shape(), config.frames_of_delay(), design_of(config)
    height, width = options.size_from(size, shape.analysis_size)
    if out:
        claim(out, ["gain.png"], [], overwrite)
    print(", ".join(f"{name} {value}" for name, value in config.parameters().items()))
    longest = delay + shape.synthesis_frames - 1
    print(f"Delay: {delay} to {longest} frames." if longest > delay else f"Delay: {delay} frames.")
    print(f"Memory: about {footprint(config, (height, width), np.dtype(np.uint16)) / 1e6:.0f} MB at {size}.")
    print(
        f"Velocity: up to {shape.velocity_steps / shape.velocity_divisions:g} px a frame, "
        f"in steps of {1 / shape.velocity_divisions:.3g}."
    )
    print_table(
        ["mismatch, px a frame", "clutter gain, dB", "target gain, dB"],
        [
            [f"{miss:g}", *(f"{gain(tuned, (1 + miss, 0)):.1f}" for gain in (clutter_gain, target_gain))]
            for miss in (0, 0.125, 0.25, 0.5, 1, 2)
        ],
    )
    if out:
        middle = shape.analysis_size // 2
        draw_gains(
            out / "gain.png",
            tuned,
            sorted({middle + shape.analysis_size * step // 16 for step in (0, 1, 3, 5)}),
        )
        print(f"Saved {out / 'gain.png'}")
