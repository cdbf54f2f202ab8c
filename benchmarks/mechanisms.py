"""How `ablation.py` leaves out each of the engine's mechanisms. Each entry gives the patches that do so."""

import math
from types import FunctionType
from unittest.mock import patch

import numba
import numpy as np

from pinprick.engine.detection import appearance, detector, dim_search, scale, specks, wide_targets
from pinprick.engine.motion import registration
from pinprick.engine.sensor import (
    corrector,
    defect_map,
    frame_check,
    non_uniformity,
    overlays,
    repeated_frames,
    stripes,
    validity_mask,
)
from pinprick.engine.tracking import (
    clutter_map,
    extended_targets,
    scene_motion,
    stitching,
    tracker,
)
from pinprick.engine.tracking.association import Pairs
from pinprick.engine.tracking.track import NONE
from pinprick.engine.whitening import adaptive, history


def gives(owner, name, value=None):
    """The function does nothing, and gives `value`."""
    return patch.object(owner, name, lambda *_: value)


def then(owner, name, change):
    """`change` takes the function's result and its arguments, and gives another result."""
    original = getattr(owner, name)
    return patch.object(owner, name, lambda *given: change(original(*given), *given))


def recompiled(owner, name, **changes):
    """A kernel with other values for some of its globals, which are fixed when it is compiled."""
    source = getattr(owner, name).py_func
    changed = FunctionType(source.__code__, source.__globals__ | changes)
    return patch.object(owner, name, numba.njit(error_model="numpy")(changed))


@numba.njit
def _never(*_):
    return False


def _one_shift(moved, texture, sums, frames, shift, stillness):
    shift[:] = np.median(shift, (1, 2), keepdims=True)
    return moved


def _temporal_error(output, whitener):
    if isinstance(output, str):
        return output
    return output._replace(evidence=output.evidence._replace(error=whitener._errors.temporal))


def _find_by_change(self, sign, least, step, sigma, _, *planes, find=scale.Scale.find):
    """The contrast map is still made, because the classifier's features rest on it."""
    return find(self, sign, least, step, sigma, False, *planes)


def _one_scale(_, self, *given):
    del self._scales[1:]


def _no_slow_background(_, self, *given):
    self._background = None


BEFORE_TRACKING = {
    "Bad pixels: spikes": gives(defect_map.DefectMap, "learn"),
    "Bad pixels: clusters": gives(defect_map.DefectMap, "learn_clusters"),
    "Bad pixels: stuck values": gives(defect_map.DefectMap, "learn_stuck"),
    "Bad pixels: replacement by prediction": gives(corrector, "replace_by_prediction"),
    "Specks": patch.object(specks.SpeckMap, "remove_specks", lambda self, table, *_: table),
    "Non-uniformity correction": gives(non_uniformity.FixedPattern, "learn"),
    "Stripes: before registration": gives(stripes, "column_offsets"),
    "Stripes: on the residual": patch.object(adaptive, "_CHANCE_STRIPES", math.inf),
    "Overlays": gives(overlays.Overlays, "survey"),
    "Bars and telemetry": gives(validity_mask.ValidityMask, "_bars", [0, 0]),
    "Flat areas": gives(validity_mask, "_void_part"),
    "Recoded copies": gives(repeated_frames.RepeatCheck, "_recoded", False),
    "Shutter steps": gives(frame_check.FrameCheck, "_jumped", False),
    "Coarse shift": gives(registration.CoarseShift, "between"),
    "Global shift": gives(registration.GlobalShiftEstimator, "between"),
    "Local flow": then(registration, "improve", _one_shift),
    "Gain and offset": gives(registration, "fit_photometry", 0.0),
    "Old references": patch.object(history, "LAGS", (3, 4, 5, 6, 7)),
    "Lower ranks": then(adaptive.AdaptiveFilter, "_complete", _temporal_error),
    "Peaks by contrast": patch.object(scale.Scale, "find", _find_by_change),
    "Half-size search": then(detector.Detector, "__init__", _one_scale),
    "Slow background": then(dim_search.DimSearch, "__init__", _no_slow_background),
    "Track-before-detect": patch.object(dim_search.DimSearch, "add_paths", lambda self, table, *_: table),
    "Variance map": patch.object(dim_search.DimSearch, "variance_map", detector.NO_PLANE),
    "Outlines": gives(wide_targets.Outlines, "remember"),
}

IN_TRACKING = {
    "Guided threshold: moving": recompiled(tracker, "raise_snr", _is_moving=_never),
    "Guided threshold: growing": recompiled(tracker, "raise_snr", is_growing=_never),
    "Guided threshold: hovering": recompiled(tracker, "raise_snr", _is_hovering=_never),
    "Clutter map, in association": recompiled(clutter_map, "_count_births", _CHANCE_BIRTHS=1e9),
    "Stitching": gives(stitching, "best_pairs", Pairs([NONE], [0.0])),
    "Jumps of the mount": gives(scene_motion.SceneMotion, "may_have_jumped", False),
    "Landmarks": gives(scene_motion.SceneMotion, "_way_of_the_lamps"),
    "Stars": gives(scene_motion.SceneMotion, "_stars", []),
    "Shared peaks": gives(tracker, "share_peaks"),
    "Parts": gives(extended_targets, "_compare", False),
    "Parts: second checks": gives(extended_targets, "merge_parts"),
    "Damping while coasting": recompiled(tracker, "_update_all", coast=_never),
}

FEATURES = {
    "Track quality": ("detections", "duty", "returns", "score_a_hit", "measured_snr", "by_path"),
    "Motion on the sensor": ("moved_on_sensor", "moved_over_scene", "sticks_to_sensor", "unlike_the_ground", "blank"),
    "The pan": ("pan_over_speed", "pan_jerk"),
    "Jitter": ("steadiness", "straightness", "burstiness", "jitter", "moved_over_jitter", "jitter_over_speed"),
    "Growth and flicker": ("long_growth", "longest_growth", "rise", "slow_share", "flicker"),
    "Appearance": appearance.NAMES,
    "Other tracks": ("in_step", "comoving", "rigid", "still_ones"),
    "Clutter map": ("births", "birth_density"),
}
"""The classifier's, in groups that are left out together."""
