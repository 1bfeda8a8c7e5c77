"""Burns of a light spacecraft, which are soon over."""

import numpy as np
import pytest
from mcap.reader import make_reader

from fsw.packets import telemetry
from tests.support import events, rotation, states
from tests.support.thrusters import (
    AHEAD,
    burn,
    burn_run,
    burn_spans_s,
    calibrated_misses,
    fired,
    predicted_m_s,
)

LIGHT = {"spacecraft.mass_kg": 15}


def weak(efficiency):
    fault = {"device": "thrusters", "kind": "weak", "thruster": 2, "start_s": 60}
    return {"faults": [fault | {"efficiency": efficiency}]}


def test_the_burn_after_a_calibration_is_within_half_a_percent(tmp_path):
    first, second = calibrated_misses(tmp_path, 100, LIGHT | {"devices.thrusters.efficiency": 0.9})
    assert first == pytest.approx(-0.1, abs=0.005)
    assert abs(second) < 0.005


def test_off_pulsing_holds_the_attitude_against_a_weak_thruster(tmp_path):
    summary = burn_run(tmp_path, 110, [(20, burn(2, 60.3))], LIGHT | weak(0.85))
    ((start_s, end_s),) = burn_spans_s(summary)
    assert start_s == 60.3
    assert predicted_m_s(events(summary, "burn_done")[0]) @ AHEAD == pytest.approx(2, abs=0.001)
    held = rotation(states(tmp_path)["true_attitude_wxyz"][603 : round(end_s * 10)])
    assert np.degrees((held[0].inv() * held).magnitude().max()) < 1.5
    pulses = fired(tmp_path)
    late = pulses[(pulses["start_ns"] > 80e9) & (pulses["start_ns"] < 95e9)]
    widths_s = {
        n: late["width_ns"][late["thruster"] == n].mean() / 1e9 for n in set(late["thruster"])
    }
    assert widths_s == pytest.approx({2: 0.99, 3: 0.84, 6: 0.84, 7: 0.84}, abs=0.02)


def test_an_attitude_error_aborts_the_burn_with_the_reason(tmp_path):
    summary = burn_run(tmp_path, 80, [(20, burn(2, 60))], LIGHT | weak(0.1))
    (aborted,) = events(summary, "burn_aborted")
    assert aborted.detail.startswith("attitude error 2.")
    assert 0 < predicted_m_s(aborted) @ AHEAD < 1
    assert not events(summary, "burn_done")


def line_fault(kind, **keys):
    fault = {"device": "thrusters", "kind": kind, "start_s": 62}
    return {"faults": [fault | keys]}


def test_a_refused_firing_is_made_up_for(tmp_path):
    late = line_fault("delay", delay_s=0.2, duration_s=2, direction="to_device")
    summary = burn_run(tmp_path, 80, [(20, burn(0.5, 60))], LIGHT | late)
    pulses = fired(tmp_path)
    assert events(summary, "pulse_dropped")
    assert "unconfirmed" not in events(summary, "burn_done")[0].detail
    on_s = pulses["width_ns"][pulses["start_ns"] > 60e9].sum() / 1e9
    assert on_s * 0.25 * 0.8 / 15 == pytest.approx(0.5, rel=0.03)


def test_firings_that_are_lost_are_reported_when_thrusters_take_turns(tmp_path):
    lossy = line_fault("unplug", duration_s=1) | {"devices.thrusters.max_open": 2}
    summary = burn_run(tmp_path, 80, [(20, burn(0.2, 60))], LIGHT | lossy)
    assert "unconfirmed firings" in events(summary, "burn_done")[0].detail


def test_a_burn_too_short_to_abort_names_the_thruster_that_did_not_fire(tmp_path):
    (done,) = events(burn_run(tmp_path, 65, [(20, burn(0.05, 60))], LIGHT | weak(0)), "burn_done")
    assert done.detail.endswith("thruster 2 may not have fired")


def test_a_long_burn_pauses_to_cool_and_its_propellant_is_counted(tmp_path):
    limits = {"longest_burn_s": 15, "cool_down_s": 20, "efficiency": 1}
    overrides = LIGHT | {f"devices.thrusters.{key}": value for key, value in limits.items()}
    summary = burn_run(tmp_path, 140, [(20, burn(2, 21))], overrides)
    assert "late" in events(summary, "burn_started")[0].detail
    pauses, resumptions = (events(summary, f"burn_{word}") for word in ("paused", "resumed"))
    assert [b.t_s - a.t_s for a, b in zip(pauses, resumptions, strict=True)] == pytest.approx(
        [20, 20]
    )
    assert events(summary, "burn_done")
    with (tmp_path / "run.mcap").open("rb") as file:
        *_, (_, _, last) = make_reader(file).iter_messages("/propellant")
    count = telemetry.PROPELLANT.unpack(last.data[4:])
    true_kg = states(tmp_path)["true_propellant_used_kg"][-1]
    assert count["used_kg"] == pytest.approx(true_kg, rel=0.01)
    assert sum(count["cycles"]) == pytest.approx(len(fired(tmp_path)), abs=5)
