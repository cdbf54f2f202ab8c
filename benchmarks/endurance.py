"""The service under overload, churn and kills, on loopback. Each part ends by itself; a wrong count fails it."""

import json
import multiprocessing
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np
import psutil

from common import arguments, from_tests, megabytes, paced, print_table, run_parts, service, webhook
from pinprick import Pipeline, Whitener
from pinprick.study.evaluation.capacity import there_and_back
from pinprick.study.simulation.clouds import CloudCamera
from pinprick_client import ClientError, ControlClient, DetectionSubscriber, FramePublisher, ImageSubscriber

BRIGHT = {"adaptive": 250, "3d-sat": 1500}
"""A bright target's counts on the demo's cloud. 3d-sat misses 250 even with no load."""
KEEPING = {"PINPRICK_DEFAULTS__CLIPS": "true", "PINPRICK_MAX_CLIPS_MB": "300", "PINPRICK_HISTORY_MB": "1"}
"""Caps that a soak soon reaches."""


def adds_up(status):
    lost = status.frames_dropped + status.frames_rejected
    return status.frames_received == status.frames_processed + lost + status.frames_waiting


def overload(options):
    """Three times the rate that one thread sustains, at 640x512."""
    for preset, amplitude in BRIGHT.items():
        scene = CloudCamera((512, 640), amplitude=amplitude).scene(200)
        frames, places = there_and_back(scene.frames), there_and_back(scene.targets[:, 1:])
        pipeline = Pipeline(preset)
        pipeline.push(frames[0])
        start = time.perf_counter()
        for frame in frames[1:]:
            pipeline.push(frame)
        rate, rows = 3 * len(frames) / (time.perf_counter() - start), []
        with (
            service("--threads", 1, PINPRICK_DEFAULTS__PRESET=preset) as live,
            DetectionSubscriber("a", live.detections) as tracker,
            FramePublisher("a", live.ingest) as camera,
        ):
            sent = 0
            for period in range(1, 5):
                found, delays = [], []
                for _ in paced(rate, options.seconds / 4):
                    sent = camera.send(frames[sent % len(frames)]) + 1
                    with suppress(ClientError):
                        message = tracker.receive(0)
                        x, y = places[message.seq % len(places)]
                        found.append(any(np.hypot(d.x - x, d.y - y) <= 2 for d in message.detections))
                        delays.append((time.time_ns() - message.time_ns) / 1e6)
                status = live.control.status("a")
                assert adds_up(status), status
                counts = sent, status.frames_received, status.frames_processed, status.frames_dropped
                level = f"{np.median(delays):.0f}", f"{megabytes(live.process):.0f}", f"{np.mean(found):.3f}"
                rows.append([f"{period * options.seconds / 4:.0f} s", *counts, *level])
        header = ["Sent", "Received", "Processed", "Dropped", "Median delay, ms", "MB", "Target found"]
        print_table([f"{preset}, {rate:.0f} frames a second", *header], rows)


def camera_life(endpoint, name, size):
    frames = cycle(there_and_back(CloudCamera(size).scene(40).frames))
    with FramePublisher(name, endpoint) as camera:
        for _ in paced(20, 600):
            camera.send(next(frames))


def subscriber_life(kind, endpoint, reads):
    with kind(None, endpoint) as subscriber:
        for _ in paced(100, 600):
            with suppress(ClientError):
                _ = reads and subscriber.receive(0)


def size_of(path):
    with suppress(FileNotFoundError):  # The service has just deleted it.
        return path.stat().st_size
    return 0


def soak(options):
    """Every ten seconds a peer is killed and started again, and a setting changes. One viewer never reads."""
    chance, rows, spawn = random.Random(0), [], multiprocessing.get_context("spawn")
    changes = [{"preset": "3d-sat"}, {"preset": "adaptive"}, {"preset": "adaptive", "delay": 2}, {"threshold": 8}]
    changes += [{"preset": "3d-iir"}, {"polarity": "both"}, {"polarity": "bright"}]
    with (
        tempfile.TemporaryDirectory() as state,
        webhook() as hook,
        service("--state-dir", state, PINPRICK_WEBHOOKS=json.dumps([hook.url]), **KEEPING) as live,
    ):
        roles = [(camera_life, (live.ingest, f"cam{i}", size)) for i, size in enumerate([(120, 160), (512, 640)])]
        roles += [(subscriber_life, (DetectionSubscriber, live.detections, True))]
        roles += [(subscriber_life, (ImageSubscriber, live.frames, reads)) for reads in (True, False)]

        def start(role):
            peer = spawn.Process(target=roles[role][0], args=roles[role][1], daemon=True)
            peer.start()
            return peer

        peers, watched = [start(role) for role in range(len(roles))], psutil.Process(live.process.pid)
        for tick in paced(0.1, 60 * options.minutes):
            role = chance.randrange(len(roles))
            peers[role].kill()
            peers[role].join()
            peers[role] = start(role)
            streams = live.control.streams()
            assert all(adds_up(s) and "processor_error" not in s.faults for s in streams), streams
            if streams:
                live.control.patch_config(chance.choice(streams).name, chance.choice(changes))
            disk = sum(size_of(path) for path in Path(state).rglob("*")) / 1e6
            processed = sum(status.frames_processed for status in streams)
            rows.append(
                [
                    tick / 6,
                    megabytes(live.process),
                    watched.num_threads(),
                    watched.num_fds(),
                    disk,
                    len(hook.alerts),
                    processed,
                ]
            )
        for peer in peers:
            peer.kill()
    fifths = np.array_split(np.array(rows), 5)
    print_table(
        ["To minute", "Mean MB", "Most threads", "Most descriptors", "Most MB on disk", "Alerts", "Frames processed"],
        [[f"{p[-1, 0]:.0f}", f"{p[:, 1].mean():.1f}", *p[:, 2:].max(0).astype(int)] for p in fifths],
    )


def ageing(_):
    """A pipeline that has seen 100,000 frames beside a fresh one, over the last 64 of the same 200."""
    rows = []
    for preset, amplitude in BRIGHT.items():
        scene = CloudCamera((48, 64), amplitude=amplitude).scene(200)
        old, fresh = Pipeline(preset), Pipeline(preset)
        for frame in islice(cycle(there_and_back(scene.frames)), 100_000):
            old.push(frame)
        aged, new = ([r for frame in scene.frames for r in p.push(frame)][-64:] for p in (old, fresh))
        pairs = list(zip(aged, new, strict=True))
        same = sum(len(a.detections) == len(b.detections) for a, b in pairs)
        twins = [twin for a, b in pairs for twin in zip(a.detections, b.detections, strict=False)]
        moved = [np.hypot(d.x - e.x, d.y - e.y) for d, e in twins]
        differs = max(np.nanmax(np.abs(a.whitened - b.whitened)) for a, b in pairs)
        rows.append([preset, f"{same} of {len(pairs)}", len(moved), f"{max(moved):.2g}", f"{differs:.2g}"])
    print_table(["Preset", "Frames with as many detections", "Detections", "Moved, px", "Whitened differs by"], rows)


def rounding(_):
    """`3d-iir` beside its float64 twin, for 100,000 frames. A sliding scene keeps the velocity from near ties."""
    literal, scenes, rows = from_tests("literal"), from_tests("scenes"), []
    video = 20 * scenes.in_band(100_000, (0.5, -0.25), (16, 16)) - 150_000 + scenes.sky(100_000, (16, 16), noise=100)
    for memory in (2, 256):
        whitener = Whitener("3d-iir", memory=memory)
        ours = np.array([result.whitened for frame in video for result in whitener.push(frame)])
        differences = np.array_split(np.abs(ours - literal.whiten_recursively(video, memory)[0]), 5)
        rows.append([memory, *(f"{np.nanmax(part):.4f}" for part in differences)])
    print_table(["Greatest difference, by memory", *(f"To frame {20_000 * part}" for part in range(1, 6))], rows)


def kills(options):
    """SIGKILL during writes of settings. Each start must hold the last change acknowledged, or the next."""
    chance, acknowledged, unacknowledged = random.Random(0), [1], 0

    def write(url):
        with ControlClient(url) as control, suppress(ClientError):
            for value in count(acknowledged[0] + 1):
                control.put_config("a", {"threshold": value})
                acknowledged[0] = value

    with tempfile.TemporaryDirectory() as state:
        for round_ in range(options.kills + 1):
            with service("--state-dir", state) as live:
                if round_:
                    ahead = live.control.get_config("a").settings["threshold"] - acknowledged[0]
                    assert ahead in (0, 1), f"kill {round_} lost {-ahead} changes"
                    unacknowledged += int(ahead)
                live.control.put_config("a", {"threshold": acknowledged[0]})
                writer = threading.Thread(target=write, args=(live.http,))
                writer.start()
                time.sleep(chance.uniform(0.05, 0.3))
                live.process.kill()
                writer.join()
    print_table(
        ["Kills, none losing a change", "Changes acknowledged", "Kills between the write and its reply"],
        [[options.kills, acknowledged[0] - 1, unacknowledged]],
    )


def length(_):
    """`pinprick process --whitened` at 320x256. A recording of 10 frames gives the time to start."""
    frames, rows = there_and_back(CloudCamera((256, 320)).scene(100).frames), []
    with tempfile.TemporaryDirectory() as name:
        for total in (10, 1000, 10_000):
            stack = np.lib.format.open_memmap(Path(name, "in.npy"), "w+", frames[0].dtype, (total, *frames[0].shape))
            for index in range(total):
                stack[index] = frames[index % len(frames)]
            del stack
            command = ["-m", "pinprick", "process", "in.npy", "--out", str(total), "--whitened", "--threads", "1"]
            start, peak = time.perf_counter(), 0.0
            with subprocess.Popen([sys.executable, *command], cwd=name, stdout=subprocess.DEVNULL) as process:
                while process.poll() is None:
                    peak = max(peak, megabytes(process))
                    time.sleep(0.02)
            assert process.returncode == 0
            rows.append([total, f"{time.perf_counter() - start:.1f}", f"{peak:.0f}"])
    print_table(["Frames", "Seconds", "Peak MB"], rows)


def largest(_):
    """4096x4096 with default settings, and a refusal by `max_memory_mb`, each under a cap on address space."""
    frames, rows = np.random.default_rng(0).integers(8000, 8040, (6, 4096, 4096), np.uint16), []
    for label, room, environment in (("Accepted", 4e9, {}), ("Refused", 5e8, {"PINPRICK_MAX_MEMORY_MB": "500"})):
        with ExitStack() as stack:
            live = stack.enter_context(service(**environment))
            watched, idle = psutil.Process(live.process.pid), megabytes(live.process)
            watched.rlimit(resource.RLIMIT_AS, (int(watched.memory_info().vms + room),) * 2)
            camera, start = stack.enter_context(FramePublisher("a", live.ingest)), time.perf_counter()
            for sent, frame in enumerate(frames, 1):
                camera.send(frame)
                while not any(s.frames_received == sent and not s.frames_waiting for s in live.control.streams()):
                    assert time.perf_counter() - start < 120
                    time.sleep(0.01)
            status, each = live.control.status("a"), (time.perf_counter() - start) / len(frames)
            rows.append(
                [label, status.state, f"{each:.2f}", f"{megabytes(live.process) - idle:.0f}", status.last_error]
            )
    print_table(["4096x4096", "State", "Seconds a frame", "MB added", "Last error"], rows)


if __name__ == "__main__":
    given = arguments(__doc__, parts="", seconds=60, minutes=45, kills=100)
    run_parts(given, [overload, soak, ageing, rounding, kills, length, largest])
