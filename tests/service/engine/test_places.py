import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pinprick.engine.lens import Lens
from pinprick.engine.pose import bearings, pose_of
from scenes import drifting, path, run, with_target


def test_a_polygon_hides_what_is_inside_it_and_not_what_is_in_its_notch():
    notched = [(30, 20), (90, 20), (90, 80), (70, 80), (70, 30), (50, 30), (50, 80), (30, 80)]
    results = run(with_target(drifting(90), path(90, (10.5, 50), (1, 0))), ignore_polygons=[notched])
    assert [r.index for r in results[5:] if r.detections] == [*range(5, 20), *range(40, 60), *range(80, 90)]


@pytest.mark.parametrize(("azimuth", "elevation", "roll"), [(0, 0, 0), (350, 30, 0), (120, -10, 25), (-45, 88, -170)])
def test_bearings_are_those_of_a_turned_pinhole(azimuth, elevation, roll):
    places = np.array([(319.5, 255.5), (639.5, 255.5), (10, 20), (500, 480)])
    pose = pose_of(azimuth, elevation, roll, Lens.of(60, (512, 640)))
    forward_right_down = np.c_[np.full(4, 320 / np.tan(np.pi / 6)), places - (319.5, 255.5)]
    north, east, down = Rotation.from_euler("ZYX", [azimuth, elevation, roll], degrees=True).apply(forward_right_down).T
    expected = np.c_[np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(-down, np.hypot(north, east)))]
    np.testing.assert_allclose(bearings(pose.rays(places)), expected, atol=1e-9)
