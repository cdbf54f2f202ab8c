"""Each stage works without the later ones, and tracking works without pixels."""

import multiprocessing
import pickle
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest

from flyers import bird
from pinprick import Pipeline, Whitener, find_sightings
from pinprick.config.stream import StreamConfig, stream_config
from pinprick.engine.classification.classifier import Classifier, Models
from pinprick.engine.kernels.planes import plane
from pinprick.engine.kernels.thread_pool import ThreadPool
from pinprick.engine.motion.registration import Registration
from pinprick.engine.processor import Processor
from pinprick.engine.sensor.corrector import Corrector
from pinprick.engine.tracking.track import KINDS, is_detected
from pinprick.engine.tracking.tracker import Tracker
from pinprick.engine.view import View
from pinprick.files.readers.reading import Frame
from scenes import drifting, path, run, score, sky, stack, with_target
from training import scans

SIZE = 96, 128


def test_sensor_correction_alone_replaces_a_hot_pixel_and_leaves_the_rest():
    config, video = StreamConfig(), sky(20)
    video[:, 40, 50] += 500
    corrector, canvas = Corrector(config, View(config, SIZE), Counter(), checks=True), plane(SIZE)
    for frame in video:
        corrected = corrector.correct(corrector.load(frame, canvas, 0, may_repeat=True))
    assert np.argwhere(corrected.marks).tolist() == [[40, 50]]
    video[-1, 40, 50] = 8000
    np.testing.assert_allclose(canvas + corrected.level, video[-1], atol=5)


def test_registration_alone_measures_the_shift():
    registration = Registration(SIZE, 2, ThreadPool())
    for frame in drifting(4, (0.6, -0.3)):
        image = plane(SIZE)
        image[:] = frame - 8000
        registered = registration.push(image, 1, 0.0)
    np.testing.assert_allclose(np.median(registered.transform.shift, (1, 2)), (-0.6, 0.3), atol=0.03)


def test_whitening_alone_leaves_noise_and_the_target():
    result = run(with_target(drifting(30), path(30, (20, 60), (1, 0))), Whitener)[-1]
    assert np.unravel_index(np.nanargmax(result.whitened), SIZE) == (60, 49)
    assert np.nanstd(result.whitened[10:45, 10:-10]) < 3


def test_without_tracking_there_are_the_same_measurements_and_no_later_stage_runs(monkeypatch):
    places = path(60)
    video = with_target(with_target(drifting(60), places), path(60, (20, 20), (1, 0.2)), 7)
    tracked = run(video)
    monkeypatch.delattr(Tracker, "update")
    monkeypatch.delattr(Classifier, "update")
    results = run(video, tracking=False)
    np.testing.assert_array_equal(stack(results, "whitened"), stack(tracked, "whitened"))
    assert score(results[10:], places)[0] == 1
    for ours, theirs in zip(results, tracked, strict=True):
        assert {(d.x, d.y, d.measured_snr) for d in ours.detections} <= {
            (d.x, d.y, d.measured_snr) for d in theirs.detections
        }
        assert {(d.track, d.velocity, d.confidence, d.sighting, d.kind) for d in ours.detections} <= {(None,) * 5}
    assert len(results[-1].detections) == 2  # The dim search needs no tracker.
    assert results[-1].scene_shift == pytest.approx((0.6, 0.3), abs=0.1)
    assert find_sightings(video, tracking=False) == []


def test_switching_tracking_off_ends_the_tracks_and_on_again_begins_new_ones():
    processor, results = Processor(StreamConfig()), []
    for index, frame in enumerate(with_target(drifting(70), path(70))):
        if index in (30, 45):
            processor.configure(stream_config({"tracking": index == 45}))
        results += processor.push(frame)
    assert [results[index].detections[0].track for index in (29, 30, 44, 69)] == [1, None, None, 2]
    assert [result.index for result in results if result.ended_tracks == (1,)] == [30]


def test_tracking_alone_follows_the_target(monkeypatch):
    monkeypatch.setattr(Classifier, "update", lambda *_: None)
    (found,) = run(with_target(drifting(40), path(40)))[-1].detections
    assert (found.track, found.velocity) == (1, pytest.approx((1.3, -0.4), abs=0.1))


def test_saved_scans_give_the_same_tracks_as_the_video():
    """With a cut, copies, and a blank that outlasts the tracks."""
    first, second = bird(count=90), with_target(drifting(40, seed=3, size=bird(count=11).shape[1:]), path(40))
    video = [*first[:50], first[49], *first[50:], *second[:20], *np.zeros((130, *first.shape[1:])), *second[20:]]
    video = [frame.astype(np.float32) for frame in video]
    live = [
        sorted((result.index, d.track, d.snr, d.confidence, d.kind) for d in result.detections if d.track)
        for result in run(video, fps=30)
        if result.state in ("ok", "degraded") and not result.repeated
    ]
    saved = pickle.loads(pickle.dumps(scans.measure(map(Frame, video), {}, 30)))
    again = [
        sorted(
            (one.scan.moment.frame, track.id, one.snr[track.row], track.confidence, KINDS[track.kind])
            for track in one.tracks
            if track.id and is_detected(track)
        )
        for one in scans.track(saved, Models.load())
    ]
    assert again == live
    assert len({track for frame in live for _, track, *_ in frame}) >= 2
    assert "bird" in {kind for frame in live for *_, kind in frame}


@pytest.mark.parametrize(("amplitude", "settings"), [(7, {}), (24, {"dim_search": False})], ids=["a path", "a track"])
def test_measured_snr_is_without_what_the_past_adds(amplitude, settings):
    found = [d for r in run(with_target(drifting(70), path(70), amplitude), **settings)[40:] for d in r.detections]
    assert len(found) > 20
    assert all(0 < d.measured_snr <= d.snr for d in found)
    assert np.mean([d.snr for d in found]) > 1.3 * np.mean([d.measured_snr for d in found])


def test_measured_snr_is_in_proportion_to_the_amplitude():
    def mean_of(amplitude):
        results = run(with_target(sky(70), path(70), amplitude))[40:]
        return np.mean([d.measured_snr for result in results for d in result.detections])

    assert mean_of(16) / mean_of(8) == pytest.approx(2, rel=0.15)


def last_results(settings):
    video = with_target(drifting(80), path(80)) + np.random.default_rng(1).normal(0, 4, SIZE)
    results = run(video, **settings)
    return results[0], results[-9]


@pytest.mark.parametrize("settings", [{"field_of_view": 20}, {"pixel_repeat": 2}, {"preset": "3d-sat"}], ids=str)
def test_results_can_be_pickled(settings):
    for result in last_results(settings):
        loaded = pickle.loads(pickle.dumps(result))
        for copy in (loaded, replace(loaded), pickle.loads(pickle.dumps(loaded))):
            names = [field.name for field in fields(result) if not field.name.startswith("_")]
            for name in (*names, "velocity", "pattern", "background"):
                np.testing.assert_equal(getattr(copy, name), getattr(result, name), err_msg=name)


def test_results_come_back_from_another_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        results = pool.apply(run, (with_target(drifting(20), path(20)), Pipeline))
    assert score(results[10:], path(20)) == (1, 0)
    assert np.nanmean(results[-1].velocity, (0, 1)) == pytest.approx((0.6, 0.3), abs=0.1)
