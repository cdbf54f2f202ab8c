"""`pinprick publish` and `pinprick watch`."""

import threading
import time
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Annotated, TypeVar

import typer

from pinprick.cli import options
from pinprick.cli.terminal import plain, progress, warn
from pinprick.files.readers.reading import Frame
from pinprick_client import DetectionSubscriber, FramePublisher
from pinprick_proto.messages import DEFAULT_DETECTIONS, DEFAULT_INGEST, Detection

_Item = TypeVar("_Item")
_DEFAULT_FPS = 25.0
_QUIET_SECONDS = 2.0


def paced(items: Iterable[_Item], fps: float) -> Iterator[_Item]:
    """At most `fps` a second, with no burst after a stall. 0 is no limit."""
    due = time.monotonic()
    for item in items:
        time.sleep(max(0, due - time.monotonic()))
        yield item
        due = max(due + 1 / fps, time.monotonic() - 1 / fps) if fps else due


def publish(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A recording, a device, or an address such as rtsp://...")
    ],
    stream: Annotated[str, typer.Option(metavar="NAME", help="The stream's name.")],
    to: Annotated[str, typer.Option(metavar="ENDPOINT", help="The service's ingest.")] = DEFAULT_INGEST,
    fps: Annotated[
        float | None,
        typer.Option(min=0, help="Frames a second; 0 for no limit. Default: the input's, or 25."),
    ] = None,
    loop: Annotated[
        bool, typer.Option("--loop", help="Start again at the end, or whenever a camera is lost, and go on counting.")
    ] = False,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for the service; 0 to go ahead.")] = 10.0,
    shape: options.RawShape = None,
    dtype: options.RawType = None,
    header_bytes: options.HeaderBytes = 0,
    frame_header_bytes: options.FrameHeaderBytes = 0,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    byte_order: options.ByteOrder = None,
    key: options.OwnKey = None,
    service_key: options.ServiceKey = None,
) -> None:
    """Send a recording or a live source to the service, as a camera would."""
    hints = options.hints_from(locals())
    from pinprick.files.readers.live import Source, camera_frames
    from pinprick.files.readers.recording import open_recording

    recording = open_recording(source, hints, allow_live=True)
    if fps is None:
        fps = 0 if recording.live else recording.fps or _DEFAULT_FPS
    frames: Iterable[Frame] = recording.frames()
    if loop and recording.live:
        frames = camera_frames(
            Source(source), lambda cause: warn(f"{recording.name}: {cause}; trying again"), threading.Event()
        )
    elif loop:
        frames = chain.from_iterable(again.frames() for again in repeat(recording))
    sent = missed = 0
    with FramePublisher(stream, to, wait=wait, keys=options.keys_from(key, service_key)) as camera:
        for frame in progress(paced(frames, fps), "Publishing", None if loop else recording.count):
            missed += frame.missed
            time_ns = frame.time_ns if recording.live else time.time_ns()
            seq, in_colour = sent + missed, frame.origin.in_colour
            camera.send(frame.pixels, seq=seq, time_ns=time_ns, pointing=frame.pointing, in_colour=in_colour)
            sent += 1
    print(f"sent {sent} frames as {stream}")


def watch(
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="One stream. Default: all.")] = None,
    source: Annotated[
        str, typer.Option("--from", metavar="ENDPOINT", help="The service's detections.")
    ] = DEFAULT_DETECTIONS,
    as_json: Annotated[bool, typer.Option("--json", help="Print each whole message as a line of JSON.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many messages.")] = None,
    key: options.OwnKey = None,
    service_key: options.ServiceKey = None,
) -> None:
    """Print a line for each frame's detections."""
    advice = f"nothing yet from {source}. Is `pinprick serve` running there, with a camera sending?"
    reminder = threading.Timer(_QUIET_SECONDS, warn, [advice])
    reminder.daemon = True
    reminder.start()
    with DetectionSubscriber(stream, source, keys=options.keys_from(key, service_key)) as tracker:
        for message in islice(tracker, count):
            reminder.cancel()
            found = "".join(map(_in_words, message.detections))
            line = f"{message.stream} {message.seq} {plain(message.state)}{found}{'  capped' if message.capped else ''}"
            print(message.model_dump_json() if as_json else line, flush=True)


def _in_words(found: Detection) -> str:
    track = f" track {found.track} {found.kind or ''}".removesuffix("unknown").rstrip() if found.track else ""
    return f"  ({found.x:.1f}, {found.y:.1f}) snr {found.snr:.1f}{track}"
