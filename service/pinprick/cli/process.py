"""`pinprick process`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pinprick.cli import options
from pinprick.config.machine import usable_cores


def process(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Videos, stacks, clips, folders of images, or folders of those."),
    ],
    out: options.Out,
    preset: options.Preset = None,
    threshold: Annotated[float | None, typer.Option(metavar="SNR", help="The least SNR of a detection.")] = None,
    whitened: Annotated[bool, typer.Option("--whitened", help="Also write whitened.npy.")] = False,
    velocity: Annotated[bool, typer.Option("--velocity", help="Also write velocity.npy.")] = False,
    video: Annotated[bool, typer.Option("--video", help="Also write video.mp4, with the tracks marked.")] = False,
    assignments: options.Assignments = None,
    config: options.ConfigFile = None,
    stream: options.OfStream = None,
    mask: options.MaskFile = None,
    shape: options.RawShape = None,
    dtype: options.RawType = None,
    header_bytes: options.HeaderBytes = 0,
    frame_header_bytes: options.FrameHeaderBytes = 0,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    byte_order: options.ByteOrder = None,
    threads: Annotated[int, typer.Option(min=1, help="Threads to share the work among.")] = 1,
    overwrite: options.Overwrite = False,
    pointing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A mount's table of frame or seconds, azimuth and elevation.")
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Find targets in recordings, and write a report and tables of them."""
    hints = options.hints_from(locals())
    from pinprick.cli.runs import Job, process_all

    changes = options.changes_from(assignments, mask, preset=preset, threshold=threshold)
    job = Job(
        hints=hints,
        settings_for=partial(options.config_from, config, changes, stream),
        arrays=[name for name, wanted in (("whitened", whitened), ("velocity", velocity)) if wanted],
        video=video,
        threads=threads,
        overwrite=overwrite,
        other_inputs=[path for path in (mask, config, pointing) if path],
        pointing=pointing,
        workers=jobs or usable_cores() // threads,
    )
    process_all(sources, out, job)
