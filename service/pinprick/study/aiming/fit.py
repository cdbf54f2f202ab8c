"""Fits pose and lens. Each mark is predicted from the others, and that chooses how many terms they have earned."""

import math
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.spatial.transform import Rotation

from pinprick.arrays import Array
from pinprick.config.stream import WIDEST, stream_config
from pinprick.engine.lens import Lens
from pinprick.engine.pose import Pose
from pinprick.errors import InputError, SettingsError

_TERMS = (4, 5, 7, 8)
"""Three turns and the focal length; then a radial term; the optical centre; and a second radial term."""
_EARNED = 0.8
"""The share of a simpler model's error under which a richer one must come."""
_LEAST_SLIP, _ASSUMED_SLIP = 0.2, 1.5
"""Pixels by which a mark is misplaced: at least, and where there are too few to tell."""
_WRONG, _LEAST_WRONG = 6.0, 3.0
"""A mark is set aside if it is so many deviations, and so many pixels, from where the others put it."""
_USELESS = 0.05
"""An error of this share of the field of view."""
_SUSPECTS = 6
_MANY, _ROUNDS = 30, (0, 0, 0, 0, _WRONG, _WRONG, _WRONG)
"""Among so many marks the wrong ones are set aside together, in rounds that allow so many median errors."""


class Fit(NamedTuple):
    pose: Pose
    terms: int
    errors: Array  # Of each mark in radians, as the others predict it. NaN if they cannot.
    slip: float  # The deviation of a mark on one axis, in radians.

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


class Aimed(NamedTuple):
    settings: dict[str, Any]
    pose: Pose
    errors: Array  # In degrees, for every mark.
    wrong: list[int]


def aim(places: Array, rays: Array, shape: tuple[int, int]) -> Aimed:
    """`places` are rows of x and y, and `rays` their true directions. Raises `InputError` if they fix nothing."""
    if len(places) < 2:
        raise InputError(f"it takes at least two marks, and there {'is one' if len(places) else 'are none'}")
    if np.ptp(places, axis=0).max() < 0.03 * shape[1] or np.ptp(rays, axis=0).max() < 1e-5:
        raise InputError("the marks lie too close together to fix the aim; add one from another part of the picture")
    used, fit = _sifted(places, rays, shape)
    errors = np.linalg.norm(_misses(fit.pose, places, rays), axis=1)
    errors[used] = fit.errors
    useless = _USELESS * math.radians(fit.pose.lens.field_of_view)
    if fit.slip > useless / 2:
        raise InputError(
            f"the marks disagree by {math.degrees(fit.slip):.2g} degrees, and no one of them is to blame; "
            "check --size, that x is the column, and that the picture is not mirrored"
        )
    error = max(_error_over_the_frame(fit, places[used], shape), np.nan_to_num(fit.error) / math.sqrt(2))
    if error > 3 * useless:
        raise InputError("the marks cannot fix the aim over the whole picture; add some that lie further apart")
    return Aimed(_settings(fit.pose, fit.terms, error), fit.pose, np.degrees(errors), np.flatnonzero(~used).tolist())


def _sifted(places: Array, rays: Array, shape: tuple[int, int]) -> tuple[Array, Fit]:
    """Which marks are right, and their fit. At most a third are set aside."""
    used, fit = np.ones(len(places), bool), _best(places, rays, shape)
    least = max(3, math.floor(2 * len(places) / 3))
    # Least trimmed squares finds the majority's fit, and then those that agree with it come back.
    for deviations in _ROUNDS if len(places) >= _MANY else ():
        misses = np.linalg.norm(_misses(fit.pose, places, rays), axis=1)
        allowed = max(deviations * float(np.median(misses)), _LEAST_WRONG / fit.pose.focal, np.sort(misses)[least - 1])
        if ((misses <= allowed) != used).any():
            used = misses <= allowed
            fit = _best(places[used], rays[used], shape)
    while used.sum() > least and (found := _wrong_one(fit, places, rays, used, shape)):
        used[found[0]], fit = False, found[1]
    return used, fit


def _varied(pose: Pose, terms: Array) -> Pose:
    """The first four are changes. The others are the radial terms, and the centre's change in half widths."""
    moved, (k1, across, down, k2) = pose.moved(terms[:4].clip(-3, 3)), np.pad(terms[4:], (0, 8 - len(terms)))
    distortion = tuple(np.add(pose.lens.distortion or (0, 0), (k1, k2)))
    centre = pose.lens.centre + np.array([across, down]) * pose.lens.half_width
    return Pose(moved.axes, moved.lens._replace(centre=centre, distortion=distortion))


def _misses(pose: Pose, places: Array, rays: Array) -> Array:
    seen = pose.rays(places)
    return seen / np.linalg.norm(seen, axis=1, keepdims=True) - rays


def _slopes(pose: Pose, terms: int, places: Array) -> Array:
    """Of each place's ray by each term, with shape (place, 3, term)."""
    flat = approx_fprime(np.zeros(terms), lambda x: _misses(_varied(pose, x), places, np.zeros(3)).ravel(), 1e-7)
    return flat.reshape(-1, 3, terms)


def _first_guess(places: Array, rays: Array, shape: tuple[int, int], fisheye: bool) -> Pose:
    """By medians, so that a wrong mark does not lead it."""
    pairs = np.array(list(islice(combinations(np.random.default_rng(0).permutation(len(places))[:12], 2), 66)))
    config = stream_config({"lens": "fisheye" if fisheye else "pinhole"})

    def spans(rows: Array) -> Array:
        unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return np.linalg.norm(unit[pairs[:, 0]] - unit[pairs[:, 1]], axis=1) + 1e-9

    lenses = [Lens.of(degrees, shape, config) for degrees in np.geomspace(0.05, WIDEST[config.lens], 300)]
    lens = min(lenses, key=lambda lens: float(np.median(abs(np.log(spans(lens.sights(places)) / spans(rays))))))
    sights, apart = lens.sights(places), pairs[spans(rays) * spans(lens.sights(places)) > 1e-10]
    poses = [Pose(Rotation.align_vectors(sights[pair], rays[pair])[0].as_matrix(), lens) for pair in apart]
    if not poses:
        raise InputError("the marks lie too close together to fix the aim; add one from another part of the picture")
    return min(poses, key=lambda pose: float(np.median(np.linalg.norm(_misses(pose, places, rays), axis=1))))


def _fitted(start: Pose, terms: int, places: Array, rays: Array) -> Fit:
    found = least_squares(
        lambda x: _misses(_varied(start, x), places, rays).ravel() * start.focal, np.zeros(terms), max_nfev=40
    )
    pose, spare = _varied(start, found.x), 2 * len(places) - terms
    misses, slopes = _misses(pose, places, rays), _slopes(pose, terms, places)
    if not spare:
        return Fit(pose, terms, np.full(len(places), np.nan), _ASSUMED_SLIP / pose.focal)
    # What a fit without a mark would miss it by follows from that mark's leverage.
    leverage = slopes @ np.linalg.pinv(np.einsum("pat,pau->tu", slopes, slopes)) @ slopes.swapaxes(1, 2)
    left_out = np.linalg.solve((1 + 1e-9) * np.eye(3) - leverage, misses[..., None])[..., 0]
    least = (_LEAST_SLIP if spare > 4 else _ASSUMED_SLIP / 2) / pose.focal
    return Fit(pose, terms, np.linalg.norm(left_out, axis=1), max(math.sqrt((misses**2).sum() / spare), least))


def _best(places: Array, rays: Array, shape: tuple[int, int]) -> Fit:
    fits = []
    for fisheye in (False, True):
        pose = _first_guess(places, rays, shape, fisheye)
        for terms in (terms for terms in _TERMS if terms == _TERMS[0] or 2 * len(places) >= terms + 5):
            fits.append(_fitted(pose, terms, places, rays))
            pose = fits[-1].pose
    best, *others = sorted(filter(_can_be_set, fits), key=lambda fit: fit.terms) or fits[:1]
    for fit in others:
        if fit.error < _EARNED * best.error and best.error > _LEAST_SLIP / 2 / best.pose.focal:
            best = fit
    return best


def _wrong_one(fit: Fit, places: Array, rays: Array, used: Array, shape: tuple[int, int]) -> tuple[int, Fit] | None:
    """The mark without which the others agree best, and their fit, if it is plainly wrong by that."""
    trials = []
    for suspect in np.flatnonzero(used)[np.argsort(-fit.errors)[: _SUSPECTS if used.sum() < 12 else 2]]:
        others = used & (np.arange(len(used)) != suspect)
        trials.append((_best(places[others], rays[others], shape), int(suspect), others))
    without, suspect, others = min(trials, key=lambda trial: trial[0].slip)
    miss = np.linalg.norm(_misses(without.pose, places[[suspect]], rays[[suspect]]))
    # By the median, or a second wrong mark would hide the first.
    usual = min(without.slip, max(float(np.median(without.errors)), _LEAST_SLIP / without.pose.focal))
    spread = _error_at(without._replace(slip=usual), places[others], places[[suspect]])
    is_wrong = miss > _WRONG * math.hypot(usual, spread) and miss > _LEAST_WRONG / without.pose.focal
    return (suspect, without) if is_wrong else None


def _error_at(fit: Fit, marks: Array, places: Array) -> float:
    """The deviation on one axis. A radial term that was not fitted is as uncertain as it is in ordinary lenses."""
    terms = max(fit.terms, _TERMS[1])
    known, asked = _slopes(fit.pose, terms, marks) / fit.slip, _slopes(fit.pose, terms, places)
    information = np.einsum("pat,pau->tu", known, known)
    information[4, 4] += min(0.2 * (fit.pose.lens.half_width / fit.pose.focal) ** 2, 0.1) ** -2
    return math.sqrt(abs(np.einsum("pat,tu,pau->", asked, np.linalg.inv(information), asked)) / len(places) / 2)


def _error_over_the_frame(fit: Fit, marks: Array, shape: tuple[int, int]) -> float:
    grid = (np.indices((5, 5)).reshape(2, -1).T + 0.5) / 5 * shape[::-1]
    return _error_at(fit, marks, grid)


def _settings(pose: Pose, terms: int, error: float) -> dict[str, Any]:
    lens, pointing = pose.lens, pose.pointing()
    if not lens.fisheye:  # The setting counts degrees of azimuth, which are shorter high up.
        error /= max(math.cos(math.radians(pointing.elevation)), 0.3)
    settings: dict[str, Any] = {name: round(getattr(pointing, name), 5) for name in ("azimuth", "elevation", "roll")}
    settings |= {"field_of_view": round(lens.field_of_view, 6), "lens": "fisheye" if lens.fisheye else "pinhole"}
    if terms > _TERMS[0]:
        settings["distortion"] = [round(float(term), 6) for term in lens.distortion if term]
    if terms > _TERMS[1]:
        settings["optical_centre"] = lens.centre.round(3).tolist()
    return settings | {"pointing_error": float(f"{math.degrees(error):.2g}")}


def _can_be_set(fit: Fit) -> bool:
    try:
        stream_config(_settings(fit.pose, fit.terms, 0.0))
    except SettingsError:
        return False
    return True
