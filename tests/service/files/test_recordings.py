import av
import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import open_recording
from scenes import drifting

DEEP = drifting(12, size=(32, 48)).astype(np.uint16)
BYTES = (DEEP // 4 - 1870).astype(np.uint8)


def read(source, *layout):
    return np.array(list(open_recording(str(source), Hints(*layout))))


def read_until_fault(source, message, *layout):
    frames = []
    with pytest.raises(InputError, match=message):
        for frame in open_recording(str(source), Hints(*layout)):
            frames.append(frame)
    return len(frames)


def through_palette(path, frame):
    image = Image.fromarray(255 - frame)
    image.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    image.save(path)


def with_opencv(path, frame):
    path.write_bytes(cv2.imencode(path.suffix.lower(), frame)[1])


def as_rgb(path, frame):
    with_opencv(path, np.dstack([frame] * 3))


def write_video(path, frames, codec, pixels):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(
            codec, 25, {"crf": "0"} if codec == "libx264" else {}, width=48, height=32, pix_fmt=pixels
        )
        for frame in frames:
            form = "rgb24" if frame.ndim == 3 else "gray" if frame.itemsize == 1 else "gray16le"
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, form)))
        container.mux(stream.encode())


@pytest.mark.parametrize(
    ("ending", "video", "save"),
    [
        (".PNG", DEEP, with_opencv),
        (".png", DEEP, as_rgb),
        (".TIF", DEEP, with_opencv),
        (".pgm", DEEP, with_opencv),
        (".BMP", BYTES, as_rgb),
        (".png", BYTES, through_palette),
        (".tif", BYTES, through_palette),
    ],
)
def test_folders(tmp_path, ending, video, save):
    folder = tmp_path / "prise de vue é"
    folder.mkdir()
    for index, frame in enumerate(video):
        save(folder / f"frame {index + 1}{ending}", frame)
    for stray in ("Thumbs.db", "._frame 1.png", "notes.txt", "preview.jpg"):
        (folder / stray).write_text("x")
    np.testing.assert_array_equal(read(folder), video)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "f4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(tmp_path, dtype, order):
    np.save(tmp_path / "a.npy", DEEP.astype(dtype, order=order))
    np.testing.assert_array_equal(read(tmp_path / "a.npy"), DEEP)


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"imagej": True, "truncate": True}]
)
def test_tiff_stacks(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, **options)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), DEEP)


def test_raw(tmp_path):
    DEEP.astype(">u2").tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(read(tmp_path / "a.raw", (32, 48), ">u2"), DEEP)
    assert read_until_fault(tmp_path / "a.raw", "--shape") == 0
    assert read_until_fault(tmp_path / "a.raw", "cut off in frame 11", (33, 48), ">u2") == 11


@pytest.mark.parametrize(
    ("name", "video", "codec", "pixels"), [("a.mp4", BYTES, "libx264", "yuvj420p"), ("a.AVI", DEEP, "ffv1", "gray16le")]
)
def test_video(tmp_path, name, video, codec, pixels):
    write_video(tmp_path / name, video, codec, pixels)
    np.testing.assert_allclose(read(tmp_path / name), video, atol=1)


@pytest.mark.parametrize(("palette", "warned"), [(cv2.COLORMAP_INFERNO, False), (cv2.COLORMAP_JET, True)])
def test_colour_is_read_as_luma_and_a_rainbow_gets_a_warning(tmp_path, caplog, palette, warned):
    pictures = [cv2.applyColorMap(frame, palette) for frame in BYTES]
    for number, picture in enumerate(pictures):
        cv2.imwrite(tmp_path / f"{number}.png", picture)
    np.testing.assert_allclose(read(tmp_path), [cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in pictures], atol=1)
    assert ("false colour" in caplog.text) == warned


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.avi"])
def test_cut_off_stack_gives_its_first_frames(tmp_path, name):
    path = tmp_path / name
    if name == "a.avi":
        write_video(path, DEEP, "ffv1", "gray16le")
    elif name == "a.npy":
        np.save(path, DEEP)
    else:
        for frame in DEEP:
            tifffile.imwrite(path, frame, append=True)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    assert 4 < read_until_fault(path, f"{name}.*cut off") < 12


def test_faults_in_a_folder_name_the_file(tmp_path):
    assert read_until_fault(tmp_path, "holds no images") == 0
    for index, frame in enumerate(BYTES):
        with_opencv(tmp_path / f"{index}.png", frame[: 31 if index == 7 else 32])
    assert read_until_fault(tmp_path, r"7\.png is 48x31 uint8, but the frames before it are 48x32") == 7
    (tmp_path / "4.png").write_bytes((tmp_path / "4.png").read_bytes()[:200])
    assert read_until_fault(tmp_path, r"4\.png.*cut off") == 4
    with_opencv(tmp_path / "02.png", BYTES[0])
    assert read_until_fault(tmp_path, "both the same frame") == 0


def test_real_files_as_recorded(shared):
    given, real = shared / "data/as-recorded", shared / "data/real"
    np.testing.assert_array_equal(read(given / "bmp-folder"), read(real / "hui06/frames")[:14])
    clip, frames = read(given / "IR_AIRPLANE_006.mp4").astype(float), read(real / "halm-airplane006/frames")
    stretched = np.clip((clip - 16) * 255 / 219, 0, 255)  # As the pictures were when they were made from it.
    assert np.abs(stretched - frames[0]).mean((1, 2)).min() < 2
