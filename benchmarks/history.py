"""What keeping sightings costs: a page of a large history, and a stream's rate."""

import tempfile
import threading
import time
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np

from common import arguments, from_tests, print_table, run_parts, spread
from pinprick.config.service import ServiceSettings
from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor
from pinprick.live.history.database import Database, Query
from pinprick.live.history.journal import Journal
from pinprick.live.history.sighting_recorder import SightingRecorder
from pinprick.live.streams.inbox import Stamp
from pinprick.study.evaluation.capacity import there_and_back
from pinprick.study.simulation.clouds import CloudCamera
from speed import alternate, timed


def pages(options):
    """The newest page, one of one stream from the middle, and those of filters that few or none pass."""
    records = from_tests("records")
    with tempfile.TemporaryDirectory() as folder:
        cases = {}
        for size in (1000, 10**6):
            database = Database(Path(folder, str(size)))
            for first in range(0, size, 1000):
                numbers = range(first, first + 1000)
                database.write(
                    records.batch(records.made_up(i, f"cam{i % 4}", announced=i < 500, kept=i < 99) for i in numbers)
                )
            queries = [Query(), Query("cam1", until_ns=size * 10**9 // 2), Query(announced=True), Query(kept=True)]
            queries = [*queries, Query("cam2", verdict="real")] * 20
            cases[size] = timed(lambda d=database, q=queries: list(map(d.sightings, q)), len(queries))
        times = alternate(cases, options.rounds)
    row = [spread(times[1000]), spread(times[10**6]), spread(times[10**6] / times[1000])]
    print_table(["A page of 1,000 stored, ms", "Of a million", "Ratio"], [row])


def rate(options):
    """CPU time on all threads but for the pipeline's own, over that. 640x512, with a target always in view."""
    frames, rows = cycle(there_and_back(CloudCamera((512, 640)).scene(60).frames)), []
    for clips in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            journal, stopping = Journal(ServiceSettings(state_dir=folder, max_clips_mb=20000)), threading.Event()
            journal.open(lambda *_: False, list)
            threads = [
                threading.Thread(target=journal.run, args=(stopping,)),
                threading.Thread(target=journal.clips.run),
            ]
            for thread in threads:
                thread.start()
            pipeline, recorder, config, numbers, shares = (
                Processor(StreamConfig()),
                SightingRecorder("a", journal),
                StreamConfig(clips=clips),
                count(),
                [],
            )
            for _ in range(options.rounds):
                own, began = 0.0, time.process_time()
                for frame in islice(frames, 100):
                    start = time.thread_time()
                    (result,) = pipeline.push(frame)
                    own += time.thread_time() - start
                    recorder.see(result, Stamp("", next(numbers), time.time_ns()), config)
                shares.append(100 * ((time.process_time() - began) / own - 1))
            recorder.interrupt()
            stopping.set()
            journal.clips.stop()
            for thread in threads:
                thread.join()
            assert journal.database.sightings(Query()).sightings
        rows.append([clips, spread(np.array(shares), 1)])
    print_table(["Clips", "Added CPU time, %"], rows)


if __name__ == "__main__":
    run_parts(arguments(__doc__, parts="", rounds=7), [pages, rate])
