"""NMEA against pynmea2 in both directions, and the gates before the onboard orbit."""

import math
import random
from collections import deque
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pynmea2
import pytest

import hil
from firmware_sims import emulate
from fsw.devices.drivers.base import Context
from fsw.extras.gps import nmea
from fsw.extras.gps.orbit_task import GpsOrbit, Table
from fsw.extras.gps.receiver import Datasheet, Driver, Fix
from fsw.maths import geodetic
from fsw.maths.rotation import conjugate, rotate
from fsw.packets.telemetry import Downlink
from hil.bench.plant import Plant

S = 10**9
SHEET = Datasheet(protocol="nmea-gps")


def driver_at(epoch):
    return Driver("gps", SHEET, Context(Downlink(), epoch, S // 10))


@pytest.mark.parametrize("epoch", ["2026-04-13T23:59:50.4321Z", "2026-04-13T08:50:00Z"])
def test_pynmea2_reads_the_true_place_time_and_motion_and_so_does_our_driver(epoch):
    keys = {"epoch": epoch, "devices.gps.noise_m": 0, "devices.gps.rate_hz": 3}
    scenario = hil.load_scenario("earth-pointing", keys)
    plant, driver = Plant(scenario), driver_at(scenario.start)
    device, lines, truths = emulate("gps", scenario.devices["gps"], plant, 1), [], []
    for t_ns in range(S // 10, 15 * S, S // 10):
        plant.advance(t_ns)
        truths.append((t_ns / S, device.truth(t_ns)))
        data = device.run_until(t_ns)
        driver.receive(device.arrived_ns, data)
        lines += data.splitlines(keepends=True)
    assert max(map(len, lines)) <= 82
    parsed = [pynmea2.parse(line.decode(), check=True) for line in lines]
    pairs = list(zip(parsed[::2], parsed[1::2], driver.samples, strict=False))
    assert [pairs[0][0].is_valid, pairs[0][1].is_valid, pairs[0][2][1]] == [False, False, None]
    times_s = [t_s for t_s, _ in truths]
    itrf_m = [rotate(conjugate(t.earth_wxyz), t.position_m) for _, t in truths]
    path = [np.polynomial.Polynomial.fit(times_s, part, 4) for part in np.transpose(itrf_m)]
    for rmc, gga, (_, ours) in pairs[-24:]:
        t_s = (rmc.datetime - scenario.start).total_seconds()
        longitude, latitude = np.radians([gga.longitude, gga.latitude])
        place_m = erfa.gd2gc(1, longitude, latitude, gga.altitude + float(gga.geo_sep))
        assert math.dist(place_m, [part(t_s) for part in path]) < 0.3
        east = np.array([-math.sin(longitude), math.cos(longitude), 0])
        north = np.cross(erfa.s2c(longitude, latitude), east)
        course, speed_m_s = math.radians(rmc.true_course), rmc.spd_over_grnd * 1852 / 3600
        velocity_m_s = [part.deriv()(t_s) for part in path]
        assert [speed_m_s * math.sin(course), speed_m_s * math.cos(course)] == pytest.approx(
            [east @ velocity_m_s, north @ velocity_m_s], abs=1
        )
        assert (rmc.latitude, rmc.longitude) == (gga.latitude, gga.longitude)
        assert ours[:4] == pytest.approx((t_s, gga.latitude, gga.longitude, gga.altitude))


def rendered(clock="235959.50", latitude="3351.123456", quality="2", talker="GN"):
    fields = (clock, latitude, "S", "15112.5", "W", quality, "09", "0.9", "512345.6", "M", "-22.5")
    return pynmea2.GGA(talker, "GGA", (*fields, "M", "", "")).render(newline="\r\n").encode()


def rendered_rmc(status, date):
    fields = ("235959.50", status, "3351.1", "S", "15112.5", "W", "14000", "10", date, "", "")
    return pynmea2.RMC("GP", "RMC", fields).render(newline="\r\n").encode()


def test_our_driver_reads_what_pynmea2_renders():
    driver = driver_at(datetime(2026, 4, 14, tzinfo=UTC) - timedelta(seconds=1))
    other = pynmea2.VTG("GP", "VTG", ("10", "T")).render(newline="\r\n").encode()
    stream = rendered() + other + rendered(quality="0") + rendered_rmc("V", "130426") + rendered()
    for byte in stream + rendered_rmc("A", "120426") + rendered():
        driver.receive(2 * S, bytes([byte]))
    good, no_fix, void, yesterday = (fix for _, fix in driver.samples)
    assert good == pytest.approx((0.5, -33.8520576, -151.2083333, 512323.1, 2, 9, 0.9), abs=1e-7)
    assert (no_fix, void, yesterday.t_s, driver.frames_bad) == (None, None, 0.5 - 86400, 0)


@pytest.mark.parametrize(
    "line",
    [
        rendered().replace(b"3351", b"3352"),
        rendered()[:-5] + b"\r\n",
        *(rendered(latitude=text) for text in ("nan", "9100.0", "3361.0", "", "-3351.0")),
        rendered(clock="250000"),
        rendered_rmc("A", "310226"),
        nmea.sentence("GPGGA,1"),
    ],
)
def test_a_bad_sentence_is_counted_and_gives_no_fix(line):
    driver = driver_at(datetime.now(UTC))
    driver.receive(S, line)
    assert (driver.samples, driver.frames_bad) == ([], 1)


def test_minutes_never_round_up_to_sixty():
    line = nmea.gga(datetime.now(UTC), (-9.99999999, 179.99999999, 4e5), 8, 1)
    assert b",1000.0000,S,18000.0000,E," in line


class Circling:
    """A flight whose onboard orbit is off a true circle by an error that swings on each axis."""

    def __init__(self):
        self.samples, self.events, self.changes = deque(), [], 0
        self.off = np.array([[0, 0, 9e3], [0, 0, 25.0]])
        self.t_s, self.rate = 0, math.sqrt(3.986004418e14 / 7e6**3)

    def true(self, t_s):
        c, s = math.cos(self.rate * t_s), math.sin(self.rate * t_s)
        return 7e6 * np.array([[c, s, 0], [-s * self.rate, c * self.rate, 0]])

    def error(self, t_s):
        c, s = math.cos(self.rate * (t_s - self.t_s)), math.sin(self.rate * (t_s - self.t_s))
        return np.array([[c, s / self.rate], [-s * self.rate, c]]) @ self.off

    def orbit(self, t_ns):
        return self.true(t_ns / S) + self.error(t_ns / S)

    def set_orbit(self, t_ns, *state):
        self.t_s, self.off, self.changes = t_ns / S, state - self.true(t_ns / S), self.changes + 1
        return True

    def datasheet(self, _):
        return SHEET

    def listen(self, _):
        return self.samples

    def earth_rotation(self, _):
        return (1, 0, 0, 0), (0, 0, 0)

    def event(self, name, detail):
        self.events.append(f"{name} {detail}")


def fly(spoil, start, end, seconds=120):
    flight, chance = Circling(), random.Random(0)
    task, fixes = GpsOrbit(Table(), flight), []
    for t_s in range(seconds):
        place = geodetic.from_itrf([chance.gauss(part, 10) for part in flight.true(t_s)[0]])
        fixes.append(Fix(t_s, *place, 1, 8, 1.0))
        flight.samples.append((t_s * S, spoil(fixes, start) if start <= t_s < end else fixes[-1]))
        task.step(t_s * S)
    return flight, np.linalg.norm(flight.error(seconds), axis=1)


SPOILS = {
    "quality: 6": lambda f, _: f[-1]._replace(quality=6),
    "quality: 1, with 3": lambda f, _: f[-1]._replace(satellites=3),
    "quality: 1, with 8 satellites and HDOP 9": lambda f, _: f[-1]._replace(hdop=9),
    "quality: no fix": lambda f, _: None,
    "wild": lambda f, _: f[-1]._replace(height_m=f[-1].height_m + 500),
    "stale: 5.00": lambda f, _: f[-6],
    "stale: -1.00": lambda f, _: f[-1]._replace(t_s=f[-1].t_s + 1),
    "stale: no newer": lambda f, start: f[start - 1],
    "frozen": lambda f, start: f[start - 1]._replace(t_s=f[-1].t_s),
}


@pytest.mark.parametrize("why", SPOILS)
def test_bad_fixes_are_refused_by_name_and_never_move_the_orbit(why):
    flight, (error_m, error_m_s) = fly(SPOILS[why], 60, 90)
    assert flight.events[0].startswith("gps_orbit_locked")
    assert flight.events[1].startswith(f"gps_fix_refused {why}")
    assert flight.changes == 120 - 19 - 30
    assert error_m < 15
    assert error_m_s < 0.3


def test_wild_first_fixes_only_delay_the_lock():
    _, (error_m, _) = fly(lambda f, _: f[-1]._replace(height_m=9e5), 0, 8)
    assert error_m < 15


def test_a_receiver_that_jitters_about_one_place_never_locks():
    flight, _ = fly(lambda f, _: f[0]._replace(t_s=len(f) - 1, height_m=f[-1].height_m), 0, 120)
    assert flight.changes == 0


def test_after_a_long_gap_the_fixes_must_prove_themselves_again():
    flight, _ = fly(lambda f, _: None, 30, 340, 400)
    told = [event.split()[0] for event in flight.events if "refused" not in event]
    assert told == ["gps_orbit_locked", "gps_orbit_lost", "gps_orbit_locked"]
