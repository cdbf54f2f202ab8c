"""The service's speed, delay, memory and start, over loopback sockets, at 640x512 unless said."""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import av
import numpy as np

from common import arguments, megabytes, paced, print_table, reference_tool, run_parts, service, spread
from pinprick import Pipeline
from pinprick.study.evaluation.capacity import there_and_back
from pinprick_client import DetectionSubscriber, FramePublisher
from speed import alternate, streaming, timed

_AHEAD = 8
"""Frames in flight: enough to keep the service busy, too few for it to drop any."""


def pump(camera, tracker, frames, count):
    """Send frames as fast as results come back, once `_AHEAD` are on their way."""
    for frame in islice(frames, count):
        camera.send(frame)
        tracker.receive()


def throughput(options):
    scene, rows = reference_tool(options.shared, "baselines").drifting_scene(32), []
    for preset, threads in (("adaptive", 1), ("adaptive", 2), ("3d-sat", 1), ("3d-sat", 2)):
        with (
            service("--threads", threads, PINPRICK_DEFAULTS__PRESET=preset) as live,
            DetectionSubscriber("a", live.detections, timeout=30) as tracker,
            FramePublisher("a", live.ingest) as camera,
        ):
            frames = cycle(there_and_back(scene))
            for frame in islice(frames, _AHEAD):
                camera.send(frame)
            pump(camera, tracker, frames, 40)
            inside = streaming(lambda p=preset, t=threads: Pipeline(p, threads=t, overlap=True), scene, 200)

            def through(live=live, frames=frames):
                pump(camera, tracker, frames, 2 * _AHEAD)  # These results were waiting.
                milliseconds = timed(lambda: pump(camera, tracker, frames, 200), 200)()
                while live.control.status("a").frames_waiting:
                    time.sleep(0.01)
                return milliseconds

            times = alternate({"service": through, "inside": inside}, options.rounds)
            lost = live.control.status("a").frames_dropped
        rows.append([preset, threads, spread(times["service"]), spread(times["inside"] / times["service"]), lost])
    print_table(["Preset", "Threads", "ms a frame", "Share of the in-process rate", "Dropped"], rows)


def delay(options):
    """A frame without a time is stamped on arrival, and `adaptive` completes its result at once."""
    scene, rows = reference_tool(options.shared, "baselines").drifting_scene(32), []
    inside, frames = streaming(Pipeline, scene, 200), cycle(there_and_back(scene))
    with (
        service("--threads", 1) as live,
        DetectionSubscriber("a", live.detections, timeout=30) as tracker,
        FramePublisher("a", live.ingest) as camera,
    ):
        pump(camera, tracker, frames, 40)
        for _ in range(options.rounds):
            cost, delays = inside(), []
            for _ in paced(500 / cost, 5):
                camera.send(next(frames))
                stamp = tracker.receive().time_ns
                delays.append((time.time_ns() - stamp) / 1e6)
            rows.append([cost, *np.percentile(delays, [50, 99])])
    cost, median, worst = np.array(rows).T
    print_table(
        ["Processing, ms", "Median delay at half load, ms", "p99, ms", "p99 over processing"],
        [[spread(cost), spread(median), spread(worst), spread(worst / cost)]],
    )


def memory(options):
    tool, rows = reference_tool(options.shared, "baselines"), []
    for preset in ("adaptive", "3d-sat"):
        rows.append([preset])
        for shape in ((256, 320), (512, 640), (1024, 1280)):
            frames, sizes = cycle(there_and_back(tool.drifting_scene(8, *shape))), []
            with service(PINPRICK_DEFAULTS__PRESET=preset, PINPRICK_STALE_SECONDS="600") as live:
                for name in "abcdefg":
                    with (
                        DetectionSubscriber(name, live.detections, timeout=30) as tracker,
                        FramePublisher(name, live.ingest) as camera,
                    ):
                        for frame in islice(frames, 4):
                            camera.send(frame)
                        pump(camera, tracker, frames, 70)
                    sizes.append(megabytes(live.process))
            each = np.polyfit(range(len(sizes)), sizes, 1)[0]
            rows[-1].append(f"{each:.1f} MB, {each * 1e6 / np.prod(shape):.0f} B a pixel")
    print_table(["Each added stream", "320x256", "640x512", "1280x1024"], rows)


def start(_):
    with tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in range(4):
            began = time.perf_counter()
            with service(NUMBA_CACHE_DIR=cache) as live:
                seconds.append(time.perf_counter() - began)
                idle, began = megabytes(live.process), time.perf_counter()
            stop = time.perf_counter() - began
    cold, *warm = seconds
    print_table(
        ["Cold start, s", "Warm start, s", "Warm over cold", "Idle, MB", "Stop on SIGTERM, s"],
        [[f"{cold:.1f}", spread(warm), spread(np.divide(warm, cold), 3), f"{idle:.0f}", f"{stop:.2f}"]],
    )


def recordings(options):
    """`pinprick process` on one thread, from start to end, over the time that decoding alone takes."""

    def decode(clip):
        with av.open(clip) as file:
            file.streams.video[0].thread_count = 1
            for frame in file.decode(video=0):
                frame.to_ndarray(format="gray")

    def process(clip, *words):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "pinprick", "process", clip, "--out", folder, "--threads", "1", *words]
            subprocess.run(command, check=True, capture_output=True)

    cases = decode, process, lambda clip: process(clip, "--set", "pixel_repeat=4")
    clips = sorted(options.shared.glob("data/sky/*.mp4"))
    alone, *ours = np.array([[timed(partial(case, clip), 1)() for case in cases] for clip in clips]).T
    print_table(["Over decoding", "Whole", "pixel_repeat=4"], [["sky", *(spread(times / alone, 1) for times in ours)]])


def first_run(options):
    """`pinprick process` with no compiled kernels, beside the checkout of another version in --against."""
    sources = {"this": {}}
    if options.against:
        folders = [str(Path(options.against, part).resolve()) for part in ("service", "client", "proto")]
        sources["other"] = {"PYTHONPATH": os.pathsep.join([*folders, os.environ.get("PYTHONPATH", "")])}

    def process(folder, environment):
        command = [sys.executable, "-m", "pinprick", "process", "in.npy", "--out", "out", "--overwrite"]
        environment = os.environ | environment | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        return timed(lambda: subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True), 1e3)

    scene, seconds = reference_tool(options.shared, "baselines").drifting_scene(32), defaultdict(list)
    for name in islice(cycle(sources), 3 * len(sources)):
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "in.npy"), scene)
            seconds[name].append([process(folder, sources[name])() for _ in range(2)])
    times = {name: np.transpose(values) for name, values in seconds.items()}
    rows = [[name, spread(first, 1), spread(second, 1)] for name, (first, second) in times.items()]
    if options.against:
        rows.append(["this over other", *map(spread, times["this"] / times["other"])])
    print_table(["Version", "First run, s", "Second run, s"], rows)


if __name__ == "__main__":
    run_parts(
        arguments(__doc__, parts="", rounds=7, against=""), [throughput, delay, memory, start, recordings, first_run]
    )
