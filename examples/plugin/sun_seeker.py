"""A plug-in in one file: a Sun sensor that prints lines, a controller that uses it, and a check.

Once it is sent `GO`, the sensor prints `SUN x y z sum` at its rate: the Sun's direction in
ten-thousandths, all zero in shadow, and their total as a checksum.
"""

import math

import numpy as np

from hil import plugin
from hil.plugin import rotation

COUNTS = 10_000
LONGEST_LINE = 32


class Datasheet(plugin.Device):
    """What the flight software is told."""

    noise_deg: plugin.NonNegative = 0.1

    @property
    def sample_bytes(self) -> int:
        return LONGEST_LINE


class Unit(Datasheet, plugin.Simulated):
    """What is true of the simulated unit as well."""

    offset: plugin.Vector = (0.0, 0.0, 0.0)


class Emulator(plugin.Emulator[Unit]):
    settings = Unit
    faults = plugin.SENSOR_FAULTS

    def power_on(self, t_ns: int) -> None:
        self.heard, self.chance = b"", self.random(f"noise from {t_ns}")

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        if b"GO\n" in (heard := self.heard + data):
            self.sample_due_ns = t_ns
        self.heard = heard[-2:]

    def on_sample(self, t_ns: int) -> None:
        truth, sigma = self.truth(t_ns), math.radians(self.unit.noise_deg)
        to_inertial = rotation.multiply(truth.attitude_wxyz, self.unit.true_mount_wxyz)
        sun = rotation.rotate(rotation.conjugate(to_inertial), truth.sun_inertial)
        seen = self.distorted(rotation.add(sun, self.unit.offset))
        lit = truth.sunlit > 0.5
        x, y, z = (round(COUNTS * self.chance.gauss(part, sigma)) * lit for part in seen)
        self.send(t_ns + self.latency_ns, f"SUN {x} {y} {z} {x + y + z}\n".encode())


class Driver(plugin.SampleDriver[Datasheet]):
    datasheet = Datasheet
    streams = True
    quantity = "sun"
    pending = b""

    def start(self) -> plugin.Script:
        self.send(b"GO\n")
        yield self.period_ns

    def receive(self, arrived_ns: int, data: bytes) -> None:
        *lines, rest = (self.pending + data).split(b"\n")
        self.pending = rest[-LONGEST_LINE:]
        for line in lines:
            try:
                x, y, z, total = map(int, line.removeprefix(b"SUN").split())
            except ValueError:
                x = y = z = total = 1
            if x + y + z != total or max(map(abs, (x, y, z))) > 2 * COUNTS:
                self.reject(arrived_ns, plugin.FrameError(f"{line[:40]!r} is no sample"))
            else:
                self.accept(
                    arrived_ns, len(line) + 1, rotation.unit((x, y, z)) if x or y or z else None
                )


class Gains(plugin.TaskSettings):
    sensor: str = "seeker"
    gain_per_s: plugin.Positive = 0.02
    response_s: plugin.Positive = 10.0


class SunSeeker(plugin.Task[Gains]):
    """Turns the body's +z to the Sun. With no Sun, it only damps the rate."""

    settings = Gains
    controls = True

    def __init__(self, table: Gains, flight: plugin.Flight) -> None:
        super().__init__(table, flight)
        self.samples = flight.listen(table.sensor)
        self.mount = flight.datasheet(table.sensor).mount_wxyz
        self.had_sun = False

    def step(self, now_ns: int) -> None:
        t_ns, sun = self.samples[-1] if self.samples else (now_ns, None)
        has_sun = sun is not None and now_ns - t_ns < 1e9
        if has_sun != self.had_sun:
            self.flight.event("sun_found" if has_sun else "sun_lost")
        self.had_sun, wanted = has_sun, rotation.ZERO
        if has_sun:
            turn = rotation.turn_onto((0, 0, 1), rotation.rotate(self.mount, sun))
            wanted = rotation.scale(rotation.rotation_vector(turn), self.table.gain_per_s)
        if rate := self.flight.rate_body_rad_s():
            accel = rotation.scale(rotation.subtract(wanted, rate), 1 / self.table.response_s)
            self.flight.steer(rotation.apply(self.flight.inertia_kg_m2, accel))


def sun_angle_deg(block: plugin.Block) -> np.ndarray:
    cosine = (block.to_inertial((0, 0, 1)) * block["true_sun_inertial"]).sum(axis=1)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))


PLUGIN = plugin.Plugin(
    devices={"sun-lines": (Driver, Emulator)},
    tasks={"sun-seeker": SunSeeker},
    events=("sun_found", "sun_lost"),
    channels={"z_to_sun_deg": sun_angle_deg},
    conditions={"seeking": lambda block: block.between("sun_found", "sun_lost")},
)
