"""Which files of a folder are its frames, and in what order."""

import logging
import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from pinprick.errors import InputError
from pinprick.files.images import IMAGE_ENDINGS, naming

_log = logging.getLogger(__name__)


def frame_files(folder: Path) -> list[Path]:
    """Images by the numbers in their names, so 2 comes before 10. Other files are passed over."""
    with naming(folder):
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    images = [entry for entry in entries if entry.suffix.lower() in IMAGE_ENDINGS and entry.is_file()]
    if not images:
        inner = sorted(e.name for e in entries if e.is_dir() or e.suffix.lower() in (".npy", ".mp4", ".avi"))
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
