"""Text, clocks, logos and reticles that a camera has burnt into its picture.

Their pixels have about the brightest or darkest value in the picture, and an edge harder than optics leave. Such
pixels are an overlay if they last, and make a ruled line or a row of glyphs. Any other shape must first last for
seconds, and keep its pixels more exactly than a drone can hover. A light that saturates has such an edge too, but
it is a solid spot, and an overlay is made of strokes.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pinprick.arrays import Array
from pinprick.engine.view import View

_FIRST_SURVEYS, _SURVEY_EVERY, _SURVEYS = (0, 2, 5), 12, 6
"""Pictures, and how many surveys are remembered."""
_WHEN_SETTLED, _UNEVEN = 3, 1.5
"""Surveys are so many times rarer while the last few differ by less than this ratio in how much they marked."""
_LASTING = 0.6
"""The share of the surveys in which a pixel must look drawn."""
_EXTREME, _CONTRAST = 0.25, 0.3
"""Shares of the picture's range: how near an end of it an overlay pixel is, and how far from what lies beside it."""
_LEAST_OF_A_BYTE = 48
_HARD = 0.65
"""The share of an edge's fall that it makes from one pixel to the next. A blur of 0.6 px leaves less."""
_CRISP = 0.85
"""That share, from the overlay's own last pixel, for what is not text."""
_DENSE = 0.1
"""The least share of its box that text fills."""
_MOST_MARKED = 0.05
"""A picture with more is hard all over, as a test chart is."""
_SHORTEST_RULE, _TALLEST_TEXT = 0.04, 0.12
"""Shares of the frame's height."""
_SMALLEST_GLYPH, _SMALLEST_LOGO, _FEWEST_GLYPHS = 5, 10, 4
_EXACT = 0.7
"""The share of a logo's pixels that must have lasted."""
_SOLID = 0.7
"""A spot is at least this share of its height thick."""
_MARGIN = 2
"""Pixels round an overlay, in which compression rings."""
_GRID_ROWS = 128
"""Of the cells in which overlay pixels are grouped."""

Box = tuple[slice, slice]


class Overlays:
    """It looks at the frame before any shrinking, which would blur an overlay."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._surveys: deque[Array] = deque(maxlen=_SURVEYS)
        self._pictures = 0
        self.pixels: Array | None = None
        """True where the view is covered; None if nowhere. The same array for as long as it does not change."""

    def survey(self, raw: Array, known: Array | None) -> None:
        """Take a new picture. `known` marks what is already known not to be scene."""
        picture, self._pictures = self._pictures, self._pictures + 1
        if picture not in _FIRST_SURVEYS and picture % (_SURVEY_EVERY * (_WHEN_SETTLED if self._is_settled() else 1)):
            return
        frame, repeat = self._view.cropped(raw), self._view.repeat
        marked = _overlay_pixels(frame)
        if known is not None:
            rows, columns = np.divmod(marked, frame.shape[1])
            marked = marked[~known[rows // repeat, columns // repeat]]
        self._surveys.append(_without_spots(frame, marked))
        seen, counts = np.unique(np.concatenate(self._surveys), return_counts=True)
        lasting = seen[counts > _LASTING * len(self._surveys)]
        covered = np.zeros(self._view.size, bool)
        for down, across in _boxes(lasting, seen, frame, patient=self._is_patient()):
            covered[_with_margin(down, repeat), _with_margin(across, repeat)] = True
        if not covered.any():
            self.pixels = None
        elif self.pixels is None or not np.array_equal(covered, self.pixels):
            self.pixels = covered

    def _is_patient(self) -> bool:
        """Whether the surveys have spanned seconds."""
        return self._pictures > _SURVEY_EVERY * (_SURVEYS - 2)

    def _is_settled(self) -> bool:
        counts = list(map(len, self._surveys))
        return self._is_patient() and max(counts) < _UNEVEN * min(counts) + _SMALLEST_LOGO


def _with_margin(span: slice, repeat: int) -> slice:
    return slice(max(span.start - _MARGIN, 0) // repeat, -(-(span.stop + _MARGIN) // repeat))


def _overlay_pixels(frame: Array) -> Array:
    """The flat indices of the pixels on the inner side of its edges."""
    with np.errstate(all="ignore"):
        low, high = float(np.fmin.reduce(frame, axis=None)), float(np.fmax.reduce(frame, axis=None))
    if not 0 < high - low < 1e30:
        return np.empty(0, np.intp)
    least = max(_CONTRAST * (high - low), _LEAST_OF_A_BYTE if frame.dtype == np.uint8 else 0)
    near = frame.dtype.type(_EXTREME * (high - low))
    found = [
        _hard_rims(frame, extreme.ravel(), along, least)
        for extreme in (frame >= frame.dtype.type(high) - near, frame <= frame.dtype.type(low) + near)
        for along in (1, frame.shape[1])
    ]
    marked = np.unique(np.concatenate(found))
    return marked if len(marked) < _MOST_MARKED * frame.size else marked[:0]


def _hard_rims(frame: Array, extreme: Array, along: int, least: float) -> Array:
    """Of strokes, along the axis on which neighbours' flat indices differ by `along`."""
    (height, width), values = frame.shape, frame.ravel()
    rims = np.flatnonzero(extreme[along:] != extreme[:-along])
    rims = rims[(rims + 3) % width > 4]  # The end of one row is no neighbour of the next one's start.
    outwards = np.where(extreme[rims], along, -along)
    inner = np.where(outwards > 0, rims, rims + along)
    stands_out = abs(values[inner].astype(np.float32) - values.take(inner + 2 * outwards, mode="clip")) > least
    inner, outwards = inner[stands_out], outwards[stands_out]
    profile = np.array([values.take(inner + step * outwards, mode="clip") for step in range(-1, 4)], np.float32)
    falls = np.abs(profile - profile[1])
    hard = np.abs(np.diff(profile[:4], axis=0)).max(0) > _HARD * (falls[3:].max(0) + falls[0] * (falls[0] < least))
    inner = inner[hard]

    def count_extreme(*offsets: int) -> Array:
        return extreme.take(np.add.outer(offsets, inner), mode="clip").sum(0)

    across, far = width + 1 - along, max(height // 32, 2 * _SMALLEST_GLYPH)
    is_an_area = count_extreme(*(far * (down * width + right) for down in (-1, 1) for right in (-1, 1))) > 1
    return inner[(count_extreme(-across, across) > 0) & ~is_an_area]


def _boxes(lasting: Array, seen: Array, frame: Array, patient: bool) -> Iterator[Box]:
    """`lasting` and `seen` are flat indices of overlay pixels. `patient` says that the surveys have spanned seconds."""
    if len(lasting) < 2 * _SMALLEST_LOGO:
        return
    shape, crispness = frame.shape, _crispness(frame, lasting)
    (y, x), all_seen = np.divmod(lasting, shape[1]), np.divmod(seen, shape[1])
    shortest, ruled = max(int(_SHORTEST_RULE * shape[0]), 2 * _SMALLEST_LOGO), np.zeros(len(lasting), bool)
    for along, across in ((x, y), (y, x)):
        for run in _runs(along, across, shortest):
            if np.percentile(crispness[run], 20) > _CRISP:  # A mast leans, and so is blurred in places.
                ruled[run] = True
                yield _box_of(y[run], x[run])
    y, x, crispness = y[~ruled], x[~ruled], crispness[~ruled]
    for group in _groups(y, x, shape):
        box = rows, columns = _box_of(y[group], x[group])
        height, width = rows.stop - rows.start, columns.stop - columns.start
        in_rows = all_seen[1][(all_seen[0] >= rows.start) & (all_seen[0] < rows.stop)]
        if _count_glyphs(y[group], x[group], shape[0]) >= (2 if patient and _is_aside(box, shape) else _FEWEST_GLYPHS):
            yield slice(rows.start - height // 6, rows.stop + height // 6), _whole_line(columns, in_rows, height)
            continue
        ever = np.count_nonzero((in_rows >= columns.start) & (in_rows < columns.stop))
        is_exact = len(group) >= _EXACT * ever and np.median(crispness[group]) > _CRISP
        if not (
            patient and is_exact and min(height, width) >= _SMALLEST_GLYPH and max(height, width) >= _SMALLEST_LOGO
        ):
            continue
        if max(height, width) > _TALLEST_TEXT * shape[0]:
            yield from (_box_of(y[[i]], x[[i]]) for i in group)
        elif _is_aside(box, shape):
            yield box


def _is_aside(box: Box, shape: tuple[int, ...]) -> bool:
    """Whether it lies near an edge of the frame, as a logo does and a followed target does not."""
    return any(span.stop < side / 4 or span.start > 3 * side / 4 for span, side in zip(box, shape, strict=True))


def _box_of(y: Array, x: Array) -> Box:
    return slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1)


def _runs(along: Array, across: Array, shortest: int) -> list[Array]:
    """The indices of each straight run of pixels. Another line may cross it."""
    order = np.lexsort((along, across))
    breaks = np.flatnonzero((np.diff(along[order]) > _SMALLEST_GLYPH) | (np.diff(across[order]) != 0)) + 1
    starts, stops = np.r_[0, breaks], np.r_[breaks, len(order)]
    long = (stops - starts >= shortest) & (stops - starts > 0.8 * (along[order[stops - 1]] - along[order[starts]]))
    return [order[start:stop] for start, stop in zip(starts[long], stops[long], strict=True)]


def _crispness(frame: Array, pixels: Array) -> Array:
    """For each, the greatest share of its fall to the background that it makes in one pixel."""
    values, ways = frame.ravel(), np.array([1, -1, frame.shape[1], -frame.shape[1]])
    near, far = (values.take(np.add.outer(reach * ways, pixels), mode="clip").astype(np.float32) for reach in (1, 3))
    near, far = abs(near - values[pixels]), abs(far - values[pixels])
    return near.max(0) / (far.max(0) + 1e-9)


def _groups(y: Array, x: Array, shape: tuple[int, ...]) -> list[Array]:
    """The indices of the pixels that lie together, as the glyphs of a word do."""
    from scipy import ndimage  # It is slow to load, and most cameras never need it.

    cell = max(shape[0] // _GRID_ROWS, 3)
    cells = np.zeros((shape[0] // cell + 1, shape[1] // cell + 1), bool)
    cells[y // cell, x // cell] = True
    numbers = ndimage.label(ndimage.maximum_filter(cells, (1, 3)), np.ones((3, 3)))[0][y // cell, x // cell]
    return [np.flatnonzero(numbers == number) for number in np.flatnonzero(np.bincount(numbers) >= 2 * _SMALLEST_LOGO)]


def _without_spots(frame: Array, marked: Array) -> Array:
    if len(marked) < 2 * _SMALLEST_LOGO:
        return marked
    (y, x), kept = np.divmod(marked, frame.shape[1]), np.ones(len(marked), bool)
    for group in _groups(y, x, frame.shape):
        kept[group] = np.ptp(y[group]) > _TALLEST_TEXT * len(frame) or not _are_spots(frame, y[group], x[group])
    return marked[kept]


def _are_spots(frame: Array, y: Array, x: Array) -> bool:
    """Whether most of these pixels lie on solid spots."""
    from scipy import ndimage

    patch = frame[_box_of(y, x)].astype(np.float32)
    y, x = y - y.min(), x - x.min()
    away = abs(patch - np.median(patch[y, x]))
    inked = np.pad(away <= 2 * _EXTREME * np.nanmax(away), 1)
    pieces, depths = ndimage.label(inked)[0], ndimage.distance_transform_edt(inked)
    is_solid = [False]
    for box in ndimage.find_objects(pieces):
        is_solid.append(2 * depths[box].max() - 1 >= _SOLID * (box[0].stop - box[0].start))
    return bool(np.array(is_solid)[pieces[y + 1, x + 1]].mean() > 0.5)


def _count_glyphs(y: Array, x: Array, frame_height: int) -> int:
    """The separate pieces that span most of a low row, if those hold most of its pixels."""
    height, columns = np.ptp(y) + 1, np.unique(x)
    if not _SMALLEST_GLYPH <= height <= max(_TALLEST_TEXT * frame_height, 4 * _SMALLEST_GLYPH):
        return 0
    pieces = np.searchsorted(columns[1:][np.diff(columns) > 1], x, side="right")
    tall = np.array([np.ptp(y[pieces == piece]) + 1 >= 0.6 * height for piece in range(pieces.max() + 1)])
    dense = len(y) > _DENSE * height * np.ptp(x)
    return int(tall.sum()) if dense and tall[pieces].mean() > 0.6 else 0


def _whole_line(columns: slice, extreme: Array, height: int) -> slice:
    """Digits that keep changing have no lasting pixels, and a number may gain one."""
    extreme, counts = np.unique(extreme, return_counts=True)
    extreme = extreme[(counts >= 0.4 * height) | ((extreme >= columns.start) & (extreme < columns.stop))]
    words = np.split(extreme, np.flatnonzero(np.diff(extreme) > 1.5 * height) + 1)
    ours = np.concatenate([word for word in words if word[-1] >= columns.start and word[0] < columns.stop])
    return slice(ours[0] - height // 2, ours[-1] + 1 + height)
