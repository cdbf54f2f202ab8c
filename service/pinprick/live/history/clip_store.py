"""The folder of clips, and the thread that compresses and writes them."""

import contextlib
import logging
import math
import queue
import re
import shutil
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pinprick.config.service import ServiceSettings
from pinprick.files.clips import ENDING, ClipFrame, ClipHeader, ClipWriter
from pinprick.live.history.clock import SteadyClock

_log = logging.getLogger(__name__)
_SWEEP_SECONDS, _POLL_SECONDS = 1.0, 0.02
_RESERVE = 64e6
"""Bytes of the disk that clips leave free for the history and the settings, or a quarter of a small disk."""
_KEPT = ".kept"
"""Ends the name of an empty file beside a kept clip. It protects the clip even while the history cannot be opened."""
NEAR_MISS = f".near-miss{ENDING}"
"""Ends the name of a short clip of a sighting that was not announced."""


@dataclass(eq=False)
class Take:
    """A clip that is being recorded. A stream counts what it has `sent`, and the store what it has `taken`."""

    name: str
    header: ClipHeader
    first_index: int
    lead_in: int
    sent: int = 0
    taken: int = 0
    bytes: int = 0
    last_seq: int = -1  # Of the frames that it holds, or will.
    cut: str | None = None  # Why it stops early.
    failed: bool = False  # The store could not write it.
    unwanted: bool = False
    ending: bool = False  # It will get no more frames.
    writer: ClipWriter | None = None
    done: threading.Event = field(default_factory=threading.Event)


class Written(NamedTuple):
    path: Path
    size: int | None  # Up to the end of its last whole frame, while it is still being recorded.


class ClipStore:
    """Without a state folder, clips go to a temporary one that ends with the service."""

    def __init__(self, settings: ServiceSettings, clock: SteadyClock) -> None:
        self.error: str | None = None
        self.failures = 0
        self.bytes = 0
        self._most_bytes = settings.max_clips_mb * 1e6
        self.share = self._most_bytes / 4
        """The bytes that one clip may take."""
        self._clock = clock
        self._most_ns = settings.history_days * 86400e9
        self._folder = settings.state_dir / "clips" if settings.state_dir else None
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self._work: queue.SimpleQueue[tuple[Take, ClipFrame | None] | None] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._takes: dict[str, Take] = {}
        self._whole: dict[str, tuple[int, int]] = {}  # The time and size of each, oldest first.
        self._kept: set[str] = set()
        with contextlib.suppress(OSError):
            paths = list(self._folder.iterdir()) if self._folder else []
            self._kept = {path.name.removesuffix(_KEPT) for path in paths if path.name.endswith(_KEPT)}
            for made, name, size in sorted(_described(path) for path in paths if path.name.endswith(ENDING)):
                self._whole[name] = made, size
                self.bytes += size

    def trim(self) -> None:
        """To the room that there is."""
        self._make_room(0, by_age=False)

    def begin(self, take: Take) -> Take:
        self._takes[take.name] = take
        return take

    def add(self, take: Take, frame: ClipFrame) -> None:
        take.sent += 1
        take.last_seq = take.last_seq if take.failed else frame.seq
        self._work.put((take, frame))

    def end(self, take: Take) -> None:
        take.ending = True
        self._work.put((take, None))

    def fail(self, cause: str) -> None:
        self.error = cause
        self.failures += 1
        _log.error("a clip was cut short", extra={"reason": cause})

    def has(self, name: str) -> bool:
        return name in self._takes or name in self._whole

    def written(self, name: str, patience: float) -> Written | None:
        """Its file, once that holds the frames that it has been given so far. None if that takes too long."""
        take, deadline = self._takes.get(name), time.monotonic() + patience
        sent = take.sent if take else 0
        while take and not take.done.is_set() and time.monotonic() < deadline:
            if take.taken >= sent and take.bytes and self._folder and not take.ending:
                return Written(self._folder / name, take.bytes)
            take.done.wait(_POLL_SECONDS)
        return Written(self._folder / name, None) if self._folder and name in self._whole else None

    def files(self) -> list[Path]:
        """The clips that are whole, and the marks of those that are kept."""
        with self._lock:
            names = [*(f"{name}{_KEPT}" for name in self._kept if name in self._whole), *self._whole]
            return [self._folder / name for name in names] if self._folder else []

    def keep(self, name: str, kept: bool) -> None:
        """A kept clip never makes way."""
        with self._lock, contextlib.suppress(OSError):
            if kept and self.has(name):
                self._kept.add(name)
                (self._ready_folder() / f"{name}{_KEPT}").touch()
            elif name in self._kept:
                self._kept.remove(name)
                (self._ready_folder() / f"{name}{_KEPT}").unlink()

    def discard(self, name: str) -> None:
        with self._lock:
            if name in self._whole:
                self._delete(name)
            elif take := self._takes.get(name):
                take.unwanted = True
                take.cut = "it was deleted"

    def run(self) -> None:
        while True:
            try:
                job = self._work.get(timeout=_SWEEP_SECONDS)
            except queue.Empty:
                self._make_room(0)
                continue
            if job is None:
                return
            take, frame = job
            if frame is None:
                self._finish(take)
            else:
                self._write(take, frame)
                take.taken += 1

    def stop(self) -> None:
        """After what is queued."""
        self._work.put(None)

    def close(self) -> None:
        if self._temporary:
            self._temporary.cleanup()

    def _write(self, take: Take, frame: ClipFrame) -> None:
        if take.failed:
            return
        try:
            folder = self._ready_folder()
            is_near_miss = take.name.endswith(NEAR_MISS)
            if not self._make_room(frame.pixels.nbytes + 8192, for_near_miss=is_near_miss):
                if is_near_miss:  # They only have the room that is left over, so this is no fault.
                    take.failed = take.unwanted = True
                    return
                filler = "kept clips and those under way" if self._kept else "clips under way"
                raise OSError(0, f"{filler} fill max_clips_mb or the disk")
            take.writer = take.writer or ClipWriter(folder / take.name, take.header)
            take.writer.write(frame)
        except OSError as error:
            take.failed = True
            take.cut = error.strerror or "it could not be written"
            take.last_seq = frame.seq - 1
            self.fail(f"cannot write {take.name}: {error.strerror}")
        self._count(take)

    def _count(self, take: Take) -> None:
        if take.writer:
            with self._lock:
                self.bytes += take.writer.bytes - take.bytes
            take.bytes = take.writer.bytes

    def _finish(self, take: Take) -> None:
        if take.writer:
            try:
                take.writer.close(take.cut)
                self.error = self.error if take.cut else None
            except OSError as error:
                self.fail(f"cannot write {take.name}: {error.strerror}")
            self._count(take)
        with self._lock:
            if take.writer:
                self._whole[take.name] = self._clock.latest(), take.bytes
                if take.unwanted:
                    self._delete(take.name)
            del self._takes[take.name]
        take.done.set()

    def _ready_folder(self) -> Path:
        with self._lock:
            if self._folder is None:
                self._temporary = tempfile.TemporaryDirectory(prefix="pinprick-clips-", ignore_cleanup_errors=True)
                self._folder = Path(self._temporary.name)
        self._folder.mkdir(exist_ok=True)
        return self._folder

    def _budget(self) -> float:
        """The bytes that all clips may take, by the setting and by the disk."""
        on_disk = math.inf
        with contextlib.suppress(OSError):
            if self._folder:
                disk = shutil.disk_usage(self._folder if self._folder.exists() else self._folder.parent)
                on_disk = self.bytes + disk.free - min(_RESERVE, disk.total / 4)
        return max(min(self._most_bytes, on_disk), 0)

    def _make_room(self, needed: int, by_age: bool = True, for_near_miss: bool = False) -> bool:
        """Near misses go first, and otherwise the oldest. Returns whether there is room now."""
        with self._lock:
            budget, too_old = self._budget(), self._clock.safe() - self._most_ns if by_age else 0
            self.share = budget / 4
            while (name := self._oldest(ENDING)) and self._whole[name][0] <= too_old and self._delete(name):
                pass
            while self.bytes + needed > budget:
                name = self._oldest(NEAR_MISS) or (None if for_near_miss else self._oldest(ENDING))
                if not (name and self._delete(name)):
                    return False
            return True

    def _oldest(self, ending: str) -> str | None:
        return next((name for name in self._whole if name.endswith(ending) and name not in self._kept), None)

    def _delete(self, name: str) -> bool:
        try:
            (self._ready_folder() / name).unlink(missing_ok=True)
        except OSError as error:
            self.error = f"cannot delete {name}: {error.strerror}"
            return False
        self.bytes -= self._whole.pop(name)[1]
        return True


def _described(path: Path) -> tuple[int, str, int]:
    """A clip's time, name and size. The time is the later of the file's and of the id in its name."""
    stat, number = path.stat(), re.search(r"-(\d{1,13})(\.\d+\.near-miss)?\.clip\.tar$", path.name)
    return max(stat.st_mtime_ns, int(number[1]) * 10**6 if number else 0), path.name, stat.st_size
