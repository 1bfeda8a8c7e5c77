"""The table `spinning`: a turn of a spinner's axis, by pulses timed from the Sun."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fsw.base.units import SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.datasheets.spinner import SlitSensor, slit_frame
from fsw.inputs.settings import KeyedError, NonNegative, Positive, Settings
from fsw.maths.rotation import Vec, angle_between, rotate

_Z: Vec = (0.0, 0.0, 1.0)
_MOST_SLIT_TILT_RAD = math.radians(0.01)
_MOST_AXIS_TILT_RAD = math.radians(0.25)
_MOST_MISMATCH = 0.02
_LEAST_SAMPLES_PER_TURN = 4


class Spinning(Settings):
    """The table `spinning`: the spin rate, the turn to make, and its pulses and limits."""

    rate_rpm: Annotated[float, Field(ge=-20, le=20)] = 5.0
    """The signed spin rate about body +z. The Sun gives the period, but not the sense."""
    turn_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    """How far to turn the spin axis. At zero, the software waits for the command `precess`."""
    heading_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    """Which way body +z moves: 0 is towards the Sun, and angles run right-handed about +z."""
    start_s: NonNegative = 0.0
    pulses_per_turn: Annotated[int, Field(ge=1, le=2)] = 1
    thrusters: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1, max_length=2)] = [0]
    """The thrusters to fire. With two pulses a turn, the second fires half a turn later."""
    pulse_s: Annotated[float, Field(gt=0, le=60)] | None = None
    """The length of each pulse. By default, the shortest that the valves can fire."""
    max_nutation_deg: Annotated[float, Field(gt=0, le=10)] = 0.25
    max_jitter_s: Annotated[float, Field(gt=0, le=0.25)] = 0.007
    max_pause_s: Positive = 600.0
    max_miss_deg: Positive = 0.1

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if abs(self.rate_rpm) < 0.2:
            raise KeyedError("rate_rpm", "a spinner turns at 0.2 rpm or more, in either sense")
        if len(self.thrusters) < self.pulses_per_turn:
            raise KeyedError("thrusters", "two pulses a turn need two, with opposite torques")
        return self

    @property
    def period_s(self) -> float:
        return 60 / abs(self.rate_rpm)

    def pulse_ns(self, valves: datasheets.Thrusters) -> int:
        if self.pulse_s is not None:
            return to_ns(self.pulse_s)
        return -(-to_ns(valves.min_pulse_s) // valves.quantum_ns) * valves.quantum_ns

    def torques_body_n_m(self, valves: datasheets.Thrusters) -> list[Vec]:
        """The torque of each pulse in one revolution."""
        torques = valves.torques_body_n_m
        return [torques[n] for n in self.thrusters[: self.pulses_per_turn]]

    def check_against(
        self,
        devices: Mapping[str, datasheets.Device],
        inertia_kg_m2: tuple[Vec, Vec, Vec],
        three_axis_control: bool,
    ) -> None:
        """Refuses a spacecraft that could fly no pulse train, wherever the Sun is."""
        if three_axis_control:
            raise KeyedError("spinning", "needs control.enabled = false, or the spin is damped")
        for kind, protocol, least in (
            (datasheets.Thrusters, "nsp-valves", 1),
            (datasheets.SunSlit, "nsp-slit", 1),
            (datasheets.PicketTracker, "nsp-picket", 0),
        ):
            count = sum(isinstance(sheet, kind) for sheet in devices.values())
            if not least <= count <= 1:
                raise KeyedError("spinning", f"takes one {protocol} device, not {count}")
        for name, sheet in devices.items():
            if isinstance(sheet, datasheets.Thrusters):
                self._check_thrusters(sheet)
            elif isinstance(sheet, SlitSensor):
                self._check_sensor(sheet, f"devices.{name}")
        _check_inertia(inertia_kg_m2)

    def _check_sensor(self, sheet: SlitSensor, key: str) -> None:
        if angle_between(rotate(slit_frame(sheet.mount_wxyz), _Z), _Z) > _MOST_SLIT_TILT_RAD:
            raise KeyedError(f"{key}.mount_wxyz", "its +y must lie along the spin axis, body +z")
        if sheet.rate_hz * self.period_s < _LEAST_SAMPLES_PER_TURN:
            raise KeyedError(f"{key}.rate_hz", f"needs {_LEAST_SAMPLES_PER_TURN} readings a turn")

    def _check_thrusters(self, valves: datasheets.Thrusters) -> None:
        key, pulse_ns = "spinning.thrusters", self.pulse_ns(valves)
        if max(self.thrusters) >= len(valves.layout):
            raise KeyedError(key, f"they are numbered 0 to {len(valves.layout) - 1}")
        (x, y, z), *others = self.torques_body_n_m(valves)
        if math.hypot(x, y) <= max(abs(z), 1e-9 * valves.thrust_n):
            raise KeyedError(key, f"{self.thrusters[0]} gives little torque across the spin axis")
        if any(math.hypot(x + a, y + b) > _MOST_MISMATCH * math.hypot(x, y) for a, b, _ in others):
            raise KeyedError(key, "two pulses a turn need equal and opposite torques")
        if pulse_ns < to_ns(valves.min_pulse_s) or pulse_ns % valves.quantum_ns:
            raise KeyedError(
                "spinning.pulse_s",
                f"the valves fire {valves.min_pulse_s:g} s or more, "
                f"in steps of {valves.quantum_s:g} s",
            )
        if pulse_ns > self.period_s * SECOND_NS / 4:
            raise KeyedError("spinning.pulse_s", "a pulse may last a quarter of a turn at most")


def _check_inertia(inertia_kg_m2: tuple[Vec, Vec, Vec]) -> None:
    moments, axes = np.linalg.eigh(inertia_kg_m2)
    spin = int(np.abs(axes[2]).argmax())
    first, second = np.delete(moments, spin) - moments[spin]
    if first * second <= 0 or abs(axes[2, spin]) < math.cos(_MOST_AXIS_TILT_RAD):
        raise KeyedError("spinning", "body z must be the axis of the largest or least inertia")
