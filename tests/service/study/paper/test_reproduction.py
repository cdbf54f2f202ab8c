import numpy as np
import pytest

from pinprick.config.stream import StreamConfig
from pinprick.study.evaluation.metrics import block_artefacts, decibels, signal_to_clutter, velocity_error
from pinprick.study.paper import tables
from pinprick.study.paper.figures import FIGURE_4
from pinprick.study.paper.gain import clutter_gain, design_of, target_gain
from pinprick.study.simulation.paper_scenes import paper_scene


def test_metrics_on_hand_made_data():
    video = np.full((1, 4, 5), np.nan)
    video[0, :, :4] = 0
    video[0, 1:3, 2:4] = 3
    assert signal_to_clutter(video, np.array([[0, 2.6, 1.2]])) == 4
    assert velocity_error(np.array([[3.0, 4.0], [np.nan, np.nan]]), np.zeros(2)) == pytest.approx(5 / 2**0.5)


def test_block_artefacts_on_hand_made_data():
    noise = np.random.default_rng(0).normal(size=(200, 42, 42))
    assert block_artefacts(noise, 8, 4) == pytest.approx((0, 0, 0), abs=0.25)
    offsets = np.random.default_rng(1).normal(size=(200, 11, 11)).repeat(4, 1).repeat(4, 2)[:, 2:, 2:]
    assert block_artefacts(noise + offsets, 8, 4) == pytest.approx((3, 0, 0), abs=0.25)
    noise[::2] *= 2
    noise[:, 3::4, 2::4] *= 2
    assert block_artefacts(noise, 8, 4)[1:] == pytest.approx((6, 6), abs=0.35)


def test_scenes_are_seeded_and_any_size():
    scene = paper_scene("DF", 3, (40, 50), 9)
    assert (scene.frames.shape, scene.velocity.shape) == ((9, 40, 50), (40, 50, 2))
    np.testing.assert_array_equal(scene.frames, paper_scene("DF", 3, (40, 50), 9).frames)
    np.testing.assert_allclose(paper_scene("DF", 0, frames=1).velocity[-1, -1], (1, 1))
    assert (paper_scene("TH", 1).frames - paper_scene("TU", 1).frames).var() == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize(("name", "presets"), [("TF", ["3d-sat", "2d-lat"]), ("DF", ["3d-div", "2d-div"])])
def test_tables_are_near_the_papers(name, presets):
    scenes = [paper_scene(name, seed) for seed in range(20 if name == "TF" else 5)]
    for preset in presets:
        outputs = [(scene, *tables.whiten(scene, preset=preset)) for scene in scenes]
        scr = decibels(signal_to_clutter(whitened, scene.targets) for scene, whitened, _ in outputs)
        error = np.sqrt(np.mean([velocity_error(velocity, scene.velocity) ** 2 for scene, _, velocity in outputs]))
        assert scr == pytest.approx(tables.PAPER_SCR[preset][name], abs=2)
        assert error <= tables.PAPER_VELOCITY[preset][name] + 0.04


def test_figure_4_numbers():
    assert clutter_gain(FIGURE_4, (1, 0), at_centre=True) == pytest.approx(-29, abs=0.5)
    assert clutter_gain(FIGURE_4, (1.25, 0)) == pytest.approx(-18, abs=1)
    assert target_gain(FIGURE_4, (1, 0)) == pytest.approx(-8, abs=0.5)


def test_design_of_a_preset_is_equation_12():
    np.testing.assert_allclose(design_of(StreamConfig(preset="3d-sat")).taps(), FIGURE_4.taps(), atol=1e-12)
