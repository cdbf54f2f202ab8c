"""Bearings from simulated mounts, the closed loop, and SAPIENT against Dstl's Apex."""

import runpy
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from common import arguments, from_tests, print_table, run_parts, service
from pinprick_client import DetectionSubscriber, FramePublisher


def bearings(_):
    """Each course is flown under four skies, with a bright target and a faint one."""
    mounts, rows = from_tests("mounts"), []
    for course in mounts.COURSES:
        films = [mounts.film(course, height=height, seed=seed) for seed in range(1, 5) for height in (100, 30)]
        for step in (1, 30):
            runs = [mounts.misses(mounts.aimed(f, mounts.every(step, p)), truths) for f, p, truths in films]
            distances, inside = map(np.concatenate, zip(*runs, strict=True))
            rows.append([course.__name__, step, f"{np.sqrt(np.mean(distances**2)):.2f}", f"{inside.mean():.1%}"])
    print_table(["Course", "Frames between pointings", "RMS error, px of angle", "Inside the 95% ellipse"], rows)


def loop(_):
    steer, rows = runpy.run_path(Path(__file__).parents[1] / "examples/steer.py")["steer"], []
    for name, contrast in (("cloud", 60), ("blank", 0)):
        with (
            service() as live,
            DetectionSubscriber("a", live.detections) as tracker,
            FramePublisher("a", live.ingest) as camera,
        ):
            _, offsets = steer(camera, tracker, 1800, contrast)
            sightings = len(list(live.control.sightings(announced=True)))
        rows.append(
            [name, sightings, (abs(offsets) > (80, 60)).any(1).sum(), f"{np.hypot(*offsets[150:].T).max():.1f}"]
        )
    print_table(["Sky, for a minute", "Sightings", "Frames out of view", "Most px from the centre after 5 s"], rows)


def sapient(options):
    """Five minutes, with a restart of Apex in the middle."""
    if not options.shared:
        print("Skipped: this needs tools/sapient_node.py. Give its folder with --shared or PINPRICK_SHARED.")
        return
    other_end, port, rows = from_tests("command_system"), from_tests("listeners").free_port(), []
    with tempfile.TemporaryDirectory() as folder, service(PINPRICK_DEFAULTS__FIELD_OF_VIEW="8") as live:
        python = other_end.apex_python(Path(folder))
        with from_tests("live").filming(live, "cam"), other_end.bridge(live, port):
            for life in (1, 2):
                with other_end.apex(python, options.shared, port) as heard:
                    time.sleep(150)
                rows.append(
                    [life, dict(Counter(line["type"] for line in heard)), sum(bool(line["error"]) for line in heard)]
                )
    print_table(["Apex's life", "Messages", "Errors"], rows)


if __name__ == "__main__":
    run_parts(arguments(__doc__, parts=""), [bearings, loop, sapient])
