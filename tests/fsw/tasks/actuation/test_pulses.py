from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

import hil
from fsw.config.control import ControlSettings
from fsw.kernels import ffi, lib
from fsw.maths.rotation import IDENTITY, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.burn import Burn, BurnAbortedError
from fsw.tasks.actuation.scheduler import Scheduler
from hil.scenario.flight_table import flight_config

MS = 1_000_000
CONFIG = flight_config(hil.load_scenario("acquire"))
TORQUES = np.array(CONFIG.devices["thrusters"].torques_body_n_m)
ONE_PULSE = 0.02 * np.linalg.norm(TORQUES[0])


class Rig:
    """A scheduler whose pulses are kept as (thruster, start, width)."""

    def __init__(self, modulation="carry", **keys):
        self.sheet, self.pulses = CONFIG.devices["thrusters"].model_copy(update=keys), []
        self.recent, self.now_ns = deque(), 0
        valves = SimpleNamespace(
            sheet=self.sheet, fire=self.note, fires_dropped=0, unanswered_ns=None
        )
        self.scheduler = Scheduler(CONFIG, valves, 100 * MS, self.recent)
        self.scheduler.configure(ControlSettings(modulation=modulation), steering=True)

    def note(self, now_ns, pulses):
        assert all(0 <= pulse.delay_us < 100_000 for pulse in pulses)
        self.pulses += [(n, now_ns + 1000 * delay, 1000 * width) for n, delay, width in pulses]

    def ask(self, demands):
        for demand in demands:
            self.scheduler.fire(self.now_ns, tuple(demand))
            self.now_ns += 100 * MS
        return self

    @property
    def impulse(self):
        return sum((TORQUES[n] * width / 1e9 for n, _, width in self.pulses), np.zeros(3))

    def check_limits(self):
        sheet = self.sheet
        for thruster in range(8):
            end_ns, burnt_ns = -(10**18), 0
            for _, start_ns, width_ns in (one for one in self.pulses if one[0] == thruster):
                assert width_ns >= round(sheet.min_pulse_s * 1e9)
                assert width_ns % round(sheet.quantum_s * 1e9) == 0
                rest_ns = start_ns - end_ns
                assert rest_ns > sheet.min_off_s * 1e9
                if sheet.longest_burn_s:
                    if (burnt_ns - 1) / 1e9 + sheet.min_pulse_s > sheet.longest_burn_s:
                        assert rest_ns >= sheet.cool_down_s * 1e9
                    rested = rest_ns >= min(1, sheet.cool_down_s) * 1e9
                    burnt_ns = width_ns + (0 if rested else burnt_ns)
                    assert burnt_ns <= round(sheet.longest_burn_s * 1e9)
                end_ns = start_ns + width_ns
        moves = [move for _, t, width in self.pulses for move in ((t, 1), (t + width, -1))]
        assert np.cumsum([step for _, step in sorted(moves)]).max() <= sheet.max_open


@pytest.mark.parametrize("seed", range(30))
def test_no_pulse_breaks_a_limit_whatever_is_asked(seed):
    rng = np.random.default_rng(seed)
    heat = {"longest_burn_s": rng.uniform(0.5, 5), "cool_down_s": rng.uniform(2, 20)}
    rig = Rig(
        ("carry", "schmitt", "pwpf")[seed % 3],
        min_pulse_s=rng.choice([0.004, 0.02, 0.035, 0.15]),
        quantum_s=rng.choice([0.001, 0.005, 0.032]),
        min_off_s=rng.choice([0, 0.03, 0.25]),
        max_open=rng.choice([1, 2, 3, 16]),
        **(heat if seed % 2 else {}),
    )
    for _ in range(60):
        excluded, before = rng.choice(8, rng.choice([0, 0, 1, 2, 9])).tolist(), len(rig.pulses)
        rig.scheduler.exclude(excluded)
        size = 10 ** rng.uniform(-3.5, 2)
        rig.ask(size * (rng.normal(size=3) + rng.normal(size=(20, 3)) * rng.integers(2)))
        rig.scheduler.push(rig.now_ns, (0, 0, 0), tuple(rng.normal(size=3)), 0x33, 990 * MS)
        rig.now_ns += 100 * MS
        assert not {n for n, *_ in rig.pulses[before:]} & set(excluded)
    assert len(rig.pulses) > 100
    rig.check_limits()

    rig.scheduler.rest()
    rig.ask(np.zeros((20, 3)))
    assert sum(rig.scheduler.cycles) == len(rig.pulses)
    on_s = sum(width for *_, width in rig.pulses) / 1e9
    assert rig.scheduler.propellant_used_kg == pytest.approx(on_s * 0.25 / 65 / 9.80665)
    assert vec_of(rig.scheduler.summed_impulse_body_n_m_s) == pytest.approx(rig.impulse)
    assert np.sum([impulse for _, impulse in rig.recent], axis=0) == pytest.approx(rig.impulse)


@pytest.mark.parametrize(
    "keys", [{}, {"min_pulse_s": 0.035, "quantum_s": 0.005}, {"max_open": 1}, {"min_off_s": 0.12}]
)
def test_carry_delivers_what_was_asked_to_one_minimum_pulse_of_any_thruster(keys):
    rng, rig, asked = np.random.default_rng(2), Rig(**keys), np.zeros(3)
    for _ in range(30):
        demands = (rng.uniform(-1, 1, 3) + rng.uniform(-1, 1, (40, 3))) * 10 ** rng.uniform(
            -5, -2.2
        )
        asked += demands.sum(axis=0) / 10
        rig.ask(demands).ask(np.zeros((5, 3)))
        # The first four torques sum to zero, so this is the cheapest way to give what is missing.
        missing_s = np.append(np.linalg.solve(TORQUES[:3].T, asked - rig.impulse), 0)
        assert np.ptp(missing_s) < rig.sheet.min_pulse_s
    assert len(rig.pulses) > 20


@pytest.mark.parametrize("keys", [{}, {"max_open": 1}, {"min_off_s": 0.3}])
def test_a_saturated_demand_keeps_its_direction(keys):
    for demand in np.random.default_rng(3).normal(0, 5, (10, 3)):
        delivered = Rig(**keys).ask([demand] * 300).impulse
        assert delivered / np.linalg.norm(delivered) == pytest.approx(
            demand / np.linalg.norm(demand), abs=0.02
        )


def test_twins_take_turns_and_so_hardly_push():
    rig, forces = (
        Rig().ask([(0.004, 0.002, -0.001)] * 1000),
        CONFIG.devices["thrusters"].forces_body_n,
    )
    pushed = sum(np.multiply(forces[n], width / 1e9) for n, _, width in rig.pulses)
    assert np.linalg.norm(pushed) < 3 * 0.25 * 0.03


def test_goes_8_thrusters_rest_15_minutes_after_37_s():
    rig = Rig(longest_burn_s=37.0, cool_down_s=900.0)
    rig.scheduler.exclude(range(4, 8))
    rig.ask([TORQUES[0] * 2] * 9500)
    first = [(start, width) for _, start, width in rig.pulses if start < 100e9]
    assert sum(width for _, width in first) == pytest.approx(37e9, abs=20 * MS)
    assert rig.pulses[len(first)][1] - sum(first[-1]) == pytest.approx(900.1e9, abs=100 * MS)
    rig.check_limits()


def relay_outputs(inputs, *settings):
    relay, out = ffi.new("fsw_modulator *", ((1, 1, 1), *settings)), ffi.new("fh_vec *")
    return np.array([lib.fsw_modulate(relay, (u, 0, 0), out) or out.x for u in inputs])


def test_the_schmitt_trigger_has_its_hysteresis():
    inputs = [0.3, 0.5, 0.3, 0.1, 0.3, -0.5, -0.3, 0.3, 2]
    assert relay_outputs(inputs, 0.4, 0.2).tolist() == [0, 1, 1, 0, 0, -1, -1, 0, 2]


@pytest.mark.parametrize("level", [0.15, 0.5, 0.8])
def test_pwpf_has_the_on_and_off_times_of_the_closed_form(level):
    on, off, gain, time_s, step_s = 0.45, 0.15, 4.5, 0.15, 2e-5
    outputs = relay_outputs([level] * 25_000, on, off, gain, time_s, step_s)
    on_s, off_s = np.diff(np.flatnonzero(np.diff(outputs)))[:2] * step_s
    width = on - off
    assert on_s == pytest.approx(-time_s * np.log(1 - width / (on - gain * (level - 1))), rel=0.01)
    assert off_s == pytest.approx(-time_s * np.log(1 - width / (gain * level - off)), rel=0.01)


@pytest.mark.parametrize("modulation", ["carry", "schmitt", "pwpf"])
def test_nan_fires_nothing(modulation):
    assert Rig(modulation).ask([(np.nan, 0, 0), (np.inf, 1, 1)]).pulses == []


def burning(rig):
    burn = Burn((0.1, 0, 0), 0, IDENTITY, rig.scheduler, 100, Downlink())
    for _ in range(50):
        burn.settled = True
        burn.step(rig.now_ns, burn.attitude, (0.003, 0, 0), 0.1)
        rig.now_ns += 100 * MS
    return burn


@pytest.mark.parametrize("excluded", [[], [0], [2], [0, 2]])
def test_a_burn_off_pulses_whichever_thrusters_are_left(excluded):
    rig = Rig()
    rig.scheduler.exclude(excluded)
    burn = burning(rig)
    assert len(rig.pulses) == 20
    assert 850 * MS < min(width for *_, width in rig.pulses) < 980 * MS
    assert not {n for n, *_ in rig.pulses} & set(excluded)
    assert rig.impulse == pytest.approx([0.015, 0, 0], abs=ONE_PULSE / 5)
    rig.scheduler.exclude([rig.pulses[0][0]])
    with pytest.raises(BurnAbortedError, match=f"thruster {rig.pulses[0][0]} is excluded"):
        burn.step(rig.now_ns, burn.attitude, (0, 0, 0), 0.1)


def test_a_burn_waits_for_a_resting_valve_and_so_starts_in_balance():
    rig = Rig(min_off_s=0.3).ask([TORQUES[0] / 2])
    rig.scheduler.rest()
    burning(rig)
    assert len({start // (100 * MS) for _, start, _ in rig.pulses[1:5]}) == 1
    rig.check_limits()


def test_a_burn_that_cannot_be_flown_is_refused_with_the_reason():
    rig = Rig()
    rig.scheduler.exclude([0, 7])
    with pytest.raises(ValueError, match="cannot hold the attitude about"):
        burning(rig)
    with pytest.raises(ValueError, match="max_open = 1"):
        burning(Rig(max_open=1))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("devices.thrusters.longest_burn_s", 37, "cool_down_s: missing"),
        ("control.schmitt_off", 0.5, "less than schmitt_on"),
        ("control.pwpf_gain", 0.2, "nothing ever fires"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(key, value, message):
    with pytest.raises(hil.InputError, match=message):
        hil.load_scenario("acquire", {key: value})


def test_pointing_takes_the_short_way_and_rests_in_its_dead_zone():
    settings = (np.eye(3).tolist(), 0.1, 0.1, 0.01, 0.001, 2e-4, 2, 2)
    control, torque = ffi.new("fsw_control *", settings), ffi.new("fh_vec *")
    lib.fsw_control_observe(control, (0, 0, 0), (0, 0, 0))
    for angle_deg, expected in [(170, 0.001), (190, -0.001), (0.05, 0)]:
        half = np.radians(angle_deg / 2)
        lib.fsw_control_point(control, (1, 0, 0, 0), (np.cos(half), 0, 0, np.sin(half)), torque)
        assert vec_of(torque) == pytest.approx((0, 0, expected))
