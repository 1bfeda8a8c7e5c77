"""Torquers and wheels in the loop, judged by the true motion."""

import numpy as np
import pytest

import hil
from hil.log.reader import read_header, scan
from tests.support import events, fly, rotation, states

QUIET = {f"environment.{name}": False for name in ("gravity_gradient", "magnetic_torque", "drag")}
QUIET |= {"environment.radiation": False, "devices.tracker.enabled": False}
RODS = {"protocol": "nsp-torquers"}
THRUSTERS = hil.load_scenario("acquire").devices["thrusters"].model_dump(exclude_none=True)


def momentum_inertial(rows, scenario="acquire"):
    inertia = np.array(hil.load_scenario(scenario).spacecraft.inertia_kg_m2)
    body = rows["true_rate_body_rad_s"] @ inertia + rows["true_wheel_momentum_body_n_m_s"]
    return rotation(rows["true_attitude_wxyz"]).apply(body)


def fields(run):
    blocks = []
    scan(read_header(run), on_fields=blocks.append)
    return np.concatenate(blocks)


def dipole_field_nt(place_m):
    """Per A m2, from the textbook formula."""
    along = np.array(place_m) / np.linalg.norm(place_m)
    return 100 * (3 * np.outer(along, along) - np.eye(3)) / np.linalg.norm(place_m) ** 3


@pytest.fixture(scope="module")
def commanded(tmp_path_factory):
    keys = QUIET | {
        "duration_s": 60,
        "devices.thrusters.enabled": False,
        "devices.torquers": RODS | {"mount_wxyz": [1, 2, 3, 4]},
        "devices.magnetometer": {"protocol": "hmr2300", "rate_hz": 5, "noise_nt": 0},
        "commands": [{"t_s": 5, "send": "dipole 3,-4,5"}, {"t_s": 50, "send": "mode standby"}],
    }
    return fly(tmp_path_factory.mktemp("dipole"), keys)


def test_a_dipole_gives_its_torque_and_standby_ends_it(commanded):
    rows = states(commanded.out)
    span = rows[100:401]
    dipole = span["true_torquer_dipole_body_a_m2"]
    assert dipole[np.abs(dipole).argmax(axis=0)[0]] == pytest.approx([3, -4, 5], abs=1e-3)
    torque = rotation(span["true_attitude_wxyz"]).apply(
        np.cross([3, -4, 5], span["true_field_body_t"])
    )
    change = momentum_inertial(span)[-1] - momentum_inertial(span)[0]
    # The rods are on for 0.65 s in each second.
    assert change == pytest.approx(0.65 * 30 * torque.mean(axis=0), abs=2e-5)
    assert not rows["true_torquer_dipole_body_a_m2"][505:].any()


def test_the_rods_disturb_the_magnetometer_and_those_samples_are_set_aside(commanded):
    records, rows = fields(commanded.out), states(commanded.out)
    truth = rows["true_field_body_t"][records["t_ns"] // 10**8]
    stray_nt = (records["raw_sensor_t"] - truth) * 1e9
    expected_nt = records["dipole_body_a_m2"] @ dipole_field_nt([0.3, 0.3, 0.3])
    assert np.abs(expected_nt).max() > 3000
    assert np.abs(stray_nt - expected_nt).max() < 15
    assert np.array_equal(records["clean"] == 1, ~records["dipole_body_a_m2"].any(axis=1))
    assert records["clean"].sum() >= 58
    assert commanded.links["magnetometer"]["frames_bad"] == 0


@pytest.mark.parametrize("sampling", ["between", "subtract"])
def test_bdot_damps_a_tumble_with_no_gyro(tmp_path, sampling):
    keys = QUIET | {
        "duration_s": 1500,
        "rate_hz": 4,
        "initial.rate_deg_s": [1, -1, 1],
        "control.field_sampling": sampling,
        **{f"devices.{name}.enabled": False for name in ("thrusters", "gyro", "sun")},
        "devices.torquers": RODS | {"max_dipole_a_m2": 20, "stray_field_nt": 40_000},
        "devices.magnetometer": {
            "protocol": "hmr2300",
            "rate_hz": 4,
            "calibration_coupling_nt_per_a_m2": dipole_field_nt([0.3, 0.3, 0.3]).tolist(),
        },
    }
    fly(tmp_path, keys)
    rate_deg_s = np.degrees(np.linalg.norm(states(tmp_path)["true_rate_body_rad_s"], axis=1))
    assert rate_deg_s[-1] < 0.25 * rate_deg_s[0]


def test_wheels_slew_the_short_way_within_the_limit_and_keep_the_momentum(tmp_path):
    target = hil.load_scenario("wheels").target.attitude_wxyz
    start = rotation(target) * rotation([np.cos(0.35), 0, np.sin(0.35), 0])
    keys = QUIET | {
        "duration_s": 330,
        "devices.tracker.enabled": True,
        "devices.torquers.enabled": False,
        "initial.rate_deg_s": [0, 0, 0],
        # The far sign of the same attitude.
        "initial.attitude_wxyz": list(target),
        "commands": [
            {"t_s": 60, "send": "target " + ",".join(map(str, -start.as_quat(scalar_first=True)))}
        ],
        "control.slew_rate_deg_s": 0.3,
    }
    fly(tmp_path, keys, "wheels")
    rows = states(tmp_path)
    rate_deg_s = np.degrees(np.linalg.norm(rows["true_rate_body_rad_s"], axis=1))[600:]
    assert 0.29 < rate_deg_s.max() < 0.32
    assert rate_deg_s.sum() / 10 < 1.05 * np.degrees(0.7)
    assert np.degrees((start.inv() * rotation(rows["true_attitude_wxyz"][-1])).magnitude()) < 0.03
    assert np.ptp(momentum_inertial(rows), axis=0).max() < 1e-8


@pytest.mark.parametrize("by", ["torquers", "thrusters"])
def test_unloading_empties_the_wheels_while_they_point(tmp_path, by):
    keys = {
        "duration_s": 900,
        "initial.attitude_wxyz": list(hil.load_scenario("wheels").target.attitude_wxyz),
        "initial.rate_deg_s": [0.3, -0.2, 0.2],
        "spacecraft.dipole_a_m2": [0, 0, 0],
        "devices.tracker.output": "solution",
        "devices.thrusters": THRUSTERS,
        "control": {
            "damping": "wheels",
            "pointing": "wheels",
            "unloading": by,
            "unload_above": 0.1,
        },
    }
    summary = fly(tmp_path, keys, "wheels")
    rows = states(tmp_path)
    held = np.linalg.norm(rows["true_wheel_momentum_body_n_m_s"], axis=1)
    assert events(summary, "unloading_started")
    assert held[-1] < 0.6 * held[300] and held[300] > 0.04
    assert (rows["true_propellant_used_kg"][-1] > 0) == (by == "thrusters")
    error = rotation(keys["initial.attitude_wxyz"]).inv() * rotation(
        rows["true_attitude_wxyz"][1500:]
    )
    assert np.degrees(error.magnitude().max()) < 0.1
