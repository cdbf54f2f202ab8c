"""`pinprick bench`."""

from typing import Annotated

import typer

from pinprick.cli import options
from pinprick.cli.terminal import print_table, warm_up

_HEADROOM = 0.7
"""The share of the flat-out rate to plan on, leaving room for sockets and bursts."""
_FRAMES = 24


def bench(
    size: options.Size = "640x512",
    preset: options.Preset = None,
    fps: Annotated[float, typer.Option(min=0.001, help="Each camera's frames a second.")] = 30.0,
    seconds: Annotated[float, typer.Option(min=0.01, max=600, help="How long to time each case.")] = 3.0,
    assignments: options.Assignments = None,
) -> None:
    """Measure the frame rate, delay, memory and number of cameras that this machine holds, in a cluttered view."""
    from pinprick.config.machine import usable_cores, usable_memory
    from pinprick.study.evaluation.capacity import time_streams
    from pinprick.study.simulation.clutter import ClutteredCamera

    config = options.config_from(None, options.changes_from(assignments, preset=preset))
    camera, cores = ClutteredCamera(options.size_from(size, config.min_side())), usable_cores()
    frames = [camera.frame(t) for t in range(_FRAMES)]
    warm_up()
    cases = {"1 stream, 1 thread": (1, 1)}
    if cores > 1:
        cases |= {f"1 stream, {cores} threads": (1, cores), f"{cores} streams, 1 thread each": (cores, 1)}
    timings = [
        time_streams(config, frames, seconds, streams=streams, threads=threads) for streams, threads in cases.values()
    ]
    print(f"{config.preset} at {size}, 16-bit, with detection, on {cores} usable cores")
    print("The scene is cloud over trees in a wind. Open sky takes less time.")
    print_table(
        ["", "frames a second", "median ms", "p99 ms"],
        [
            [name, f"{t.frames_per_second:.0f}", f"{t.median_ms:.1f}", f"{t.p99_ms:.1f}"]
            for name, t in zip(cases, timings, strict=True)
        ],
    )
    megabytes = max(timings[0].megabytes, 1.0)
    by_time = (
        int(_HEADROOM * timings[-1].frames_per_second / fps)
        if max(t.frames_per_second for t in timings[:2]) >= fps
        else 0
    )
    print(f"Delay: {config.frames_of_delay()} frames in the filter, plus the times above.")
    print(f"Memory: {megabytes:.0f} MB for each stream, plus its queue.")
    by_memory = int(_HEADROOM * usable_memory() / 1e6 / megabytes)
    print(f"Cameras at {fps:g} frames a second: {min(by_time, by_memory)}, with 30% to spare.")
