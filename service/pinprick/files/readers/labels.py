"""Labels, as people and their tools write them."""

import csv
import io
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.tables import NoHeaderError, numbers_of, read_cells
from pinprick.files.readers.text import read_text

FRAME, X, Y, WIDTH, HEIGHT, OBJECT, KIND = range(7)
BIRD, CRAFT = 1, 2
_KINDS = dict.fromkeys(("bird", "bat"), BIRD) | dict.fromkeys(
    ("craft", "drone", "uav", "aircraft", "known_aircraft", "airplane", "aeroplane", "plane", "helicopter"), CRAFT
)
_SIDES = ("width", "height", "w", "h", "bb_width", "bb_height")
_CENTRES = (("x", "y"), ("cx", "cy"), ("x_center", "y_center"), ("x_centre", "y_centre"))
_BOTH_CORNERS = (("xmin", "ymin", "xmax", "ymax"), ("x1", "y1", "x2", "y2"), ("xtl", "ytl", "xbr", "ybr"))
_CORNERS = (("left", "top"), ("bb_left", "bb_top"), ("xmin", "ymin"))
_MOT = ("frame", "object", "left", "top", "width", "height", "counts", "class", "visibility", "z")


class Labels(NamedTuple):
    targets: Array  # Rows of the columns named above. A point has no width. The object and the kind may be NaN.
    empty: Array  # The frames that are said to have no target.
    doubts: tuple[str, ...] = ()  # How it was read, where it could mean two things.

    @property
    def span(self) -> range:
        """From the first frame that is named to the last."""
        named = np.r_[self.targets[:, FRAME], self.empty]
        return range(int(named.min()), int(named.max()) + 1) if len(named) else range(0)

    def in_pixels(self, shape: tuple[int, ...]) -> "Labels":
        """Nothing is detected in a frame's first pixel, so places that all lie there are shares of the frame."""
        boxes = self.targets[:, X : HEIGHT + 1]
        if not len(boxes) or boxes.max() > 1 or boxes.min() < 0:
            return self
        targets = self.targets.copy()
        targets[:, X : HEIGHT + 1] = boxes * np.tile(shape[::-1], 2) - (0.5, 0.5, 0, 0)
        doubt = "all lie from 0 to 1, so they are read as fractions of the frame, as YOLO has them, and not as pixels"
        return Labels(targets, self.empty, (*self.doubts, doubt))


def read_labels(path: Path) -> Labels:
    """A row whose place is blank says that its frame has no target."""
    for place in (*_CENTRES, *_BOTH_CORNERS, *_CORNERS):
        with suppress(NoHeaderError):
            return _under_a_header(path, place)
    return _from_mot(path)


def _under_a_header(path: Path, place: tuple[str, ...]) -> Labels:
    names, doubts = ("frame", *place), []
    cells = read_cells(path, names, (*_SIDES, "object", "kind"))
    cells = [(line, row) for line, row in cells if any(row)]
    rows = numbers_of(path, [(line, row[:-2]) for line, row in cells], names, _SIDES, whole=("frame",))
    places, pairs = rows[:, 1:3], np.split(rows[:, len(names) :], len(_SIDES) // 2, axis=1)
    given = next((number for number, pair in enumerate(pairs) if np.isfinite(pair).any()), 0)
    sides = rows[:, 3:5] - places if place in _BOTH_CORNERS else np.nan_to_num(pairs[given])
    if place not in _CENTRES:
        places = places + sides / 2 - 0.5
    elif given and place == ("x", "y"):
        doubts.append(
            "have x,y,w,h, which may give a box's centre or its corner. They are read as centres; "
            "name the columns x,y,width,height for those, or left,top,width,height for corners"
        )
    if others := sorted({row[-1].lower() for _, row in cells} - {*_KINDS, "", "unknown"}):
        doubts.append(f"have the kind {others[0][:40]!a}, which counts as neither bird nor craft")
    words = np.reshape([(_object(row[-2]), _kind(row[-1])) for _, row in cells], (-1, 2))
    return _checked(path, np.column_stack([rows[:, 0], places, sides, words]), tuple(doubts))


def _from_mot(path: Path) -> Labels:
    """MOT's `gt.txt` has no header, counts frames from 1, and gives top left corners."""
    try:
        cells = read_cells(path, _MOT[:7], _MOT[7:8], header=_mot_header(path))
    except NoHeaderError:
        raise InputError(f"{path} has no header row with the columns frame, x, y, and is no MOT gt.txt") from None
    rows = numbers_of(path, cells, _MOT[:7], _MOT[7:8], whole=("frame",))
    frames, objects, left, top, width, height, counts, classes = rows.T
    if (frames == 0).any():
        raise InputError(f"{path} has no header, as MOT's gt.txt, but names frame 0, and MOT counts from 1")
    names = path.with_name("labels.txt")  # CVAT lists its classes there.
    kinds = dict(enumerate(map(_kind, read_text(names).splitlines()), 1)) if names.is_file() else {}
    centres = left + width / 2 - 0.5, top + height / 2 - 0.5
    told = np.where(objects < 0, np.nan, objects), [kinds.get(number, np.nan) for number in classes.tolist()]
    return _checked(path, np.column_stack([frames - 1, *centres, width, height, *told])[counts != 0])


def _mot_header(path: Path) -> list[str]:
    """As long as the first row, if that could be MOT's."""
    lines = (line for line in read_text(path, only_ascii_matters=True).splitlines() if line.strip(' "')[:1].isdigit())
    first = next(lines, "")[:1000]
    for delimiter in ";\t, ":
        cells = next(csv.reader(io.StringIO(first), delimiter=delimiter, skipinitialspace=True), [])
        count = max((number for number, cell in enumerate(cells, 1) if cell), default=0)
        if 7 <= count <= len(_MOT):
            return list(_MOT[:count])
    raise NoHeaderError(str(path))


def _checked(path: Path, rows: Array, doubts: tuple[str, ...] = ()) -> Labels:
    if (rows[:, [WIDTH, HEIGHT]] < 0).any():
        raise InputError(f"{path} has a box with a negative width or height")
    has_place = np.isfinite(rows[:, X])
    return Labels(rows[has_place], rows[~has_place, FRAME], doubts)


def _object(name: str) -> float:
    """Any text may name one."""
    return float(zlib.crc32(name.encode(errors="replace"))) if name else np.nan


def _kind(name: str) -> float:
    return _KINDS.get(name.strip().lower(), np.nan)
