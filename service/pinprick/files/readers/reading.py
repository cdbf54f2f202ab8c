"""What all readers share: what the user says of a file, and errors that name it."""

import importlib
import logging
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Literal, NamedTuple

from pinprick.arrays import Array, Origin
from pinprick.errors import InputError
from pinprick.files.readers.colour import Colouring, colouring_of, to_grey
from pinprick_proto import Pointing
from pinprick_proto.codec import WireLimits

log = logging.getLogger("pinprick.files")
TimeAxis = Literal["first", "last"]
_PICTURE_RATIOS = (1, 5 / 4, 4 / 3, 3 / 2, 16 / 9)


@dataclass(frozen=True)
class Hints:
    """What a file does not say of itself. Each but the last two is the flag of the same name."""

    shape: tuple[int, int] | None = None
    dtype: str | None = None
    header_bytes: int = 0
    frame_header_bytes: int = 0
    dataset: str | None = None
    time_axis: TimeAxis | None = None
    byte_order: Literal["little", "big"] | None = None
    rate: float | None = None  # Frames a second, in place of the file's own times.
    max_frame_pixels: int = WireLimits.max_frame_pixels

    def flags(self) -> list[str]:
        """The words that give these hints to a command."""
        given = {
            "--shape": ",".join(map(str, self.shape or ())),
            "--dtype": self.dtype,
            "--header-bytes": self.header_bytes,
            "--frame-header-bytes": self.frame_header_bytes,
            "--dataset": self.dataset,
            "--time-axis": self.time_axis,
            "--byte-order": self.byte_order,
            "--fps": self.rate,
        }
        return [f"{flag}={value}" for flag, value in given.items() if value]

    def check_size(self, place: object, shape: tuple[int, ...]) -> None:
        """Call it before decoding."""
        if min(shape) < 1:
            raise InputError(f"{place} has frames of shape {shape}, with no pixels")
        if math.prod(shape[:2]) > self.max_frame_pixels:
            raise InputError(
                f"{place} has frames of {shape[1]}x{shape[0]}; max_frame_pixels is {self.max_frame_pixels}"
            )

    def choose_dataset(self, place: object, shapes: Mapping[str, tuple[int, ...]]) -> str:
        """Among a file's arrays of numbers, the one that holds the video."""
        if self.dataset is not None and self.dataset.lstrip("/") in shapes:
            return self.dataset.lstrip("/")
        videos = [name for name, shape in shapes.items() if len(shape) in (3, 4)]
        videos = videos or [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
        if self.dataset is None and len(videos) == 1:
            return videos[0]
        listed = ", ".join(f"{name} {shapes[name]}" for name in (videos or list(shapes))[:12]) or "no arrays of numbers"
        if self.dataset is not None:
            raise InputError(f"{place} has no data set {self.dataset}; it holds {listed}")
        advice = "choose one with --dataset NAME" if videos else "none of that is a stack of frames"
        raise InputError(f"{place} holds {listed}; {advice}")

    def choose_time_axis(self, place: object, shape: tuple[int, ...], usual: TimeAxis, refuse: bool = True) -> TimeAxis:
        """The format's usual one, unless only the other leaves frames with a camera's proportions."""
        if self.time_axis or len(shape) != 3:
            return self.time_axis or usual
        sides = {"first": shape[1:], "last": shape[:2]}
        if not _like_a_picture(sides.pop(usual)) and _like_a_picture(*sides.values()):
            doubt = f"{place} has shape {shape}, and either end may be time; say which with --time-axis first or last"
            if refuse:
                raise InputError(doubt)
            log.warning("%s. Taking the %s", doubt, usual)
        return usual


def _like_a_picture(sides: Collection[int]) -> bool:
    height, width = sides
    return height >= 16 and any(abs(width / height - ratio) < 0.01 for ratio in _PICTURE_RATIOS)


class Frame(NamedTuple):
    pixels: Array
    missed: int = 0  # Frames that the recording says were lost just before it.
    time_ns: int | None = None  # From the recording's start, if it holds times.
    pointing: Pointing | None = None
    colouring: Colouring = Colouring.GREY  # Of the picture whose luma it is.
    codec_step: float = 0.0  # In counts, if the codec says how coarsely it kept the picture.

    @property
    def origin(self) -> Origin:
        return Origin(self.colouring != Colouring.GREY, self.codec_step)


def as_frame(pixels: Array) -> Frame:
    """From grey or RGB."""
    return Frame(to_grey(pixels), colouring=colouring_of(pixels))


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Turn a decoder's failure into an error that names the file. Decoders raise all kinds for a bad file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or error
        hint = "" if isinstance(error, FileNotFoundError | PermissionError) else "; it may be cut off or damaged"
        raise InputError(f"cannot read {place}: {cause}{hint}") from None


def from_extra(module: str, extra: str, place: object) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{place} needs the {extra} extra: in Pinprick\'s folder, run pip install ".[{extra}]"'
        ) from None
