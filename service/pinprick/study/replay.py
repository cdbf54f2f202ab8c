"""Takes a recording through the pipeline, and gathers its sightings as the service would."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import ASSUMED_FPS
from pinprick.engine.pipeline import Processor
from pinprick.engine.result import Result
from pinprick.engine.tracking.judge import Judge
from pinprick.engine.tracking.sightings import Changes, Collector
from pinprick.errors import FrameError, InputError
from pinprick.files.readers.reading import Frame


def follow(
    frames: Iterable[Frame],
    config: StreamConfig,
    threads: int = 1,
    judge_for: Callable[[tuple[int, int]], Judge] = Judge,
) -> Iterator[tuple[Result | None, Changes]]:
    """Each frame's result, and lastly None with the sightings still open. A fault is raised after all that."""
    processor = Processor(config, threads=threads, judge_for=judge_for)
    collector, times, numbers = Collector(), deque[int](), count()
    fault = None

    def gathered(results: list[Result]) -> Iterator[tuple[Result, Changes]]:
        for result in results:
            yield result, collector.add(result, next(numbers), times.popleft(), config)

    try:
        for index, frame in enumerate(frames):
            times.append(round(index * 1e9 / ASSUMED_FPS) if frame.time_ns is None else frame.time_ns)
            yield from gathered(
                processor.push(frame.pixels, frame.missed, True, frame.pointing, frame.time_ns, frame.origin)
            )
    except (InputError, FrameError) as error:
        fault = error
    yield from gathered(processor.flush())
    yield None, collector.close()
    if fault:
        raise fault
