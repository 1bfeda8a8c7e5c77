"""Burns of a light spacecraft, which are soon over."""

import numpy as np
import pytest
from mcap.reader import make_reader

from fsw import telemetry
from tests.support import events, rotation, states
from tests.thrusters import (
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
