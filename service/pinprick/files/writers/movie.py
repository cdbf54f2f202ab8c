"""An MP4 with tracks marked, which a browser plays."""

from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import IO, Self

import av
import numpy as np
from PIL import Image, ImageDraw

from pinprick.arrays import Array
from pinprick.files.writers.png import levels, percentiles
from pinprick_proto import __version__

Mark = tuple[float, float, int | None]
"""x, y, and the track if there is one."""
_LEAST_WIDTH, _TAIL_FRAMES, _DEFAULT_FPS = 640, 25, 25
_TRACKED, _UNCONFIRMED, _BLIND = "#ffb454", "#5fd3e6", "#ff8080"


class MovieWriter:
    """H.264 in 4:2:0, the one kind that every browser plays. Small frames are enlarged."""

    def __init__(self, file: IO[bytes], fps: float | None, tags: dict[str, str] | None = None) -> None:
        self._container = av.open(file, "w", format="mp4")
        self._container.metadata.update(tags or {}, comment=f"Made by Pinprick {__version__}")
        rate = Fraction(fps if fps and 0.1 <= fps <= 1000 else _DEFAULT_FPS).limit_denominator(1001)
        self._stream = self._container.add_stream("libx264", rate, options={"crf": "18", "preset": "veryfast"})
        self._range: Array | None = None
        self._recent: deque[list[Mark]] = deque(maxlen=_TAIL_FRAMES)

    def write(self, raw: Array, marks: Iterable[Mark], notice: str = "", caption: str = "") -> None:
        times = max(1, -(-_LEAST_WIDTH // max(raw.shape)))
        now = np.array(percentiles(raw, 0.2, 99.9))
        if self._range is None:
            self._stream.height, self._stream.width = (side * times + side * times % 2 for side in raw.shape)
            self._stream.pix_fmt = "yuv420p"
        self._range = now if self._range is None else self._range + 0.2 * (now - self._range)  # Or it would flicker.
        image = Image.new("RGB", (self._stream.width, self._stream.height))
        image.paste(Image.fromarray(levels(raw, *self._range).repeat(times, 0).repeat(times, 1)))
        self._recent.append([((x + 0.5) * times, (y + 0.5) * times, track) for x, y, track in marks])
        self._mark(ImageDraw.Draw(image), notice)
        if caption:
            ImageDraw.Draw(image).text(
                (6, image.height - 22), caption, font_size=16, stroke_width=2, stroke_fill="black"
            )
        self._container.mux(self._stream.encode(av.VideoFrame.from_image(image)))

    def _mark(self, pen: ImageDraw.ImageDraw, notice: str) -> None:
        for x, y, track in self._recent[-1]:
            pen.circle((x, y), 12, outline=_TRACKED if track else _UNCONFIRMED, width=2 if track else 1)
            if track:
                pen.text((x + 14, y - 20), str(track), _TRACKED)
        heads = {track: (x, y) for x, y, track in self._recent[-1] if track}
        for x, y, track in (mark for marks in self._recent for mark in marks):
            if track in heads and np.hypot(x - heads[track][0], y - heads[track][1]) > 12:  # Clear of the target.
                pen.circle((x, y), 1, fill=_TRACKED)
        pen.text((6, 4), notice, _BLIND, font_size=16)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._container:
            if self._range is not None:
                self._container.mux(self._stream.encode())
