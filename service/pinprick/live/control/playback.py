"""A sighting's clip as a download or a video, also while the clip is still being recorded."""

import contextlib
import io
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import IO

from pinprick.errors import InputError
from pinprick.files.clips import clip_frames, ending_of, places_in, read_stamps
from pinprick.files.readers.reading import Hints
from pinprick.files.writers.movie import MovieWriter
from pinprick.files.writers.sightings import utc
from pinprick.live.history.database import LATEST
from pinprick_proto.sightings import Sighting

_PLAYED_BEFORE, _MOST_PLAYED = 25, 750
"""Frames. Playback is a look; the download is the whole."""


def start_of_clip(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Its first `size` bytes, ended as a clip of their own."""
    with file:
        while part := file.read(min(size - file.tell(), 2**20)):
            yield part
    yield ending_of(None)


def movie_of(path: Path, sighting: Sighting) -> bytes:
    places = places_in(read_stamps(path), sighting)
    first, last = min(places, default=0) - _PLAYED_BEFORE, max(places, default=LATEST) + _PLAYED_BEFORE
    if sighting.ongoing:  # Its stored path lags behind the clip.
        last = LATEST
    frames = clip_frames(path, Hints(max_frame_pixels=2**32))
    shown = takewhile(lambda frame: frame.number < last, (frame for frame in frames if frame.number >= first))
    seconds = (sighting.end_ns - sighting.start_ns) / 1e9
    is_whole = sighting.announced and not sighting.clip_cut
    fps = min((len(places) - 1) / seconds, 60) if seconds > 0 and is_whole else None
    file, tags = io.BytesIO(), {"title": f"Camera {sighting.stream}", "creation_time": utc(sighting.start_ns)}
    # A clip that is open, or that a crash cut off, plays as far as it goes.
    with MovieWriter(file, fps, tags) as movie, contextlib.suppress(InputError):
        for frame in islice(shown, _MOST_PLAYED):
            marks = [(*places[frame.number], sighting.track)] if frame.number in places else []
            movie.write(frame.pixels, marks, caption=f"{utc(frame.time_ns)}  {sighting.stream}")
    return file.getvalue()
