"""The Honeywell HMR2300 magnetometer."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator

from firmware_sims.base import Emulator, SentAxes, Simulated, gain_matrix
from firmware_sims.kernels import ffi, lib
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.base.units import NEVER_NS, period_ns
from fsw.devices import datasheets
from fsw.devices.codecs import hmr2300
from fsw.inputs.settings import Vector
from fsw.maths.rotation import ZERO, Vec, scale, vec_of

_COMMAND = re.compile(rb"\x1b|\*(\d\d)([^*\r\x1b]{0,12})\r")
_LONGEST_COMMAND = 16
_DEFAULT_RATE_HZ = 20


def _check_clear_of_torquers(place_m: Vec) -> Vec:
    if math.hypot(*place_m) < 0.01:
        raise ValueError("the magnetometer must be at least 0.01 m from the torquers")
    return place_m


class Hmr2300Unit(datasheets.Hmr2300, Simulated):
    """The simulated HMR2300's settings: its datasheet, its true errors and its position."""

    bias_nt: Vector = ZERO
    scale_error: Vector = ZERO
    skew: Vector = ZERO
    """The symmetric cross-axis terms: yz, zx and xy."""
    sent_axes: SentAxes = None
    from_torquers_m: Annotated[Vector, AfterValidator(_check_clear_of_torquers)] = (0.3, 0.3, 0.3)
    """The magnetometer's position relative to the torquers, in the body frame."""


class Hmr2300Emulator(Emulator[Hmr2300Unit]):
    """Emulates the HMR2300, polled or streaming, in its ASCII or binary format."""

    settings = Hmr2300Unit
    faults = SENSOR_FAULTS
    fault_size = FaultSize("size_nt", 1e-9, 1000)

    def __init__(self, name: str, unit: Hmr2300Unit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        axes = {
            "mount": unit.true_mount_wxyz,
            "gain": gain_matrix(unit.scale_error, unit.skew, unit.sent_axes),
            "bias": scale(unit.bias_nt, 1e-9),
            "sigma": unit.noise_nt * 1e-9,
            "range": hmr2300.RANGE_T,
            "noise": self.noise("noise")[0],
        }
        self._firmware = ffi.new("sim_hmr2300 *", (axes, unit.from_torquers_m))
        self._axes = ffi.addressof(self._firmware, "axes")
        self._port.poll = self._poll = hmr2300.command(unit.address, "P")

    def power_on(self, t_ns: int) -> None:
        self._pending = b""
        self._set_format(binary=False)
        self._write_enabled = False
        self.period_ns = period_ns(_DEFAULT_RATE_HZ)

    def _set_format(self, *, binary: bool) -> None:
        self._pack = hmr2300.binary_sample if binary else hmr2300.ascii_sample
        self._sample_by("sim_hmr2300_sample" if binary else None, self._firmware, self.world._plant)

    def on_sample(self, t_ns: int) -> None:
        place_m = self._firmware.from_torquers_m
        field_t = vec_of(lib.sim_magnetometer_read(self._axes, self.world.at(t_ns), place_m))
        if self.symptoms:
            field_t = self.symptoms.distort(field_t, hmr2300.RANGE_T)
        self.send(t_ns + self.latency_ns, self._pack(field_t))

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        data, end = self._pending + data, 0
        for found in _COMMAND.finditer(data):
            end = found.end()
            address, letters = found.groups()
            if address is None:
                self.sample_due_ns = NEVER_NS
            elif int(address) in (self.unit.address, hmr2300.ALL_UNITS):
                self._obey(t_ns, letters.upper())
        self._pending = data[end:][-_LONGEST_COMMAND:]
        self._port.poll_bytes = 0 if self._pending or self._write_enabled else len(self._poll)

    def _obey(self, t_ns: int, letters: bytes) -> None:
        # A write enable covers the next command alone.
        enabled, self._write_enabled = self._write_enabled, letters == b"WE"
        if letters == b"P":
            self.on_sample(t_ns)
        elif letters == b"C":
            self.sample_due_ns = t_ns
        else:
            self.send(t_ns + self.latency_ns, self._configure(letters, enabled) + b"\r")

    def _configure(self, letters: bytes, enabled: bool) -> bytes:
        """Obeys a configuration command, and returns the reply.

        The wording of the replies is unconfirmed, and the driver does not read them.
        """
        if letters == b"WE":
            return b"OK"
        rate = re.fullmatch(rb"R= *(\d+)", letters)
        if letters not in (b"A", b"B") and not (rate and 10 <= int(rate[1]) <= 154):
            return b"Re-enter"
        if not enabled:
            return b"WE OFF"
        if rate:
            self.period_ns = period_ns(int(rate[1]))
            return b"OK"
        self._set_format(binary=letters == b"B")
        return b"BINARY ON" if letters == b"B" else b"ASCII ON"
