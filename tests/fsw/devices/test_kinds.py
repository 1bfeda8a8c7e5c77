"""A new sensor of a known kind needs its own datasheet, driver and emulator, and no more."""

from tests.support import python

NEW_MAGNETOMETER = """
import struct
import hil
from firmware_sims import EMULATORS
from firmware_sims.base import Emulator, Simulated
from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import SampleDriver

class Datasheet(datasheets.Magnetometer):
    quantum_t = 0.0

class Driver(SampleDriver):
    datasheet, streams = Datasheet, True
    def start(self):
        yield self.period_ns
    def receive(self, arrived_ns, data):
        self.accept(arrived_ns, 24, struct.unpack("<3d", data[-24:]))

class Unit(Datasheet, Simulated):
    pass

class Fluxgate(Emulator):
    settings = Unit
    def power_on(self, t_ns):
        self.sample_due_ns, self.noise_t = t_ns, self.random("noise")
    def on_sample(self, t_ns):
        field_t = (self.noise_t.gauss(part, 2e-8) for part in self.truth(t_ns).field_body_t)
        self.send(t_ns, struct.pack("<3d", *field_t))

DRIVERS.add_built_in({"fluxgate": Driver})
EMULATORS.add_built_in({"fluxgate": Fluxgate})
changes = {
    "duration_s": 300,
    "devices.magnetometer.enabled": False,
    "devices.tracker.enabled": False,
    "devices.fluxgate": {"protocol": "fluxgate"},
}
summary = hil.run(hil.load_scenario("acquire", changes), "out", report=False)
print(*{event.name for event in summary.events})
"""


def test_the_estimator_finds_an_attitude_from_a_new_magnetometer(tmp_path):
    events = python(NEW_MAGNETOMETER, cwd=tmp_path).split()
    assert "coarse_attitude" in events
    assert not [name for name in events if name.startswith("sensor_")]
