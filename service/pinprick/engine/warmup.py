"""Compiles the kernels before the first frame needs them, on all cores.

Numba compiles one function at a time in a process. So helper processes compile into the cache on disk, and this one
loads from there. Whatever a helper fails to deliver is compiled here.
"""

import atexit
import contextlib
import gc
import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from threading import Thread

from pinprick.config.machine import usable_cores, usable_memory
from pinprick.config.stream import StreamConfig
from pinprick.engine.kernels.cache import NotCompiled, only_loading, say_nothing
from pinprick.engine.kernels.compiler import kept_on_disk
from pinprick.engine.kernels.numba_internals import with_stack_room
from pinprick.engine.warmup_calls import PARTS, parts_for

Progress = Callable[[int, int], None]
"""Takes the parts that are done and their total. It is called only if there is something to compile."""
_BYTES_TO_COMPILE = 500 * 10**6
"""For each process. One that compiles takes about 300 MB."""
_loaded: set[str] = set()


def load_kernels(*configs: StreamConfig) -> list[str]:
    """Load the kernels that some settings need, or all. Returns the parts that are not yet compiled."""
    needed = set().union(*map(parts_for, configs)) or set(PARTS)
    for name in needed - _loaded:
        with contextlib.suppress(NotCompiled), only_loading(), _seldom_collecting():
            if kept_on_disk():
                _run(name)
    return [name for name in PARTS if name in needed - _loaded]


def compile_kernels(*configs: StreamConfig, progress: Progress = lambda *_: None, aside: bool = False) -> None:
    """Load or compile the kernels that some settings need, or all. No later size or type needs more.

    With `aside`, one helper does the work, which leaves this process free for its streams.
    """
    missing = load_kernels(*configs)
    if not missing:
        return
    say_nothing()
    waiting, done = deque(missing), set[str]()

    def finish(name: str) -> None:
        done.add(name)
        progress(len(done), len(missing))

    progress(0, len(missing))
    wanted = 1 if aside else min(usable_cores(), len(missing)) - 1
    room = usable_memory() // _BYTES_TO_COMPILE - 1
    count = min(wanted, room) if kept_on_disk() else 0
    helpers = [Thread(target=_employ, args=(waiting, finish), daemon=True) for _ in range(count)]
    for helper in helpers:
        helper.start()
    if not aside:
        with _seldom_collecting():
            for name in _take(waiting):
                _run(name)
                finish(name)
    for helper in helpers:
        helper.join()
    for name in missing:
        _run(name)
        if name not in done:
            finish(name)


def _run(name: str) -> None:
    if name not in _loaded:
        with_stack_room(PARTS[name])
        _loaded.add(name)


def _take(waiting: deque[str]) -> Iterator[str]:
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Numba makes millions of objects, and looking among them for cycles takes a tenth of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _employ(waiting: deque[str], finish: Callable[[str], None]) -> None:
    """Hand parts to a helper process, one at a time, until none is left or it fails."""
    command, environment = (
        [sys.executable, "-P", "-m", __name__],
        os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with (
        contextlib.suppress(OSError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment, bufsize=0) as helper,
    ):
        assert helper.stdin and helper.stdout
        atexit.register(helper.kill)
        try:
            ready = helper.stdout.readline()
            for name in _take(waiting) if ready else ():
                helper.stdin.write(f"{name}\n".encode())
                if not helper.stdout.readline():
                    break
                finish(name)
        finally:
            helper.kill()
            atexit.unregister(helper.kill)


def _help() -> None:
    """A helper's life. It writes a line whenever it is ready for the name of a part."""
    with _seldom_collecting():
        print(flush=True)
        for line in sys.stdin:
            _run(line.strip())
            print(flush=True)


if __name__ == "__main__":
    _help()
