"""`pinprick demo`: the real service, a simulated camera and a tracker, over real sockets."""

import math
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pinprick.cli import options
from pinprick.cli.serve import on_signals
from pinprick.cli.streams import paced
from pinprick.cli.terminal import print_table, progress, warm_up
from pinprick.config.service import ServiceSettings
from pinprick.config.stream import stream_config
from pinprick.errors import StartError
from pinprick_client import ClientTimeoutError, DetectionSubscriber, FramePublisher, ImageSubscriber
from pinprick_proto import DetectionsMessage
from pinprick_proto.messages import LOOKING

if TYPE_CHECKING:
    from pinprick.arrays import Array
    from pinprick.study.simulation.clouds import CloudCamera

_STREAM, _FPS, _FRAMES, _HIT_PIXELS = "demo", 25, 90, 2.0


def demo(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picture. A report goes beside it.")] = Path(
        "pinprick-demo.png"
    ),
    preset: options.Preset = None,
    keep_running: Annotated[
        bool,
        typer.Option("--keep-running", help="Go on until Ctrl-C, on the default ports, with the console to visit."),
    ] = False,
) -> None:
    """Find a simulated target in drifting cloud, through the real service."""
    from pinprick.live.server import Service
    from pinprick.study.simulation.clouds import CloudCamera

    free: dict[str, Any] = (
        {}
        if keep_running
        else {"http": "127.0.0.1:0"} | dict.fromkeys(("ingest", "detections", "frames"), "tcp://127.0.0.1:*")
    )
    # Built without the environment: a demo must not touch a real service's state or cameras.
    settings = ServiceSettings(
        defaults={"preset": stream_config(options.changes_from([], preset=preset)).preset}, **free
    )
    scene = CloudCamera()
    warm_up()
    with Service(settings) as service:
        service.ready.wait()
        addresses = service.addresses()
        with (
            DetectionSubscriber(_STREAM, addresses["detections"], timeout=10) as tracker,
            ImageSubscriber(_STREAM, addresses["frames"], timeout=10) as viewer,
            FramePublisher(_STREAM, addresses["ingest"]) as camera,
        ):
            images: dict[int, Array] = {}
            for t in progress(paced(range(_FRAMES), _FPS), "Sending frames", _FRAMES):
                camera.send(scene.frame(t), time_ns=time.time_ns())
                images |= {header.seq: image for header, image in _waiting(viewer, 0)}
            images |= {header.seq: image for header, image in _waiting(viewer, 0.5)}
            messages = [message for message in _waiting(tracker, 0.1) if message.state in LOOKING]
            tracker.close()
            viewer.close()
            if not messages or not images:
                raise StartError("the demo's service published no results")
            _report(scene, messages)
            shown = max(images)
            _draw(out, scene, shown, images[shown], [m for m in messages if m.seq <= shown])
            print(f"Saved {out}", flush=True)
            _write_report(scene, settings, out.with_name(f"{out.stem}-report"))
            if keep_running:
                asked_to_stop = on_signals()
                print(f"The console is at {addresses['http']}/ until Ctrl-C.", flush=True)
                for t in paced(count(_FRAMES), _FPS):
                    if asked_to_stop():
                        break
                    camera.send(scene.frame(t), time_ns=time.time_ns())


def _write_report(scene: "CloudCamera", settings: ServiceSettings, folder: Path) -> None:
    """What `pinprick process` makes of the same frames."""
    from pinprick.files.readers.reading import Frame, Hints
    from pinprick.files.readers.recording import Recording, at_rate
    from pinprick.study.processing import Job, process_one

    recording = Recording("The demo's camera", lambda: map(Frame, map(scene.frame, range(_FRAMES))), _FRAMES)
    recording = at_rate(recording, _FPS)
    config = settings.for_stream(_STREAM).config
    job = Job(Hints(), lambda _: config, video=True, overwrite=True)
    print(f"{process_one(recording, folder, job).summary()}. Open {folder / 'report.html'}", flush=True)


def _waiting(subscriber: DetectionSubscriber | ImageSubscriber, patience: float) -> Iterator[Any]:
    try:
        while True:
            yield subscriber.receive(patience)
    except ClientTimeoutError:
        return


def _report(scene: "CloudCamera", messages: list[DetectionsMessage]) -> None:
    rows, hits, false = [], 0, 0
    for message in messages:
        truth = scene.target(message.seq)
        near = [d for d in message.detections if math.dist((d.x, d.y), truth) <= _HIT_PIXELS]
        hits, false = hits + bool(near), false + len(message.detections) - len(near)
        if message.seq % 10 == 0:
            found = [f"{near[0].x:.1f}, {near[0].y:.1f}", f"{near[0].snr:.0f}"] if near else ["missed", ""]
            rows.append([message.seq, f"{truth[0]:.1f}, {truth[1]:.1f}", *found])
    print_table(["frame", "truth", "found", "snr"], rows)
    print(
        f"Found the target within {_HIT_PIXELS:g} px in {hits} of {len(messages)} frames after warm-up, "
        f"with {false} false detections."
    )


def _draw(path: Path, scene: "CloudCamera", seq: int, whitened: "Array", messages: list[DetectionsMessage]) -> None:
    from pinprick.files.writers.pictures import panels, show

    raw = scene.frame(seq)
    figure, axes = panels(1, 4, 3.2, 2.7)
    show(axes[0], raw, f"Raw, frame {seq}")
    show(axes[1], raw - whitened, "Predicted background", like=raw)
    show(axes[2], whitened, "Whitened")
    show(axes[3], raw, "Detections so far")
    found = [found for message in messages for found in message.detections]
    axes[3].plot([d.x for d in found], [d.y for d in found], ".", markersize=2.5, color="tab:orange")
    axes[3].plot(*scene.target(seq), "o", markersize=14, fillstyle="none", color="cyan", label="true target")
    axes[3].legend(loc="lower right", fontsize=8, markerscale=0.6)
    figure.savefig(path, format="png")
