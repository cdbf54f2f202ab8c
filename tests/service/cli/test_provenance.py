"""Results say which release and which settings made them."""

import json
import tarfile
import tomllib

import av
import numpy as np
from playwright.sync_api import expect

from live import pinprick, play
from pinprick import __version__
from pinprick.config.stream import stream_config
from pinprick.files.clips import ClipFrame, ClipHeader, ClipWriter
from pinprick.files.writers.settings import toml_lines
from records import ended
from scenes import passage, path

LABELS = "frame,x,y\n" + "".join(f"{45 + t},{x},{y}\n" for t, (x, y) in enumerate(path(40)))


def test_the_settings_in_a_report_give_its_results_again(tmp_path, page):
    np.savez(tmp_path / "a.npz", **{"<b>night": passage()})
    source = "a.npz", "--fps", 10, "--dataset", "<b>night"
    chosen = "--threshold", 7, "--set", 'ignore=[{"x": 50, "y": 0, "width": 9, "height": 96}]'
    pinprick("process", *source, *chosen, "--out", "first", "--video", cwd=tmp_path)
    page.goto((tmp_path / "first/report.html").as_uri())
    expect(page.locator("footer p")).to_have_text(
        f"Made by Pinprick {__version__}, with '--dataset=<b>night' --fps=10.0."
    )
    expect(page.locator("footer summary")).to_contain_text("adaptive, with threshold = 7.0; ignore = [{x = 50,")
    page.click("footer summary")
    (tmp_path / "copied.toml").write_text(page.inner_text("footer pre"))
    pinprick("process", *source, "--config", "copied.toml", "--out", "again", cwd=tmp_path)
    pinprick("process", *source, "--out", "plain", cwd=tmp_path)
    first, again, plain = ((tmp_path / name / "detections.csv").read_text() for name in ("first", "again", "plain"))
    assert first == again != plain
    with av.open(str(tmp_path / "first/video.mp4")) as video:
        assert video.metadata["comment"] == f"Made by Pinprick {__version__}"


def test_every_kind_of_setting_survives_being_written():
    config = stream_config(
        {
            "preset": "3d-lat",
            "threshold": 1e-7,
            "dim_search": False,
            "crop": {"x": 1, "y": 2, "width": 64, "height": 48},
            "quiet_zones": [[[0, 0], [9.5, 0], [9, 9]]],
            "mask": [[3, 4]],
            "hours": ["22:00-06:00"],
            "optical_centre": [30, 20.5],
        }
    )
    assert stream_config(tomllib.loads("\n".join(toml_lines(config.model_dump(mode="json"))))) == config


def test_a_score_sheet_gives_the_settings_that_each_clip_brought(tmp_path, page):
    for name, least in (("<b>", 0.5), ("strict", 0.8)):
        header = ClipHeader(stream="cam", run="", settings={"min_confidence": least})
        writer = ClipWriter(tmp_path / f"{name}.clip.tar", header)
        for t, frame in enumerate(passage()):
            writer.write(ClipFrame(t, t, t * 40 * 10**6, frame))
        writer.close()
        (tmp_path / f"{name}.csv").write_text(LABELS)
    pinprick("evaluate", ".", "--preset", "adaptive", "--labelled-only", "--jobs", 1, "--out", "out", cwd=tmp_path)
    page.goto((tmp_path / "out/scores.html").as_uri())
    expect(page.locator("footer p")).to_have_text(
        f"Made by Pinprick {__version__}, with --skip-first=20 --skip-last=8 --labelled-only."
    )
    expect(page.locator("footer summary")).to_have_text(
        [
            "Settings for <b>.clip.tar: adaptive, with min_confidence = 0.5",
            "Settings for strict.clip.tar: adaptive, with min_confidence = 0.8",
        ]
    )
    expect(page.locator("tr", has_text="min_confidence")).to_contain_text("0.5, 0.8")


def test_scores_of_injected_targets_give_each_presets_settings(tmp_path, page):
    np.save(tmp_path / "a.npy", passage(0)[:40])
    pinprick("evaluate", "a.npy", "--snr", 30, "--speed", 1, "--skip-last", 5, "--out", "out", cwd=tmp_path)
    page.goto((tmp_path / "out/injection.html").as_uri())
    expect(page.locator("footer p")).to_have_text(
        f"Made by Pinprick {__version__}, with --skip-first=20 --skip-last=5."
    )
    expect(page.locator("footer summary")).to_have_text(
        ["Settings: the defaults of adaptive", "Settings: the defaults of 3d-sat"]
    )
    expect(page.locator("tr", has_text="adaptive").locator("td")).to_have_text(["adaptive", "30", "1.00"])


def test_a_clip_holds_the_release_and_the_settings(serve, tmp_path):
    live = serve(state_dir=tmp_path / "state", defaults={"clips": True, "threshold": 8}, stale_seconds=1)
    play(live, "cam", passage())
    (sighting,) = ended(live)
    live.control.save_clip(sighting.id, tmp_path / "a.clip.tar")
    with tarfile.open(tmp_path / "a.clip.tar") as clip:
        header = json.load(clip.extractfile("clip.json"))
    assert (header["version"], header["settings"]["threshold"]) == (__version__, 8)
