"""Makes a picture's peaks into one newcomer for each object, however wide or smeared that is."""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.detector import Search
from pinprick.engine.detection.peaks import COLUMNS, HEIGHT, OWN_SNR, SCALE, SNR, XX, XY, YY, X, Y
from pinprick.engine.tracking.bodies import SMOOTH, STIRRING, Bodies, Picture
from pinprick.engine.tracking.lending import HOLD_SECONDS
from pinprick.engine.tracking.sameness import PEAK
from pinprick.engine.tracking.track import Track

LEAST_CONTRAST = 0.3
"""Of a body, as a share of its peak's height."""
_WIDE, _TOO_WIDE_FOR_A_PEAK = 6.0, 10.0
"""Pixels across."""
_RAISABLE = 0.7
"""The share of the threshold from which a track can raise a peak to a detection."""
_MOSTLY = 0.7
_ARRIVING = 0.5
"""The freshness of a peak that is on the move."""
_SLOW, _NOVEL = 2.5, 0.3
"""A slow peak's novelty is so many times its change and the noise, and this share of its contrast."""
_UNLIKE_SIZE = 1.5
"""The most that an outline's size may differ from its track's, as a ratio."""


def newcomers(table: Array, search: Search, picture: Picture, bodies: Bodies, threshold: float) -> tuple[Array, Array]:
    """The table with each wide mover's peaks made one at its centre; and those as `PEAK`."""
    peaks = _as_peaks(table, search)
    strong = (peaks["own_snr"] >= _RAISABLE * threshold).nonzero()[0]
    if not len(strong):
        return table, peaks
    some = peaks[strong]
    moving = some["freshness"] > _ARRIVING
    found = bodies.at(picture, some["place"], some["height"] * (LEAST_CONTRAST / picture.gain), moving)
    sizes = found["size"] * _is_solid(found)
    peaks["size"][strong] = sizes
    wide = sizes >= np.where(found["stir"] >= STIRRING, _WIDE, _TOO_WIDE_FOR_A_PEAK)
    if not wide.any():
        return table, peaks
    kept = np.ones(len(table), bool)
    for row, (centre, reach) in zip(strong[wide].tolist(), found[wide][["centre", "reach"]].tolist(), strict=True):
        if kept[row]:
            away = peaks["place"] - centre
            on_it = (abs(away.real) <= reach.real + 1) & (abs(away.imag) <= reach.imag + 1)
            peaks["snr"][row] = peaks["snr"][on_it & kept].max(initial=peaks["snr"][row])
            kept &= ~on_it
            kept[row] = True
            peaks["place"][row] = centre
            table[row, X], table[row, Y] = centre.real, centre.imag
    return table[kept], peaks[kept]


def outlined(
    tracks: list[Track], table: Array, picture: Picture, bodies: Bodies, least: float, threshold: float
) -> Array:
    """A table of peaks for the movers that have grown too wide and even to give one. `least` is the contrast needed."""
    rows = []
    for track in tracks:
        if track.size < _TOO_WIDE_FOR_A_PEAK or not (track.number and track.is_in_view):
            continue
        place = track.motion.place + track.motion.velocity + track.scene
        near = abs(table[:, X] + 1j * table[:, Y] - place) < track.size / 2 + 2
        if track.seconds_since_moving > HOLD_SECONDS or (table[near, SNR] >= threshold).any():
            continue
        contrast = np.copysign([max(least, abs(track.height) / picture.gain / 2)], track.height)
        (body,) = bodies.at(picture, np.array([place]), contrast, np.zeros(1, bool))
        if body["closed"] and 1 / _UNLIKE_SIZE < body["size"] / track.size < _UNLIKE_SIZE:
            row = np.zeros(COLUMNS)
            row[X], row[Y] = body["centre"].real, body["centre"].imag
            row[HEIGHT], row[SCALE] = track.height, 2
            row[SNR] = row[OWN_SNR] = min(threshold * body["contrast"] / least, max(track.strength, threshold))
            row[XX], row[XY], row[YY] = 1, 0, 1
            rows.append(row)
    return np.vstack([table, *rows]) if rows else table


def _is_solid(bodies: Array) -> Array:
    """Whether each is its peak's own, and not scenery under that: it is new, or stands clear, or some of both."""
    roughest = np.where(bodies["stir"] >= _MOSTLY, 3 * SMOOTH, SMOOTH)
    return bodies["closed"] & ((bodies["changed"] >= _MOSTLY) | (bodies["roughness"] <= roughest))


def _as_peaks(table: Array, search: Search) -> Array:
    peaks = np.zeros(len(table), PEAK)
    peaks["place"] = table[:, X] + 1j * table[:, Y]
    peaks["place_variance"] = np.minimum((table[:, XX] + table[:, YY]) / 2, 1.0)
    peaks["speed_variance"] = np.inf
    for name, column in (("height", HEIGHT), ("snr", SNR), ("own_snr", OWN_SNR), ("scale", SCALE)):
        peaks[name] = table[:, column]
    columns, rows = (table[:, :2] + 0.5).astype(np.intp).T
    signs = np.sign(table[:, HEIGHT])

    def responses(plane: Floats) -> Array:
        return np.fmax(plane[rows, columns] * signs, 0.0)

    new = responses(search.change)
    peaks["contrast"] = responses(search.contrast)
    if len(search.novelty):
        peaks["novelty"] = novelty = responses(search.novelty)
        peaks["is_slow"] = novelty > np.maximum(_SLOW * np.maximum(new, search.noise), _NOVEL * peaks["contrast"])
        new = np.maximum(new, novelty)
    peaks["freshness"] = (new + 1e-30) / (np.minimum(peaks["contrast"], abs(table[:, HEIGHT])).clip(new) + 1e-30)
    return peaks
