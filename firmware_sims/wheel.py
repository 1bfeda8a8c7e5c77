"""Sinclair reaction wheels on one NSP line. They wake idle, in their bootloaders."""

import math

from firmware_sims.base import Simulated
from firmware_sims.kernels import lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize, Symptoms
from firmware_sims.world import World
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, wheel
from fsw.inputs.settings import NonNegative
from fsw.maths.rotation import rotate

WHEEL_FAULTS = frozenset({"dead", "seized", "friction"})
"""The faults of one wheel, as against those of the whole line."""
_SEIZES_IN_S = 0.5
_DEFAULT_FRICTION = 1.5  # of the motor's torque, so that the motor cannot hide it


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
    faults = SENSOR_FAULTS - {"stuck"} | WHEEL_FAULTS
    fault_size = FaultSize("size_rad_s", 1, 10)
    acts_on_the_world = True

    def __init__(self, name: str, unit: WheelsUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self._model = wheel.MODELS[unit.model]
        self._addresses = [one.address for one in unit.wheels]
        self._ratings = dict(zip(self._addresses, unit.wheel_ratings, strict=True))
        self._fitted = {
            one.address: world.fit_wheel(
                rotate(unit.true_mount_wxyz, one.axis),
                rating.inertia_kg_m2 * rating.max_speed_rad_s,
                rating.inertia_kg_m2,
            )
            for one, rating in zip(unit.wheels, unit.wheel_ratings, strict=True)
        }
        self._dead: set[int] = set()
        self._missed: set[int] = set()
        """The dead wheels that were spinning, or were sent a request, since the faults changed."""
        self._dragged_steps = dict.fromkeys(self._addresses, 0)
        self._tachometer = self.noise("speed")

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._running: set[int] = set()
        for address in self._addresses:
            self._drive(address, wheel.IDLE, 0)

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        super().show(t_ns, symptoms)
        self._dead, self._missed = set(), set()
        for number, (address, fitted) in enumerate(self._fitted.items()):
            self._dragged_steps[address] = self.world.wheel_dragged_steps(fitted)
            self.world.drag_wheel(fitted, self._drag_n_m(number, symptoms) if symptoms else 0)
            if symptoms and number in symptoms.dead_wheels:
                self._dead.add(address)
                self._running.discard(address)  # if its power comes back, it is in its bootloader
                self._drive(address, wheel.IDLE, 0)
                if self.world.wheel_momentum(fitted):
                    self._missed.add(address)

    def _drag_n_m(self, number: int, symptoms: Symptoms) -> float:
        address = self._addresses[number]
        motor_n_m = self._ratings[address].max_torque_n_m
        drag_n_m = math.fsum(
            _DEFAULT_FRICTION * motor_n_m if size_n_m is None else size_n_m
            for which, size_n_m in symptoms.wheel_friction
            if which == number
        )
        if number in symptoms.seized_wheels:
            held_n_m_s = abs(self.world.wheel_momentum(self._fitted[address]))
            drag_n_m += motor_n_m + max(motor_n_m, held_n_m_s / _SEIZES_IN_S)
        return drag_n_m

    def has_shown(self, kind: str, number: int) -> bool:
        """Whether this fault of this wheel has changed anything since the last call of `show`."""
        address = self._addresses[number]
        if kind == "dead":
            return address in self._missed
        return self.world.wheel_dragged_steps(self._fitted[address]) > self._dragged_steps[address]

    def addresses(self) -> list[int]:
        return self._addresses

    def _hears(self, address: int) -> bool:
        if address in self._dead:
            self._missed.add(address)
            return False
        return address in self._fitted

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
            value = self._read(address, data[0])
            return None if value is None else wheel.READING.pack(data[0], value)
        if command == nsp.WRITE_FILE and len(data) == wheel.COMMAND.size:
            file, mode, value = wheel.COMMAND.unpack(data)
            if file == 0 and math.isfinite(value) and self._drive(address, mode, value):
                return data
        return None

    def _read(self, address: int, file: int) -> float | None:
        number, inertia_kg_m2 = self._fitted[address], self._ratings[address].inertia_kg_m2
        if file == self._model.inertia_file:
            return inertia_kg_m2
        if file != self._model.speed_file:
            return None
        noise_rad_s: float = self.unit.noise_rad_s * lib.sim_random_normal(self._tachometer)
        fault_rad_s = self.symptoms.error()[0] if self.symptoms else 0
        return self.world.wheel_momentum(number) / inertia_kg_m2 + noise_rad_s + fault_rad_s

    def _drive(self, address: int, mode: int, value: float) -> bool:
        rating, model = self._ratings[address], self._model
        torque_and_goal = {
            wheel.IDLE: (self.unit.friction_n_m, 0.0),
            model.speed_mode: (rating.max_torque_n_m, value * rating.inertia_kg_m2),
            model.momentum_mode: (rating.max_torque_n_m, value),
            model.torque_mode: (
                min(abs(value), rating.max_torque_n_m),
                math.copysign(math.inf, value),
            ),
        }.get(mode)
        if torque_and_goal:
            self.world.drive_wheel(self._fitted[address], *torque_and_goal)
        return torque_and_goal is not None
