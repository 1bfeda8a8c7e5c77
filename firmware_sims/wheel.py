"""Sinclair reaction wheels on one NSP line. They wake idle, in their bootloaders."""

import math

from firmware_sims.base import Simulated
from firmware_sims.kernels import lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, wheel
from fsw.inputs.settings import NonNegative
from fsw.maths.rotation import rotate


class WheelsUnit(datasheets.Wheels, Simulated):
    """The simulated wheels' settings: their datasheet, tachometer noise and friction."""

    noise_rad_s: NonNegative = 0.05
    friction_n_m: NonNegative = 1e-4
    """The torque that slows an idle wheel."""


class WheelEmulator(NspEmulator[WheelsUnit]):
    """Emulates all the wheels on one link.

    Commands act from the tick in which they are sent, and readings are of that tick.
    """

    settings = WheelsUnit
    faults = SENSOR_FAULTS - {"stuck"}
    fault_size = FaultSize("size_rad_s", 1, 10)
    acts_on_the_world = True

    def __init__(self, name: str, unit: WheelsUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self._model = wheel.MODELS[unit.model]
        self._limit_n_m_s = unit.inertia_kg_m2 * unit.max_speed_rad_s
        self._fitted = {
            one.address: world.fit_wheel(rotate(unit.true_mount_wxyz, one.axis), self._limit_n_m_s)
            for one in unit.wheels
        }
        self._tachometer = self.noise("speed")

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._running: set[int] = set()
        for number in self._fitted.values():
            self._drive(number, wheel.IDLE, 0)

    def addresses(self) -> list[int]:
        return list(self._fitted)

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        command, data, address = request.command, request.data, request.destination
        if command == nsp.PING:
            return b"wheel emulator, " + (
                b"application" if address in self._running else b"bootloader"
            )
        if command == nsp.INIT and data == self._model.application:
            self._running.add(address)
            return data
        if address not in self._running:
            return None
        if command == nsp.READ_FILE and len(data) == 1:
            value = self._read(self._fitted[address], data[0])
            return None if value is None else wheel.READING.pack(data[0], value)
        if command == nsp.WRITE_FILE and len(data) == wheel.COMMAND.size:
            file, mode, value = wheel.COMMAND.unpack(data)
            if (
                file == 0
                and math.isfinite(value)
                and self._drive(self._fitted[address], mode, value)
            ):
                return data
        return None

    def _read(self, number: int, file: int) -> float | None:
        if file == self._model.inertia_file:
            return self.unit.inertia_kg_m2
        if file != self._model.speed_file:
            return None
        noise_rad_s: float = self.unit.noise_rad_s * lib.sim_random_normal(self._tachometer)
        fault_rad_s = self.symptoms.error()[0] if self.symptoms else 0
        return (
            self.world.wheel_momentum(number) / self.unit.inertia_kg_m2 + noise_rad_s + fault_rad_s
        )

    def _drive(self, number: int, mode: int, value: float) -> bool:
        unit, model = self.unit, self._model
        torque_and_goal = {
            wheel.IDLE: (unit.friction_n_m, 0.0),
            model.speed_mode: (unit.max_torque_n_m, value * unit.inertia_kg_m2),
            model.momentum_mode: (unit.max_torque_n_m, value),
            model.torque_mode: (
                min(abs(value), unit.max_torque_n_m),
                math.copysign(math.inf, value),
            ),
        }.get(mode)
        if torque_and_goal:
            self.world.drive_wheel(number, *torque_and_goal)
        return torque_and_goal is not None
