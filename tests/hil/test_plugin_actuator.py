"""A plug-in's own actuator, and its author's usual mistakes."""

import math
import sys

import numpy as np
import pytest

import hil
from firmware_sims import EMULATORS
from fsw.base import registry as plugins
from fsw.config.tasks import TASKS
from fsw.devices.drivers import DRIVERS
from hil.channels.quantities import CHANNELS, CONDITIONS
from hil.plugin import Plugin
from tests.support import fly, states

FAN = """
from hil import plugin

class Sheet(plugin.Device):
    is_actuator = True

class Unit(Sheet, plugin.Simulated):
    pass

class Emulator(plugin.Emulator):
    settings = Unit
    def power_on(self, t_ns):
        pass
    def on_bytes(self, t_ns, data):
        self.send(t_ns, b"!")
        for word in data.replace(b"?", b"").split():
            self.world.set_load(self.name, (0, 0, 0), self.torque(int(word) * 1e-6))
    def torque(self, size):
        return (0, 0, size)

class Driver(plugin.Driver):
    datasheet = Sheet
    def start(self):
        yield 0
    def poll(self):
        self.send(b"?")
    def receive(self, arrived_ns, data):
        self.frames_ok, self.heard_ns = self.frames_ok + 1, arrived_ns
    def on_drive(self, values):
        self.send(b"%d " % round(values[0] * 1e6))
    def stop(self):
        self.send(b"0 ")

class Spin(plugin.Task):
    controls = True
    def step(self, now_ns):
        self.flight.drive("fan", 0.03)

PLUGIN = plugin.Plugin(devices={"fan": (Driver, Emulator)}, tasks={"spin": Spin})
"""
SCENARIO = """
plugins = ["fan.py"]
format_version = 1
duration_s = 3
epoch = 2026-04-13T08:30:00Z
orbit.tle = {tle}
initial.rate_deg_s = [0, 0, 0]
spacecraft = {{ mass_kg = 50, inertia_kg_m2 = [[2, 0, 0], [0, 2.5, 0], [0, 0, 3]] }}
devices.fan.protocol = "fan"
tasks.spin = {{}}
checks.spun = {{ channel = "rate_deg_s", statistic = "last", min = 0.1 }}
"""


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """Its plug-in is forgotten afterwards."""
    plugins.discover()
    monkeypatch.setenv(plugins.NAMED, "")
    monkeypatch.setattr(plugins, "loaded", dict(plugins.loaded))
    for registry in (DRIVERS, EMULATORS, TASKS, CHANNELS, CONDITIONS):
        for part in ("_entries", "_plugin_sources"):
            monkeypatch.setattr(registry, part, dict(getattr(registry, part)))
    (tmp_path / "fan.py").write_text(FAN)
    tle = list(hil.load_scenario("acquire").orbit.tle)
    (tmp_path / "fan.toml").write_text(SCENARIO.format(tle=tle))
    return tmp_path / "fan.toml"


@pytest.fixture
def fan(scenario):
    hil.load_scenario(scenario)
    return sys.modules[DRIVERS["fan"].__module__]


def accel_rad_s2(out):
    return np.diff(states(out)["true_rate_body_rad_s"][:, 2]) * 10


@pytest.mark.parametrize("mode", ["standby", "safe"])
def test_a_task_drives_its_actuator_only_while_in_control(scenario, tmp_path, mode):
    with hil.SteppedRun(scenario, tmp_path / "r", report=False) as run:
        run.run_for(1)
        run.send(f"mode {mode}")
        assert run.finish().passed
    accel = accel_rad_s2(tmp_path / "r")
    assert accel[2:10] == pytest.approx(0.03 / 3, rel=1e-3)
    assert np.abs(accel[13:]).max() < 1e-5


def test_nan_stops_it(scenario, fan, tmp_path):
    fan.Spin.step = lambda self, t_ns: self.flight.drive("fan", 0.03 if t_ns < 1e9 else math.nan)
    fly(tmp_path / "r", scenario=scenario)
    accel = accel_rad_s2(tmp_path / "r")
    assert accel[5] > 0.009 and np.abs(accel[12:]).max() < 1e-5


@pytest.mark.parametrize(
    ("owner", "name", "value", "words"),
    [
        ("Sheet", "is_actuator", False, "needs is_actuator"),
        ("Driver", "stop", DRIVERS["vn100"].stop, "has no stop"),
        ("Spin", "controls", False, "controls = True"),
        ("Emulator", "torque", lambda *_: (0, 0, math.nan), "fan: its torque must be three"),
        ("Emulator", "torque", lambda *_: (0, 1), "fan: its torque must be three"),
    ],
)
def test_a_mistake_is_named(scenario, fan, tmp_path, owner, name, value, words):
    setattr(getattr(fan, owner), name, value)
    with pytest.raises(hil.InputError, match=words):
        fly(tmp_path / "r", {"control.enabled": name != "controls"}, scenario)
    assert (tmp_path / "r/run.mcap").exists()


def test_a_stop_that_raises_fails_the_run(scenario, fan, tmp_path):
    fan.Driver.stop = lambda _: 1 / 0
    summary = fly(tmp_path / "r", scenario=scenario)
    assert summary.checks[0].passed and not summary.passed
    assert "not commanded off: fan: ZeroDivisionError" in summary.stopped_early


def test_a_bad_channel_fails_only_its_check_and_the_report_fits(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.report.page.Plots.figure", lambda _, panels, __: " ".join(panels))

    def in_place(block):
        rate = block["true_rate_body_rad_s"]
        rate *= 0
        return rate[:, 0]

    channels = {"raises": lambda _: 1 / 0, "wide": lambda b: np.zeros((len(b.t_s), 3))}
    conditions = {"one": lambda _: True, "typo": lambda b: b.between("mode_task", "mode_saef")}
    Plugin(channels=channels | {"in_place": in_place}, conditions=conditions).register()
    limit = {"channel": "rate_deg_s", "statistic": "max", "max": 9}
    checks = {name: limit | {"channel": name} for name in ("raises", "wide", "in_place")}
    checks |= {name: limit | {"when": name} for name in ("one", "typo")} | {"plain": limit}
    summary = fly(tmp_path / "r", {"checks": checks}, scenario, report=True)
    raises, wide, changed, one, typo, plain = summary.checks
    assert changed.passed and plain.passed and plain.value > 1
    assert not any(check.passed for check in (raises, wide, one, typo))
    assert "ZeroDivisionError" in raises.measure and "(30, 3)" in wide.measure
    assert "one flag for each" in one.measure and "mode_safe" in typo.measure
    page = (tmp_path / "r/report.html").read_text()
    assert "modes rates" in page and "pointing error" not in page and "Pulses and" not in page


def test_a_probe_counts_a_plain_driver_that_is_heard(fan):
    from hil.hardware.probe import _take_samples

    driver = fan.Driver("fan", fan.Sheet(protocol="fan"), fan.plugin.Context(None, None, 1))
    assert not _take_samples(driver, 0)
    driver.receive(10**9, b"!")
    assert _take_samples(driver, 0) == [{"t_s": 1, "valid": True}]


def test_regress_takes_it_to_a_worker_and_a_baseline_loads_none(scenario, tmp_path, monkeypatch):
    folder, before = tmp_path / "baselines", dict(plugins.loaded)
    assert hil.check_regressions(scenario, baseline=folder, update=True, jobs=2).passed

    (tmp_path / "other.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    stored = folder / "fan.baseline.toml"
    text = stored.read_text()
    stored.write_text(text.replace("set = []", f"set = [['plugins', ['{tmp_path}/other.py']]]"))
    with pytest.raises(hil.InputError, match="a baseline loads none"):
        hil.check_regressions(scenario, baseline=folder)
    assert "loads none" in hil.check_regressions(baseline=folder).scenarios[0].error
    assert not (tmp_path / "ran").exists()

    stored.write_text(text)
    monkeypatch.setattr(plugins, "loaded", before)
    monkeypatch.setenv(plugins.NAMED, "")
    assert "loads none" in hil.check_regressions(baseline=folder).scenarios[0].error
