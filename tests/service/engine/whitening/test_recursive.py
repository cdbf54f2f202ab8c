import numpy as np
import pytest

import literal
from pinprick import SettingsError, Whitener
from pinprick.config.stream import StreamConfig
from pinprick.study.evaluation.metrics import decibels, signal_to_clutter
from pinprick.study.paper import tables
from pinprick.study.paper.gain import design_of
from pinprick.study.simulation.paper_scenes import paper_scene
from scenes import assert_equals_twin, drifting, in_band, path, run, score, sky, stack, with_target

VIDEO = drifting(20, size=(45, 91)).round().astype(np.uint16)


def whiten(video=VIDEO, **settings):
    results = run(video, Whitener, preset="3d-iir", **settings)
    return stack(results, "whitened"), stack(results, "velocity")


@pytest.mark.parametrize("memory", [None, 1, 2.5, 6])
def test_equals_the_literal_filter(memory):
    video = VIDEO + np.arange(20)[:, None, None] ** 2  # The level climbs too.
    assert_equals_twin(whiten(video, memory=memory), literal.whiten_recursively(video, memory or 2))


def test_other_blocks_equal_the_literal_filter():
    settings = {"analysis_size": 11, "synthesis_size": 3, "band": 2, "velocity_steps": 3, "velocity_divisions": 2}
    assert_equals_twin(whiten(**settings), literal.whiten_recursively(VIDEO, 2, tuple(settings.values())))


@pytest.mark.parametrize("taper", ["none", "cosine"])
def test_design_gives_the_taps_that_the_stream_uses(taper):
    video = in_band(40, (1, 0)) + sky(40, (40, 52)) - 8000
    design = design_of(StreamConfig(preset="3d-iir", memory=3, taper=taper))
    expected = video[-1, 7, 7] - design.predict(video[-design.window[2] :, :16, :16])
    assert whiten(video, memory=3, taper=taper)[0][-1, 7, 7] == pytest.approx(expected, abs=0.01)


def test_every_frame_has_its_result_at_once():
    whitener = Whitener("3d-iir")
    assert [[r.state for r in whitener.push(frame)] for frame in VIDEO[:3]] == [["warming_up"], ["ok"], ["ok"]]
    assert whitener.flush() == []


@pytest.mark.parametrize("memory", [2, 5])
def test_a_step_in_level_fades_at_the_rate_that_memory_sets(memory):
    video = in_band(30, (0.5, -0.25))
    video[20:] += 100
    fading = np.nanmean(whiten(video, memory=memory)[0][20:], (1, 2))
    np.testing.assert_allclose(fading, 100 * (1 - 1 / memory) ** np.arange(1, 11), atol=0.02)


@pytest.mark.parametrize("settings", [{}, {"taper": "slepian"}, {"to_edges": True}, {"memory": 8}])
def test_in_band_background_leaves_no_residual(settings):
    whitened = whiten(in_band(12, (0.5, -0.25)), **settings)[0][1:]
    assert np.nanmax(np.abs(whitened)) < 0.02
    assert np.isfinite(whitened).all() == ("to_edges" in settings)


def test_a_nan_does_not_stay_in_the_memory():
    video = in_band(12, (0.5, -0.25))
    clean = whiten(video)[0]
    video[4, 20, 30] = np.nan
    spoiled = whiten(video)[0]
    assert np.isnan(spoiled[4, 20, 30])
    np.testing.assert_allclose(spoiled[6:], clean[6:], atol=0.02)


def test_rounding_does_not_build_up():
    video = 20 * in_band(6000, (0.5, -0.25), (16, 16)) - 150_000 + sky(6000, (16, 16), noise=100)
    ours, twin = whiten(video, memory=256)[0], literal.whiten_recursively(video, 256)[0]
    early, late = (np.nanmax(np.abs(ours - twin)[first : first + 1000]) for first in (1000, 5000))
    assert late < 1.2 * early < 0.1


def test_detects_a_target():
    places = path(40, (20, 60), (1.3, -0.4))
    assert score(run(with_target(drifting(40), places, 600), preset="3d-iir")[4:], places) == (1, 0)


def test_beats_the_windowed_filter_that_has_no_delay():
    scenes = [paper_scene("TF", seed) for seed in range(100, 108)]
    recursive, windowed = (
        decibels(signal_to_clutter(tables.whiten(scene, **settings)[0], scene.targets) for scene in scenes)
        for settings in ({"preset": "3d-iir"}, {"preset": "3d-sat", "delay": 0})
    )
    assert recursive >= windowed + 3


@pytest.mark.parametrize(
    ("preset", "settings", "cause"),
    [
        ("3d-sat", {"memory": 3}, "3d-iir only"),
        ("3d-iir", {"memory": 0.5}, "memory"),
        ("3d-iir", {"delay": 1}, "must be 0"),
        ("3d-iir", {"analysis_frames": 8}, "fading memory"),
        ("3d-iir", {"velocity_estimator": "lucas-kanade"}, "fading memory"),
    ],
)
def test_settings_that_cannot_apply_are_refused(preset, settings, cause):
    with pytest.raises(SettingsError, match=cause):
        Whitener(preset, **settings)
