"""A reader gives the stored counts, in the stored order, or names the cause."""

import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import formats
from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import open_recording
from scenes import drifting

EACH = pytest.mark.parametrize(("name", "depths", "write"), formats.WRITERS, ids=[row[0] for row in formats.WRITERS])
UNCOUNTED = (".seq", ".csq", ".pgm", ".nut")
"""These do not say how many frames they hold, so a cut between two cannot be seen."""


def scene(bits, seed=0, frames=7, size=(24, 32)):
    """It reaches both ends of its range."""
    video = drifting(frames, size=size, seed=seed)
    return np.rint((video - video.min()) / np.ptp(video) * (2**bits - 1)).astype(np.uint8 if bits == 8 else np.uint16)


def read(path, **hints):
    """The frames, and the error that ended them if one did."""
    frames = []
    try:
        for frame in open_recording(str(path), Hints(**hints)):
            frames.append(frame)
    except InputError as error:
        return frames, str(error)
    return frames, None


@EACH
@settings(max_examples=8)
@given(data=st.data())
def test_reads_back_bit_for_bit_and_a_cut_gives_a_correct_prefix(name, depths, write, data):
    video = scene(data.draw(st.sampled_from(depths)), data.draw(st.integers(0, 99)), data.draw(st.integers(5, 9)))
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name), video)
        frames, error = read(path)
        assert error is None
        np.testing.assert_array_equal(frames, video)
        victim = path if path.is_file() else next(path.glob("3.*"))
        content = victim.read_bytes()
        for share in data.draw(st.lists(st.integers(0, 999), min_size=5, max_size=5, unique=True)):
            victim.write_bytes(content[: len(content) * share // 1000])
            frames, error = read(path)
            np.testing.assert_array_equal(np.reshape(frames, (-1, *video.shape[1:])), video[: len(frames)])
            assert error or len(frames) == len(video) or name.endswith(UNCOUNTED)


@EACH
def test_the_limit_on_pixels_holds(tmp_path, name, depths, write):
    write(tmp_path / name, scene(depths[0]))
    frames, error = read(tmp_path / name, max_frame_pixels=700)
    assert (frames, "max_frame_pixels" in error) == ([], True)


@pytest.mark.parametrize(("codec", "options"), [("ffv1", {"level": "3"}), ("libx264", {"qp": "0", "g": "10"})])
@pytest.mark.parametrize("hole", [300, 20000])
def test_a_hole_in_a_matroska_file_is_named_after_the_frames_on_both_sides_of_it(tmp_path, codec, options, hole):
    video, path = scene(8, frames=60, size=(96, 128)), tmp_path / "a.mkv"
    formats.encode(path, video, codec, "yuv420p", **options)
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + hole] = bytes(hole)
    path.write_bytes(content)
    frames, error = read(path)
    assert "damaged" in error
    sound = int(re.search(r"(?:near frame|after) (\d+)", error)[1])
    assert sound > 15
    np.testing.assert_array_equal(frames[:sound], video[:sound])
    np.testing.assert_array_equal(frames[-5:], video[-5:])


def test_matlab_frames_that_are_stored_in_less_than_their_class_have_one_type(tmp_path):
    frames = np.full((1, 2), None)
    frames[0] = np.full((8, 8), 200, np.uint8), np.full((8, 8), 300, np.uint16)
    scipy.io.savemat(file := tmp_path / "a.mat", {"video": frames})
    content = file.read_bytes()
    for integers in (9, 11):  # MATLAB itself saves doubles so.
        content = content.replace(struct.pack("<3I", 6, 8, integers), struct.pack("<3I", 6, 8, 6))
    file.write_bytes(content)
    assert [(frame.dtype, frame.max()) for frame in open_recording(str(file))] == [(float, 200), (float, 300)]


def test_a_trimmed_mp4_is_whole_and_a_turned_one_is_mentioned(tmp_path, caplog):
    video, path = scene(8, frames=40), tmp_path / "a.mp4"
    formats.encode(path, video, "libx264", "yuv420p", qp="0", g="10")
    content = bytearray(path.read_bytes())
    struct.pack_into(">Ii", content, content.index(b"elst") + 12, 600, 25 * 512)
    struct.pack_into(">5i", content, content.index(b"tkhd") + 44, 0, 65536, 0, -65536, 0)
    path.write_bytes(content)
    frames, error = read(path)
    assert error is None
    np.testing.assert_array_equal(frames, video[25:])
    assert "rotated" in caplog.text


def test_raw_data_with_headers(tmp_path):
    video = scene(14)
    (tmp_path / "a.dat").write_bytes(bytes(100) + b"".join(bytes(9) + frame.tobytes() for frame in video))
    frames, error = read(tmp_path / "a.dat", shape=(24, 32), dtype="uint16", header_bytes=100, frame_header_bytes=9)
    assert error is None
    np.testing.assert_array_equal(frames, video)


def test_an_ambiguous_data_set_or_time_axis_names_the_flag_that_settles_it(tmp_path):
    video = scene(12, frames=17)
    np.savez(tmp_path / "two.npz", dark=video // 2, light=video)
    assert "--dataset" in read(tmp_path / "two.npz")[1]
    np.testing.assert_array_equal(read(tmp_path / "two.npz", dataset="light")[0], video)
    for write, name in ((formats.hdf5, "a.h5"), (formats.npz, "a.npz")):
        write(tmp_path / name, np.ascontiguousarray(np.moveaxis(video, 0, 2)))
        assert "--time-axis" in read(tmp_path / name)[1]
        np.testing.assert_array_equal(read(tmp_path / name, time_axis="last")[0], video)


@pytest.mark.parametrize("name", ["a.img", "a.seq", "a"])
def test_an_unknown_format_gets_the_list_and_is_not_called_damaged(tmp_path, name):
    scene(14).tofile(tmp_path / name)
    error = read(tmp_path / name)[1]
    assert ("HDF5" in error, "--shape" in error, "damaged" in error) == (True, True, False)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    formats.hdf5(tmp_path / "a.h5", scene(8))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert 'pip install ".[hdf5]"' in read(tmp_path / "a.h5")[1]


def test_our_parsers_raise_only_our_errors_under_a_memory_cap():
    fuzzer = Path(__file__).parents[2] / "fuzz_readers.py"
    done = subprocess.run([sys.executable, fuzzer, "400"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 1000
