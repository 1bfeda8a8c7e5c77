"""The project's own slit Sun sensor and picket tracker, on NSP."""

import math
from abc import abstractmethod
from typing import TypeVar

import numpy as np

from firmware_sims.base import Simulated
from firmware_sims.kernels import Struct, ffi, lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.spinner import HALF_FIELD_RAD, PicketTracker, Slit, pulse_lag_s, viewing_turn
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.base.units import SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, spinner
from fsw.devices.codecs.spin_sightings import Transit
from fsw.devices.datasheets.spinner import SlitSensor, slit_frame
from fsw.maths.rotation import (
    ZERO,
    Quat,
    angle_between,
    conjugate,
    multiply,
    quat_of,
    rotation_vector,
    scale,
    vec_of,
)

_LOOK_NS = SECOND_NS // 10
_LEAST_RATE_RAD_S = 1e-3


class _SlitUnit(SlitSensor, Simulated):
    """The settings that the two simulated slit sensors share."""

    noise_deg: float


class SunSlitUnit(datasheets.SunSlit, _SlitUnit):
    """The simulated slit Sun sensor's settings."""


class PicketUnit(datasheets.PicketTracker, _SlitUnit):
    """The simulated picket tracker's settings."""


_Unit = TypeVar("_Unit", bound=_SlitUnit)


class _SlitEmulator(NspEmulator[_Unit]):
    """Follows the true attitude, and times whatever crosses its slit."""

    faults = SENSOR_FAULTS | {"blinding"}
    fault_size = FaultSize("size_deg", math.radians(1), 0.5)

    def __init__(self, name: str, unit: _Unit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self.period_ns = _LOOK_NS
        self._frame, self._noise = slit_frame(unit.true_mount_wxyz), self.noise("noise")

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self.sample_due_ns = t_ns
        self._before: Quat | None = None

    @abstractmethod
    def slit(self, moment: Struct) -> Slit | None:
        """The directions that the sensor can see now, or None if it can see nothing."""

    @abstractmethod
    def on_crossing(self, t_ns: int, row: int, elevation_rad: float, moment: Struct) -> None: ...

    def on_sample(self, t_ns: int) -> None:
        moment, before = self.world.at(t_ns), self._before
        after = self._before = multiply(quat_of(moment.truth.motion.attitude), self._frame)
        if not before or (self.symptoms and self.symptoms.blind) or not (slit := self.slit(moment)):
            return
        for share, row, elevation_rad in slit.crossings(before, after):
            turn_rad = rotation_vector(multiply(conjugate(before), after))[2]
            rate_rad_s = turn_rad * SECOND_NS / _LOOK_NS
            if abs(rate_rad_s) < _LEAST_RATE_RAD_S:
                continue
            sigma_rad = math.radians(self.unit.noise_deg)
            along_rad, up_rad = (
                error + sigma_rad * lib.sim_random_normal(self._noise)
                for error in (self.symptoms.error() if self.symptoms else ZERO)[:2]
            )
            late_s = pulse_lag_s(along_rad, elevation_rad, rate_rad_s)
            crossed_ns = t_ns - round((1 - share) * _LOOK_NS)
            self.on_crossing(crossed_ns + to_ns(late_s), row, elevation_rad + up_rad, moment)


class SunSlitEmulator(_SlitEmulator[SunSlitUnit]):
    """Emulates the slit Sun sensor, which reports the age and elevation of its latest pulse."""

    settings = SunSlitUnit

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._sun = Slit(ffi.new("fh_vec[1]"))
        self._count, self._elevation_rad = 0, 0.0
        self._pulse_ns: int | None = None
        self._coming: tuple[int, float] | None = None

    def slit(self, moment: Struct) -> Slit | None:
        self._sun.directions_inertial[0] = moment.here.sun_inertial
        return self._sun if moment.here.sunlit >= 0.5 else None

    def on_crossing(self, t_ns: int, _row: int, elevation_rad: float, _moment: Struct) -> None:
        if not (self.symptoms and self.symptoms.stuck):
            self._coming = (t_ns, elevation_rad)

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        if request.command == nsp.PING:
            return b"fsw-hil slit Sun sensor"
        if request.command != nsp.READ_FILE or request.data[:-1] != bytes([spinner.REPORT_FILE]):
            return None
        if self._coming and self._coming[0] <= t_ns:
            (self._pulse_ns, self._elevation_rad), self._coming = self._coming, None
            self._count += 1
        age_ns = None if self._pulse_ns is None else t_ns - self._pulse_ns
        return spinner.pack_pulse(
            spinner.SunPulse(request.data[1], self._count, age_ns, self._elevation_rad)
        )


class PicketEmulator(_SlitEmulator[PicketUnit]):
    """Emulates the picket tracker, which reports a search's star transits one turn at a time."""

    settings = PicketUnit
    faults = _SlitEmulator.faults | {"false_stars"}

    def __init__(self, name: str, unit: PicketUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        random = np.random.default_rng(list(self.noise("magnitudes").state))
        sky = PicketTracker().visible(random)
        self._stars = Slit(ffi.from_buffer("fh_vec[]", sky.directions_inertial))
        self._magnitudes: list[float] = sky.magnitudes.tolist()

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._begin(t_ns, 0, 0)

    def _begin(self, t_ns: int, sequence: int, turn_ns: int) -> None:
        self._sequence, self._start_ns, self._turn_ns = sequence, t_ns, turn_ns
        self._seen: list[list[Transit]] = [[] for _ in range(spinner.SEARCH_TURNS)]
        self._report = spinner.Turn(sequence, 0, 0, ())

    def slit(self, _moment: Struct) -> Slit | None:
        return self._stars if self._turn_ns and self._report.turns < spinner.SEARCH_TURNS else None

    def on_crossing(self, t_ns: int, row: int, elevation_rad: float, moment: Struct) -> None:
        elapsed_ns, place_m = t_ns - self._start_ns, moment.truth.motion.position_m
        turn = viewing_turn(elapsed_ns / self._turn_ns, elevation_rad)
        if turn is None:
            return
        star = vec_of(self._stars.directions_inertial[row])
        if angle_between(star, scale(vec_of(place_m), -1)) > lib.sim_earth_radius_rad(place_m):
            self._seen[turn].append(Transit(elapsed_ns, elevation_rad, self._magnitudes[row]))

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        command, data = request.command, request.data
        if command == nsp.READ_FILE and data == bytes([spinner.REPORT_FILE]):
            if self._turn_ns and not (self.symptoms and self.symptoms.stuck):
                self._refresh(t_ns - self._start_ns)
            return spinner.pack_turn(self._report)
        if command == spinner.SEARCH and len(data) == spinner.SEARCH_DATA.size:
            sequence, period_us = spinner.SEARCH_DATA.unpack(data)
            if period_us > spinner.LONGEST_PERIOD_S * 1_000_000:
                return None
            if sequence != self._sequence:
                self._begin(t_ns, sequence, period_us * 1000)
            return data[:1]
        return b"fsw-hil picket tracker" if command == nsp.PING else None

    def _refresh(self, elapsed_ns: int) -> None:
        turns = min(spinner.SEARCH_TURNS, max(0, elapsed_ns - _LOOK_NS) // self._turn_ns)
        transits = self._report.transits
        if turns > self._report.turns:
            seen = self._seen[turns - 1] + self._false_stars(turns - 1)
            seen.sort(key=lambda one: one.magnitude)
            transits = tuple(sorted(seen[: spinner.MOST_PER_TURN]))
        self._report = spinner.Turn(self._sequence, turns, elapsed_ns, transits)

    def _false_stars(self, turn: int) -> list[Transit]:
        if not (symptoms := self.symptoms):
            return []
        chance = symptoms.chance
        return [
            Transit(
                round((turn + chance.random()) * self._turn_ns),
                chance.uniform(-HALF_FIELD_RAD, HALF_FIELD_RAD),
                chance.choice(self._magnitudes),
            )
            for _ in range(symptoms.false_stars)
        ]
