"""In-process speed on real clips and generated scenes, beside the baselines. Ratios are taken within a round."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import cycle, islice
from unittest.mock import patch

import cv2
import numba
import numpy as np
from threadpoolctl import threadpool_limits

from common import arguments, print_table, reference_tool, run_parts, spread
from pinprick import Pipeline, Whitener
from pinprick.config.presets import BLOCK_SHAPES
from pinprick.engine.classification.classifier import Classifier
from pinprick.engine.classification.kinds import KindClassifier
from pinprick.engine.detection import scale
from pinprick.engine.detection.dim_search import DimSearch
from pinprick.engine.kernels.access import get, put
from pinprick.engine.kernels.compiler import aligned
from pinprick.engine.kernels.lanes import LANES
from pinprick.engine.motion import registration
from pinprick.engine.sensor.corrector import Corrector
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.whitening import adaptive
from pinprick.engine.whitening.kennedy import block, spectra
from pinprick.study.evaluation.capacity import there_and_back
from pinprick.study.simulation.clutter import ClutteredCamera
from pinprick.study.simulation.scene import spot


def timed(work, frames):
    """A case: it returns milliseconds a frame."""

    def case():
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / frames * 1e3

    return case


def streaming(make, scene, frames=64, streams=1):
    """A case for pipelines whose history is already full. Frames are read-only, as the service's are."""
    scene.flags.writeable = False
    fed = [(make(), cycle(there_and_back(scene))) for _ in range(streams)]

    def feed(pair, count=frames):
        for frame in islice(pair[1], count):
            pair[0].push(frame)
        pair[0]._processor._stages.results.wait()  # With overlap, the last search would go untimed.

    def work():
        with ThreadPoolExecutor(streams) as pool:
            list(pool.map(feed, fed))

    for pair in fed:
        feed(pair, 36)
    return timed(work, frames * streams)


def alternate(cases, rounds):
    times = np.array([[case() for case in cases.values()] for _ in range(rounds)])
    return dict(zip(cases, times.T, strict=True))


def baselines(options):
    tool = reference_tool(options.shared, "baselines")
    scene = tool.drifting_scene(32)
    cases = {
        "block_fft": timed(lambda: tool.block_fft(scene[:14]), 8),
        "3d-sat": streaming(lambda: Whitener("3d-sat"), scene),
        "flow_difference": timed(lambda: tool.flow_difference(scene), 32),
        "adaptive": streaming(Pipeline, scene),
        "dim_search=False": streaming(lambda: Pipeline(dim_search=False), scene),
    }
    times = alternate(cases, options.rounds)
    rows = [
        [ours, spread(times[ours]), theirs, spread(times[theirs], 1), spread(times[theirs] / times[ours])]
        for ours, theirs in (
            ("3d-sat", "block_fft"),
            ("adaptive", "flow_difference"),
            ("dim_search=False", "flow_difference"),
        )
    ]
    print_table(["Ours", "ms a frame", "Baseline", "ms a frame", "Times as fast"], rows)


def real(options):
    """The clips that `score_speed` times, and the scene of `pinprick bench`."""
    theirs, tool = (reference_tool(options.shared, name) for name in ("baselines", "score_speed"))
    print(", ".join(f"{name} {ratio:.2f}" for name, ratio in tool.summarise().items()))
    camera = ClutteredCamera((512, 640))
    scene = np.array([camera.frame(t) for t in range(24)])
    cases = {"ours": streaming(Pipeline, scene), "theirs": timed(lambda: theirs.flow_difference(scene), 24)}
    times = alternate(cases, options.rounds)
    row = ["That of bench", spread(times["ours"]), spread(times["theirs"] / times["ours"])]
    print_table(["Scene", "ms a frame", "Times as fast"], [row])


def threads(options):
    scene, rows = reference_tool(options.shared, "baselines").drifting_scene(32), []
    ways = {
        "one": ({}, 1),
        "Two threads, overlapping": ({"threads": 2, "overlap": True}, 1),
        "Two threads, each result at once": ({"threads": 2}, 1),
        "Two streams, two cores": ({}, 2),
    }
    for preset in ("adaptive", "3d-sat"):
        cases = {
            label: streaming(partial(Pipeline, preset, **named), scene, streams=streams)
            for label, (named, streams) in ways.items()
        }
        times = alternate(cases, options.rounds)
        one = times.pop("one")
        rows.append([preset, *(spread(one / value) for value in times.values())])
    print_table(["Against one thread", *times], rows)


def crowd(options):
    """The same cloud, empty and with targets that move every way. The classifier's share is of a frame's time."""
    empty, random = reference_tool(options.shared, "baselines").drifting_scene(64), np.random.default_rng(0)
    rows = []
    for side, height in ((2, 300), (10, 30), (10, 300), (20, 300)):
        starts = np.stack(np.meshgrid(np.linspace(90, 550, side), np.linspace(90, 420, side)), -1).reshape(-1, 2)
        velocities, spent = random.uniform(-1.2, 1.2, starts.shape), Counter()
        spots = [sum(spot(empty.shape[1:], x, y, 0.9) for x, y in starts + t * velocities) for t in range(64)]
        scene = np.uint16(empty + height * np.float32(spots) + 0.5)
        cases = {"empty": streaming(Pipeline, empty, 126), "full": streaming(Pipeline, scene, 126)}
        times = alternate(cases, options.rounds)
        with (
            patch.object(Classifier, "update", clocked(Classifier.update, "classifier", spent)),
            patch.object(KindClassifier, "update", clocked(KindClassifier.update, "kinds", spent)),
        ):
            whole = cases["full"]() * 126 / 1e3
        shares = [f"{spent[part] / whole:.1%}" for part in ("classifier", "kinds")]
        rows.append([side**2, height, spread(times["full"] / times["empty"]), *shares])
    print_table(["Targets", "Height", "Time over the empty frame's", "The classifier's share", "That of kinds"], rows)


def sizes(options):
    tool, rows = reference_tool(options.shared, "baselines"), []
    shapes = ((256, 320), (512, 640), (1024, 1280), (2048, 2048))
    scenes = {shape: tool.drifting_scene(32, *shape) for shape in shapes}
    for kind, preset in ((Whitener, "3d-sat"), (Pipeline, "adaptive")):
        cases = {
            shape: streaming(lambda k=kind, p=preset: k(p), scene, max(8, 2 * (10**7 // scene[0].size)))
            for shape, scene in scenes.items()
        }
        costs = np.array([times * 1e6 / np.prod(shape) for shape, times in alternate(cases, options.rounds).items()])
        rows.append([preset, *(f"{cost:.1f}" for cost in np.median(costs, 1)), spread(costs.max(0) / costs.min(0))])
    print_table(["ns a pixel", *(f"{w}x{h}" for h, w in shapes), "Greatest over least"], rows)


def presets(options):
    scene = reference_tool(options.shared, "baselines").drifting_scene(32)
    times = alternate({name: streaming(lambda n=name: Whitener(n), scene, 16) for name in BLOCK_SHAPES}, options.rounds)
    print_table(["Whitener", *times], [["ms a frame", *(f"{np.median(value):.1f}" for value in times.values())]])


STAGES = {
    "adaptive": {
        "frame check and validity mask": (Corrector, "load"),
        "sensor correction": (Corrector, "correct"),
        "learning the sensor's faults": (Corrector, "learn"),
        "slopes": (registration.Registration, "_describe"),
        "coarse shift": (registration.CoarseShift, "between"),
        "global shift": (registration.GlobalShiftEstimator, "between"),
        "comparison with the last frame": (registration, "compare"),
        "solving for motion, gain and offset": (registration.Transform, "correct"),
        "prediction from five frames": (adaptive, "predict"),
        "blend": (adaptive.AdaptiveFilter, "_residual"),
        "matched filters": (scale.Scale, "match"),
        "peaks": (scale.Scale, "find"),
        "dim search: scores": (DimSearch, "advance"),
        "dim search: paths": (DimSearch, "add_paths"),
        "tracking": (Tracker, "update"),
        "classification": (Classifier, "update"),
    },
    "3d-sat": {
        "conversion": (Corrector, "load"),
        "transform": (spectra, "transform"),
        "velocity, prediction and residual": (block, "whiten_blocks"),
    },
}


def stages(options):
    scene = reference_tool(options.shared, "baselines").drifting_scene(32)
    for kind, preset in ((Pipeline, "adaptive"), (Whitener, "3d-sat")):
        spent, count = Counter(), 64 * options.rounds
        case = streaming(lambda k=kind, p=preset: k(p), scene, count)
        with ExitStack() as stack:
            for label, (owner, name) in STAGES[preset].items():
                stack.enter_context(patch.object(owner, name, clocked(getattr(owner, name), label, spent)))
            whole = case()
        shares = {label: seconds / count * 1e3 for label, seconds in spent.items()}
        shares["the rest, mostly Python"] = whole - sum(shares.values())
        print_table([preset, "ms", "Share"], [[name, f"{ms:.2f}", f"{ms / whole:.0%}"] for name, ms in shares.items()])


@numba.njit
def multiply_adds(count, values):
    """Six independent chains, which fill the vector unit without leaving AVX2's registers."""
    a, b, c, d, e, f = get(values, 0), get(values, 1), get(values, 2), get(values, 3), get(values, 4), get(values, 5)
    for _ in range(count // (6 * LANES)):
        a, b, c, d, e, f = a * 0.5 + 1, b * 0.5 + 1, c * 0.5 + 1, d * 0.5 + 1, e * 0.5 + 1, f * 0.5 + 1
    put(values, 0, a + b + c + d + e + f)


def limits(options):
    """What one core can do at most: float32 arithmetic, and reading from beyond its own caches."""
    values, large = aligned(6, LANES), np.ones(2**25, np.float32)
    multiply_adds(0, values)
    cases = {"sums": timed(lambda: multiply_adds(10**9, values), 1), "bytes": timed(large.max, 1)}
    times = alternate(cases, options.rounds)
    rates = [spread(1e3 / times["sums"], 0), spread(large.nbytes / 1e6 / times["bytes"], 1)]
    print_table(["Multiply-adds a nanosecond", "Memory read, GB a second"], [rates])


def clocked(function, label, spent):
    def wrapper(*arguments, **keywords):
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        spent[label] += time.perf_counter() - start
        return result

    return wrapper


if __name__ == "__main__":
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        run_parts(
            arguments(__doc__, parts="", rounds=9), [real, baselines, threads, crowd, sizes, presets, stages, limits]
        )
