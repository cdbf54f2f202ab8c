"""The tracking kernels beside slow, obvious versions."""

import json
from itertools import count

import numba
import numpy as np
import pytest
from scipy import ndimage

from pinprick.engine.detection import peaks
from pinprick.engine.kernels.planes import NO_PLANE
from pinprick.engine.tracking import bodies, forest, paths
from pinprick.engine.tracking.crowd import Crowd
from pinprick.engine.tracking.cues import NAMES
from pinprick.engine.tracking.tracks import Step, Tracks
from scenes import noise_plane, path

MOVE, PLACE = np.array([[1.0, 1], [0, 1]]), np.array([1.0, 0])


def test_tracks_are_a_textbook_kalman_filter_with_an_agility_that_adapts():
    places = path(40, (30, 30), (1.1, 0.4)) + np.random.default_rng(0).normal(0, 0.15, (40, 2))
    flow, tracks = np.zeros((2, 8, 8), np.float32) + np.float32([0.3, -0.2])[:, None, None], Tracks(count(1))
    noise, agility = 0.04 + 0.08, 0.02
    state, covariance = np.array([places[0], (0, 0)]), np.diag([noise, 2.2**2])
    for time, place in enumerate(places):
        peak = np.zeros((1, peaks.COLUMNS))
        peak[0, [peaks.X, peaks.Y, peaks.SNR, peaks.HEIGHT, peaks.XX, peaks.YY]] = *place, 20, 50, 0.04, 0.04
        (row,) = tracks.follow(peak, flow, Step(time + 1, 1, 9.5, False, 128, 128), Crowd((128, 128)).passers)
        if time:
            state = MOVE @ state + [(0.3, -0.2), (0, 0)]
            covariance = MOVE @ covariance @ MOVE.T + agility * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
            miss, spread = place - state[0], covariance[0, 0] + noise
            agility = np.clip(agility * np.exp(0.4 * (miss @ miss / spread / 2 - 0.8)), 2e-4, 2)
            gain = covariance @ PLACE / spread
            state, covariance = state + np.outer(gain, miss), covariance - np.outer(gain, PLACE @ covariance)
        track = tracks.table[row]
        assert track[["x", "y", "vx", "vy"]].tolist() == pytest.approx(state.ravel(), abs=1e-5)
        assert track[["place_variance", "covariance", "speed_variance"]].tolist() == pytest.approx(
            covariance.ravel()[[0, 1, 3]]
        )
    assert track["number"] == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_path_gains_the_likelihood_ratio_of_the_scores_where_it_expects_its_target(sign):
    scores, random = noise_plane((48, 64)), np.random.default_rng(1)
    table = np.zeros(200, paths.PATH)
    table["x"], table["y"] = random.uniform(8, 40, (2, 200))
    table["vx"], table["place_variance"], table["level"], table["evidence"], table["age"] = 1, 0.4, 2.5, 2, 4
    before = table.copy()
    paths._weigh(table, 200, scores, (48, 64), sign, np.zeros((2, 3, 4), np.float32), 1)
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


def test_a_body_is_the_connected_part_over_its_outline():
    image = ndimage.gaussian_filter(noise_plane((64, 64)), 2).astype(np.float32)
    planes, room = bodies.Planes(image, image, NO_PLANE, 64, 64), bodies.room_for((64, 64))
    flood = numba.njit(lambda planes, y, x, top, room: bodies.flood(planes, y, x, 1, top, top, 64, room))
    for y, x in np.argwhere((image == ndimage.maximum_filter(image, 5)) & (image > 0.1)):
        parts = ndimage.label(image > 0.4 * image[y, x])[0]
        rows, columns = np.nonzero(parts == parts[y, x])
        body = flood(planes, y, x, float(image[y, x]), room)
        assert body.closed == (min(rows.min(), columns.min()) > 0 and max(rows.max(), columns.max()) < 63)
        if body.closed:
            assert (body.area, 2 * body.reach) == (len(rows), complex(np.ptp(columns) + 1, np.ptp(rows) + 1))


def test_the_forest_is_the_sum_of_the_trees_in_its_file():
    data, log_odds = json.loads(forest.FILE.read_text()), numba.njit(lambda *given: forest.log_odds(given[0], given[1]))
    for cues in np.random.default_rng(0).normal(0, 2, (20, len(NAMES))).astype(np.float32):
        named, total = dict(zip(NAMES, cues, strict=True)), data["bias"]
        for asked, limits, leaves in zip(data["cues"], data["limits"], data["leaves"], strict=True):
            node = 0
            while node < len(asked):
                node = 2 * node + (2 if named[data["names"][asked[node]]] > limits[node] else 1)
            total += leaves[node - len(asked)]
        assert log_odds(forest.shipped(), cues) == pytest.approx(total, abs=1e-3)
