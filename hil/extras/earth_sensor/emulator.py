"""The simulated Earth sensor: where each detector's ray grazes the true horizon."""

import math
from typing import Annotated

from pydantic import Field

from fsw.extras._shared import EQUATOR_M, FLATTENING, Vec, Z
from fsw.extras.earth_sensor.device import ANGLES_FILE, COUNT_RAD, DETECTOR, Datasheet, State
from fsw.extras.earth_sensor.horizon import SIDES, ray
from hil import plugin
from hil.extras._polled import PolledEmulator, PolledUnit, Spell
from hil.plugin import rotation


class Outage(Spell):
    """An interval in which one detector reports that it has failed."""

    detector: Annotated[int, Field(ge=1, le=4)]


class Unit(Datasheet, PolledUnit):
    """The simulated Earth sensor's settings: its datasheet, true errors and outages."""

    bias_deg: Annotated[list[plugin.Number], Field(min_length=4, max_length=4)] = [0.0] * 4
    horizon_error_km: Annotated[float, Field(ge=-100, le=100)] = 0.0
    outages: list[Outage] = Field(default_factory=list)


def tangent_rad(position_m: Vec, pole: Vec, equator_m: float, side: Vec) -> float | None:
    """How far from +z towards `side` a ray grazes the ellipsoid. None if +z misses the Earth.

    It shares nothing with the flight software's model: stretched along the pole, the Earth is a
    sphere, and tangency is a quadratic form in the ray.
    """
    stretch = 1 / (1 - FLATTENING) - 1
    p, z, e = (
        rotation.add(v, rotation.scale(pole, stretch * rotation.dot(v, pole)))
        for v in (position_m, Z, side)
    )
    dot, clear = rotation.dot, rotation.dot(p, p) - equator_m**2
    zz, ze, ee = (dot(p, u) * dot(p, v) - dot(u, v) * clear for u, v in ((z, z), (z, e), (e, e)))
    if clear <= 0 or zz <= 0 or dot(p, z) >= 0:
        return None
    cosine = -(zz + ee) / math.hypot(zz - ee, 2 * ze)
    return (math.atan2(2 * ze, zz - ee) + math.acos(max(-1.0, min(1.0, cosine)))) / 2


class Emulator(PolledEmulator[Unit]):
    """Emulates the Earth sensor, which reports a state and a horizon angle for each detector."""

    settings = Unit
    faults = plugin.SENSOR_FAULTS
    file, identity = ANGLES_FILE, b"fsw-hil Earth sensor"

    def read_file(self, t_ns: int) -> bytes:
        return ANGLES_FILE + b"".join(DETECTOR.pack(*one) for one in self._read(t_ns))

    def _read(self, t_ns: int) -> list[tuple[State, int]]:
        unit, truth = self.unit, self.truth(t_ns)
        to_sensor = rotation.conjugate(rotation.multiply(truth.attitude_wxyz, unit.true_mount_wxyz))
        position_m, pole, sun = (
            rotation.rotate(to_sensor, v)
            for v in (truth.position_m, rotation.rotate(truth.earth_wxyz, Z), truth.sun_inertial)
        )
        equator_m = EQUATOR_M + 1e3 * (unit.horizon_height_km + unit.horizon_error_km)
        cone_rad, angles = math.radians(unit.cone_deg), []
        for side, bias_deg in zip(SIDES.values(), unit.bias_deg, strict=True):
            from_z_rad = tangent_rad(position_m, pole, equator_m, side)
            error_rad = math.radians(self._chance.gauss(bias_deg, unit.noise_deg))
            angles.append(math.inf if from_z_rad is None else from_z_rad - cone_rad + error_rad)
        angles[:3] = self.distorted((angles[0], angles[1], angles[2]))

        readings = []
        for detector, angle_rad in zip(SIDES, angles, strict=True):
            to_sun_deg = math.degrees(rotation.angle_between(sun, ray(detector, cone_rad)))
            if any(one.detector == detector and one.covers(t_ns) for one in unit.outages):
                readings.append((State.FAILED, 0))
            elif truth.sunlit > 0 and to_sun_deg < unit.sun_exclusion_deg:
                readings.append((State.SUN, 0))
            elif abs(angle_rad) <= math.radians(unit.half_field_deg):
                readings.append((State.GOOD, round(angle_rad / COUNT_RAD)))
            else:
                readings.append((State.NO_HORIZON, 0))
        return readings
