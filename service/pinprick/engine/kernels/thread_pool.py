"""Shares a stream's work among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import Any, Generic, TypeVar

from pinprick.config.machine import usable_cores

_Result = TypeVar("_Result")


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, usable_cores() - 1), "pinprick-helper")


class Future(Generic[_Result]):
    """A job that is given to a helper, while the caller goes on."""

    def __init__(self, job: Callable[[], _Result]) -> None:
        self._job = job
        self._future = _helpers().submit(job)

    def result(self) -> _Result:
        """A job that no helper has begun is quicker done here than waited for. So jobs cannot deadlock."""
        return self._job() if self._future.cancel() else self._future.result()


class ResultQueue(Generic[_Result]):
    """Results in the order of their jobs. The newest may still be in a helper's hands."""

    def __init__(self) -> None:
        self._ready: list[_Result] = []
        self._future: Future[_Result] | None = None
        self._newest: _Result

    def add(self, job: Callable[[], _Result], aside: bool = False) -> None:
        """With `aside`, a helper does the job."""
        self.wait()
        if aside:
            self._future = Future(job)
        else:
            self._newest = job()
            self._ready.append(self._newest)

    def wait(self) -> None:
        future, self._future = self._future, None
        if future:
            self.add(future.result)

    def newest(self) -> _Result:
        self.wait()
        return self._newest

    def take(self, wait: bool) -> list[_Result]:
        if wait:
            self.wait()
        ready, self._ready = self._ready, []
        return ready


class ThreadPool:
    """The threads of one stream. `size` may change between frames; results do not depend on it."""

    def __init__(self, size: int = 1) -> None:
        self.size = size

    def run(self, work: Callable[..., Any], count: int, *arguments: Any) -> None:
        """Call `work(start, stop, *arguments)` on bands that together cover `range(count)`."""
        bands = min(self.size, count)
        if bands == 1:
            work(0, count, *arguments)
            return
        cuts = [count * band // bands for band in range(bands + 1)]
        self.each(*(partial(work, start, stop, *arguments) for start, stop in pairwise(cuts)))

    def each(self, *jobs: Callable[[], Any]) -> list[Any]:
        """The results of independent jobs, run side by side."""
        if self.size == 1:
            return [job() for job in jobs]
        others = [Future(job) for job in jobs[1:]]
        try:
            first = jobs[0]()
        finally:
            rest = [other.result() for other in others]
        return [first, *rest]
