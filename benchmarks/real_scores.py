"""Scores on the labelled recordings, by the reference scorer: presets, transformed copies, and each stage's part."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np

from common import arguments, print_table, reference_tool
from pinprick.config.stream import StreamConfig, stream_config
from pinprick.engine.detection import detector
from pinprick.engine.motion import tracker
from pinprick.engine.tracking import tracks
from pinprick.engine.whitening import adaptive, history
from pinprick.files.readers.recording import open_recording
from pinprick.files.writers.results import write_table
from pinprick.study.evaluation.scoring import run

# Each is the change to the video, and the way from a detection (t, x, y) in it back to the original.
COPIES = {
    "flipped left to right": (lambda v: v[:, :, ::-1], lambda t, x, y, s: (t, s[2] - 1 - x, y)),
    "flipped top to bottom": (lambda v: v[:, ::-1], lambda t, x, y, s: (t, x, s[1] - 1 - y)),
    "transposed": (lambda v: v.transpose(0, 2, 1), lambda t, x, y, s: (t, y, x)),
    "14-bit counts, x 37.3 + 3000": (lambda v: np.rint(v * 37.3 + 3000).astype(np.uint16), None),
}


def without_local_motion(improve=tracker.improve):
    def flattened(texture, sums, frames, shift, stillness):
        moved = improve(texture, sums, frames, shift, stillness)
        shift[:] = np.median(shift, (1, 2), keepdims=True)
        return moved

    return patch.object(tracker, "improve", flattened)


def without_motion():
    def blind(_):
        return Mock(between=lambda *_: None)

    return patch.multiple(tracker, improve=lambda *_: 0.0, CoarseShift=blind, PanFinder=blind)


def without_old_references():
    return patch.multiple(history, LAGS=(3, 4, 5, 6, 7), _nearest=history._nearest.__wrapped__)  # Past its cache.


def with_evidence(change, original=adaptive.AdaptiveFilter._complete):
    def complete(self):
        output = original(self)
        return output if isinstance(output, str) else output._replace(evidence=change(self, output.evidence))

    return patch.object(adaptive.AdaptiveFilter, "_complete", complete)


def without_lending(original=tracks.Tracks.follow):
    def follow(self, peaks, picture, scenery, step, lend):
        return original(self, peaks, picture, scenery, step, False)

    return patch.object(tracks.Tracks, "follow", follow)


def one_scale(original=detector.Detector.__init__):
    def init(self, *args):
        original(self, *args)
        del self._scales[1:]

    return patch.object(detector.Detector, "__init__", init)


STAGES = {
    "any motion": (without_motion, {}),
    "local motion, zoom and roll": (without_local_motion, {}),
    "references older than 7 frames": (without_old_references, {}),
    "the lower ranks (median instead)": (lambda: with_evidence(lambda f, e: e._replace(error=f._errors.temporal)), {}),
    "the frame's own contrast": (lambda: with_evidence(lambda f, e: e._replace(image=None)), {}),
    "the half-size search": (one_scale, {}),
    "what tracks lend": (without_lending, {}),
    "the dim search": (nullcontext, {"dim_search": False}),
    "the learned mask": (nullcontext, {"learn_mask": False}),
    "destriping": (nullcontext, {"destripe": False}),
}


def main():
    options = arguments(__doc__, parts="presets,copies,stages")
    scorer = reference_tool(options.shared, "score_detections")
    folders = sorted(path.parent for path in options.shared.glob("data/real/*/truth.csv"))
    videos = {folder: np.stack(list(open_recording(str(folder / "frames")))) for folder in folders}

    def outcomes(settings, change=lambda v: v, back=None, reverse=False):
        found = {}
        for folder, video in videos.items():
            with tempfile.TemporaryDirectory() as name:
                results = run(change(video[::-1] if reverse else video), stream_config({"threshold": 4} | settings))
                rows = [
                    (*(back(r.index, d.x, d.y, video.shape) if back else (r.index, d.x, d.y)), d.snr)
                    for r in results
                    for d in r.detections
                ]
                write_table(Path(name, "found.csv"), ["frame", "x", "y", "snr"], rows)
                labels = reversed_labels(folder, len(video), Path(name)) if reverse else folder
                found[folder.name] = scorer.match(labels, Path(name, "found.csv"))
        return found

    def row(label, found, preset="adaptive"):
        summary, threshold = scorer.summarise(found), StreamConfig(preset=preset).threshold
        pd = np.mean([outcome.pd(threshold) for outcome in found.values()])
        false = sum(s >= threshold for o in found.values() for s in o.false_scores) / sum(
            o.frames for o in found.values()
        )
        return [label, *(f"{value:.3f}" for value in (summary["at_0.1"]["pd"], summary["at_1.0"]["pd"], pd, false))]

    header = ["Pd at 0.1 false a frame", "Pd at 1", "Pd at the default", "False a frame there"]
    if "presets" in options.parts:
        found = outcomes({})
        rows = [row("adaptive", found)]
        rows += [
            row("adaptive, delay=3", outcomes({"delay": 3})),
            row("3d-sat", outcomes({"preset": "3d-sat"}), "3d-sat"),
        ]
        print_table(["Filter", *header], rows)
        print_table(["Recording", *header], [row(name, {name: outcome}) for name, outcome in found.items()])
    if "copies" in options.parts:
        rows = [row(label, outcomes({}, *ways)) for label, ways in COPIES.items()]
        print_table(["Copy", *header], [*rows, row("time reversed", outcomes({}, reverse=True))])
    if "stages" in options.parts:
        rows = []
        for label, (patched, settings) in STAGES.items():
            with patched():
                rows.append(row(label, outcomes(settings)))
        print_table(["Without", *header], rows)


def reversed_labels(folder, frames, scratch):
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    write_table(scratch / "truth.csv", ["frame", "x", "y"], [(frames - 1 - int(t), x, y) for t, x, y in truth])
    (scratch / "frames").symlink_to((folder / "frames").resolve())
    return scratch


if __name__ == "__main__":
    main()
