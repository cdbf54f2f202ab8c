"""What the benchmarks share: the reference folder, and a service in a process of its own."""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

from pinprick.study.paper.tables import markdown_table
from pinprick_client import ControlClient


def arguments(description, **options):
    """Parse --shared and the given options, each with its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--shared", type=Path, default=os.environ.get("PINPRICK_SHARED"))
    for name, default in options.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()


def reference_tool(shared, name):
    """A module from the reference folder's tools. Without the folder, the benchmark is skipped."""
    if not shared:
        print(f"Skipped: this needs tools/{name}.py. Give its folder with --shared or PINPRICK_SHARED.")
        sys.exit(0)
    spec = importlib.util.spec_from_file_location(name, shared / "tools" / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.dont_write_bytecode = True
    spec.loader.exec_module(module)
    return module


def print_table(header, rows):
    print(markdown_table(header, [[str(cell) for cell in row] for row in rows]), end="\n\n", flush=True)


@contextmanager
def service(*flags, inside=(), **environment):
    """`pinprick serve` on free loopback ports, ready. `inside` is a command to run it under."""
    ports = [part for name in ("ingest", "detections", "frames") for part in (f"--{name}", "tcp://127.0.0.1:*")]
    command = [*inside, sys.executable, "-m", "pinprick", "serve", "--http", "127.0.0.1:0", *ports, *map(str, flags)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | environment) as process:
        try:
            addresses = json.loads(process.stderr.readline())
            threading.Thread(target=_discard, args=(os.dup(process.stderr.fileno()),), daemon=True).start()
            with ControlClient(addresses["http"]) as control:
                control.wait_until_ready(300)
                yield SimpleNamespace(process=process, control=control, **addresses)
        finally:
            process.terminate()


def _discard(descriptor):
    while os.read(descriptor, 65536):
        pass
    os.close(descriptor)


def spread(values, digits=2):
    """The median, with the least and the greatest."""
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*np.percentile(values, [50, 0, 100]), d=digits)


def megabytes(process):
    return psutil.Process(process.pid).memory_info().rss / 1e6


def paced(rate, seconds):
    """Counts from 0, `rate` times a second, for `seconds`."""
    start = time.perf_counter()
    for tick in range(int(rate * seconds)):
        time.sleep(max(0, start + tick / rate - time.perf_counter()))
        yield tick


def run_parts(options, parts):
    """Run those of the functions that --parts names, or all of them."""
    for part in parts:
        if not options.parts or part.__name__ in options.parts.split(","):
            part(options)


def from_tests(name):
    """One of the tests' helper modules."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    return importlib.import_module(name)


def webhook():
    """The tests' loopback server."""
    return from_tests("listeners").webhook()
