"""The tracking kernels beside slow, obvious versions."""

import importlib
import pkgutil

import numpy as np
import pytest
from scipy import ndimage, stats
from sklearn.ensemble import HistGradientBoostingClassifier

from pinprick import engine
from pinprick.engine.classification.classifier import NAMES
from pinprick.engine.classification.forest import Forest
from pinprick.engine.detection import blobs, track_before_detect
from pinprick.engine.detection.measurements import MEASUREMENT, Measurement, Responses, measure
from pinprick.engine.tracking import association, kalman
from pinprick.engine.tracking.association import PREDICTION
from pinprick.engine.tracking.track import TRACK
from scenes import noise_plane, path, with_target
from training import fit

MOVE, PLACE = np.array([[1.0, 1], [0, 1]]), np.array([1.0, 0])


def test_motion_is_a_textbook_kalman_filter_given_its_agility():
    positions = (path(40, (30, 30), (1.1, 0.4)) + np.random.default_rng(0).normal(0, 0.15, (40, 2))) @ (1, 1j)
    (track,), carried, noise = np.zeros(1, TRACK), 0.3 - 0.2j, 0.12
    kalman.start(track, positions[0], noise)
    state, covariance = np.array([positions[0], 0]), np.diag([noise, 2.2**2])
    for position in positions[1:]:
        added = track.process_noise + (0.02 * abs(state[1])) ** 2
        state = MOVE @ state + [carried, 0]
        covariance = MOVE @ covariance @ MOVE.T + added * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
        gain = covariance @ PLACE / (covariance[0, 0] + noise)
        state, covariance = state + gain * (position - state[0]), covariance - np.outer(gain, PLACE @ covariance)
        kalman.predict(track, carried, 1)
        kalman.correct(track, position, noise)
        assert [track.position, track.velocity] == pytest.approx(state)
        variances = track.position_variance, track.covariance, track.speed_variance
        assert variances == pytest.approx(covariance.ravel()[[0, 1, 3]])
    assert track.process_noise < 0.002


def test_the_cost_is_a_ratio_of_likelihoods_and_the_cheapest_pairs_come_first():
    def best_pairs(*measurements):
        table, densities = np.array(list(measurements), MEASUREMENT), np.full(len(measurements), 1e-5)
        owners, costs = association.best_pairs(np.array([old], PREDICTION), table, densities)
        return [(owners[row], row, costs[row]) for row in np.flatnonzero(owners >= 0)]

    old = association.Prediction(10 + 10j, 0.5, 40, 0.1, 0, 9 + 10j, 0.5, 0, 0)
    near = Measurement(11 + 9.5j, 0.1, 50, 50, 50, 20, 20, 0, 1, False)
    by_position = stats.multivariate_t((10, 10), 0.6, df=4).pdf((11, 9.5)) / 1e-5
    by_amplitude = stats.t(4, scale=0.1**0.5).pdf(np.log(50 / 40)) * 1.5
    others = near._replace(position=13 + 10j), near._replace(amplitude=-50), near._replace(position=90 + 10j)
    pairs = best_pairs(*others, near)
    assert pairs == [(0, 3, pytest.approx(-np.log(0.5 * by_position * by_amplitude)))]
    assert best_pairs(*others[2:]) == []
    assert best_pairs(*others[1:]) == [(0, 0, pytest.approx(pairs[0][2] + np.log(20)))]


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_is_paired_as_by_sorting_the_costs_of_all_pairs(seed):
    random, predictions, table = np.random.default_rng(seed), np.zeros(60, PREDICTION), np.zeros(70, MEASUREMENT)
    for some in (predictions, table):
        some["position"] = random.uniform(0, 60, (len(some), 2)) @ (1, 1j)
        some["position_variance"], some["amplitude"] = random.lognormal([-1, 3], [1.5, 0.3], (len(some), 2)).T
    predictions["amplitude_variance"], predictions["chance"], table["freshness"] = 0.1, random.random(60), 1
    predictions["far_chance"][::7], predictions["far_reach"] = 0.3, 30
    densities, costs = 10 ** random.uniform(-6, -2, 70), []
    for i, old in enumerate(map(association.Prediction._make, predictions.tolist())):
        for j, new in enumerate(table):
            odds = old.chance * association._by_position(old, new) * association._by_amplitude(old, new)
            costs.append((-np.log(odds / densities[j]), i, j))
    expected = np.full(70, -1)
    for cost, i, j in sorted(costs):
        if cost < 0 and expected[j] < 0 and i not in expected:
            expected[j] = i
    assert np.count_nonzero(expected >= 0) > 20
    assert association.best_pairs(predictions, table, densities).owners.tolist() == expected.tolist()


def test_a_young_tracks_velocity_is_weighed_against_that_of_new_things():
    among_new = sum(stats.multivariate_t((0, 0), *kind).pdf((1.2, 0.1)) for kind in ((1, 1), (0.1, 4))) / 2
    expected = stats.multivariate_t((1, 0), 0.3, df=4).pdf((1.2, 0.1)) / among_new
    assert association.by_velocity(1 + 0j, 0.2, 1.2 + 0.1j, 0.1) == pytest.approx(expected)


def test_adaptive_moments_give_a_gaussians_centre_width_and_stretch():
    rows, columns = np.indices((64, 64))
    image = np.float32(
        5 + 0.3 * columns + 100 * np.exp(-0.5 * (((columns - 30.3) / 3) ** 2 + ((rows - 28.6) / 2) ** 2))
    )
    images, peak = blobs.Images(image, image, (64, 64), 1.0, 1.0), np.array([[31, 28, 50, 3, 1, 0, 1, 1, 50.0]])
    responses = Responses(image, image, image, 1.0)
    (found,) = measure(peak, responses, images, blobs.BlobFinder((64, 64)), 9.5, described=True).shapes
    across, down = (1 / (2 / sigma**2 + 1 / (2.5 * found["width"]) ** 2) for sigma in (3, 2))  # Under the window.
    assert found["position"] == pytest.approx(30.3 + 28.6j, abs=0.02)
    assert found["width"] == pytest.approx(np.sqrt((across + down) / 2), rel=0.01)
    assert found["stretch"] == pytest.approx((across - down) / (across + down), abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_path_gains_the_likelihood_ratio_of_the_scores_where_it_expects_its_target(sign):
    scores, random = noise_plane((48, 64)), np.random.default_rng(1)
    table = np.zeros(200, track_before_detect.PATH)
    table["x"], table["y"] = random.uniform(8, 40, (2, 200))
    table["vx"], table["place_variance"], table["level"], table["evidence"], table["age"] = 1, 0.4, 2.5, 2, 4
    before = table.copy()
    track_before_detect._weigh(table, 200, scores, (48, 64), sign, np.zeros((2, 3, 4), np.float32), 1)
    for old, new in zip(before, table, strict=True):
        x, y, variance = old["x"] + 1, old["y"], 0.4 + 0.08**2 + 0.02
        rows, columns = np.mgrid[int(y) - 1 : int(y) + 3, int(x) - 1 : int(x) + 3]
        prior = np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (2 * (variance + 0.05)))
        posterior = prior * np.exp(2.5 * sign * scores[rows, columns] - 2.5**2 / 2)
        gain = np.clip(np.log(posterior.sum() / prior.sum()), -3.5, 3.5)
        assert new["evidence"] == pytest.approx(0.96 * 2 + gain, abs=0.1)
        assert (new["x"], new["y"]) == pytest.approx(
            [np.average(axis, weights=posterior) for axis in (columns, rows)], abs=0.08
        )


def test_a_body_is_the_connected_part_over_its_outline_and_its_centre_is_weighted():
    image = np.zeros((1, 64, 64))
    for position, amplitude in (((30.3, 28.1), 100), ((34, 30), 70), ((36.5, 33), 80)):
        image = with_target(image, [position], amplitude, 1.8)
    image = np.float32(image[0])
    images = blobs.Images(image, image, (64, 64), 1.0, 1.0)
    (blob,) = blobs.BlobFinder((64, 64)).at(images, np.array([30 + 28j]), np.array([10.0]), np.array([True]))
    over = image - (image[27:30, 29:32].max() - 0.6 * blob["contrast"])
    parts = ndimage.label(over > 0)[0]
    rows, columns = np.nonzero(parts == parts[28, 30])
    assert (blob["closed"], blob["area"]) == (True, len(rows))
    assert 2 * blob["reach"] == complex(np.ptp(columns) + 1, np.ptp(rows) + 1)
    assert blob["centre"] == pytest.approx(np.average(columns + 1j * rows, weights=over[rows, columns]))


def test_the_exported_forest_equals_the_fitted_one_even_on_its_limits():
    random = np.random.default_rng(0)
    features = random.lognormal(0, 2, (3000, len(NAMES))).astype(np.float32)
    labels = np.log(features[:, :4]).sum(1) + random.normal(size=3000) > 0
    model = HistGradientBoostingClassifier(max_iter=20, max_depth=5, min_samples_leaf=150).fit(features, labels)
    data = fit.as_data(model, NAMES, 2.0, -1.0)
    for row, (asked, limits) in enumerate(zip(data["features"], data["limits"], strict=True)):
        features[row, asked] = limits
        features[100 + row, asked] = np.nextafter(np.float32(limits), np.float32(np.inf))
    exported = Forest(data, NAMES).log_odds(features)
    np.testing.assert_allclose(exported, 2 * model.decision_function(features) - 1, atol=2e-3)


def test_the_parts_of_kernels_can_be_called_from_python():
    association.best_pairs(np.ones(1, PREDICTION), np.ones(1, MEASUREMENT), np.ones(1))  # For machine code.
    assert association._density(0j, 1.0) == pytest.approx(1 / (2 * np.pi))
    modules = [importlib.import_module(one.name) for one in pkgutil.walk_packages(engine.__path__, "pinprick.engine.")]
    parts = [one for module in modules for one in vars(module).values() if hasattr(one, "py_func")]
    assert len(parts) > 20
    for part in parts:
        with pytest.raises(TypeError):
            part()
