"""Which files of a folder are its frames, and in what order, or else which are recordings of their own."""

import logging
import re
from collections import defaultdict
from itertools import islice, pairwise
from pathlib import Path

from pinprick.errors import InputError
from pinprick.files.readers.datasets import HDF5_ENDINGS
from pinprick.files.readers.fits import FITS_ENDINGS
from pinprick.files.readers.images import IMAGE_ENDINGS, image_frames
from pinprick.files.readers.reading import Hints, naming
from pinprick.files.readers.tiff import TIFF_ENDINGS

_log = logging.getLogger(__name__)
VIDEO_ENDINGS = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".ts", ".mts", ".mpg", ".wmv", ".y4m", ".nut", ".flv"}
RAW_ENDINGS = {".raw", ".bin", ".dat", ".y16", ".yuv"}
_WHOLE_RECORDINGS = {".npy", ".npz", ".mat", ".ser", ".seq", ".csq", ".hdr", ".tar", *HDF5_ENDINGS, *VIDEO_ENDINGS}
_RESULTS = {"whitened.npy", "velocity.npy", "video.mp4", "alerts.png", "curves.png", "injection.png"}
"""What Pinprick writes beside its pages, and could take for recordings."""


def recordings_in(folder: Path, hints: Hints, leave: Path | None, above: tuple[Path, ...] = ()) -> list[Path]:
    """The recordings in a folder and below it, without `leave`. Empty if it is itself one, a folder of frames.

    `above` are the folders that led to it, to which a link may lead back.
    """
    left = (*above, folder.resolve(), leave and leave.resolve())
    entries = [entry for entry in _entries(folder) if entry.resolve() not in left]
    if above and any((folder / page).is_file() for page in ("report.html", "scores.html")):
        entries = [entry for entry in entries if entry.name not in _RESULTS]
    endings = _WHOLE_RECORDINGS | RAW_ENDINGS if hints.shape else _WHOLE_RECORDINGS
    found = [entry for entry in entries if entry.is_file() and entry.suffix.lower() in endings]
    images = _images(entries)
    stacks = [image for image in images if image.suffix.lower() in TIFF_ENDINGS | FITS_ENDINGS]
    if any(_has_several_frames(stack, hints) for stack in sorted(stacks)[:2]):
        found += stacks
    elif len(images) > max(len(found), 1):  # More than a preview of each recording.
        return [folder] if above else []
    for inner in (entry / "frames" if (entry / "frames").is_dir() else entry for entry in entries if entry.is_dir()):
        found += recordings_in(inner, hints, leave, (*above, folder.resolve()))
    return sorted(found)


def _has_several_frames(path: Path, hints: Hints) -> bool:
    try:
        return len(list(islice(image_frames(path, hints), 2))) == 2
    except InputError:
        return False


def _entries(folder: Path) -> list[Path]:
    with naming(folder):
        return [entry for entry in folder.iterdir() if not entry.name.startswith(".")]


def _images(entries: list[Path]) -> list[Path]:
    return [entry for entry in entries if entry.suffix.lower() in IMAGE_ENDINGS and entry.is_file()]


def frame_files(folder: Path) -> list[Path]:
    """Images by the numbers in their names, so 2 comes before 10. Other files are passed over."""
    entries = _entries(folder)
    images = _images(entries)
    if not images:
        inner = sorted(e.name for e in entries if e.is_dir() or e.suffix.lower() in _WHOLE_RECORDINGS)
        hint = f"; did you mean {folder / inner[0]}?" if inner else ""
        raise InputError(f"{folder} holds no images ({', '.join(sorted(IMAGE_ENDINGS))}){hint}")
    series = defaultdict(list)
    for image in images:
        series[re.sub(r"\d+", "#", image.stem.lower())].append(image)
    numbered = sorted((files for name, files in series.items() if "#" in name), key=len, reverse=True)
    if len(numbered) > 1 and (len(numbered[1]) > 1 or len(numbered[0]) == 1):
        raise InputError(
            f"{folder} mixes series of images, such as {numbered[0][0].name} and {numbered[1][0].name}; keep one"
        )
    frames = sorted(numbered[0] if numbered else images, key=_order)
    if strays := sorted(set(images) - set(frames)):
        _log.warning("passed over %s, not named like the frames", ", ".join(ascii(path.name) for path in strays[:5]))
    for earlier, later in pairwise(frames):
        if _order(earlier) == _order(later):
            raise InputError(f"{earlier} and {later.name} are both the same frame by their names; keep one")
    return frames


def _order(path: Path) -> list[int | str]:
    parts = re.split(r"(\d+)", path.stem.lower())
    if re.fullmatch(r"\d{6,}\.\d+", path.stem):  # Seconds, whose fraction is not a count.
        parts[3] = parts[3].ljust(12, "0")
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
