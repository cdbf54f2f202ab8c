"""What one machine can process."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
import psutil

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor


class Timing(NamedTuple):
    frames_per_second: float  # Of all streams together.
    median_ms: float
    p99_ms: float
    megabytes: float  # For each stream.


def there_and_back(frames: Sequence[Array]) -> list[Array]:
    """A loop with no jump in it."""
    return [*frames, *frames[-2:0:-1]]


def time_streams(
    config: StreamConfig, frames: Sequence[Array], seconds: float, *, streams: int = 1, threads: int = 1
) -> Timing:
    """Run pipelines side by side, flat out, once their history is full. Times are of pushes that gave results."""
    before = psutil.Process().memory_info().rss
    processors = [(Processor(config, threads=threads), cycle(there_and_back(frames))) for _ in range(streams)]
    for processor, source in processors:
        for frame in islice(source, 34):
            processor.push(frame)
    grown = psutil.Process().memory_info().rss - before

    def work(stream: int) -> tuple[float, list[float]]:
        (processor, source), count = processors[stream], 0
        times: list[float] = []
        start = now = time.perf_counter()
        while now - start < seconds or not times:
            last, results, now, count = now, processor.push(next(source)), time.perf_counter(), count + 1
            if results:
                times.append(now - last)
        return count / (now - start), times

    with ThreadPoolExecutor(streams) as pool:
        rates, times = zip(*pool.map(work, range(streams)), strict=True)
    median, worst = np.percentile(np.concatenate(times), [50, 99]) * 1e3
    return Timing(sum(rates), median, worst, grown / streams / 1e6)
