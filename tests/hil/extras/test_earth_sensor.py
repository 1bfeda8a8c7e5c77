"""The horizon against ray tangency, and the sensor and its task on a still spacecraft."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial.transform import Rotation

import hil
from firmware_sims import emulate
from fsw.devices.codecs import nsp
from fsw.extras.earth_sensor.horizon import (
    ALPHA,
    SIDES,
    Earth,
    find_nadir,
    horizon_rad,
    roll_pitch_rad,
)
from fsw.maths.rotation import angle_between, vec_of
from fsw.tasks.guidance.orbit_frame import orbit_frame
from hil.bench.plant import Plant
from hil.extras.earth_sensor.emulator import tangent_rad
from tests.support import fly

A_M, POLAR = 6_378_137.0, 1 - 1 / 298.257223563
POLE = np.array([0.0, 0.0, 1.0])


def local_axes(latitude_rad):
    """Up, east and north."""
    up = np.array([math.cos(latitude_rad), 0, math.sin(latitude_rad)])
    return up, np.array([0.0, 1, 0]), np.array([-up[2], 0, up[0]])


def grazing_rad(position_m, down, side):
    """By search: the ray whose lowest point is on the ellipsoid."""
    axes_m = A_M * np.array([1, 1, POLAR])

    def lowest(angle):
        start, ray = position_m / axes_m, (math.cos(angle) * down + math.sin(angle) * side) / axes_m
        return minimize_scalar(lambda k: ((start + k * A_M * ray) ** 2).sum()).fun - 1

    return brentq(lowest, 0.01, 1.55, xtol=1e-13)


def test_both_horizon_models_match_ray_tangency():
    rng, worst_deg = np.random.default_rng(0), 0
    for _ in range(40):
        latitude, azimuth = rng.uniform(-math.pi / 2, math.pi / 2), rng.uniform(0, math.tau)
        radius_m, (up, east, north) = A_M + 10 ** rng.uniform(5.3, 7.56), local_axes(latitude)
        side = math.cos(azimuth) * east + math.sin(azimuth) * north
        expected = grazing_rad(radius_m * up, -up, side)
        flight = horizon_rad(A_M / radius_m, up[2], math.sin(azimuth), ALPHA)
        to_sensor = np.array([side, np.cross(-up, side), -up])
        emulated = tangent_rad(to_sensor @ up * radius_m, to_sensor @ POLE, A_M, SIDES[1])
        worst_deg = max(worst_deg, *np.degrees(np.abs([flight - expected, emulated - expected])))
    print(f"worst horizon error {worst_deg:.1e} deg")
    assert worst_deg < 1e-8


@pytest.mark.parametrize(("sine", "angle_deg"), [(0, 71.26937), (1, 71.06798), (-1, 71.39255)])
def test_east_north_and_south_at_350_km_and_35_north(sine, angle_deg):
    found = horizon_rad(6378.14 / 6728.14, math.sin(math.radians(35)), sine, ALPHA)
    assert math.degrees(found) == pytest.approx(angle_deg, abs=1e-5)


def sighted(latitude_rad, heading_rad, radius_m, roll_rad=0.0, pitch_rad=0.0):
    up, east, north = local_axes(latitude_rad)
    ahead = math.cos(heading_rad) * east + math.sin(heading_rad) * north
    tilt = Rotation.from_euler("YX", [pitch_rad, roll_rad]).as_matrix()
    to_sensor = tilt.T @ np.array([ahead, np.cross(-up, ahead), -up])
    position_m, pole = to_sensor @ up * radius_m, tuple(to_sensor @ POLE)
    angles = {n: tangent_rad(position_m, pole, A_M, side) for n, side in SIDES.items()}
    return angles, Earth(A_M / radius_m, up[2], pole)


SETS = {
    4: [(1, 2, 3, 4)],
    3: [(2, 3, 4), (1, 3, 4), (1, 2, 4), (1, 2, 3)],
    2: [(1, 3), (1, 4), (2, 3), (2, 4)],
}


def test_the_oblate_model_gives_roll_and_pitch_from_any_usable_detectors():
    rng = np.random.default_rng(1)
    for latitude in [math.pi / 2, *rng.uniform(-1.5, 1.5, 20)]:
        tilt = rng.uniform(-0.15, 0.15, 2)
        angles, earth = sighted(latitude, rng.uniform(0, 7), A_M + rng.uniform(3e5, 2e6), *tilt)
        for kept in SETS[4] + SETS[3] + SETS[2]:
            nadir = find_nadir({n: angles[n] for n in kept}, earth)
            assert roll_pitch_rad(nadir.direction) == pytest.approx(tilt, abs=1e-6)
        for kept in [(1, 2), (3, 4), (2,), ()]:
            assert find_nadir({n: angles[n] for n in kept}, earth) is None


def test_the_cost_of_a_spherical_model_on_trmms_orbit():
    """The paper measures from the horizon's bisector, which is what four detectors find."""
    inclination, costs = math.radians(35), {"geocentric": [], 3: [], 2: []}
    for u in np.linspace(0, math.tau, 72, endpoint=False):
        latitude = math.asin(math.sin(inclination) * math.sin(u))
        heading = math.atan2(math.sin(inclination) * math.cos(u), math.cos(inclination))
        angles, earth = sighted(latitude, heading, A_M + 350e3)
        bisector = np.array([angles[4] - angles[3], angles[2] - angles[1]]) / 2
        costs["geocentric"].append(np.abs(bisector).max())
        for count, sets in SETS.items():
            for kept in sets:
                nadir = find_nadir({n: angles[n] for n in kept}, earth._replace(alpha=0))
                error = np.abs(roll_pitch_rad(nadir.direction) - bisector).max()
                costs.setdefault(count, []).append(error)
    worst_deg = {key: math.degrees(max(errors)) for key, errors in costs.items()}
    print(worst_deg, "least with two", math.degrees(min(costs[2])))
    assert worst_deg[4] < 1e-4
    assert 0.03 < worst_deg[3] < 0.05
    assert 0.05 < worst_deg[2] < 0.30
    assert 0.15 < worst_deg["geocentric"] < 0.17


def events(tmp_path, overrides):
    """Of 40 s at the nadir, with a Sun sensor for a quick first attitude."""
    keys = {
        "epoch": "2026-04-13T08:20:00Z",
        "duration_s": 40,
        "knowledge": {},
        "control.enabled": False,
        "devices.sun": {"protocol": "nsp-sun", "heads": 6, "half_field_deg": 60},
        "devices.gps.enabled": False,
        "devices.phase.enabled": False,
        "tasks": {"earth-attitude": {}},
        "initial.rate_deg_s": [0, -0.06, 0],
        "checks": {
            "known": {
                "channel": "nadir_knowledge_deg",
                "statistic": "max",
                "from_s": -5,
                "max": 0.15,
            }
        },
    }
    motion = Plant(hil.load_scenario("earth-pointing", keys)).at(0).truth.motion
    state = [(v.x, v.y, v.z) for v in (motion.position_m, motion.velocity_m_s)]
    keys["initial.attitude_wxyz"] = list(orbit_frame(*state))
    summary = hil.run(hil.load_scenario("earth-pointing", keys | overrides), tmp_path, report=False)
    return summary, [f"{name} {detail}" for _, name, detail in summary.events if "earth" in name]


def fault(kind, **keys):
    return {"faults": [{"device": "earth", "kind": kind, "start_s": 25} | keys]}


def out(*detectors):
    return {"devices.earth.outages": [{"detector": n, "start_s": 25} for n in detectors]}


@pytest.mark.parametrize(
    ("overrides", "last"),
    [
        (out(3), "earth_three detectors 1 2 4"),
        (out(2, 3), "earth_two detectors 1 4"),
        (out(1, 2), "earth_lost detectors 3 4"),
        (fault("stuck"), "earth_lost detectors 4"),
        (fault("dropout"), "earth_lost no samples"),
        (fault("bias_step", size=[0.01, 0, 0]), "earth_lost the detectors disagree"),
    ],
)
def test_it_falls_back_or_gives_up_and_the_estimate_stays_good(tmp_path, overrides, last):
    summary, told = events(tmp_path, overrides)
    assert told[0].startswith("earth_four")
    assert told[-1].startswith(last)
    assert summary.passed


@pytest.mark.parametrize(("clock", "states"), [("08:20", [2, 0, 0, 0]), ("07:40", [0, 0, 0, 0])])
def test_the_sun_blinds_the_detector_that_faces_it_but_not_from_behind_the_earth(clock, states):
    keys = {"epoch": f"2026-04-13T{clock}:00Z"}
    moment = Plant(hil.load_scenario("earth-pointing", keys)).at(0)
    down, sun = -np.array(vec_of(moment.truth.motion.position_m)), vec_of(moment.here.sun_inertial)
    facing = Rotation.align_vectors([down, sun], [(0, 0, 1), (1, 0, 0)], weights=[np.inf, 1])[0]
    keys["initial.attitude_wxyz"] = facing.as_quat(scalar_first=True).tolist()
    keys["devices.earth.sun_exclusion_deg"] = abs(math.degrees(angle_between(down, sun)) - 64) + 1
    scenario = hil.load_scenario("earth-pointing", keys)
    device = emulate("earth", scenario.devices["earth"], Plant(scenario), 1)
    data = device.on_command(0, nsp.Message(0x42, nsp.HOST, nsp.READ_FILE, b"\x01"))
    assert list(data[1::5]) == states


def test_a_task_refuses_another_kind_of_device(tmp_path):
    with pytest.raises(hil.InputError, match="cannot use 'gyro', which is vn100"):
        events(tmp_path, {"tasks": {"earth-attitude": {"sensor": "gyro"}}})


def test_a_commanded_target_is_in_the_orbit_frame_from_its_first_tick(tmp_path):
    """So commanding the target that is held already disturbs nothing."""
    keys = {"duration_s": 700, "commands": [{"t_s": 690, "send": "target 1,0,0,0"}]}
    summary = fly(tmp_path, keys, "earth-pointing")
    assert [event.t_s for event in summary.events if event.name == "mode_hold"][-1] == 690
