"""A soak with clips on, a small disk, a receiver that comes and goes, and kills. It fails if anything is lost.

The disk is a tmpfs that only the service sees, which needs `unshare` and `nsenter`.
"""

import json
import random
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import cycle

import numpy as np

from common import arguments, from_tests, megabytes, paced, print_table, service
from pinprick_client import FramePublisher

FPS, DISK_MB = 25, 40
listeners, scenes = from_tests("listeners"), from_tests("scenes")


@contextmanager
def small_disk():
    """Yields its folder, and the command under which it can be seen."""
    with tempfile.TemporaryDirectory() as folder:
        script = f"mount -t tmpfs -o size={DISK_MB}m tmpfs {folder} && echo && exec cat"
        with subprocess.Popen(
            ["unshare", "-rm", "sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as holder:
            assert holder.stdout.readline(), "cannot mount a tmpfs"
            yield folder, ["nsenter", "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]


def frames():
    """A target every ten seconds, in a lane of its own."""
    random, lanes = np.random.default_rng(0), cycle(range(15, 85, 10))
    cloud = scenes.drifting(1, (0, 0), noise=0, contrast=20)[0]
    while True:
        places = scenes.path(80, (15, next(lanes)), (1.2, 0))
        for t in range(10 * FPS):
            frame = cloud + random.normal(0, 2, cloud.shape)
            yield (scenes.with_target(frame[None], places[t : t + 1])[0] if t < 80 else frame).astype(np.uint16)


def main():
    options, chance = arguments(__doc__, minutes=60.0, kills=10), random.Random(0)
    port, film, delivered, listed, rows = listeners.free_port(), frames(), [], set(), []
    settings = {"PINPRICK_WEBHOOKS": json.dumps([f"http://127.0.0.1:{port}/"]), "PINPRICK_DEFAULTS__CLIPS": "true"}
    settings["PINPRICK_ALERTS_A_MINUTE"] = "100"
    with small_disk() as (folder, inside), ExitStack() as receiver:

        def switch(on):
            receiver.close()
            if on:
                receiver.enter_context(listeners.webhook(lambda alert: delivered.append(alert) or 204, port))

        for life in range(options.kills + 1):
            seconds, memory = 60 * options.minutes / (options.kills + 1) + chance.uniform(-5, 5), []
            with (
                service("--state-dir", folder, inside=inside, **settings) as live,
                FramePublisher("cam", live.ingest) as camera,
            ):
                for tick in paced(FPS, seconds):
                    camera.send(next(film))
                    if tick % (10 * FPS) == 0:
                        memory.append(megabytes(live.process))
                    if chance.random() < 1 / (60 * FPS):
                        switch(chance.random() < 0.5)
                sightings, status = list(live.control.sightings(announced=True)), live.control.status("cam")
                listed |= {sighting.id for sighting in sightings}
                live.process.kill()
            halves = np.array_split(memory[len(memory) // 5 :], 2)
            clips = sum(bool(sighting.clip) for sighting in sightings)
            troubles = [warning for warning in status.warnings if not warning.startswith("alerts")]
            rows.append([life + 1, *(f"{half.mean():.0f}" for half in halves), len(sightings), clips, troubles or ""])
        switch(True)
        with service("--state-dir", folder, inside=inside, **settings) as live:
            stored, deadline = (
                {sighting.id for sighting in live.control.sightings(announced=True)},
                time.monotonic() + 120,
            )

            def told(event):
                return [alert["sighting"]["id"] for alert in delivered if alert["event"] == event]

            while stored - set(told("sighting_ended")) and time.monotonic() < deadline:
                time.sleep(0.5)
    print_table(["Life", "MB early", "MB late", "Sightings so far", "With a clip", "Warnings"], rows)
    started, finished = told("sighting_started"), told("sighting_ended")
    counts = len(stored), len(set(started)), len(set(finished)), len(started) - len(set(started))
    print_table(["Stored", "Start delivered", "End delivered", "Starts delivered twice"], [counts])
    assert listed <= stored == set(started) == set(finished)


if __name__ == "__main__":
    main()
