"""What `process` shows of a recording, with the pages in real headless Chromium."""

import csv
import re

import numpy as np
from playwright.sync_api import expect

from live import pinprick
from pinprick.config.stream import StreamConfig
from pinprick.engine.processor import Processor
from pinprick.files.readers.recording import Recording
from pinprick.files.writers.report import Report
from pinprick.files.writers.report.provenance import Provenance
from pinprick.files.writers.tally import Tally
from pinprick.sightings.collector import Collector
from scenes import passage

HOSTILE = "<img src=x onerror=boom()> <!--<script> #?é"


def account_of(video):
    collector, processor, drafts = Collector(), Processor(StreamConfig()), []
    for frame in video:
        (result,) = processor.push(frame)
        drafts += collector.add(result, result.index, 0, StreamConfig()).ended
    (draft,) = drafts + collector.close().ended
    return draft.account("", "", ongoing=False), result


def test_report_table_and_video(tmp_path, page):
    video = passage()
    video[20:26] = 0
    np.save(tmp_path / f"{HOSTILE}.npy", video)
    said = pinprick("process", f"{HOSTILE}.npy", "--out", "out", "--video", cwd=tmp_path).stdout
    assert re.match(r"1 sighting from \d+ detections in 110 frames", said)
    assert said.endswith("Open out/report.html\n")
    (row,) = csv.DictReader((tmp_path / "out/sightings.csv").read_text().splitlines())
    assert (row["first_frame"], row["last_frame"], round(float(row["end_x"]))) == ("47", "84", 71)
    page.goto((tmp_path / "out/report.html").as_uri())
    expect(page.locator("#name")).to_have_text(f"{HOSTILE}.npy")
    expect(page.locator("article")).to_contain_text("frames 47 to 84")
    expect(page.locator("#blind")).to_contain_text("blank 20 to 25")
    assert page.evaluate("[...document.images].map((image) => image.naturalHeight)") == [26, 52]
    page.click("#links >> text=video.mp4")
    page.wait_for_function("document.querySelector('video').currentTime > 0")
    assert page.evaluate("document.querySelector('video').duration") == 110 / 25


def test_a_dim_target_shows_in_its_sum():
    account, _ = account_of(passage(7, 130, slice(30, 110)))
    assert account.summed[12, 12] > 8 * account.summed[:7].std()
    assert np.nanmedian([glimpse.whitened[12, 12] / glimpse.whitened[:7].std() for glimpse in account.glimpses]) < 4.5


def test_a_report_of_thousands_shows_a_page_at_a_time(tmp_path, page):
    account, result = account_of(passage())
    with (
        (tmp_path / "report.html").open("w") as file,
        Report(file, Recording("many", list), Tally(frames=110), {}, Provenance(())) as report,
    ):
        report.add_frame(0, result)
        for track in range(1, 3001):
            report.add_sighting(
                account._replace(sighting=account.sighting.model_copy(update={"track": track, "peak_snr": track}))
            )
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("article")).to_have_count(30)
    page.select_option("#order", "strength")
    page.click("#next")
    expect(page.locator("article").first).to_contain_text("Track 2970:")


def test_a_folder_makes_one_run_with_an_index_and_a_bad_file_stops_no_other(tmp_path, page):
    (folder := tmp_path / "night").mkdir()
    np.save(folder / f"{HOSTILE}.npy", passage())
    np.savez(folder / f"{HOSTILE}.npz", passage(0))
    (folder / "0.mp4").write_bytes(b"\0\0\0\x20ftypisom" + bytes(99))
    assert "1 of 3" in pinprick("process", folder, "--out", tmp_path / "out", check=False).stderr
    page.goto((tmp_path / "out/index.html").as_uri())
    expect(page.locator("tr").nth(1)).to_contain_text("damaged")
    expect(page.locator("td:nth-child(2)")).to_have_text(["not read", "1", "0"])
    page.get_by_role("link", name=f"{HOSTILE}.npy").click()
    expect(page.locator("article")).to_have_count(1)


def test_a_run_that_could_hardly_look_says_so(tmp_path):
    video = passage()
    video[30:] = video[29]
    cases = {
        "never warmed up": video[0],
        "could not look in 81 of 110": video,
        "too few to rule a target out": video[:9],
    }
    for name, (words, frames) in zip("abc", cases.items(), strict=True):
        np.save(tmp_path / f"{name}.npy", frames)
        done = pinprick("process", tmp_path / f"{name}.npy", "--out", tmp_path / name)
        assert words in done.stderr
        assert ("would typically have been found" in done.stdout) == (frames is video)


def test_labels_for_part_of_a_recording(tmp_path):
    np.save(tmp_path / "frames.npy", passage())
    (tmp_path / "truth.csv").write_text(
        "frame,x,y\n30,,\n" + "".join(f"{45 + t},{20 + 1.3 * t},{60 - 0.4 * t}\n" for t in range(15))
    )
    command = "evaluate", tmp_path, "--preset", "adaptive", "--out", tmp_path / "out", "--overwrite"
    whole, part = pinprick(*command), pinprick(*command, "--labelled-only")
    assert ("frames 30 to 59" in whole.stderr, part.stderr) == (True, "")
    assert [float(done.stdout.splitlines()[5].split()[3]) > 0 for done in (whole, part)] == [True, False]


def test_a_report_stays_small_however_many_are_not_announced(tmp_path, page):
    account, result = account_of(passage())
    tally = Tally(frames=110, unannounced=4400)
    with (
        (tmp_path / "report.html").open("w") as file,
        Report(file, Recording("many", list), tally, {}, Provenance(())) as report,
    ):
        report.add_frame(0, result)
        report.add_sighting(account)
        for track in range(2, 4402):
            doubtful = {"track": track, "announced": False, "reason": "low_confidence", "confidence": track / 1e4}
            report.add_sighting(account._replace(sighting=account.sighting.model_copy(update=doubtful)))
    assert (tmp_path / "report.html").stat().st_size < 1.5e6
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("article:visible")).to_have_count(1)
    page.click("#rest-count")
    expect(page.locator("#others article").first).to_be_visible()


def test_evaluate_takes_a_folder_with_boxes_and_goes_on_past_a_bad_label(tmp_path, page):
    (folder := tmp_path / "night").mkdir()
    on_it = "".join(f"{45 + t},{24 + 1.3 * t},{60 - 0.4 * t},12,12\n" for t in range(40))
    elsewhere = "".join(f"{45 + t},110,10,4,4\n" for t in range(40))
    for name, rows in (("found", on_it), ("missed & <b>", elsewhere), ("bad", on_it + "110,1,1,1,1\n")):
        np.save(folder / f"{name}.npy", passage())
        (folder / f"{name}.csv").write_text(f"frame,x,y,width,height\n{rows}")
    videos, tables = sorted(folder.glob("*.npy")), sorted(folder.glob("*.csv"))
    for inputs in ([folder], [*videos, "--truth", *tables], [*videos, "--truth", folder]):
        done = pinprick(
            "evaluate", *inputs, "--preset", "adaptive", "--out", tmp_path / "out", "--overwrite", check=False
        )
        assert "bad.npy names frame 110" in done.stderr
        _, _, announced, seconds, _, each, false, an_hour = done.stdout.splitlines()[1].split()
        assert (announced, each, false, round(float(an_hour))) == ("0.5", "1", "1", round(3600 / (220 / 25)))
        assert 0.1 < float(seconds) < 1
    rows = list(csv.DictReader((tmp_path / "out/recordings.csv").read_text().splitlines()))
    pinprick("process", videos[-1], "--out", tmp_path / "plain")
    detections = len((tmp_path / "plain/detections.csv").read_text().splitlines()) - 1
    assert [float(row["pd"]) > 0.9 for row in rows] == [True, False]
    assert round(float(rows[1]["false_per_frame"]) * (110 - 28)) == detections
    page.set_viewport_size({"width": 390, "height": 740})
    page.goto((tmp_path / "out/scores.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    expect(page.locator("td", has_text="1 of 2 (50%)")).to_be_visible()
    expect(page.locator("figcaption", has_text="frames 45 to 84, 1.8 to 3.4 s: never detected")).to_be_visible()
    expect(page.locator("figcaption", has_text="missed & <b>")).to_have_count(2)
    assert all(page.evaluate("[...document.images].map((image) => image.naturalWidth)"))


def test_tables_print_no_more_than_is_known_and_keep_small_values(tmp_path):
    np.save(tmp_path / "a.npy", passage() * 1e-9)
    pinprick("process", tmp_path / "a.npy", "--out", tmp_path / "out")
    row = list(csv.DictReader((tmp_path / "out/detections.csv").read_text().splitlines()))[-1]
    assert max(map(len, row.values())) <= 11
    assert 6e-8 < float(row["amplitude"]) < 9e-8
