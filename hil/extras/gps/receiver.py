"""The GPS receiver's datasheet, driver and emulator. It streams from power-on."""

import math
from datetime import timedelta
from typing import Annotated, NamedTuple

from pydantic import Field

from hil import plugin
from hil.extras._shared import SECOND_NS, Latency, Rate, Vec, Z
from hil.extras.gps import geodetic, nmea, sky
from hil.plugin import rotation

LEAST_SATELLITES, _CHANNELS = 4, 12
_DAY_S = 86_400


class Fix(NamedTuple):
    t_s: float
    """By the receiver's UTC, from the epoch."""
    latitude_deg: float
    longitude_deg: float
    height_m: float
    quality: int
    satellites: int
    hdop: float


class Datasheet(plugin.Device):
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 9600
    rate_hz: Rate = 1.0
    latency_s: Latency = 0.05
    noise_m: Annotated[float, Field(ge=0, le=1e4)] = 10.0

    @property
    def sample_bytes(self) -> int:
        return 2 * nmea.STANDARD_BYTES


class Unit(Datasheet, plugin.Simulated):
    half_cone_deg: Annotated[float, Field(ge=0, le=180)] = 180.0
    hdop: Annotated[float, Field(ge=0.5, le=99)] = 1.0
    first_fix_s: plugin.NonNegative = 0.0


class Driver(plugin.SampleDriver[Datasheet]):
    datasheet = Datasheet
    streams = True
    quantity = "fix"

    def __init__(self, name: str, sheet: Datasheet, context: plugin.Context) -> None:
        super().__init__(name, sheet, context)
        self._lines = nmea.Lines()
        self._midnight = context.epoch.replace(hour=0, minute=0, second=0, microsecond=0)
        self._epoch_day_s = (context.epoch - self._midnight).total_seconds()
        self._ahead_s = 0.0
        """Of the last RMC's date and time, against ours. It gives each GGA its day."""
        self._void_day_s = -1.0

    def start(self) -> plugin.Script:
        yield self.period_ns

    def receive(self, arrived_ns: int, data: bytes) -> None:
        now_s = self._epoch_day_s + arrived_ns / SECOND_NS
        for line in self._lines.feed(data):
            try:
                found = nmea.read(line)
            except plugin.FrameError as error:
                self.reject(arrived_ns, error)
                continue
            if isinstance(found, nmea.Rmc):
                self._void_day_s = -1.0 if found.midnight else found.day_s
                if found.midnight:
                    days_s = (found.midnight - self._midnight).total_seconds()
                    self._ahead_s = days_s + found.day_s - now_s
            elif found is None or isinstance(found, nmea.Gga):
                self.accept(arrived_ns, len(line), found and self._dated(found, now_s))

    def _dated(self, gga: nmea.Gga, now_s: float) -> Fix | None:
        if gga.day_s == self._void_day_s:
            return None
        days = round((now_s + self._ahead_s - gga.day_s) / _DAY_S)
        return Fix(days * _DAY_S + gga.day_s - self._epoch_day_s, *gga[1:])


def _over_ground(place: Vec, velocity_m_s: Vec) -> tuple[float, float]:
    """Speed, and course in degrees, from the velocity in ITRF."""
    latitude, longitude, (x, y, z) = math.radians(place[0]), math.radians(place[1]), velocity_m_s
    east = y * math.cos(longitude) - x * math.sin(longitude)
    outward = x * math.cos(longitude) + y * math.sin(longitude)
    north = z * math.cos(latitude) - outward * math.sin(latitude)
    return math.hypot(east, north), math.degrees(math.atan2(east, north))


class Emulator(plugin.Emulator[Unit]):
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
