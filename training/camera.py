"""What an ordinary video camera does to a film."""

import io

import av
import cv2
import numpy as np

from training.film import Film, Random, spread

_REPEATABLE = {"threads": "1", "x264-params": "cpu-independent=1"}
"""Otherwise what x264 gives depends on the processor, and with AVX-512 it differs from run to run."""


def compress(film: Film, random: Random) -> None:
    """To 8 bits, perhaps with weak pixels and sharpening, and through H.264."""
    frames = (film.frames - np.median(film.frames[0])) * (spread(random, 0.7, 2.5) / film.unit) + random.uniform(
        70, 150
    )
    if random.random() < 0.4:
        weak = (random.random(frames.shape[1:]) < spread(random, 1e-4, 2e-3)) * random.uniform(20, 90, frames.shape[1:])
        frames += random.choice([-1, 1]) * cv2.GaussianBlur(weak.astype(np.float32), (0, 0), 0.5)
    if random.random() < 0.7:
        amount = random.uniform(0.5, 2.5)
        for frame in frames:
            frame += amount * (frame - cv2.GaussianBlur(frame, (0, 0), 1.1))
    file, colourless = io.BytesIO(), np.full((frames.shape[1] // 2, frames.shape[2]), 128, np.uint8)
    with av.open(file, "w", format="matroska") as video:
        options = {"crf": str(random.integers(14, 29)), "g": str(random.integers(12, 60)), "preset": "veryfast"}
        stream = video.add_stream("libx264", rate=25, options=options | _REPEATABLE)
        stream.height, stream.width = frames.shape[1:]
        for frame in frames:
            planes = np.vstack([frame.clip(0, 255).round().astype(np.uint8), colourless])
            video.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        video.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue()), "r") as video:
        film.frames = np.array([one.to_ndarray()[: frames.shape[1]] for one in video.decode(video=0)], np.float32)
