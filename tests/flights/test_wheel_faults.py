"""Wheels one by one: their own ratings, their faults, and how the flight software copes."""

import csv

import numpy as np
import pytest

import hil
from fsw.base.errors import InputError
from fsw.tasks.actuation.wheel_layout import WheelLayout
from hil.bench.plant import Plant
from tests.support import ROOT, events, fly, rotation, states
from tests.support.wheels import (
    INERTIA_KG_M2,
    ORTHOGONAL,
    PYRAMID,
    WHEEL_KG_M2,
    alarms,
    blamed,
    error_deg,
    fault,
    small_craft,
    wheels,
)

SPEEDS = "true_wheel_speed_rad_s"
TORQUE_FREE = {
    f"environment.{name}": False
    for name in ("gravity_gradient", "magnetic_torque", "drag", "radiation")
} | {"devices.torquers.enabled": False}
HOLD_DEG = 0.4  # twenty deadbands


def modes(summary):
    return [event.name for event in summary.events if event.name.startswith("mode_")]


def rate_deg_s(rows):
    return np.degrees(np.linalg.norm(rows["true_rate_body_rad_s"], axis=1))


@pytest.mark.parametrize(("kind", "wheel"), [("dead", 0), ("seized", 2), ("friction", 3)])
def test_a_failed_wheel_is_named_and_the_rest_take_its_momentum(tmp_path, kind, wheel):
    summary = small_craft(tmp_path, 150, TORQUE_FREE | {"faults": [fault(kind, wheel, 50)]})
    rows = states(tmp_path)
    assert blamed(summary) == [wheel] and not any("faults" in one for one in summary.unused)
    assert events(summary, "wheel_failed")[0].t_s < 53
    # The filter may refuse a star fix that was taken during the jolt.
    raised = {event.name for event in alarms(summary) if not event.detail.startswith("tracker")}
    assert raised <= {"wheel_failed", "pointing_lost"}
    assert modes(summary).count("mode_detumble") == 1 and modes(summary)[-1] == "mode_hold"
    assert rows[SPEEDS][499, wheel] > 90 and rows[SPEEDS][-1, wheel] == 0
    assert error_deg(rows[-300:]).max() < 0.1
    body = rows["true_rate_body_rad_s"] @ INERTIA_KG_M2 + rows["true_wheel_momentum_body_n_m_s"]
    assert np.ptp(rotation(rows["true_attitude_wxyz"]).apply(body), axis=0).max() < 1e-9
    if kind == "dead":
        assert len(alarms(summary)) == 1 and error_deg(rows[500:]).max() < HOLD_DEG / 2
        assert rows[SPEEDS][600, 0] - rows[SPEEDS][700, 0] == pytest.approx(10 * 1e-4 / WHEEL_KG_M2)


def test_a_seizure_at_speed_is_not_taken_for_a_tumble_or_a_failed_gyro(tmp_path):
    keys = {"devices.wheels.wheels": wheels(speed_rad_s=300), "faults": [fault("seized", 1, 90)]}
    summary = small_craft(tmp_path, 200, keys)
    assert rate_deg_s(states(tmp_path)).max() > 3 * 1.5
    assert blamed(summary) == [1] and not events(summary, "sensor_failed")
    assert modes(summary).count("mode_detumble") == 1 and modes(summary)[-1] == "mode_hold"


@pytest.mark.parametrize(
    "trouble",
    [
        {"kind": "dropout", "duration_s": 1.5},
        {"kind": "dropout", "duration_s": 10},
        {"kind": "unplug", "duration_s": 3.3},
        {"kind": "reset", "duration_s": 3.1},
        {"kind": "lost_bytes", "probability": 0.01},
        {"kind": "delay", "delay_s": 0.3},
        {"kind": "noise"},
        {"kind": "spikes", "size_rad_s": 100},
        {"kind": "bias_step", "size_rad_s": 100},
    ],
    ids=str,
)
def test_a_fault_of_the_whole_line_is_pinned_on_no_wheel(tmp_path, trouble):
    summary = small_craft(tmp_path, 50, {"faults": [{"device": "wheels", "start_s": 20} | trouble]})
    assert not blamed(summary)


def test_a_wheel_that_is_dead_from_the_start_is_done_without(tmp_path):
    summary = small_craft(tmp_path, 40, {"faults": [fault("dead", 2, 0)]})
    assert blamed(summary) == [2] and modes(summary)[-1] == "mode_hold"


@pytest.mark.parametrize(("lasts", "found"), [({"duration_s": 10}, [1]), ({}, [1, 1])])
def test_restore_tries_a_wheel_again_without_a_kick(tmp_path, lasts, found):
    keys = {"faults": [fault("dead", 1, 40, **lasts)], "commands": [{"t_s": 55, "send": "restore"}]}
    summary = small_craft(tmp_path, 110, keys)
    rows = states(tmp_path)
    assert blamed(summary) == found and not events(summary, "pointing_lost")
    assert (rows[SPEEDS][-1, 1] > 90) == bool(lasts)


def test_a_fault_that_changes_nothing_is_unused(tmp_path):
    idle = {"protocol": "nsp-wheel", "wheels": [{"speed_rad_s": 10}, {"address": 0x21}]}
    faults = [fault("friction", 0, 5, friction_n_m=0.001), fault("seized", 1, 5)]
    keys = {"duration_s": 8, "devices.wheels": idle, "faults": faults}
    unused = [one[:9] for one in fly(tmp_path, keys, "bench-tracker").unused]
    assert unused == ["faults[0]", "faults[1]"]
    with pytest.raises(InputError, match=r"faults\[0\].wheel: they are numbered 0 to 3"):
        hil.load_scenario("wheels", {"faults": [fault("dead", 4, 0)]})


def test_a_spare_keeps_every_wheel_off_zero_with_no_speed_given(tmp_path):
    keys = {"devices.wheels.wheels": wheels([*ORTHOGONAL, [1, 1, 1]], 0)}
    summary = small_craft(tmp_path, 100, keys)
    rows = states(tmp_path)
    assert np.abs(rows[SPEEDS][-200:]).min() > 0.15 * 600
    assert not alarms(summary) and error_deg(rows[200:]).max() < 0.1


def test_a_bias_is_reached_by_the_torquers_without_a_kick(tmp_path):
    summary = small_craft(tmp_path, 200, {"devices.wheels.wheels": wheels(ORTHOGONAL)})
    rows = states(tmp_path)
    assert not alarms(summary) and modes(summary)[-1] == "mode_hold"
    # The rods give about 5e-6 N m, which is 20 rad/s in this time, and only across the field.
    assert rate_deg_s(rows).max() < 0.3 and rows[SPEEDS][-1].sum() > 20


def test_a_bias_that_nothing_can_supply_is_unused(tmp_path):
    keys = {"devices.wheels.wheels": wheels(ORTHOGONAL), "control.unloading": "none"}
    assert any("speed_rad_s does not apply" in one for one in small_craft(tmp_path, 2, keys).unused)


def test_thrusters_hold_the_body_while_a_bias_wheel_spins_up(tmp_path):
    wheel = {"protocol": "nsp-wheel", "wheels": [{"speed_rad_s": 20}]}
    keys = {"duration_s": 80, "devices.wheels": wheel, "initial.rate_deg_s": [0, 0, 0]}
    keys |= {"devices.tracker.enabled": False, "target.attitude_wxyz": [1, 0, 0, 0]}
    fly(tmp_path, keys | {"initial.attitude_wxyz": [1, 0, 0, 0]})
    rows = states(tmp_path)
    # The wheel's full torque would give 0.14 deg/s2; the thrusters are asked for at most 0.05.
    torque_n_m = np.diff(rows["true_wheel_momentum_body_n_m_s"][:, 2]).max() * 10
    assert np.degrees(torque_n_m / 8.3) < 0.01 and rows[SPEEDS][-1, 0] == pytest.approx(20)


def test_wheels_that_already_spin_are_taken_over_without_a_kick(tmp_path, monkeypatch):
    found_rad_s, fit = [250, -120, 40, 400], Plant.fit_wheel

    def fit_spinning(plant, *ratings):
        number = fit(plant, *ratings)
        plant._plant.wheels[number].momentum_n_m_s = found_rad_s[number] * WHEEL_KG_M2
        plant._plant.now.truth.wheel_momentum_body_n_m_s = tuple(
            WHEEL_KG_M2 * np.dot(found_rad_s, PYRAMID) / np.sqrt(3)
        )
        return number

    monkeypatch.setattr(Plant, "fit_wheel", fit_spinning)
    summary = small_craft(tmp_path, 40, {"devices.wheels.friction_n_m": 0})
    rows = states(tmp_path)
    assert rows[SPEEDS][15] == pytest.approx(found_rad_s, abs=0.3)
    assert not alarms(summary) and modes(summary)[-1] == "mode_hold"
    assert rate_deg_s(rows).max() < 0.3


def test_each_wheel_keeps_to_its_own_ratings(tmp_path):
    own = wheels(ORTHOGONAL, 0)
    own[0] |= {"max_torque_n_m": 1e-4, "inertia_kg_m2": 2e-5, "max_speed_rad_s": 100}
    keys = {"devices.wheels.wheels": own, "initial.rate_deg_s": [1, 1, 1]}
    summary = small_craft(tmp_path, 40, keys | {"control.damping": "wheels"})
    rows = states(tmp_path)
    momentum = rows[SPEEDS] * [2e-5, WHEEL_KG_M2, WHEEL_KG_M2]
    assert momentum == pytest.approx(rows["true_wheel_momentum_body_n_m_s"], abs=3e-6)
    assert 0.2e-4 < np.abs(np.diff(momentum[:, 0])).max() * 10 <= 1.0001e-4
    assert np.abs(rows[SPEEDS][:, 0]).max() <= 95.001 and not blamed(summary)


@pytest.mark.parametrize("used", [(0, 1, 2, 3), (0, 2, 3)])
def test_the_stated_torque_is_that_of_the_weakest_direction(used):
    own = wheels()
    own[2]["max_torque_n_m"] = 0.004
    sheet = hil.load_scenario("wheels", {"devices.wheels.wheels": own}).devices["wheels"]
    layout = WheelLayout(sheet, used)
    directions = np.random.default_rng(1).normal(size=(3, 20_000))
    directions *= layout.torque_n_m / np.linalg.norm(directions, axis=0)
    torques = np.linalg.lstsq(np.array(sheet.axes_body)[list(used)].T, directions)[0]
    limits = np.array([0.01, 0.01, 0.004, 0.01])[list(used), None]
    assert 0.99 < np.abs(torques / limits).max() <= 1 + 1e-9


@pytest.mark.parametrize("torquers", [True, False])
def test_two_wheels_point_only_with_torquers(tmp_path, torquers):
    keys = {"devices.wheels.wheels": wheels(ORTHOGONAL, 0), "faults": [fault("dead", 1, 30)]}
    summary = small_craft(
        tmp_path, 200 if torquers else 40, keys | {"devices.torquers.enabled": torquers}
    )
    lost = [event.detail.partition(";")[0] for event in events(summary, "pointing_lost")]
    assert blamed(summary) == [1] and lost == ([] if torquers else ["wheels: too few are left"])
    assert not torquers or error_deg(states(tmp_path)[300:]).max() < HOLD_DEG


def test_the_export_and_the_report_have_each_speed_and_the_dipole(tmp_path):
    small_craft(tmp_path, 10, {"commands": [{"t_s": 5, "send": "dipole 0.1,0,0"}]}, report=True)
    hil.export_csv(tmp_path, tmp_path / "new.csv")
    rows = list(csv.DictReader((tmp_path / "new.csv").read_text().splitlines()))
    assert [float(rows[-1][f"wheel{n}_rad_s"]) for n in range(4)] == [*states(tmp_path)[SPEEDS][-1]]
    assert max(float(row["dipole_x"]) for row in rows) == pytest.approx(0.097, abs=1e-3)
    page = (tmp_path / "report.html").read_text()
    assert "speed of each wheel" in page and "true dipole" in page
    hil.export_csv(ROOT / "tests/api/v1", tmp_path / "old.csv")
    assert "dipole_z" in (tmp_path / "old.csv").read_text().partition("\n")[0]
