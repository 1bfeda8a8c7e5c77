"""Euler angles against SciPy, and in scenarios, campaigns, reports and exports."""

import csv
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from fsw.base.errors import InputError
from fsw.maths import euler
from hil.base.overrides import parse_assignments
from hil.builds.build import Build
from hil.campaign.plan import Plan
from tests.support import fly, random_rotation, rotation

TABLE = {"euler": "321", "angles_deg": [10, 20, 30]}
KEY = "initial.attitude_wxyz"


def random_axes(rng, offset):
    first, middle, normal = random_rotation(rng).as_matrix().T
    last = math.cos(offset) * first + math.sin(offset) * normal
    return tuple(tuple(axis.tolist()) for axis in (first, middle, last))


def every_kind(rng):
    """Axes, and the least of their middle angle, which spans pi from one lock to the other."""
    for name, axes in euler.SEQUENCES.items():
        yield axes, 0 if name[0] == name[2] else -math.pi / 2
    for offset in (0, math.pi, -math.pi, math.pi / 2, *rng.uniform(-math.pi, math.pi, 30)):
        yield random_axes(rng, offset), offset % -math.pi if abs(offset) % math.pi else 0


def attitudes(axes, angles):
    return np.array([euler.attitude_wxyz(axes, row) for row in angles.tolist()])


def apart_rad(one, other):
    return (one.inv() * other).magnitude().max()


def test_angles_come_back_to_1e_12():
    rng = np.random.default_rng(0)
    for axes, least in every_kind(rng):
        angles = rng.uniform((-3.14, least + 0.01, -3.14), (3.14, least + 3.13, 3.14), (100, 3))
        scaled = attitudes(axes, angles) * rng.choice([1, -1, 3], (100, 1))
        assert np.abs(euler.angles_rad(axes, scaled) - angles).max() < 1e-12


def test_attitudes_come_back_to_1e_12_at_and_near_gimbal_lock():
    rng = np.random.default_rng(1)
    gaps = np.array([0, 0, *(side * 10.0**-n for n in range(1, 18) for side in (1, -1))])
    for axes, least in every_kind(rng):
        for lock in (least, least + math.pi):
            angles = rng.uniform(-math.pi, math.pi, (len(gaps), 3))
            angles[:, 1] = lock + gaps
            given = attitudes(axes, angles)
            found = euler.angles_rad(axes, given)
            assert apart_rad(rotation(given), rotation(attitudes(axes, found))) < 1e-12
            assert not found[:2, 2].any()


@pytest.mark.parametrize("name", euler.SEQUENCES)
def test_a_named_sequence_is_scipys_intrinsic_one(name):
    angles, axes = np.random.default_rng(2).uniform(-7, 7, (50, 3)), euler.SEQUENCES[name]
    letters = name.translate(str.maketrans("123", "XYZ"))
    theirs, ours = Rotation.from_euler(letters, angles), attitudes(axes, angles)
    assert apart_rad(theirs, rotation(ours)) < 1e-12
    assert np.abs(euler.angles_rad(axes, ours) - theirs.as_euler(letters)).max() < 1e-12


def test_any_axes_are_scipys_davenport_angles():
    rng = np.random.default_rng(3)
    for axes, _ in every_kind(rng):
        angles = rng.uniform(-7, 7, (20, 3))
        theirs = Rotation.from_davenport(axes, "intrinsic", angles)
        assert apart_rad(theirs, rotation(attitudes(axes, angles))) < 1e-12


def test_no_attitude_has_no_angles():
    none = np.array([[0, 0, 0, 0], [math.nan, 0, 0, 1]])
    assert np.isnan(euler.angles_rad(euler.SEQUENCES["321"], none)).all()


@pytest.mark.parametrize(
    "assignments",
    [
        ['{euler="321", angles_deg=[10,20,30]}'],
        ["{axes=[[0,0,2],[0,1,0],[1,1e-8,0]], angles_deg=[10,20,30]}"],
        ["{euler=313, angles_deg=[10,0,30]}", ".euler=321", ".angles_deg[1]=20"],
    ],
)
@pytest.mark.parametrize("key", [KEY, "target.attitude_wxyz", "devices.gyro.mount_wxyz"])
def test_any_attitude_key_takes_a_table(key, assignments):
    words = [key + "=" * text.startswith("{") + text for text in assignments]
    value = hil.load_scenario("acquire", parse_assignments(words)).model_dump()
    for part in key.split("."):
        value = value[part]
    assert apart_rad(rotation(value), Rotation.from_euler("ZYX", [10, 20, 30], True)) < 1e-12


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE | {"euler": "331"}, "euler: '331' is no Euler sequence"),
        (TABLE | {"axes": np.eye(3).tolist()}, "euler: give exactly one"),
        ({"angles_deg": [1, 2, 3]}, "euler: give exactly one"),
        ({"euler": "321"}, "angles_deg: missing"),
        (TABLE | {"angles_deg": [1, 2]}, "angles_deg: expected a list of 3"),
        (TABLE | {"angles_deg": [1, 2, math.nan]}, r"angles_deg\[2\]: should be"),
        ({"euler": "321", "angles": [1, 2, 3]}, "angles: unknown key; did you mean 'angles_deg'"),
        (
            {"axes": [[1, 0, 0], [0, 1, 0], [0, 1, 1]], "angles_deg": [1, 2, 3]},
            "axes: the middle axis must be normal to the last, not 45 deg",
        ),
    ],
)
def test_a_bad_table_names_its_key(table, message):
    with pytest.raises(InputError, match=f"{KEY}.{message}"):
        hil.load_scenario("acquire", {KEY: table})


@pytest.mark.parametrize(
    "dispersion",
    [
        {"key": f"{KEY}.angles_deg", "kind": "normal", "sigma": 0.1},
        {"key": f"{KEY}.angles_deg[1]", "kind": "uniform", "min": 19.9, "max": 20.1},
        {"key": KEY, "kind": "attitude", "sigma_deg": 0.1},
    ],
)
def test_a_campaign_disperses_the_angles_or_the_attitude(dispersion):
    keys = {KEY: TABLE, "dispersions": {"it": dispersion}}
    plan, nominal = Plan("acquire", keys, Build()), Rotation.from_euler("ZYX", [10, 20, 30], True)
    drawn = hil.load_scenario("acquire", keys | parse_assignments(plan.assignments(1)))
    assert 1e-5 < apart_rad(rotation(drawn.initial.attitude_wxyz), nominal) < 0.01


@pytest.mark.parametrize("frame", ["inertial", "orbit"])
def test_the_report_and_the_export_are_in_the_targets_frame(frame, tmp_path):
    keys = {KEY: TABLE, "duration_s": 1, "target.frame": frame, "report.euler": 321}
    run, path = tmp_path / "run", tmp_path / "out.csv"
    fly(run, keys, "bench-tracker", report=frame == "orbit")
    if frame == "orbit":  # one page is enough, since drawing is slow
        page = (run / "report.html").read_text()
        assert "Euler angles 321" in page and "from the orbit frame" in page
    hil.export_csv(run, path, euler="[[0,0,1], [0,1,0], [1,0,0]]")
    row = next(csv.DictReader(path.read_text().splitlines()))
    angles_deg = [float(row[f"true_euler321_{turn}_deg"]) for turn in "123"]
    body = rotation([float(row[f"true_q{part}"]) for part in "wxyz"])
    reference = body * Rotation.from_euler("ZYX", angles_deg, True).inv()
    down = -np.array([float(row[f"true_{axis}"]) for axis in "xyz"])
    z = down / np.linalg.norm(down) if frame == "orbit" else (0, 0, 1)
    assert reference.apply([0, 0, 1]) == pytest.approx(z, abs=1e-12)


def test_an_export_refuses_an_unknown_sequence(tmp_path):
    with pytest.raises(InputError, match="'zyx' is no Euler sequence"):
        hil.export_csv(tmp_path, tmp_path / "out.csv", euler="zyx")
