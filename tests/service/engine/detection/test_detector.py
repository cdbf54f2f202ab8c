from itertools import count

import numpy as np
import pytest

from pinprick.config.stream import StreamConfig
from pinprick.engine.clock import Moment
from pinprick.engine.detection.detector import Detector
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.ego_motion import STILL, EgoMotion
from pinprick.engine.motion.mount import Aim
from pinprick.engine.report import Reporter
from pinprick.engine.sensor.corrector import Corrected
from pinprick.engine.tracking.scan import Scan
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View
from pinprick.engine.whitening.base import Whitened
from pinprick.study.simulation.scene import spot
from scenes import drifting, path, run, score, sky, with_target

SIZE = (64, 96)
MOMENT = Moment(0, 0.0, 1, 1.0)


def detect(image, **settings):
    """What the detector alone finds in a residual."""
    config, nowhere = StreamConfig(preset="3d-sat", threshold=9.5, **settings), np.empty(0, np.intp)
    view, corrected = View(config, SIZE), Corrected(1, 0.0, 0.0, nowhere, np.zeros(SIZE, np.uint8), nowhere, nowhere)
    search = Detector(config, view, ThreadPool()).search(Whitened(np.float32(image), None), corrected, image, MOMENT)
    scan, reporter = Scan(MOMENT, search.measurements, EgoMotion(STILL, 0j, "image", Aim())), Reporter(view)
    reporter.configure(config)
    findings = reporter.findings(scan, search.measurements.table["snr"], Tracker(config, SIZE, count(1)), 0j)
    return findings["detections"], findings["capped"]


def places(image, **settings):
    return [(round(d.x, 1), round(d.y, 1)) for d in detect(image, **settings)[0]]


@pytest.mark.parametrize("value", [0, 5, np.nan])
def test_flat_image_has_no_peak(value):
    assert detect(np.full(SIZE, value)) == ([], False)


def test_centre_and_amplitude():
    (found,), _ = detect(100 * spot(SIZE, 40.3, 20.8, 0.9))
    assert (found.x, found.y) == pytest.approx((40.3, 20.8), abs=0.06)
    assert found.amplitude == pytest.approx(100, rel=0.05)


def test_plateau_gives_one_detection_at_its_middle():
    image = np.zeros(SIZE)
    image[20:22, 30:32] = 9
    assert places(image) == [(30.5, 20.5)]


def test_equal_peaks_come_in_reading_order():
    image = np.zeros(SIZE)
    image[[40, 20, 20], [20, 70, 30]] = 9
    assert places(image) == [(30, 20), (70, 20), (20, 40)]


def test_border_of_two_pixels_is_left_out():
    assert places(spot(SIZE, 0, 30, 0.9) + spot(SIZE, 50, 63, 0.9)) == []
    assert places(spot(SIZE, 3, 30, 0.9)) == [(3, 30)]


def test_nan_hides_nothing_beside_it():
    image = 50 * spot(SIZE, 40, 20, 0.9) + sky(1, SIZE, 1)[0] - 8000
    image[20, 42] = image[:, :36] = np.nan
    assert np.round(places(image)).tolist() == [[40, 20]]


def test_cap_keeps_the_strongest_and_says_so():
    image = (
        sum(height * spot(SIZE, x, 30, 0.9) for x, height in ((15, 40), (45, 120), (75, 80)))
        + sky(1, SIZE, 1)[0]
        - 8000
    )
    found, capped = detect(image, max_detections=2)
    assert ([round(d.x) for d in found], capped) == ([45, 75], True)
    assert not detect(image, max_detections=3)[1]


@pytest.mark.parametrize(("polarity", "signs"), [("bright", [1]), ("dark", [-1]), ("both", [-1, 1])])
def test_polarity(polarity, signs):
    video = with_target(with_target(drifting(30), path(30)), path(30, (30, 30)), -80)
    for result in run(video, polarity=polarity)[15:]:
        assert sorted(np.sign(d.amplitude) for d in result.detections) == signs


@pytest.mark.parametrize("sigma", [0.45, 0.7, 1.2, 2.1])
@pytest.mark.parametrize("amplitude", [80, 5000])
def test_one_detection_for_a_target_of_any_width(sigma, amplitude):
    pd, false = score(run(with_target(drifting(40), path(40), amplitude, sigma))[15:], path(40))
    assert pd >= 0.95
    assert false == 0


def test_two_targets_close_together_are_both_found():
    first, second = path(40), path(40, (20, 68))
    results = run(with_target(with_target(drifting(40), first), second))[15:]
    assert score(results, first)[0] == score(results, second)[0] == 1


def test_covariance_matches_the_errors():
    truth = path(300, (15, 20), (0.33, 0.19))
    results = run(with_target(drifting(300, (-0.7, 0.2)), truth, 25))[30:]
    errors = [(truth[r.index] - (d.x, d.y), d.covariance) for r in results for d in r.detections[:1]]
    assert 1.3 < np.mean([error @ np.linalg.solve(covariance, error) for error, covariance in errors]) < 3


def test_noise_alone_gives_nothing_at_the_default():
    assert not any(result.detections for result in run(sky(200)))


@pytest.mark.parametrize(("scale", "offset"), [(1e-4, 0), (1e-9, 0), (50, 1e6), (1, 1e9)])
def test_snr_does_not_depend_on_units(scale, offset):
    video = with_target(drifting(24), path(24))
    plain, scaled = (run(frames)[-1].detections for frames in (video, video * scale + offset))
    assert [d.snr for d in scaled] == pytest.approx([plain[0].snr], rel=0.02)


def test_crop_and_ignored_regions_use_sensor_coordinates():
    truth = path(40, (40, 60))
    settings = {
        "crop": {"x": 21, "y": 10, "width": 500, "height": 70},
        "ignore": [{"x": 75, "y": 0, "width": 50, "height": 90}],
    }
    results = run(with_target(drifting(40), truth), **settings)
    assert score(results[10:26], truth) == (1, 0)
    assert not any(result.detections for result in results[28:])
    assert np.isnan(results[-1].whitened[:, :21]).all()
    assert np.isfinite(results[-1].whitened[10:80, 21:]).all()


@pytest.mark.parametrize(("size", "row"), [((76, 117), 70), ((100, 104), 91), ((116, 80), 90)])
def test_place_and_height_hold_whichever_map_gives_the_best_snr(size, row):
    """Here the best is at times that of the half size, or that at the rim of a hole in the long memory."""
    places = path(30, (10, row), (1.3, 0))
    found = [result.detections[0] for result in run(with_target(drifting(30, (-0.3, 0.2), size=size), places))[12:]]
    np.testing.assert_allclose([(d.x, d.y) for d in found], places[12:], atol=0.2)
    assert min(d.amplitude for d in found) > 60
