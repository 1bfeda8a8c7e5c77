"""The simulated GPS receiver, which sends a fix on each whole second of UTC."""

import math
from datetime import timedelta
from typing import Annotated

from pydantic import Field

from fsw.extension.api import SECOND_NS, geodetic
from fsw.extras._shared import Vec, Z
from fsw.extras.gps import nmea
from fsw.extras.gps.receiver import LEAST_SATELLITES, Datasheet
from hil import plugin
from hil.extras.gps import sky
from hil.plugin import rotation

_CHANNELS = 12


class Unit(Datasheet, plugin.Simulated):
    """The simulated receiver's settings: its datasheet, antenna cone, HDOP and start-up time."""

    half_cone_deg: Annotated[float, Field(ge=0, le=180)] = 180.0
    hdop: Annotated[float, Field(ge=0.5, le=99)] = 1.0
    first_fix_s: plugin.NonNegative = 0.0


def _over_ground(place: Vec, velocity_m_s: Vec) -> tuple[float, float]:
    """Speed, and course in degrees, from the velocity in ITRF."""
    latitude, longitude, (x, y, z) = math.radians(place[0]), math.radians(place[1]), velocity_m_s
    east = y * math.cos(longitude) - x * math.sin(longitude)
    outward = x * math.cos(longitude) + y * math.sin(longitude)
    north = z * math.cos(latitude) - outward * math.sin(latitude)
    return math.hypot(east, north), math.degrees(math.atan2(east, north))


class Emulator(plugin.Emulator[Unit]):
    """Emulates the GPS receiver, which sends an RMC and a GGA sentence for each sample."""

    settings = Unit
    faults = plugin.SENSOR_FAULTS

    def power_on(self, t_ns: int) -> None:
        self._chance = self.random(f"noise from {t_ns}")
        self._ready_ns = t_ns + round(self.unit.first_fix_s * SECOND_NS)
        # Fixes fall on UTC's whole seconds.
        self.sample_due_ns = t_ns + (-t_ns - 1000 * self.world.epoch.microsecond) % SECOND_NS

    def on_sample(self, t_ns: int) -> None:
        unit, truth, epoch = self.unit, self.truth(t_ns), self.world.epoch
        antenna = rotation.multiply(truth.attitude_wxyz, unit.true_mount_wxyz)
        boresight = rotation.rotate(antenna, Z)
        seen = sky.in_view(epoch.timestamp(), t_ns, truth.position_m, boresight, unit.half_cone_deg)
        count = min(len(seen), _CHANNELS) if t_ns >= self._ready_ns else 0

        to_itrf = rotation.conjugate(truth.earth_wxyz)
        carried_m_s = rotation.cross(truth.earth_spin_rad_s, truth.position_m)
        velocity_m_s = rotation.rotate(to_itrf, rotation.subtract(truth.velocity_m_s, carried_m_s))
        # A sentence has hundredths of a second, each worth 75 m, so the fix is for the time sent.
        when = epoch + timedelta(microseconds=t_ns // 1000)
        back_m = rotation.scale(velocity_m_s, when.microsecond % 10_000 / 1e6)
        exact_m = rotation.subtract(rotation.rotate(to_itrf, truth.position_m), back_m)
        x, y, z = (self._chance.gauss(part, unit.noise_m * unit.hdop) for part in exact_m)
        place = geodetic.from_itrf(self.distorted((x, y, z)))

        fix = place if count >= LEAST_SATELLITES else None
        self.send(t_ns + self.latency_ns, nmea.rmc(when, fix, *_over_ground(place, velocity_m_s)))
        self.send(t_ns + self.latency_ns, nmea.gga(when, fix, count, unit.hdop))
