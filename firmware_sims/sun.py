"""The project's own Sun sensor. It measures when it is asked."""

import math

from firmware_sims.base import SentAxes, Simulated, gain_matrix
from firmware_sims.kernels import ffi, lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, sun
from fsw.inputs.settings import Pair


class SunUnit(datasheets.NspSunSensor, Simulated):
    """The simulated Sun sensor's settings: its datasheet, its angles' bias and its wiring."""

    bias_deg: Pair = (0.0, 0.0)
    sent_axes: SentAxes = None


class SunEmulator(NspEmulator[SunUnit]):
    """Emulates the Sun sensor, which reports which head sees the Sun, and at what two angles."""

    settings = SunUnit
    faults = SENSOR_FAULTS | {"blinding"}
    fault_size = FaultSize("size_deg", math.radians(1), 2)

    def __init__(self, name: str, unit: SunUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        angles_rad = map(math.radians, (unit.half_field_deg, unit.noise_deg, *unit.bias_deg))
        self._sensor = ffi.new(
            "sim_sun_sensor *",
            (unit.true_mount_wxyz, *angles_rad, self.noise("noise")[0], unit.heads),
        )
        if unit.sent_axes:
            self._sensor.miswired, self._sensor.wiring = True, gain_matrix(sent_axes=unit.sent_axes)
        self._angles_rad = ffi.new("double[2]")
        self._head = 0

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        if request.command == nsp.PING:
            return b"fsw-hil Sun sensor"
        if request.command != nsp.READ_FILE or request.data != bytes([sun.ANGLES_FILE]):
            return None
        angles, symptoms = self._angles_rad, self.symptoms
        if not (symptoms and symptoms.stuck):
            self._head = lib.sim_sun_sensor_read(self._sensor, self.world.at(t_ns), angles)
        if symptoms is None:
            return sun.pack_angles(self._head, angles[0], angles[1])
        if not symptoms.stuck:
            symptoms.in_view = symptoms.in_view or bool(self._head)
        x_rad, y_rad, _ = symptoms.distort((angles[0], angles[1], 0), math.pi / 2)
        return sun.pack_angles(0 if symptoms.blind else self._head, x_rad, y_rad)
