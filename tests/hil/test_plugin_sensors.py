"""A plug-in's sensor that declares its kind is used by the built-in estimators."""

import json

import pytest

from tests.support import command

SENSORS = """
import math, struct
from hil import plugin
from hil.plugin import rotation

def device(sheet, count, sigma, measure):
    frame = struct.Struct(f"<{count}d")

    class Driver(plugin.SampleDriver):
        datasheet, streams = sheet, True
        def start(self):
            yield self.period_ns
        def receive(self, arrived_ns, data):
            self.accept(arrived_ns, frame.size, frame.unpack(data[-frame.size :]))

    class Unit(sheet, plugin.Simulated):
        gain: plugin.Number = 1.0

    class Emulator(plugin.Emulator):
        settings = Unit
        def power_on(self, t_ns):
            self.sample_due_ns, self.chance = t_ns, self.random("noise")
        def on_sample(self, t_ns):
            parts = (self.chance.gauss(x, sigma) for x in measure(self.truth(t_ns)))
            self.send(t_ns + self.latency_ns, frame.pack(*(self.unit.gain * x for x in parts)))

    return Driver, Emulator

class Kindless(plugin.Device):
    pass

class Fluxgate(plugin.Magnetometer):
    quantum_t = 0.0

class Quadrant(plugin.SunSensor):
    quantum_rad = 0.0

class Camera(plugin.Tracker):
    corrects_aberration: bool = True

def to_sun(truth):
    return rotation.rotate(rotation.conjugate(truth.attitude_wxyz), truth.sun_inertial)

PLUGIN = plugin.Plugin(devices={
    "fog": device(plugin.Gyro, 3, 2e-5, lambda truth: truth.rate_body_rad_s),
    "kindless": device(Kindless, 3, 2e-5, lambda truth: truth.rate_body_rad_s),
    "fluxgate": device(Fluxgate, 3, 2e-8, lambda truth: truth.field_body_t),
    "quadrant": device(Quadrant, 3, 2e-4, to_sun),
    "camera": device(Camera, 4, 2e-6, lambda truth: truth.attitude_wxyz),
})
"""
PROTOCOLS = {"gyro": "fog", "magnetometer": "fluxgate", "sun": "quadrant", "tracker": "camera"}


def run(folder, *keys, text=SENSORS):
    (folder / "sensors.py").write_text(text)
    fitted = [f'devices.{name}={{protocol="{one}"}}' for name, one in PROTOCOLS.items()]
    keys = ("duration_s=400", *fitted, *keys)
    words = [word for key in keys for word in ("--set", key)]
    options = ("--json", "--no-report", "--strict")
    return command("--plugin", "sensors.py", "run", "gyro-spikes", *options, *words, cwd=folder)


def test_one_of_each_kind_points_the_spacecraft(tmp_path):
    summary = json.loads(run(tmp_path, "faults=[]", "checks.spikes_found.enabled=false").stdout)
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert summary["passed"] and "gyroless_started" not in summary["event_counts"]


def test_one_of_no_kind_is_unused_and_an_impossible_sample_is_a_bad_frame(tmp_path):
    keys = ("faults=[]", "duration_s=5", "devices.gyro.protocol=kindless", "devices.sun.gain=2")
    summary = json.loads(run(tmp_path, *keys).stdout)
    assert [sentence.split()[0] for sentence in summary["unused"]] == ["devices.gyro"]
    assert summary["links"]["sun"]["frames_ok"] == 0 < summary["links"]["sun"]["frames_bad"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("quantum_t = 0.0", "pass", "needs quantum_t"), ("Camera, 4", "plugin.Gyro, 4", "only one")],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    done = run(tmp_path, "faults=[]", text=SENSORS.replace(old, new))
    assert done.returncode == 2 and words in done.stderr
