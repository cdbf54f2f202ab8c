"""`pinprick aim`, against lenses and geometry worked out apart from Pinprick's own."""

import math
import tomllib

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pinprick
from live import pinprick as command
from pinprick.config.site import site_from
from pinprick.files.readers.marks import read_marks
from pinprick.study.aiming import fit
from pinprick.study.aiming.directions import directions
from pinprick.study.aiming.units import aim_in_likeliest_units
from scenes import passage

SHAPE = 480, 640


def camera(count, focal=420.0, k1=-0.2, fisheye=False, elevation=25, seed=0, shape=SHAPE):
    """Places by OpenCV's models, their rays, and their bearings. It looks to 350 degrees, and is rolled."""
    random, middle = np.random.default_rng(seed), np.array(shape[::-1]) / 2
    places = random.uniform(0.1 * middle, 1.9 * middle, (count, 2))
    matrix = np.array([[focal, 0, middle[0]], [0, focal, middle[1]], [0, 0, 1]])
    model = cv2.fisheye if fisheye else cv2
    sights = np.c_[model.undistortPoints(places[:, None], matrix, np.array([k1, 0, 0, 0.0]))[:, 0], np.ones(count)]
    rays = Rotation.from_euler("ZXZ", [10, elevation - 90, 4], degrees=True).apply(sights)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return places, rays, np.degrees(np.c_[np.arctan2(rays[:, 0], rays[:, 1]) % (2 * np.pi), np.arcsin(rays[:, 2])])


def degrees_out(pose, places, rays):
    seen = pose.rays(places)
    return np.degrees(np.linalg.norm(seen / np.linalg.norm(seen, axis=1, keepdims=True) - rays, axis=1))


@pytest.mark.parametrize(
    ("count", "lens", "most"),
    [
        (30, {"k1": -0.1}, 0.05),
        (30, {"fisheye": True, "focal": 280, "elevation": 88, "k1": 0.02}, 0.1),
        (2, {"focal": 2400, "k1": 0}, 0.05),
    ],
    ids=["wide", "fisheye", "two marks"],
)
def test_other_places_get_true_bearings_and_the_stated_error_is_honest(count, lens, most):
    places, rays, _ = camera(count, **lens)
    aimed = fit.aim(places + np.random.default_rng(1).normal(0, 0.2, places.shape), rays, SHAPE)
    error = np.sqrt(np.mean(degrees_out(aimed.pose, *camera(200, seed=5, **lens)[:2]) ** 2))
    assert (aimed.wrong, error < most) == ([], True)
    assert error / 2 < aimed.settings["pointing_error"] < 2 * most


def test_a_wrong_mark_is_named_and_the_settings_give_a_sighting_its_bearing(tmp_path):
    places, _, angles = camera(12, focal=110, k1=-0.1, shape=(96, 128))
    rows = [
        f"{x:.2f};{y:.2f};{a:.4f};{e:.4f};mast {i}".replace(".", ",")
        for i, ((x, y), (a, e)) in enumerate(zip(places, angles, strict=True))
    ]
    rows[4] = "64;48;20;10;<church>"
    (tmp_path / "marks.csv").write_text("\r\n".join(["X;Y;Azimuth (deg);Elevation;Name", *rows]), "utf-16")
    done = command("aim", "marks.csv", "--size", "128x96", "--out", "aim", cwd=tmp_path)
    assert "line 6 (<church>) is wrong" in done.stderr
    assert (tmp_path / "aim/residuals.png").stat().st_size > 5000
    video = np.roll(passage(), np.rint(places[0] - (70.7, 44.4)).astype(int)[::-1], (1, 2))  # It ends on a mark.
    found = pinprick.find_sightings(video, **tomllib.loads((tmp_path / "aim/aim.toml").read_text())["defaults"])
    ends = [one.end_bearing for one in found if one.last_seq == 84]
    assert pytest.approx(tuple(angles[0]), abs=0.5) in ends


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda places: places[:1], "at least two"),
        (lambda places: places / 100, "too close together"),
        (lambda places: places * (-1, 1) + (640, 0), "mirrored"),
    ],
)
def test_marks_that_fix_nothing_are_refused(change, cause):
    places, rays, _ = camera(8)
    with pytest.raises(pinprick.InputError, match=cause):
        fit.aim(change(places), rays[: len(change(places))], SHAPE)


def test_the_sun_a_star_and_a_landmark_lie_where_they_should(tmp_path):
    (table := tmp_path / "a.csv").write_text(
        "x,y,body,time,right_ascension,declination,latitude,longitude,altitude\n"
        "1,1,Sun,2026-06-21T14:01:50+02:00,,,,,\n"  # Noon at the solstice, on the meridian of Greenwich.
        "1,1,,2026-01-10T22:00:00Z,37.95,89.264,,,\n"  # Polaris.
        "1,1,,,,,60.009,0,100\n"
    )
    east, north, up = directions(read_marks(table), site_from("60,0,0")).T
    assert np.degrees([np.arcsin(up[0]), np.arctan2(east[0], -north[0])]) == pytest.approx([53.45, 0], abs=0.03)
    assert np.degrees(np.arcsin(up[1])) == pytest.approx(60, abs=0.7)
    assert (east[2], up[2] / north[2]) == pytest.approx((0, 100 / 1002.7), abs=2e-4)
    assert math.isclose(north[1], 0.5, abs_tol=0.012)
    with pytest.raises(pinprick.InputError, match="give --site"):
        directions(read_marks(table), None)


def test_the_setting_sun_is_lifted_as_the_almanac_has_it(tmp_path):
    (table := tmp_path / "a.csv").write_text("x,y,body,time\n1,1,sun,2026-03-20T18:10:41Z\n")
    # At the equinox on the equator, it is then 50 minutes of arc down. Its upper limb is seen on the horizon.
    assert np.degrees(np.arcsin(directions(read_marks(table), site_from("0,0,0"))[0, 2])) == pytest.approx(
        -0.24, abs=0.05
    )


def star_table(file, ascensions, written):
    """Stars over a level camera, with their right ascensions `written` in some way."""
    stars = list(zip(ascensions, (30, 42, 35, 48, 27, 39), strict=False))

    def write(places, written):
        rows = [f"{x},{y},{written(a)},{d},2026-10-01T19:00:00Z" for (x, y), (a, d) in zip(places, stars, strict=True)]
        file.write_text("\n".join(["x,y,right_ascension,declination,time", *rows]))

    write([(1, 1)] * len(stars), str)
    rays = directions(read_marks(file), site_from("50,0,0"))
    ahead = rays.mean(0) / np.linalg.norm(rays.mean(0))
    right = np.cross(ahead, (0, 0, 1)) / math.hypot(*ahead[:2])
    write(500 * np.c_[rays @ right, rays @ np.cross(ahead, right)] / (rays @ ahead)[:, None] + (319.5, 239.5), written)
    return math.degrees(math.atan2(*ahead[:2])) % 360


@pytest.mark.parametrize(
    ("ascensions", "written", "warning"),
    [
        ((330, 335, 345, 350, 355), lambda degrees: degrees / 15, "is read as hours"),
        ((330, 350), lambda degrees: degrees / 15, "hours leave the camera more upright"),
        ((330, 350), lambda degrees: f"{degrees / 15}h", ""),
        ((2, 7, 12, 18, 23), str, ""),
    ],
    ids=["hours", "two in hours", "with their unit", "small degrees"],
)
def test_right_ascension_is_read_in_the_unit_that_fits(tmp_path, caplog, ascensions, written, warning):
    azimuth = star_table(tmp_path / "a.csv", ascensions, written)
    _, aimed = aim_in_likeliest_units(read_marks(tmp_path / "a.csv"), site_from("50,0,0"), SHAPE)
    assert aimed.settings["azimuth"] == pytest.approx(azimuth, abs=0.05)
    assert warning in caplog.text if warning else not caplog.text


def test_many_wrong_marks_are_set_aside_in_a_few_fits(monkeypatch):
    places, rays, _ = camera(400, k1=-0.1)
    random, fits, best = np.random.default_rng(1), [], fit._best
    places += random.normal(0, 0.3, places.shape)
    places[:100] += random.uniform(10, 200, (100, 2)) * random.choice([-1, 1], (100, 2))
    monkeypatch.setattr(fit, "_best", lambda *marks: fits.append(1) or best(*marks))
    assert (fit.aim(places, rays, SHAPE).wrong, len(fits) < 15) == (list(range(100)), True)
