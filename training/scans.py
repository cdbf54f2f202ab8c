"""Saves what tracking is given of each film, so that it can be tracked and classified again without any pixels.

The scans are kept in `build/scans`, and are made again whenever the film or the code that measured it has changed.
"""

import ast
import hashlib
import os
import pickle
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

import pinprick
from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.engine.classification.classifier import Classifier, Models
from pinprick.engine.classification.forest import Evaluated
from pinprick.engine.processor import Processor
from pinprick.engine.report import published_snr
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View
from pinprick.engine.warmup import compile_kernels
from pinprick.files.readers.reading import Frame
from pinprick.files.readers.recording import open_recording
from training.film import Thing
from training.scenes import Recipe

FOLDER = Path("build/scans")
_OF_THE_PACKAGE = (
    *("engine/sensor/*.py", "engine/motion/*.py", "engine/whitening/**/*.py", "engine/detection/*.py"),
    *("engine/kernels/*.py", "engine/stages.py", "engine/processor.py", "engine/clock.py", "engine/tracking/scan.py"),
    *("engine/obscuration.py", "engine/view.py", "config/stream.py"),
)
_OF_TRAINING = ("scenes.py", "film.py", "camera.py", "targets.py", "nuisances.py")
"""The code on which scans depend."""
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Measured(NamedTuple):
    """One film, as far as the detector takes it."""

    settings: dict[str, object]
    shape: tuple[int, ...]
    seconds: Array  # Of every frame.
    scans: list[Scan]  # Of those that were searched. Their frames are numbered as labels are, without the lost.
    things: Sequence[Thing] = ()


class Tracked(NamedTuple):
    """One scan's outcome. Its tracks change with the next."""

    scan: Scan
    snr: Array  # Of each measurement, with what its track adds.
    tracks: Array  # By slot. Some are vacant.
    weather: bool
    period: float  # Seconds.
    for_confidence: Evaluated
    for_kind: Evaluated


def measure(frames: Iterable[Frame], settings: dict[str, object], fps: float = 25.0) -> Measured:
    processor = Processor(stream_config(settings | {"tracking": False}), fps=fps, for_later_tracking=True)
    seconds, scans, shape = [], [], tuple[int, ...]()
    for frame in frames:
        for result in processor.push(frame.pixels, frame.missed, False, frame.pointing, frame.time_ns, frame.origin):
            seconds.append(result.seconds)
            shape = result.raw.shape
            if result.scan and not result.repeated:
                scans.append(result.scan._replace(moment=result.scan.moment._replace(frame=len(seconds) - 1)))
    return Measured(settings, shape, np.array(seconds), scans)


def track(measured: Measured, models: Models) -> Iterator[Tracked]:
    """As the engine does with each scan."""
    config = stream_config(measured.settings)
    size = View(config, measured.shape).size
    tracker, classifier = Tracker(config, size, count(1)), Classifier(size, models)
    for scan in measured.scans:
        snr = tracker.update(scan)
        evaluated = classifier.update(tracker, scan)
        snr = published_snr(scan, snr, tracker)
        yield Tracked(scan, snr, tracker.tracks, classifier.weather, classifier.period, *evaluated)


def load(recipe: Recipe) -> Measured:
    """From the folder, or else from the film itself."""
    path = _path_of(recipe)
    if path.exists():
        return pickle.loads(zlib.decompress(path.read_bytes()))
    measured = _measure_film(recipe)
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_suffix(f".{os.getpid()}.part")  # Two workers may want the same film at once.
    part.write_bytes(zlib.compress(pickle.dumps(measured), 1))
    part.replace(path)
    return measured


def on_all_cores(work: Callable[[_Item], _Result], items: list[_Item]) -> list[_Result]:
    """Also removes the scans of earlier code, which take a gigabyte."""
    for folder in FOLDER.glob("*"):
        if folder.name != _code_digest():
            shutil.rmtree(folder)
    compile_kernels()
    with get_context("spawn").Pool(initializer=cv2.setNumThreads, initargs=(1,)) as pool:
        return pool.map(work, items, chunksize=1)


def _measure_film(recipe: Recipe) -> Measured:
    if recipe.seed is None:
        measured = measure(open_recording(str(recipe.clip)).frames(), {})
        return measured._replace(things=recipe.film().things) if recipe.may_be_fitted() else measured
    film = recipe.film()
    frames = (Frame(frame.astype(np.int32)) for frame in film.frames)
    return measure(frames, film.settings, film.fps)._replace(things=film.things)


def _path_of(recipe: Recipe) -> Path:
    clip = recipe.clip
    sources = [clip, clip.with_suffix(".csv"), clip.with_name("others.csv")] if clip else []
    digest = _digest(source.read_bytes() for source in sources if source.exists())
    return FOLDER / _code_digest() / f"{clip.stem if clip else 'generated'}-{recipe.seed}-{digest}.scans"


@cache
def _code_digest() -> str:
    package = Path(pinprick.__file__).parent
    sources = [source for pattern in _OF_THE_PACKAGE for source in sorted(package.glob(pattern))]
    return _digest(map(_without_prose, [*sources, *map(Path(__file__).with_name, _OF_TRAINING)]))


def _without_prose(source: Path) -> bytes:
    """So that a new comment or docstring costs no time."""
    tree = ast.parse(source.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [one for one in body if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))]
    return ast.dump(tree).encode()


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]
