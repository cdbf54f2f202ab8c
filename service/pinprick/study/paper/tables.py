"""Tables 2 and 3 beside the paper's, and what its untried proposals change."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import stream_config
from pinprick.engine.whitening.kennedy.lucas_kanade import MARGIN, lucas_kanade
from pinprick.study.evaluation.metrics import Artefacts, block_artefacts, decibels, signal_to_clutter, velocity_error
from pinprick.study.evaluation.scoring import run
from pinprick.study.simulation.paper_scenes import SCENES, PaperScene, paper_scene
from pinprick.study.simulation.scene import Scene

PAPER_VELOCITY = {
    "3d-sat": {"TU": 0.17, "TL": 0.17, "TH": 0.17, "TF": 0.18},
    "3d-lat": {"TU": 0.11, "TL": 0.11, "TH": 0.11, "TF": 0.12},
    "2d-lat": {"TU": 0.11, "TL": 0.11, "TH": 0.11, "TF": 0.12},
    "2d-lat-fvg": {"TU": 0.07, "TL": 0.07, "TH": 0.08, "TF": 0.08},
    "3d-div": {"DF": 0.13},
    "2d-div": {"DF": 0.15},
    "2d-div-fvg": {"DF": 0.14},
    "lkd": {"TU": 0.26, "TL": 0.26, "TH": 0.32, "TF": 0.31, "DF": 0.22},
}
PAPER_SCR = {
    "raw": {"TF": 5.26, "DF": 3.21},
    "3d-sat": {"TF": 20.49},
    "3d-lat": {"TF": 22.24},
    "2d-lat": {"TF": 15.43},
    "2d-lat-fvg": {"TF": 15.43},
    "3d-div": {"DF": 7.58},
    "2d-div": {"DF": 8.28},
    "2d-div-fvg": {"DF": 8.28},
}
PROPOSALS: dict[str, dict[str, Any]] = {
    "taper=slepian": {"taper": "slepian"},
    "taper=cosine": {"taper": "cosine"},
    "refine_velocity=true": {"refine_velocity": True},
    "to_edges=true": {"to_edges": True},
    "delay=1": {"delay": 1},
    "delay=0": {"delay": 0},
    "velocity_estimator=lucas-kanade": {"velocity_estimator": "lucas-kanade"},
}
RECURSIVE: dict[str, dict[str, Any]] = {
    "3d-iir": {},
    "3d-iir memory=1": {"memory": 1},
    "3d-iir memory=4": {"memory": 4},
    "3d-iir taper=cosine": {"taper": "cosine"},
    "3d-iir synthesis_size=2": {"synthesis_size": 2},
}
_WITH_ARTEFACTS = ("3d-sat", "3d-sat delay=0", *RECURSIVE)
_SETTLED = 16
_ADAPTIVE_REGION = np.s_[20:56, 6:58, 6:58]


class Score(NamedTuple):
    """One filter on one data set. NaN where a metric does not apply."""

    scr: float
    error: float
    artefacts: Artefacts | None = None


def whiten(scene: Scene, **settings: Any) -> tuple[Array, Array]:
    """A scene's whitened frames and velocity fields."""
    results = list(run(scene.frames, stream_config(settings), detect=False))
    return np.stack([r.whitened for r in results]), np.stack([r.velocity for r in results])


def gradient_velocity(scene: Scene) -> Array:
    """LKD at every pixel that it can reach."""
    fields = np.full((*scene.frames.shape, 2), np.nan)
    inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    for t in range(2, len(fields) - 2):
        fields[t][inner] = lucas_kanade(scene.frames[t - 2 : t + 3])[inner]
    return fields


def _score(scene: Scene, whitened: Array, velocity: Array) -> Score:
    scr = signal_to_clutter(whitened, scene.targets) if len(scene.targets) else np.nan
    return Score(scr, velocity_error(velocity, scene.velocity))


def _score_blocks(scene: Scene, settings: dict[str, Any]) -> Score:
    """Artefacts are measured once every filter has a full window or memory."""
    whitened, velocity = whiten(scene, **settings)
    shape = stream_config(settings).block_shape()
    artefacts = block_artefacts(whitened[_SETTLED:], shape.analysis_size, shape.synthesis_size)
    return _score(scene, whitened, velocity)._replace(artefacts=artefacts)


def score_adaptive(scene: Scene) -> Score:
    """Over frames 20 to 55 and pixels 6 to 57."""
    whitened, velocity = (np.full(shape, np.nan) for shape in (scene.frames.shape, (*scene.frames.shape, 2)))
    whitened[_ADAPTIVE_REGION], velocity[_ADAPTIVE_REGION] = (part[_ADAPTIVE_REGION] for part in whiten(scene))
    return _score(scene, whitened, velocity)


def score_data_set(name: PaperScene, seed: int) -> dict[tuple[str, str], Score]:
    """Every filter that the paper ran on this scene, and on those with a target ours too, by (filter, scene)."""
    scene = paper_scene(name, seed)
    presets = [preset for preset, row in PAPER_VELOCITY.items() if name in row and preset != "lkd"]
    scores = {preset: _score_blocks(scene, {"preset": preset}) for preset in presets}
    scores["lkd"] = Score(np.nan, velocity_error(gradient_velocity(scene), scene.velocity))
    if len(scene.targets):
        scores["raw"] = Score(signal_to_clutter(scene.frames, scene.targets), np.nan)
        scores["adaptive"] = score_adaptive(scene)
        filters = {f"{presets[0]} {label}": {"preset": presets[0], **more} for label, more in PROPOSALS.items()}
        filters |= {label: {"preset": "3d-iir", **more} for label, more in RECURSIVE.items()}
        scores |= {label: _score_blocks(scene, settings) for label, settings in filters.items()}
    return {(label, name): score for label, score in scores.items()}


def as_markdown(data_sets: Iterable[dict[tuple[str, str], Score]]) -> str:
    """Each entry is the aggregate ± the standard deviation over data sets, with the paper's in brackets."""
    scores = defaultdict(list)
    for data_set in data_sets:
        for key, score in data_set.items():
            scores[key].append(score)

    def scr(label: str, scene: str) -> str:
        ratios = [score.scr for score in scores[label, scene]]
        return _entry(decibels(ratios), 10 * np.log10(ratios), PAPER_SCR.get(label, {}).get(scene), 2) if ratios else ""

    def error(label: str, scene: str) -> str:
        errors = np.array([score.error for score in scores[label, scene]])
        return (
            _entry(np.sqrt(np.mean(errors**2)), errors, PAPER_VELOCITY.get(label, {}).get(scene), 3)
            if len(errors)
            else ""
        )

    def proposal(label: str) -> list[str]:
        pairs = [(f"3d-sat {label}".strip(), "TF"), (f"3d-div {label}".strip(), "DF")]
        return [
            label or "none",
            *(metric(*pair).partition(" (")[0] for pair in pairs for metric in (scr, error)),
        ]

    def recursive(label: str) -> list[str]:
        artefacts = np.array([score.artefacts for score in scores[label, "TF"]])
        on_diverging = label.replace("3d-sat", "3d-div")
        entries = scr(label, "TF"), error(label, "TF"), scr(on_diverging, "DF")
        return [label, *(entry.partition(" (")[0] for entry in entries), *(f"{v:.2f}" for v in artefacts.mean(0))]

    return "\n\n".join(
        [
            "### Table 2: RMS velocity error, px a frame",
            markdown_table(
                ["Filter", *SCENES],
                [[f, *(error(f, s) for s in SCENES)] for f in (*PAPER_VELOCITY, "3d-iir", "adaptive")],
            ),
            "### Table 3: signal-to-clutter ratio, dB",
            markdown_table(
                ["Filter", "TF", "DF"], [[f, scr(f, "TF"), scr(f, "DF")] for f in (*PAPER_SCR, "3d-iir", "adaptive")]
            ),
            "### The paper's proposals",
            markdown_table(
                ["Setting", "3d-sat on TF: SCR", "Velocity error", "3d-div on DF: SCR", "Velocity error"],
                [proposal(label) for label in ("", *PROPOSALS)],
            ),
            "### The recursive filter",
            "The last three columns are block artefacts on TF, in dB. On DF, 3d-div stands in for 3d-sat.",
            markdown_table(
                ["Filter", "TF: SCR", "Velocity error", "DF: SCR", "Seams", "In a block", "Odd frames"],
                [recursive(label) for label in _WITH_ARTEFACTS],
            ),
        ]
    )


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def _entry(value: float, samples: Array, paper: float | None, digits: int) -> str:
    return f"{value:.{digits}f} ± {np.std(samples):.{digits - 1}f}" + ("" if paper is None else f" ({paper:.2f})")
