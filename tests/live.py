"""Real services and commands for tests, on loopback."""

import inspect
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

import warm
from pinprick.config.service import ServiceSettings
from pinprick.live.server import Service
from pinprick.study.simulation.clouds import CloudCamera
from pinprick_client import ControlClient, DetectionSubscriber, FramePublisher

ANY_PORT = "tcp://127.0.0.1:*"
FREE_PORTS = {"http": "127.0.0.1:0", "ingest": ANY_PORT, "detections": ANY_PORT, "frames": ANY_PORT}
FREE_FLAGS = [part for name, value in FREE_PORTS.items() for part in (f"--{name}", value)]
COMMAND = [sys.executable, "-m", "pinprick"]


@contextmanager
def running(settings=None, **options):
    with Service(settings or ServiceSettings(**FREE_PORTS | options)) as service:
        assert service.ready.wait(300)
        addresses = service.addresses()
        with (
            httpx.Client(base_url=addresses["http"], trust_env=False, timeout=30) as api,
            ControlClient(
                addresses["http"], token=options.get("api_token"), ca_file=options.get("tls_cert")
            ) as control,
        ):
            yield SimpleNamespace(service=service, api=api, control=control, **addresses)


@contextmanager
def in_own_process(*flags, inside=(), **environment):
    command = [*inside, *COMMAND, "serve", *FREE_FLAGS, *map(str, flags)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            addresses = json.loads(process.stderr.readline())
            with ControlClient(addresses["http"], token=environment.get("PINPRICK_API_TOKEN")) as control:
                control.wait_until_ready(300)
                yield SimpleNamespace(process=process, control=control, **addresses)
        finally:
            process.kill()


@contextmanager
def filming(live, name):
    """The demo's camera, sending to a service that has had its first frame."""
    stop, scene = threading.Event(), CloudCamera()

    def film():
        with FramePublisher(name, live.ingest) as publisher:
            for t in range(20000):
                publisher.send(scene.frame(t))
                if stop.wait(0.04):
                    return

    thread = threading.Thread(target=film)
    thread.start()
    try:
        eventually(lambda: name in [status.name for status in live.control.streams()])
        yield
    finally:
        stop.set()
        thread.join()


def play(live, name, video, fps=None):
    """Send each frame once the last has its result, so that none is dropped. Returns the messages.

    With `fps` they are stamped at that rate, however fast they go.
    """
    messages, start_ns = [], time.time_ns()
    with DetectionSubscriber(name, live.detections, timeout=60) as tracker, FramePublisher(name, live.ingest) as camera:
        for index, frame in enumerate(video):
            camera.send(frame, time_ns=start_ns + index * 10**9 // fps if fps else None)
            messages.append(tracker.receive())
    return messages


def pinprick(*arguments, check=True, cwd=None, **environment):
    words, variables = [*map(str, arguments)], os.environ | environment
    if words[0] in ("demo", "serve") or not all(name.startswith("PINPRICK_") for name in environment):
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, timeout=400, cwd=cwd, env=variables)
    else:
        done = warm.run(words, cwd, variables)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == check, done.stderr
    return done


def eventually(condition, seconds=30):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def settled(live, name, received):
    """A stream's status, once that many messages have come and none waits."""

    def status():
        found = [status for status in live.control.streams() if status.name == name]
        return found and found[0].frames_received >= received and not found[0].frames_waiting and found[0]

    return eventually(status)


def read_only_root(state):
    """Words that run a command as `docker run --read-only` does: it can write only its state and its kernels."""
    kernels = os.environ.get("NUMBA_CACHE_DIR") or Path(inspect.getfile(Service)).parents[1]
    steps = [
        *(f"mount --bind {shlex.quote(str(path))} {shlex.quote(str(path))}" for path in (state, kernels)),
        *(f"mount --rbind {path} {path} && mount -o remount,bind,ro {path}" for path in ("/tmp", "/var/tmp")),
        'mount -o remount,bind,ro / && cd / && exec "$@"',
    ]
    words = ["unshare", "-rm", "env", "-u", "TMPDIR", "sh", "-c", " && ".join(steps), "-"]
    if not shutil.which("unshare") or subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("needs unshare, and leave to mount in a namespace of its own")
    return words


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
