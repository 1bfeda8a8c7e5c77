"""No pulse is fired twice or late, whatever the line does."""

import heapq
import random
from collections import Counter
from datetime import UTC, datetime
from unittest.mock import Mock

import pytest

import hil
from firmware_sims import emulate
from fsw.devices.codecs import valves
from fsw.devices.drivers.base import Context
from fsw.devices.drivers.valves import ValveDriver
from tests import support
from tests.support import events, fly

MS = 1_000_000
TICK_NS = 50 * MS
UNIT = hil.load_scenario("acquire").devices["thrusters"]
ON_TIME_NS = 2 * MS + valves.fire_bytes(1) * UNIT.byte_ns


class Loop:
    """The driver and the emulator, on a line that gives each tick's bytes any list of delays."""

    def __init__(self, **settings):
        self.unit = UNIT.model_copy(update={"quantum_s": 1e-6} | settings)
        self.opened, self.asked, self.line, self.t_ns = [], {}, [], 0
        self.world = Mock(open_valve=lambda *pulse: self.opened.append(pulse) or True)
        self.device = emulate("thrusters", self.unit, self.world, 1)
        self.to_device = self.to_host = lambda: [0]
        self.restart_host()

    def restart_host(self):
        self.downlink, self.origin_ns = Mock(), self.t_ns
        context = Context(self.downlink, datetime.now(UTC), TICK_NS)
        self.driver = ValveDriver("thrusters", self.unit, context)

    def carry(self, t_ns, data, outbound):
        for delay_ns in (self.to_device if outbound else self.to_host)() if data else ():
            heapq.heappush(self.line, (t_ns + delay_ns, outbound, data))

    def run(self, ticks, firing=True):
        for _ in range(ticks):
            if firing and self.driver.ready:
                # Its width names a pulse.
                width_us = 20_000 + len(self.asked)
                self.asked[width_us] = self.t_ns
                pulse = valves.Pulse(len(self.asked) % 8, 0, width_us)
                self.driver.fire(self.t_ns - self.origin_ns, [pulse])
            self.carry(self.t_ns, self.driver.transmit(self.t_ns - self.origin_ns), True)
            self.t_ns += TICK_NS
            self.deliver()
            data = self.device.run_until(self.t_ns)
            self.carry(self.device.arrived_ns, data, False)
            self.deliver()

    def deliver(self):
        while self.line and self.line[0][0] < self.t_ns:
            t_ns, outbound, data = heapq.heappop(self.line)
            if outbound:
                self.device.receive(t_ns, data)
            else:
                self.driver.receive(t_ns - self.origin_ns, data)

    def fired(self):
        """Each pulse's name, and how late it began."""
        named = (((end - start) // 1000, start) for _, start, end, _ in self.opened)
        return [(name, start - self.asked[name] - ON_TIME_NS) for name, start in named]

    def assert_recovers(self):
        self.to_device = self.to_host = lambda: [0]
        self.line.clear()
        self.run(50)
        before = len(self.opened)
        self.run(20)
        assert (len(self.opened) - before, self.driver.unanswered_ns) == (20, None)


@pytest.mark.parametrize("seed", range(30))
def test_no_pulse_fires_twice_or_late_and_none_is_wrongly_reported_fired(seed):
    chance = random.Random(seed)
    loop = Loop(clock_drift_ppm=chance.uniform(-200, 200))

    def any_way():
        least_ms, spread_ms = chance.choice([0, 0, 0, 15, 300]), chance.choice([0, 5, 40, 3000])
        copies = chance.choice([[1], [0, 1, 1, 2, 3]])
        return lambda: [
            round((least_ms + spread_ms * chance.random() ** 3) * MS)
            for _ in range(chance.choice(copies))
        ]

    loop.run(5, firing=False)
    loop.driver._sequence = chance.choice([0x7FF0, 0xFFF0])
    for _ in range(25):
        loop.to_device, loop.to_host = any_way(), any_way()
        if chance.random() < 0.15:
            loop.device.switch(loop.t_ns, on=True)
        if chance.random() < 0.15:
            loop.restart_host()
        for _ in range(chance.randint(1, 60)):
            firing = loop.driver.ready
            loop.run(1)
            if firing and loop.driver.unanswered_ns is None:
                assert max(loop.asked) in (
                    (end - start) // 1000 for _, start, end, _ in loop.opened
                )
    loop.assert_recovers()
    names, late_ns = zip(*loop.fired(), strict=True)
    assert max(Counter(names).values()) == 1
    assert 0 <= min(late_ns) <= max(late_ns) <= 20 * MS
    assert 70 < len(names) < len(loop.asked)


@pytest.mark.parametrize("drift_ppm", [-200, 200, 5000])
def test_jitter_drift_and_a_wrap_cost_no_pulse(drift_ppm):
    loop, chance = Loop(clock_drift_ppm=drift_ppm), random.Random(1)
    loop.to_device = loop.to_host = lambda: [chance.randint(0, 6 * MS)]
    loop.run(5, firing=False)
    loop.driver._sequence = 0x7000
    loop.run(5)
    loop.driver._sequence = 0xE000
    loop.run(5)
    loop.driver._sequence = 0xFF00
    loop.run(3000)
    assert (len(loop.opened), loop.driver.fires_dropped) == (3010, 0)


def test_a_clock_far_slower_than_its_tolerance_does_not_loosen_the_deadline_for_ever():
    loop = Loop(clock_drift_ppm=-3000)
    loop.run(2000)
    before, loop.to_device = len(loop.opened), lambda: [35 * MS]
    loop.run(10)
    assert len(loop.opened) == before > 1990


def test_a_late_fire_stays_unanswered_and_is_reported_at_a_limited_rate():
    loop = Loop()
    loop.run(5, firing=False)
    loop.to_device = lambda: [25 * MS] * 2
    loop.run(300)
    assert (loop.opened, loop.driver.fires_dropped) == ([], 300)
    assert loop.driver.unanswered_ns == loop.t_ns - TICK_NS
    assert [call.args[1] for call in loop.downlink.event.call_args_list] == ["pulse_dropped"] * 2


def test_a_new_device_with_the_same_boot_number_takes_no_old_deadline():
    loop = Loop()
    loop.run(100)
    before, loop.device = len(loop.opened), emulate("thrusters", loop.unit, loop.world, 1)
    loop.device._boot_ns = loop.t_ns
    loop.to_device = lambda: [30 * MS]
    loop.run(10)
    assert len(loop.opened) == before
    loop.assert_recovers()


def test_a_restarted_host_learns_of_shut_latch_valves_and_leaves_them_shut():
    loop = Loop()
    loop.driver.isolate(0b100100)
    loop.run(5)
    loop.restart_host()
    loop.run(50)
    assert (loop.driver.latched_mask, loop.driver.latches_set) == (0b100100, True)


def test_a_stale_isolate_is_undone():
    loop = Loop()
    loop.to_device = lambda: [0, 500 * MS]
    loop.driver.isolate(0)
    loop.run(1)
    loop.to_device = lambda: [0]
    loop.driver.isolate(0b10)
    loop.run(11)
    assert (loop.driver.latched_mask, loop.driver.latches_set) == (0, False)
    loop.run(20)
    assert (loop.driver.latched_mask, loop.driver.latches_set) == (0b10, True)


def test_a_run_on_a_delaying_and_repeating_line_logs_only_timely_single_pulses(
    tmp_path, monkeypatch
):
    def pulses(name, *faults):
        table = [{"device": "thrusters"} | fault for fault in faults]
        summary = fly(tmp_path / name, {"duration_s": 12, "faults": table})
        found = support.fired(tmp_path / name)
        return summary, found[["start_ns", "width_ns", "thruster"]].tolist()

    (clean, healthy), late_copies = pulses("healthy"), {"kind": "repeat", "delay_s": 0.3}
    summary, repeated = pulses("repeat", {"kind": "repeat", "probability": 1, "start_s": 1})
    # A deadline's bytes may need escaping, which moves a start by their time on the wire.
    assert [pulse[1:] for pulse in repeated] == [pulse[1:] for pulse in healthy]
    assert [p[0] for p in repeated] == pytest.approx([p[0] for p in healthy], abs=3 * UNIT.byte_ns)
    assert summary.links["thrusters"]["frames_ok"] > 3 * clean.links["thrusters"]["frames_ok"]
    assert not events(summary, "pulse_dropped")

    asked, fire = [], ValveDriver.fire

    def noted(driver, now_ns, wanted):
        asked.extend((now_ns, pulse.width_us * 1000, pulse.valve) for pulse in wanted)
        fire(driver, now_ns, wanted)

    monkeypatch.setattr(ValveDriver, "fire", noted)
    delay = {"kind": "delay", "start_s": 2, "duration_s": 3, "delay_s": 0.3}
    summary, logged = pulses("both", delay, late_copies | {"probability": 0.5, "start_s": 1})
    fired = [(start_ns - start_ns % (100 * MS), *rest) for start_ns, *rest in logged]
    assert len(set(fired)) == len(fired)
    assert set(fired) <= set(asked)
    latest_ns = 2 * MS + valves.fire_bytes(3) * UNIT.byte_ns + 20 * MS
    assert max(start_ns % (100 * MS) for start_ns, _, _ in logged) <= latest_ns
    # The last delayed frames hold up those behind them.
    dropped = set(asked) - set(fired)
    assert all(2e9 <= t_ns < 5.3e9 for t_ns, _, _ in dropped)
    assert dropped >= {pulse for pulse in asked if 2e9 <= pulse[0] < 5e9} != set()
    assert [2 < event.t_s < 5 for event in events(summary, "pulse_dropped")] == [True]
