import numpy as np
import pytest

import literal
from pinprick import Whitener
from pinprick.design import FilterDesign
from scenes import assert_equals_twin, drifting, in_band, run, stack

VIDEO = drifting(20, size=(45, 91)).round().astype(np.uint16)


def whiten(video=VIDEO, preset="3d-sat", **settings):
    results = run(video, Whitener, preset=preset, **settings)
    assert [result.index for result in results] == list(range(len(video)))
    return stack(results, "whitened"), stack(results, "velocity")


@pytest.mark.parametrize("preset", literal.TABLE_1)
def test_preset_equals_the_literal_filter(preset):
    assert_equals_twin(whiten(preset=preset), literal.whiten(VIDEO, literal.TABLE_1[preset]))


@pytest.mark.parametrize(
    ("parameters", "delay"), [((16, 8, 4, 2, 3, 8, 4), 0), ((11, 5, 3, 1, 2, 3, 2), 2), ((12, 6, 6, 3, 4, 5, 4), 1)]
)
def test_custom_parameters_equal_the_literal_filter(parameters, delay):
    names = "analysis_size analysis_frames synthesis_size synthesis_frames band velocity_steps velocity_divisions"
    settings = dict(zip(names.split(), parameters, strict=True))
    assert_equals_twin(whiten(VIDEO[:12], delay=delay, **settings), literal.whiten(VIDEO[:12], parameters, delay))


def test_temporal_band_is_equation_15b():
    whitened, velocity = whiten(VIDEO[:10], temporal_band=1)
    design = FilterDesign(window=(16, 16, 8), band=(3, 3), point=(7, 8, 4), velocity=tuple(velocity[5, 7, 8]))
    expected = VIDEO[5, 7, 8] - design.predict_from_spectrum(VIDEO[2:10, :16, :16], temporal_band=1)
    assert whitened[5, 7, 8] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("settings", [{}, {"preset": "2d-lat"}, {"velocity_estimator": "lucas-kanade"}])
def test_every_estimator_gives_the_velocity_its_sign(settings):
    velocity = whiten(in_band(10, (0.5, -0.25)), **settings)[1]
    np.testing.assert_allclose(np.nanmedian(velocity, (0, 1, 2)), (0.5, -0.25), atol=0.03)


@pytest.mark.parametrize("settings", [{}, {"taper": "slepian"}, {"taper": "cosine"}, {"delay": 0}])
def test_in_band_background_leaves_no_residual(settings):
    assert np.nanmax(np.abs(whiten(in_band(12, (0, 0)) + 0.0, **settings)[0])) < 0.01
    assert np.nanmax(np.abs(whiten(in_band(12, (0.5, -0.25)), **settings)[0])) < 0.01


def test_refinement_finds_a_velocity_between_grid_points():
    video = in_band(10, (0.37, 0.12))
    coarse, fine = (whiten(video, "2d-div", refine_velocity=on)[1] for on in (False, True))
    assert np.nanmax(np.abs(fine - (0.37, 0.12))) < 0.02 < np.nanmin(np.abs(coarse - (0.37, 0.12)))


@pytest.mark.parametrize("size", [(16, 16), (40, 52), (33, 87)])
def test_prediction_to_the_edges_covers_every_pixel(size):
    whitened, velocity = whiten(in_band(10, (0.5, -0.25), size), to_edges=True)
    assert np.abs(whitened[3:7]).max() < 0.02
    assert np.isfinite(velocity[3:7]).all()


def test_prediction_to_the_edges_leaves_the_middle_alone():
    plain, whole = whiten()[0], whiten(to_edges=True)[0]
    np.testing.assert_allclose(whole[np.isfinite(plain)], plain[np.isfinite(plain)], atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "i4", "f2", "f4", ">f8"])
def test_pixel_type_does_not_matter(dtype):
    video = (VIDEO[:10] % 256).astype(np.uint8)
    np.testing.assert_allclose(whiten(video.astype(dtype))[0], whiten(video)[0], atol=1e-3)


def test_frames_without_a_result_say_why():
    states = [result.state for result in run(VIDEO[:11], Whitener, preset="3d-sat")]
    assert states == ["warming_up"] * 3 + ["ok"] * 4 + ["incomplete"] * 4


def test_nan_lasts_only_while_it_is_in_the_window():
    video = VIDEO.astype(np.float32)
    video[4, 20, 40] = np.nan
    spoiled, clean = whiten(video)[0], whiten()[0]
    assert np.isnan(spoiled[4, 20, 40])
    np.testing.assert_allclose(spoiled[9:], clean[9:], atol=1e-3)


@pytest.mark.parametrize("kept", [range(0, 30, 3), [0, 1, 2, 3, 7, 8, 9, 10, 11, 12]])
@pytest.mark.parametrize("preset", ["3d-sat", "3d-iir"])
def test_a_gap_is_not_taken_for_one_frame(preset, kept):
    video, whitener = in_band(30, (0.5, -0.25)), Whitener(preset)
    missed = np.diff([-1, *kept]) - 1
    results = [r for t, gap in zip(kept, missed, strict=True) for r in whitener.push(video[t], missed=int(gap))]
    assert np.nanmax(np.abs(stack(results, "whitened"))) < 0.02
    assert np.nanmax(np.abs(stack(results, "velocity") - (0.5, -0.25))) == 0
