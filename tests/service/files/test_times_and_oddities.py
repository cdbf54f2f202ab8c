"""Time stamps, and files that look like something else."""

import re
import struct
from datetime import UTC, datetime
from fractions import Fraction

import av
import numpy as np
import pytest
from astropy.io import fits

import formats
from pinprick.errors import InputError
from pinprick.files.clips import ClipFrame, ClipHeader, ClipWriter
from pinprick.files.readers.reading import Frame, Hints
from pinprick.files.readers.recording import open_recording
from pinprick.files.readers.stamps import Timeline

VIDEO = np.random.default_rng(0).integers(60, 200, (20, 32, 48), np.uint8)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_a_videos_own_times_show_what_was_lost(tmp_path, name):
    with av.open(str(tmp_path / name), "w") as file:
        stream = file.add_stream("libx264", 25, height=32, width=48)
        for t, pixels in enumerate(VIDEO):
            frame = av.VideoFrame.from_ndarray(pixels, "gray")
            frame.pts, frame.time_base = t + 7 * (t >= 12), Fraction(1, 25)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    frames = list(open_recording(str(tmp_path / name)).frames())
    assert [frame.missed for frame in frames] == [0] * 12 + [7] + [0] * 7
    assert frames[12].time_ns == 19 * 40_000_000


def test_uneven_stamps_and_a_step_back_are_no_loss():
    stamps, timeline = np.cumsum([0, *np.random.default_rng(0).integers(5, 80, 60), -9000, 40]) * 10**6, Timeline(25)
    frames = [timeline.frame(Frame(VIDEO[0]), int(stamp)) for stamp in stamps]
    assert not any(frame.missed for frame in frames)
    assert (np.diff([frame.time_ns for frame in frames]) > 0).all()


def test_flir_frames_have_their_own_times(tmp_path):
    with (tmp_path / "a.seq").open("wb") as file:
        for t in (*range(8), 10):
            raw = struct.pack("<3H26x", 2, 48, 32) + VIDEO[t].astype("<u2").tobytes()
            camera = b"\2\0".ljust(0x384, b"\0") + struct.pack("<2I", 1_700_000_000 + t // 5, t % 5 * 200)
            file.write(struct.pack("<4s16s3I32x", b"FFF", b"test", 100, 64, 2))
            for kind, offset, size in ((32, 128, len(camera)), (1, 128 + len(camera), len(raw))):
                file.write(struct.pack("<2H4I12x", kind, 2, 100, 1, offset, size))
            file.write(camera + raw)
    recording = open_recording(str(tmp_path / "a.seq"))
    assert (recording.timed, list(recording.frames())[-1][1:3]) == (True, (2, 2 * 10**9))


def test_a_real_csq(shared):
    frames = []
    with pytest.raises(InputError, match="cut off"):  # In its eighth frame.
        frames.extend(open_recording(str(shared / "data/as-recorded/SampleCSQ.csq")).frames())
    assert (len(frames), frames[0].pixels.shape, frames[3].time_ns) == (7, (768, 1024), 100_000_000)


def test_zeros_between_units_are_padding(tmp_path):
    formats.encode(path := tmp_path / "a.h264", VIDEO, "libx264", "yuv420p")
    path.write_bytes(path.read_bytes().replace(b"\0\0\1\x65", bytes(40) + b"\0\0\1\x65"))
    assert len(list(open_recording(str(path)))) == 20


def test_a_meteor_cameras_summaries_are_no_video(tmp_path):
    planes = [fits.ImageHDU(VIDEO[0], name=name) for name in ("MAXPIXEL", "MAXFRAME", "AVEPIXEL", "STDPIXEL")]
    fits.HDUList([fits.PrimaryHDU(), *planes]).writeto(tmp_path / "FF.fits")
    with pytest.raises(InputError, match="summaries"):
        list(open_recording(str(tmp_path / "FF.fits")))


def test_envi_without_a_byte_order_names_the_cure(tmp_path):
    VIDEO.astype(">u2").tofile(tmp_path / "a.img")
    (tmp_path / "a.hdr").write_text("ENVI\nsamples = 48\nlines = 32\nbands = 20\ndata type = 12\n")
    with pytest.raises(InputError, match="--byte-order"):
        list(open_recording(str(tmp_path / "a.hdr")))
    np.testing.assert_array_equal(list(open_recording(str(tmp_path / "a.hdr"), Hints(byte_order="big"))), VIDEO)


@pytest.mark.parametrize("kind", ["u1", "i1", ">u2", "<i4", "f2", ">f4", "f8", "u8"])
def test_a_clip_keeps_every_bit(tmp_path, kind):
    video = np.frombuffer(np.random.default_rng(0).bytes(3 * 8 * 6 * np.dtype(kind).itemsize), kind).reshape(3, 8, 6)
    writer = ClipWriter(tmp_path / "a.clip.tar", ClipHeader(stream="a", run="", settings={}))
    for number, frame in enumerate(video):
        writer.write(ClipFrame(number, number, 0, frame.T))
    writer.close()
    read = list(open_recording(str(tmp_path / "a.clip.tar")))
    assert [(frame.dtype, frame.tobytes()) for frame in read] == [(video.dtype, frame.T.tobytes()) for frame in video]


@pytest.mark.parametrize("title", ["Caméra".encode("latin-1"), "摄像机".encode("gbk")], ids=["Latin-1", "GBK"])
@pytest.mark.parametrize("name", ["a.mkv", "a.avi"])
def test_a_title_in_a_legacy_code_page_is_no_damage(tmp_path, title, name):
    formats.encode(path := tmp_path / name, VIDEO)
    path.write_bytes(re.sub(rb"Lavf..", lambda _: title, path.read_bytes()))
    np.testing.assert_array_equal(list(open_recording(str(path))), VIDEO)


BEGAN = datetime(2026, 8, 14, 22, 30, tzinfo=UTC)
HOUR, UTC_TICKS = 36 * 10**9, (BEGAN - datetime(1, 1, 1, tzinfo=UTC)) // datetime.resolution * 10
STEPS = np.r_[:12, 15:23] * 10**5


@pytest.mark.parametrize(
    ("stamps", "last_ns", "missed"),
    [
        (UTC_TICKS + STEPS, 220_000_000, 3),
        (UTC_TICKS + 2 * HOUR + STEPS, 220_000_000, 3),
        (UTC_TICKS + np.arange(20) // 4 * 10**6, 400_000_000, 0),
        ((UTC_TICKS + STEPS)[:7], None, 0),
        (0 * STEPS, None, 0),
    ],
    ids=["UTC", "local", "coarse", "cut off", "zeros"],
)
def test_a_ser_files_own_times(tmp_path, stamps, last_ns, missed):
    formats.ser(path := tmp_path / "a.ser", VIDEO)
    content = bytearray(path.read_bytes() + stamps.astype("<i8").tobytes())
    struct.pack_into("<2q", content, 162, UTC_TICKS + 2 * HOUR, UTC_TICKS)
    path.write_bytes(content)
    frames = list((recording := open_recording(str(path))).frames())
    assert (recording.start, frames[-1].time_ns, frames[12].missed) == (BEGAN, last_ns, missed)
