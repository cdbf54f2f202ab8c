"""Scores on the labelled recordings, by the reference scorer: by preset, and on transformed copies."""

import tempfile
from pathlib import Path

import numpy as np

from common import arguments, print_table, reference_tool
from pinprick.config.stream import StreamConfig, stream_config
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


def main():
    options = arguments(__doc__, parts="presets,copies")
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


def reversed_labels(folder, frames, scratch):
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    write_table(scratch / "truth.csv", ["frame", "x", "y"], [(frames - 1 - int(t), x, y) for t, x, y in truth])
    (scratch / "frames").symlink_to((folder / "frames").resolve())
    return scratch


if __name__ == "__main__":
    main()
