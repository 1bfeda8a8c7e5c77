"""A check that could not have failed does not pass."""

import pytest

import hil
from fsw.packets.vocabulary import ALARMS, EVENTS
from hil.judge.possible_events import ANY, sources_of
from hil.log.format import BENCH_EVENTS
from hil.scenario.equipment import Equipment
from tests.support import fly
from tests.support.possible_events import assert_events_were_possible

DROPOUT = {"faults": [{"device": "magnetometer", "kind": "dropout", "start_s": 1}]}
NO_PROTECTION = {"protection.enabled": False}


def none_of(event, detail=None):
    check = {"event": event, "statistic": "count", "max": 0}
    return check if detail is None else check | {"detail": detail}


def verdict(out, check, keys=None, scenario="acquire", **options):
    keys = {"duration_s": 4, "checks": {"it": check}} | (keys or {})
    return fly(out, keys, scenario, **options).checks[0]


@pytest.mark.parametrize(
    ("check", "keys", "scenario", "why"),
    [
        (none_of("sensor_stale", "magnetometr"), DROPOUT, "acquire", "'tracker' or 'magnetometer'"),
        (none_of("sensor_stale", "thrusters"), {}, "acquire", "no detail can start"),
        (none_of("alarm", "Gyro"), {}, "acquire", "no detail can start"),
        (none_of("thruster_isolated", "8:"), {}, "acquire", "no detail can start"),
        (none_of("thruster_isolated", "2: stuck opn"), {}, "acquire", "no detail can start"),
        (none_of("attitude_lost", "gyro"), {}, "acquire", "that event has no detail"),
        (none_of("mode_detumble", "wheels"), {}, "wheels", "that event has no detail"),
        (none_of("unloading_started", "wheels"), {}, "wheels", "no detail can start"),
        (none_of("sensor_stale"), NO_PROTECTION, "acquire", "protection.enabled is false"),
        (none_of("thruster_isolated"), {}, "wheels", "no thrusters"),
        (none_of("command_rejected"), {}, "acquire", "no command is sent"),
        (none_of("stars_lost"), {}, "detumble", "no tracker"),
        (none_of("coast_started"), {}, "acquire", "tasks.sampex is not set"),
        (none_of("fault_started"), {}, "acquire", "there is no fault"),
        (none_of("alarm"), {}, "passive-magnetic", "no sensor is fitted"),
        ({"counter": "pulses", "max": 0}, {}, "wheels", "no thrusters"),
        ({"channel": "propellant_used_kg", "statistic": "last", "max": 1}, {}, "wheels", "no thr"),
        (
            {"channel": "wheel_momentum_n_m_s", "statistic": "max", "max": 1},
            {},
            "acquire",
            "no whe",
        ),
    ],
)
def test_it_fails_with_the_reason(tmp_path, check, keys, scenario, why):
    found = verdict(tmp_path, check, keys, scenario)
    assert not found.passed and "it cannot fail" in found.measure and why in found.measure
    assert hil.report_run(tmp_path, report=False, overwrite=True).checks == [found]


@pytest.mark.parametrize(
    "check",
    [
        none_of("sensor_stale", "gyro"),
        none_of("sensor_stale", "gy"),
        none_of("sensor_spike", "gyro: 1 so"),
        none_of("alarm", "gyro"),
        none_of("thruster_isolated", "7: stuck"),
        none_of("mode_safe"),
        {"counter": "pulses", "max": 1000},
    ],
)
def test_one_that_could_have_failed_passes(tmp_path, check):
    assert verdict(tmp_path, check, DROPOUT).passed


def test_other_software_may_have_its_own_settings_and_words(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.judge.summary.is_our_software", lambda _: False)
    assert verdict(tmp_path / "a", none_of("sensor_stale", "MAG-A"), NO_PROTECTION).passed
    assert not verdict(tmp_path / "b", none_of("sensor_stale", "magnetometr")).passed


def test_a_limit_that_any_value_meets_gets_a_note(tmp_path):
    summary = fly(tmp_path, {"duration_s": 1, "checks": {"it": {"counter": "pulses", "min": 0}}})
    assert summary.passed and summary.notes == ["checks.it: every possible value meets its limit"]


def test_the_table_has_every_event_and_the_detail_of_each_alarm():
    sources = sources_of(Equipment(hil.load_scenario("acquire")))
    assert sources.keys() == {*EVENTS, *BENCH_EVENTS}
    assert [name for name in ALARMS if ANY in sources[name].details] == []


def test_the_table_allows_all_that_a_troubled_flight_raises(tmp_path):
    kinds = {"gyro": "spikes", "sun": "stuck", "tracker": "unplug", "magnetometer": "junk"}
    faults = [{"device": d, "kind": k, "start_s": 70, "duration_s": 20} for d, k in kinds.items()]
    faults += [
        {"device": "thrusters", "kind": "stuck_open", "start_s": 110},
        {"device": "gyro", "kind": "bias_step", "size_deg_s": 5, "start_s": 180},
    ]
    commands = [{"t_s": 0, "send": "mode hold"}, {"t_s": 170, "send": "isolate 5"}]
    keys = {"duration_s": 200, "faults": faults, "commands": commands}
    scenario = hil.load_scenario("thruster-stuck", keys)
    summary = hil.run(scenario, tmp_path, report=False)
    assert len(summary.event_counts) >= 20
    assert_events_were_possible(scenario, summary)


def test_what_was_never_gained_or_never_commanded_is_no_evidence(tmp_path):
    keys = {
        "duration_s": 20,
        "control.enabled": False,
        "devices.tracker.max_rate_deg_s": 1e-6,
        "checks.kept": {"event": "stars_lost", "statistic": "count", "max": 0},
        "checks.few": {"counter": "pulses", "max": 10},
    }
    found = {check.name: check for check in fly(tmp_path, keys).checks}
    assert not found["kept"].passed and "there was no stars_acquired" in found["kept"].measure
    assert not found["few"].passed and "nothing fires the thrusters" in found["few"].measure
