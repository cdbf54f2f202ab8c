"""Which pixels show the scene. Overlays, bars, telemetry, black corners, lost bands and dead lines do not.

Light has passed through the optics, so even a clipped sky fades into what is beside it. What the camera or
its link has put into the picture ends in a hard edge: a step from one pixel to the next, far above the usual one.
"""

from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.sensor import hard_edges
from pinprick.engine.sensor.overlays import Overlays
from pinprick.engine.view import View

_TELEMETRY_LINES = 6
_TELEMETRY_EDGE, _BAR_EDGE = 0.3, 0.5
"""The share of a line that a hard edge must run along, to part off telemetry, and to part off a flat bar."""
_RINGING = 8
"""Lines beside a hard edge that compression may have disturbed."""
_MEMORY, _REMEMBERED = 64, 8
"""Telemetry that has been seen this often stays outside, up to this many frames after its hard edge was last seen."""
_AREA_EDGE = 0.6
"""The share of a flat area's outline that must be a hard edge."""
_SOFT_FOR = 8
"""Frames."""
_LEAST_AREA, _LEAST_AREA_AT_EDGE = 256, 24
"""Pixels. Anything smaller may be a saturated target."""


class Outside(NamedTuple):
    """What does not show the scene. A new one is made when that changes, so identity tells."""

    holes: Array  # Flat indices of pixels that are left unknown.
    lines: Array  # Flat indices of dead lines, thin enough to be filled from beside them.
    pixels: Array | None  # True at both; None if there are none.
    overlaid: int = 0  # How many of the holes are an overlay's, which is no fault.


_NOWHERE = np.empty(0, np.intp)
NOTHING_OUTSIDE = Outside(_NOWHERE, _NOWHERE, None)


class ValidityMask:
    """Surveys each frame afresh, so that a lost band costs that frame alone, and a target frees a false bar."""

    def __init__(self, view: View) -> None:
        self._size = view.size
        self._overlays = Overlays(view)
        self._merged: tuple[Outside, Array | None, Outside] = NOTHING_OUTSIDE, None, NOTHING_OUTSIDE
        self._outside = NOTHING_OUTSIDE
        self._findings: object = None
        self._all_scene = False  # Whether the last frame was, with nothing remembered.
        self._held: list[Array] = []
        self._frames = 0
        self._soft: set[float] = set()  # The values of flat areas that have lately had no hard outline.
        self._times_seen = [[[0] * _TELEMETRY_LINES for _ in range(2)] for _ in range(2)]  # By axis, end and depth.
        self._areas: list[tuple[Array, Array | None]] = []  # Recent flat regions, and what of each is void.

    def survey(self, canvas: Floats, unknown: Array, raw: Array) -> Outside:
        """`unknown` holds the flat indices of the pixels that were not numbers, and `raw` is the sensor's frame."""
        self._frames += 1
        if self._frames % _SOFT_FOR == 0:
            self._soft.clear()
        faults = self._faults(canvas, unknown)
        self._overlays.survey(raw, faults.pixels)
        if (covered := self._overlays.pixels) is None:
            return faults
        if self._merged[0] is not faults or self._merged[1] is not covered:
            pixels = covered if faults.pixels is None else covered | faults.pixels
            holes = np.setdiff1d(np.flatnonzero(pixels), faults.lines, assume_unique=True)
            self._merged = faults, covered, Outside(holes, faults.lines, pixels, len(holes) - len(faults.holes))
        return self._merged[2]

    def _faults(self, canvas: Floats, unknown: Array) -> Outside:
        height, width = self._size
        image = canvas[:height, :width]
        found = hard_edges.survey(canvas, height, width)
        plain = found.longest < _TELEMETRY_EDGE and not found.flat_values and len(unknown) < _LEAST_AREA_AT_EDGE
        if plain and self._all_scene:
            return self._outside
        bars = [self._bars(axis, image, found) for axis in (0, 1)]
        dead = [lines.nonzero()[0].tolist() for lines in (found.dead_rows, found.dead_columns)]
        regions = [image == value for value in found.flat_values if self._has_hard_outline(value, canvas, found)]
        if len(unknown) >= _LEAST_AREA_AT_EDGE:
            regions.append(np.isnan(image))
        areas = [area for area in map(self._void_part, regions) if area is not None]
        self._all_scene = plain and not any(any(end) for axis in self._times_seen for end in axis)
        findings = bars, dead, [id(area) for area in areas]
        if findings != self._findings:
            self._outside = self._assemble(bars, dead, areas)
            self._findings, self._held = findings, areas  # Held, so that their ids stay their own.
        return self._outside

    def _has_hard_outline(self, value: float, canvas: Floats, found: hard_edges.Survey) -> bool:
        """The test reads the whole frame. A clipped sky keeps failing it, so it is not made again at once."""
        if value in self._soft and found.longest < _BAR_EDGE:
            return False
        is_hard = hard_edges.outline(canvas, *self._size, value, found.sharp) > _AREA_EDGE
        if not is_hard:
            self._soft.add(value)
        return is_hard

    def _bars(self, axis: int, image: Floats, found: hard_edges.Survey) -> list[int]:
        """How many lines at each end of an axis are not scene."""
        shares = found.column_edges if axis else found.row_edges
        edges, deepest = (shares >= _TELEMETRY_EDGE).nonzero()[0].tolist(), min(_TELEMETRY_LINES, len(shares) // 8)
        lines, depths = image.T if axis else image, []
        for seen, order in zip(self._times_seen[axis], (1, -1), strict=True):
            inwards = edges if order > 0 else [len(shares) - 1 - edge for edge in reversed(edges)]
            thin = _telemetry(inwards, seen, deepest)
            ends = [edge for edge in inwards if thin <= edge < len(lines) // 2 and shares[::order][edge] >= _BAR_EDGE]
            depths.append(ends[0] + 1 if ends and _is_flat(lines[::order], thin, ends[0] + 1, found.sharp) else thin)
        return depths

    def _void_part(self, region: Array) -> Array | None:
        for known, void in self._areas:
            if np.array_equal(known, region):
                return void
        self._areas = [(region, _void_part(region)), *self._areas[:2]]
        return self._areas[0][1]

    def _assemble(self, bars: list[list[int]], dead: list[list[int]], areas: list[Array]) -> Outside:
        holes, lines = np.zeros((2, *self._size), bool)
        (top, bottom), (left, right) = bars
        holes[:top] = holes[len(holes) - bottom :] = True
        holes[:, :left] = holes[:, holes.shape[1] - right :] = True
        lines[dead[0]] = lines[:, dead[1]] = True
        for area in areas:
            holes |= area
        if not (holes.any() or lines.any()):
            return NOTHING_OUTSIDE
        return Outside(np.flatnonzero(holes), np.flatnonzero(lines & ~holes), holes | lines)


def _telemetry(edges: list[int], times_seen: list[int], deepest: int) -> int:
    """Its depth, from the lines that end in a hard edge, which are also counted in `times_seen`."""
    depth = 0
    for line in range(deepest):
        if line in edges:
            times_seen[line] = min(times_seen[line] + 1, _MEMORY)
        elif times_seen[line]:
            times_seen[line] -= 1
        if line in edges or times_seen[line] > _REMEMBERED:
            depth = line + 1
    return depth


def _is_flat(lines: Floats, first: int, depth: int, sharp: float) -> bool:
    """Whether the lines from `first` to `depth` are a bar. It may be a little rough, as compression leaves it."""
    inside = lines[first : max(depth - _RINGING, first + 2), _TELEMETRY_LINES:-_TELEMETRY_LINES]
    if inside.size == 0 or np.ptp(inside[0]) > sharp / 4:  # One line of scene settles it.
        return False
    return not np.ptp(inside) > sharp / 4 and (inside[:, 1:] == inside[:, :-1]).mean() >= 0.7


def _void_part(region: Array) -> Array | None:
    """The large patches of a region that hold no speck. A speck may be a target in a clipped sky."""
    from scipy import ndimage  # It is slow to load, and most cameras never need it.

    solid = ndimage.maximum_filter(ndimage.minimum_filter(region, 4), 4, origin=-1)  # Without lines and dots.
    if not solid.any():
        return None
    patches, _ = ndimage.label(region & ndimage.maximum_filter(solid, 5))
    sizes = np.bincount(patches.ravel())
    void = sizes >= _LEAST_AREA
    at_edge = np.concatenate([patches[0], patches[-1], patches[:, 0], patches[:, -1]])
    void[at_edge] = sizes[at_edge] >= _LEAST_AREA_AT_EDGE
    islands, _ = ndimage.label(~region, np.ones((3, 3)))
    specks = (np.bincount(islands.ravel()) < _LEAST_AREA)[islands] & ~region
    if specks.any():
        void[patches[ndimage.maximum_filter(specks, 3)]] = False
    void[0] = False
    return void[patches] if void.any() else None
