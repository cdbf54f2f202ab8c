import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinprick import SettingsError
from pinprick.design import FilterDesign, dirichlet


@st.composite
def designs(draw):
    window = draw(st.tuples(st.integers(3, 12), st.integers(3, 12), st.integers(1, 7)))
    return FilterDesign(
        window=window,
        band=tuple(draw(st.integers(0, (size - 1) // 2)) for size in window[:2]),
        point=tuple(draw(st.floats(-3, size + 3)) for size in window),
        velocity=draw(st.tuples(st.floats(-2, 2), st.floats(-2, 2))),
    )


@pytest.mark.parametrize("order", [1, 4, 7])
def test_dirichlet_is_equation_13_with_its_limits(order):
    a = np.array([-1.3, 0.2, 2.45])
    np.testing.assert_allclose(dirichlet(order, a), np.sin(np.pi * order * a) / (order * np.sin(np.pi * a)))
    assert dirichlet(order, [-1, 0, 1, 2]).tolist() == [(-1) ** (a * (order - 1)) for a in (-1, 0, 1, 2)]


@given(designs())
def test_response_is_the_dft_of_the_taps(design):
    fz, fy, fx = np.ix_(*(np.arange(size) / size for size in design.window[::-1]))
    np.testing.assert_allclose(design.response(fx, fy, fz), np.fft.fftn(design.taps(), norm="ortho"), atol=1e-12)


@given(designs())
def test_taps_sum_to_one(design):
    assert design.taps().sum() == pytest.approx(1, abs=1e-12)


@given(designs())
def test_both_domains_predict_the_same(design):
    block = np.random.default_rng(0).normal(size=design.window[::-1])
    for band in (None, design.window[2] // 2):
        assert design.predict_from_spectrum(block, temporal_band=band) == pytest.approx(
            design.predict(block), abs=1e-10
        )


@given(designs(), st.floats(0, 6))
def test_in_band_background_at_the_tuned_velocity_is_predicted_exactly(design, phase):
    (size_x, size_y, _), (vx, vy) = design.window, design.velocity

    def scene(x, y, t):
        return np.cos(
            2 * np.pi * (design.band[0] * (x - vx * t) / size_x - design.band[1] * (y - vy * t) / size_y) + phase
        )

    place = np.array(design.window) - 1 - design.point
    assert design.predict(scene(*np.indices(design.window[::-1])[::-1])) == pytest.approx(scene(*place), abs=1e-10)


def test_centred_odd_filter_is_equation_20():
    design = FilterDesign(window=(9, 9, 5), band=(2, 2), point=(4, 4, 2), velocity=(0.7, -0.3))
    response = design.response(2 / 9, 1 / 9, 1 / 5) * np.exp(2j * np.pi * (8 / 9 + 4 / 9 + 2 / 5))
    assert response == pytest.approx(dirichlet(5, 1 / 5 + 0.7 * 2 / 9 - 0.3 / 9) / np.sqrt(405))


def test_errors_name_the_range():
    with pytest.raises(SettingsError, match="band in y must be 0 to 3"):
        FilterDesign(window=(16, 8, 4), band=(4, 4), point=(0, 0, 0))
