"""Folders of recordings: their results, the table of them all, times of day, and runs that are stopped."""

import csv
import os
import signal
import subprocess

import av
import numpy as np
import pytest
from playwright.sync_api import expect

import formats
from live import COMMAND, eventually, pinprick
from pinprick.errors import InputError, SettingsError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.stamps import start_of
from pinprick.study.batch import folders_for
from scenes import passage


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_stopped_run_leaves_whole_results_or_none_and_is_resumed(tmp_path, page):
    names = [f"nights/{night}/00001.npy" for night in ("20260814_2200", "20260815_2300", "20260816_2100")]
    for name, count in zip(names, (110, 3000, 110), strict=True):
        (tmp_path / name).parent.mkdir(parents=True)
        np.save(tmp_path / name, np.resize(passage(), (count, 96, 128)))
    words, out = ["process", "nights", "--out", "out", "--jobs", "1", "--start", "%Y%m%d_%H%M"], tmp_path / "out"
    with subprocess.Popen([*COMMAND, *words], cwd=tmp_path) as run:
        eventually(lambda: list(out.glob("20260815_2300/00001/.*")), 120)
        run.send_signal(signal.SIGKILL)
    assert list(out.glob("20260815_2300/00001/[a-z]*")) == []
    page.goto((out / "index.html").as_uri())
    expect(page.locator(".trouble")).to_have_text(["", "not finished", "not finished"])
    made = (first := out / "20260814_2200/00001/report.html").stat().st_mtime_ns

    np.save(tmp_path / names[1], passage())
    assert "other options" in pinprick(*words, "--resume", "--threshold", 7, cwd=tmp_path, check=False).stderr
    assert "3 sightings in 0.0036 hours watched, or 841.1 an hour" in pinprick(*words, "--resume", cwd=tmp_path).stdout
    assert (first.stat().st_mtime_ns, list(out.rglob(".*"))) == (made, [])
    table = rows(out / "sightings.csv")
    assert [row["recording"] for row in table] == names
    assert (table[1]["start"], table[1]["heading"], table[1]["reason"]) == ("2026-08-15T23:00:01.880+00:00", "73", "")
    page.goto(first.as_uri())
    page.click("text=All recordings")
    expect(page.locator(".trouble")).to_have_text(["", "", ""])


def test_results_lie_as_the_recordings_do_and_are_never_taken_for_recordings(tmp_path):
    files = "a/1.mp4", "a/2.mp4", "a/2.avi", "b/1.mp4", "b/deep/3.mp4", "b/old/report.html", "b/old/video.mp4"
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "b/deep/loop").symlink_to(tmp_path / "b")

    def folders(*sources):
        return [folder for _, folder in folders_for([str(tmp_path / one) for one in sources], Hints(), tmp_path / "o")]

    assert folders(".") == ["a/1", "a/2", "a/2-2", "b/1", "b/deep/3"]
    assert folders("a", "b") == ["a/1", "2", "2-2", "b/1", "deep/3"]
    assert folders("a/2.mp4", "b/1.mp4") == ["2", "1"]


def test_times_come_from_the_files_tag_and_the_rate_from_an_option(tmp_path):
    with av.open(str(tmp_path / "a.mp4"), "w") as file:
        file.metadata["creation_time"] = "2026-10-25T00:59:58Z"  # Two seconds before Oslo's clocks go back.
        stream = file.add_stream("libx264", 25, {"qp": "0"}, width=128, height=96)
        for frame in ((passage() - 7600.0) / 4).clip(0, 255).astype(np.uint8):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode())
    pinprick("process", "a.mp4", "--out", "a", "--set", "time_zone=Europe/Oslo", cwd=tmp_path)
    (row,) = rows(tmp_path / "a/sightings.csv")
    assert (row["start"][11:19], row["start"][-6:], row["end"][11:19], row["end"][-6:]) == (
        *("02:59:59", "+02:00", "02:00:01", "+01:00"),
    )
    np.save(tmp_path / "b.npy", passage())
    for fps, flags in ((25, []), (10, ["--fps", 10])):
        pinprick("process", "b.npy", "--out", fps, *flags, cwd=tmp_path)
        (row,) = rows(tmp_path / f"{fps}/sightings.csv")
        assert (float(row["end_seconds"]), row["start"]) == (84 / fps, "")


def test_a_start_is_found_in_a_name_or_the_cause_is_named():
    found = start_of("cam12_20260814_220005_001.mp4", None, "%Y%m%d_%H%M%S", "Europe/Oslo")
    assert found.isoformat() == "2026-08-14T22:00:05+02:00"
    with pytest.raises(InputError, match="no time in its path"):
        start_of("00001.mp4", None, "%Y%m%d_%H%M%S", "UTC")
    for given in ("last night", "%H%M"):
        with pytest.raises(SettingsError, match="--start must be"):
            start_of("a.mp4", None, given, "UTC")


@pytest.mark.parametrize("second", [["b.npy"], ["b.npy", "--overwrite"], ["a.npy", "--resume"], ["a.npy", "b.npy"]])
def test_a_second_run_on_one_folder_is_refused_and_spoils_nothing(tmp_path, second):
    np.save(tmp_path / "a.npy", np.concatenate([passage(), np.resize(passage(0), (900, 96, 128))]))
    np.save(tmp_path / "b.npy", passage(0))
    with subprocess.Popen([*COMMAND, "process", "a.npy", "--out", "out"], cwd=tmp_path) as first:
        eventually(lambda: list(tmp_path.glob("out/.*")), 120)
        first.send_signal(signal.SIGSTOP)
        try:
            refusal = pinprick("process", *second, "--out", "out", cwd=tmp_path, check=False).stderr
        finally:
            first.send_signal(signal.SIGCONT)
    assert (first.returncode, "another run is writing" in refusal) == (0, True)
    assert len(rows(tmp_path / "out/frames.csv")) == 1010


@pytest.mark.parametrize("source", ["ring", "ring/a.npy"])
def test_resume_does_again_a_file_that_was_replaced_by_one_of_its_size_and_date(tmp_path, source):
    (tmp_path / "ring").mkdir()
    np.save(file := tmp_path / "ring/a.npy", passage(0))
    words, before = ["process", source, "--out", "out", "--resume"], file.stat()
    pinprick(*words, cwd=tmp_path)
    np.save(file, passage())
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    pinprick(*words, cwd=tmp_path)
    assert len(rows(tmp_path / "out/sightings.csv")) == 1
    made = (report := next(tmp_path.rglob("report.html"))).stat().st_mtime_ns
    pinprick(*words, cwd=tmp_path)
    assert report.stat().st_mtime_ns == made


def test_resume_takes_no_other_recordings_results_with_a_receipt_or_without(tmp_path):
    for name, amplitude in (("empty.npy", 0), ("drone.npy", 80)):
        np.save(tmp_path / name, passage(amplitude))
    pinprick("process", "drone.npy", "--out", "out", cwd=tmp_path)

    def refusal(*sources):
        return pinprick("process", *sources, "--out", "out", "--resume", cwd=tmp_path, check=False).stderr

    assert "drone.npy; add --overwrite" in refusal("empty.npy")
    assert "sightings.csv exists" in refusal("empty.npy", "drone.npy")
    (tmp_path / "out/finished.json").unlink()  # As releases before 0.9.0 left it.
    assert "are not of empty.npy" in refusal("empty.npy")
    pinprick("process", "drone.npy", "--out", "out", "--resume", cwd=tmp_path)
    assert len(rows(tmp_path / "out/sightings.csv")) == 1


def test_a_target_after_a_damaged_macroblock_is_found_and_its_time_of_day_is_on_a_phone(tmp_path, phone):
    (night := tmp_path / "night").mkdir()
    video = ((passage() - 7600.0) / 4).clip(0, 255).astype(np.uint8)
    formats.encode(file := night / "a.mp4", video, "libx264", "yuv420p", qp="4", g="20", bf="0")
    with av.open(str(file)) as container:
        packet = list(container.demux(video=0))[10]
        start, size = packet.pos, packet.size
    content = bytearray(file.read_bytes())
    content[start + size // 2 : start + size // 2 + 40] = bytes(40)
    file.write_bytes(content)
    (night / "b.mp4").write_bytes(content[:900])
    said = pinprick("process", night, "--out", tmp_path / "out", check=False).stderr
    assert "a.mp4 is damaged near frame 10" in said
    assert [row["last_frame"] for row in rows(tmp_path / "out/sightings.csv") if not row["reason"]] == ["84"]
    phone.goto((tmp_path / "out/index.html").as_uri())
    expect(phone.locator("td:nth-child(2)")).to_have_text(["1", "not read"])
    expect(phone.locator(".trouble").last).to_be_in_viewport(ratio=1)

    pinprick("process", file, "--out", tmp_path / "one", "--start", "2026-08-14T22:00", check=False)
    phone.goto((tmp_path / "one/report.html").as_uri())
    expect(phone.locator("#sightings article")).to_contain_text("At 22:00:01 UTC on 2026-08-14.")
