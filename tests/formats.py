"""Writes a video in each format that Pinprick reads. Where no library does, from the format's specification."""

import struct

import av
import cv2
import h5py
import imagecodecs
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits

from pinprick.files.clips import ClipFrame, ClipHeader, ClipWriter


def encode(path, lumas, codec="ffv1", pixels="gray", **options):
    """The luma as it is, with no tag for its range."""
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 25, options, height=lumas.shape[1], width=lumas.shape[2], pix_fmt=pixels)
        for luma in lumas:
            frame = av.VideoFrame(stream.width, stream.height, pixels)
            for plane in frame.planes:
                np.frombuffer(plane, luma.dtype)[:] = 1 << frame.format.components[0].bits - 1
            for plane in frame.planes if frame.format.is_rgb else frame.planes[:1]:
                rows = np.frombuffer(plane, luma.dtype).reshape(len(luma), -1)
                (rows[:, 1::2] if pixels == "uyvy422" else rows)[:, : stream.width] = luma
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def npz(path, video):
    np.savez_compressed(path, times=np.arange(len(video)), video=video)


def hdf5(path, video):
    with h5py.File(path, "w") as file:
        file.create_dataset("camera/frames", data=video, chunks=True, compression="gzip")
        file["times"] = np.arange(len(video))


def matlab_5(path, video):
    scipy.io.savemat(path, {"rate": 25.0, "video": np.moveaxis(video, 0, 2)}, do_compression=True)


def matlab_struct(path, video):
    scipy.io.savemat(path, {"run": {"rate": 25.0, "inner": {"frames": video.transpose(1, 2, 0)}}})


def matlab_movie(path, video):
    movie = np.array([(frame, np.empty((0, 0))) for frame in video], [("cdata", object), ("colormap", object)])
    scipy.io.savemat(path, {"movie": movie})


def matlab_73_movie(path, video):
    with h5py.File(path, "w", userblock_size=512) as file:
        frames = [file.create_dataset(f"#refs#/{number}", data=frame.T).ref for number, frame in enumerate(video)]
        file.create_dataset("movie/cdata", data=np.array(frames)[:, None], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def matlab_73(path, video):
    """MATLAB's (rows, columns, frames), which HDF5 lists in reverse."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["video"] = video.transpose(0, 2, 1)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def ser(path, video, flag=1, order="<"):
    frames, height, width = video.shape
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, 0, flag, width, height, 8 * video.itemsize, frames) + bytes(136)
    path.write_bytes(header + video.astype(video.dtype.newbyteorder(order)).tobytes())


def envi(path, video, interleave="bsq"):
    frames, height, width = video.shape
    axes = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    path.write_bytes(bytes(7) + video.transpose(axes).astype(video.dtype.newbyteorder(">")).tobytes())
    path.with_suffix(".hdr").write_text(
        f"ENVI\ndescription = {{\n  lines = 3}}\nsamples = {width}\nlines   = {height}\nbands = {frames}\n"
        f"header offset = 7\ndata type = {1 if video.itemsize == 1 else 12}\n"
        f"interleave = {interleave}\nbyte order = 1\n"
    )


def flir(path, video, order="<", pack=None):
    with path.open("wb") as file:
        for frame in video:
            raw = struct.pack(f"{order}3H26x", 2, *frame.shape[::-1])
            raw += pack(frame.astype(np.uint16)) if pack else frame.astype(f"{order}u2").tobytes()
            file.write(struct.pack(f"{order}4s16s3I32x", b"FFF", b"test", 100, 64, 3))
            for kind, offset, size in ((32, 160, 40), (1, 200, len(raw)), (0, 0, 0)):
                file.write(struct.pack(f"{order}2H4I12x", kind, 2 if order == "<" else 1, 100, 1, offset, size))
            file.write(bytes(40) + raw)


def pgm(path, video):
    header = (
        f"P5\n# made by a test\n{video.shape[2]} {video.shape[1]}\n{max(video.max(), 256 * video.itemsize - 256)}\n"
    )
    path.write_bytes(b"".join(header.encode() + f.astype(f.dtype.newbyteorder(">")).tobytes() for f in video))


def clip(path, video):
    writer = ClipWriter(path, ClipHeader(stream="a", run="", settings={}))
    for number, frame in enumerate(video):
        writer.write(ClipFrame(number, number, number * 10**8, frame))
    writer.close()


def tiff_pages(path, video):
    for frame in video:
        tifffile.imwrite(path, frame, append=True, compression="lzw")


def folder_of(ending, save):
    def write(path, video):
        path.mkdir()
        for number, frame in enumerate(video):
            save(path / f"{number}{ending}", frame)

    return write


def video_as(codec, pixels, **options):
    return lambda path, video: encode(path, video, codec, pixels, **options)


ANY = (8, 10, 12, 14, 16)
# A file's name, the depths that it can hold, and its writer.
WRITERS = [
    ("a.npy", ANY, np.save),
    ("a.npz", ANY, npz),
    ("a.h5", ANY, hdf5),
    ("5.mat", ANY, matlab_5),
    ("73.mat", ANY, matlab_73),
    ("a.fits", ANY, lambda path, video: fits.writeto(path, video)),
    ("a.ser", ANY, ser),
    ("swapped.ser", (10, 12, 14), lambda path, video: ser(path, video, flag=1, order=">")),
    ("bsq.img", ANY, envi),
    ("bil.img", ANY, lambda path, video: envi(path, video, "bil")),
    ("bip.img", ANY, lambda path, video: envi(path, video, "bip")),
    ("a.seq", ANY, flir),
    ("big.seq", ANY, lambda path, video: flir(path, video, ">")),
    ("a.csq", ANY, lambda path, video: flir(path, video, pack=imagecodecs.jpegls_encode)),
    ("struct.mat", ANY, matlab_struct),
    ("movie.mat", ANY, matlab_movie),
    ("movie73.mat", ANY, matlab_73_movie),
    ("a.pgm", ANY, pgm),
    ("a.clip.tar", ANY, clip),
    ("lzw.tif", ANY, tiff_pages),
    ("imagej.tif", ANY, lambda path, video: tifffile.imwrite(path, video, imagej=True, truncate=True)),
    ("png", ANY, folder_of(".png", lambda path, frame: cv2.imwrite(str(path), frame))),
    ("rgb", ANY, folder_of(".png", lambda path, f: path.write_bytes(imagecodecs.png_encode(np.dstack([f] * 3))))),
    ("fits", ANY, folder_of(".fits", fits.writeto)),
    ("fff", ANY, folder_of(".fff", lambda path, frame: flir(path, frame[None]))),
    ("yuv.mkv", (8,), video_as("ffv1", "yuv420p")),
    ("x264.mp4", (8,), video_as("libx264", "yuv420p", qp="0")),
    ("x264.mkv", (10,), video_as("libx264", "yuv420p10le", qp="0")),
    ("packed.avi", (8,), video_as("rawvideo", "uyvy422")),
    ("nv12.nut", (8,), video_as("rawvideo", "nv12")),
    ("planar-rgb.mkv", (12,), video_as("ffv1", "gbrp12le")),
    *(
        (f"{bits}.{ending}", (bits,), video_as("ffv1", f"gray{bits}le"))
        for bits in ANY[1:]
        for ending in ("mkv", "avi")
    ),
]
