"""Each kind of fault, by its effect on a spacecraft that is holding its target."""

import re

import numpy as np
import pytest

import hil
from hil.scenario.faults import KINDS
from tests.support import events, fired, fly, link_bytes, states, worst_sigmas
from tests.support.ptys import started_driver

TARGET = list(hil.load_scenario("acquire").target.attitude_wxyz)
HOLDING = {"duration_s": 60, "initial": {"attitude_wxyz": TARGET}, "epoch": "2026-04-13T08:20:00Z"}


def faulted(out, device, kind, overrides=None, **keys):
    fault = {"device": device, "kind": kind, "start_s": 20, "duration_s": 10} | keys
    return fly(out, HOLDING | {"faults": [fault]} | (overrides or {}))


def readings(run, device, protocol):
    """What the device sent, before and during the fault, as a driver of its own reads it."""
    driver = started_driver(protocol, **{"output": "solution"} if device == "tracker" else {})
    if device == "magnetometer":
        driver = started_driver(protocol, max_rate_deg_s=1e4)
    for t_ns, data in link_bytes(run, device):
        if t_ns > 5e9:
            driver.receive(t_ns, data)
    return [
        np.array([v for t, v in driver.samples if a < t / 1e9 < b]) for a, b in ((10, 19), (21, 29))
    ]


@pytest.mark.parametrize(
    ("device", "protocol", "key", "size", "expected"),
    [
        ("gyro", "vn100", "size_deg_s", 0.3, np.radians(0.3)),
        ("magnetometer", "hmr2300", "size_nt", 3000, 3e-6),
        ("sun", "nsp-sun", "size_deg", 3, np.radians(3)),
        ("tracker", "sagitta", "size_deg", 1, np.radians(0.5)),
    ],
)
@pytest.mark.parametrize("kind", ["stuck", "bias_step", "noise", "spikes"])
def test_value_faults_reach_the_wire(tmp_path, kind, device, protocol, key, size, expected):
    quiet = {
        "control.enabled": False,
        "devices.tracker.output": "solution",
        "devices.sun.rate_hz": 5,
        "duration_s": 31,
    }
    keys = (
        {}
        if kind == "stuck"
        else {key: [size, 0, 0]} | ({"probability": 0.2} if kind == "spikes" else {})
    )
    faulted(tmp_path, device, kind, quiet, **keys)
    before, during = readings(tmp_path, device, protocol)
    moved = np.linalg.norm(during - before.mean(axis=0), axis=1) / expected
    if kind == "stuck":
        assert np.ptp(during, axis=0).max() == 0 < np.ptp(before, axis=0).max()
    elif kind == "bias_step":
        assert moved == pytest.approx(1, abs=0.4)
    elif kind == "noise":
        assert np.sqrt(np.mean(moved**2)) == pytest.approx(1, abs=0.35)
    else:
        assert 0.05 < np.mean(moved > 0.6) < 0.4


@pytest.mark.parametrize("kind", ["dropout", "reset", "unplug"])
@pytest.mark.parametrize(
    ("device", "protocol"),
    [
        ("tracker", "sagitta"),
        ("tracker", "st16"),
        ("tracker", "nos3-tracker"),
        ("gyro", "vn100"),
        ("magnetometer", "hmr2300"),
        ("thrusters", "nsp-valves"),
        ("wheels", "nsp-wheel"),
        ("torquers", "nsp-torquers"),
    ],
)
def test_a_device_that_goes_away_is_missed_and_brought_back(tmp_path, device, protocol, kind):
    summary = faulted(tmp_path, device, kind, {f"devices.{device}.protocol": protocol})
    assert [20 < event.t_s < 24 for event in events(summary, "device_silent")] == [True]
    assert [30 <= event.t_s < 38 for event in events(summary, "device_back")] == [True]
    assert summary.links[device]["reconnects"] == 1
    rows = states(tmp_path)
    assert (rows["stars"][-1], rows["mode"][-1]) == (1, 5)
    assert worst_sigmas(rows) < 6


@pytest.mark.parametrize(
    ("device", "protocol"), [("gyro", "vn100"), ("magnetometer", "hmr2300"), ("tracker", "st16")]
)
def test_an_instant_reset_leaves_a_device_that_talks_but_must_be_set_up_again(
    tmp_path, device, protocol
):
    summary = faulted(
        tmp_path, device, "reset", {f"devices.{device}.protocol": protocol}, duration_s=0
    )
    assert summary.links[device]["reconnects"] == 1
    assert worst_sigmas(states(tmp_path)) < 6


@pytest.mark.parametrize(
    ("kind", "keys", "keeps_stars"),
    [
        ("blinding", {}, False),
        ("false_stars", {"count": 4}, True),
        ("false_stars", {"count": 16}, False),
        ("clock_offset", {"offset_s": -3600}, True),
        ("clock_offset", {"offset_s": 5}, True),
    ],
)
def test_tracker_faults(tmp_path, kind, keys, keeps_stars):
    healthy = fly(tmp_path / "healthy", HOLDING)
    assert faulted(tmp_path, "tracker", kind, **keys).digest != healthy.digest
    rows = states(tmp_path)
    assert rows["stars"][210:295].tolist() == [keeps_stars] * 85
    assert rows["stars"][-1]
    assert worst_sigmas(rows) < 6


@pytest.mark.parametrize("kind", ["flipped_bits", "lost_bytes", "junk"])
@pytest.mark.parametrize(
    ("device", "protocol"),
    [
        ("tracker", "sagitta"),
        ("tracker", "nos3-tracker"),
        ("gyro", "vn100"),
        ("magnetometer", "hmr2300"),
    ],
)
def test_a_damaged_line_costs_frames_but_never_the_estimate(tmp_path, device, protocol, kind):
    keys = {"flipped_bits": {"probability": 0.002}, "lost_bytes": {"probability": 0.01}}.get(
        kind, {}
    )
    summary = faulted(
        tmp_path, device, kind, {f"devices.{device}.protocol": protocol}, duration_s=30, **keys
    )
    assert [name for name, link in summary.links.items() if link["frames_bad"]] == [device]
    assert worst_sigmas(states(tmp_path)) < 6


def test_delay_holds_bytes_back_in_order_and_loses_none(tmp_path):
    coasting = {"control.enabled": False}
    fly(tmp_path / "healthy", HOLDING | coasting)
    faulted(tmp_path, "gyro", "delay", coasting, delay_s=0.2)
    prompt, late = (link_bytes(run, "gyro") for run in (tmp_path / "healthy", tmp_path))
    assert b"".join(data for _, data in prompt) == b"".join(data for _, data in late)
    assert dict(late)[252 * 10**8] == dict(prompt)[250 * 10**8]


def test_faults_are_the_same_over_every_link(tmp_path):
    faults = [
        {"device": "gyro", "kind": kind, "start_s": 1} for kind in ("noise", "junk", "flipped_bits")
    ]
    keys = {"duration_s": 20, "faults": faults}
    assert (
        len({fly(tmp_path / link, keys, link=link).digest for link in ("inproc", "zmq", "serial")})
        == 1
    )


def pulses_of(run, thruster):
    pulses = fired(run)
    return pulses[pulses["thruster"] == thruster]


def test_a_thruster_stuck_open_fires_whatever_is_commanded(tmp_path):
    unguarded = {"control.enabled": False, "protection.enabled": False}
    faulted(tmp_path, "thrusters", "stuck_open", unguarded, thruster=3, duration_s=2)
    assert pulses_of(tmp_path, 3)[["start_ns", "width_ns"]].tolist() == [(20 * 10**9, 2 * 10**9)]
    assert np.linalg.norm(states(tmp_path)["true_rate_body_rad_s"][-1]) > 0.02


def test_a_shut_thruster_never_fires_and_weak_ones_give_less(tmp_path):
    def tumbling(name, faults):
        fly(
            tmp_path / name,
            {"duration_s": 8, "faults": [{"device": "thrusters"} | f for f in faults]},
        )
        on_s = sum(pulses_of(tmp_path / name, n)["width_ns"].sum() for n in range(8))
        return states(tmp_path / name)["true_propellant_used_kg"][-1] / on_s

    flow = tumbling("healthy", [])
    assert tumbling(
        "weak", [{"kind": "weak", "thruster": n, "efficiency": 0.4} for n in range(8)]
    ) == pytest.approx(0.4 * flow, rel=0.03)
    busiest = max(range(8), key=lambda n: len(pulses_of(tmp_path / "healthy", n)))
    tumbling("shut", [{"kind": "stuck_shut", "thruster": busiest}])
    assert len(pulses_of(tmp_path / "shut", busiest)) == 0


def test_wheels_reach_their_speeds_and_take_the_momentum_from_the_body(tmp_path):
    wheels = [
        {"address": 0x20, "axis": [1, 0, 0], "speed_rad_s": 100},
        {"address": 0x21, "speed_rad_s": -50},
    ]
    keys = {
        "duration_s": 15,
        "devices.wheels": {"protocol": "nsp-wheel", "model": "legacy", "wheels": wheels},
    }
    assert fly(tmp_path, keys, "bench-tracker").links["wheels"]["frames_bad"] == 0
    last = states(tmp_path)[-1]
    assert last["true_wheel_momentum_body_n_m_s"] == pytest.approx([0.2, 0, -0.1])
    assert last["true_rate_body_rad_s"] * [7.1, 9.4, 8.3] == pytest.approx([-0.2, 0, 0.1], abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_works_with_its_defaults(tmp_path, kind):
    device = "thrusters" if kind in ("stuck_open", "stuck_shut", "weak") else "tracker"
    keys = {"duration_s": 8}
    if "wheel" in KINDS[kind]:
        device, keys["devices.wheels"] = "wheels", {"protocol": "nsp-wheel"}
    keys["faults"] = [{"device": device, "kind": kind, "start_s": 4, "duration_s": 2}]
    summary = fly(tmp_path, HOLDING | keys)
    assert [(e.t_s, e.detail) for e in summary.events if e.name.startswith("fault_")] == [
        (4, f"{device}: {kind}"),
        (6, f"{device}: {kind}"),
    ]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"device": "giro", "kind": "noise"},
            "faults[0].device: 'giro' is not fitted; did you mean 'gyro'",
        ),
        ({"device": "gyro", "kind": "drop_out"}, "did you mean 'dropout'"),
        ({"device": "gyro", "kind": "blinding"}, "faults[0].kind: vn100 can have only"),
        ({"device": "gyro", "kind": "noise", "size_nt": 5}, "vn100 takes size_deg_s"),
        ({"device": "gyro", "kind": "junk", "delay_s": 1}, "faults[0].delay_s: does not apply"),
        ({"device": "thrusters", "kind": "weak", "thruster": 8}, "numbered 0 to 7"),
        ({"device": "sun", "kind": "stuck"}, "a real device can have only delay"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused(fault, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.load_scenario("acquire", {"faults": [fault], "devices.sun.port": "loop://"})


def test_a_gyro_that_reboots_into_its_default_rate_is_set_up_again(tmp_path):
    summary = faulted(tmp_path, "gyro", "reset", {"devices.gyro.output": "ascii"}, duration_s=0)
    assert summary.links["gyro"]["reconnects"] == 1
    assert summary.links["gyro"]["frames_ok"] < 800


def test_a_wheels_command_is_repeated_until_it_gets_through(tmp_path):
    lost = {
        "device": "wheels",
        "kind": "lost_bytes",
        "probability": 1,
        "start_s": 0.2,
        "duration_s": 1,
    }
    wheels = {"protocol": "nsp-wheel", "wheels": [{"speed_rad_s": 10}]}
    fly(tmp_path, {"duration_s": 4, "devices.wheels": wheels, "faults": [lost]}, "bench-tracker")
    assert states(tmp_path)[-1]["true_wheel_momentum_body_n_m_s"][2] == pytest.approx(0.02)
