"""Every driver, on bytes that have come through a pty."""

import math
import random
import struct
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw.devices.codecs import guide, hmr2300, nos3, nsp, sagitta, spinner, st16, sun, valves, vn100
from fsw.devices.drivers import DRIVERS
from fsw.extras.gps import nmea
from fsw.extras.gps.phase import pack_track
from tests.support.ptys import ST16, solution_frame, started_driver, wire

MS = 1_000_000


def turned(n):
    half = 0.01 * n
    return (0.8 * math.cos(half), 0.6 * math.cos(half), 0.6 * math.sin(half), 0.8 * math.sin(half))


def rate(n):
    return (0.001 * n, -0.25, 0.125)


def field(n):
    # Some of these have the closing byte, 0x0D, among their data.
    return tuple(count * hmr2300.COUNT_T for count in (0x0D05 + n, -2000, 0x040D))


def st16_frame(numbers, code=0x7F):
    return nsp.encode(0x11, 0x0E, 0xB2, b"\0\0" + st16.FIX.pack(code, *numbers, 0, 0, 0, 0.25))


def ymr(n):
    return vn100.sentence("VNYMR", *["+000.000"] * 9, *(f"{part:+09.6f}" for part in rate(n)))


def tracks(n):
    return (guide.Track(0, 0.001 * n, -0.02, 2.86), guide.Track(3, -0.06, 0.005 * n, 5.5))


# Protocol, settings, the nth frame, and the value that it carries.
CASES = {
    "sagitta": ({"output": "solution"}, lambda n: solution_frame(turned(n), 1000 * n), turned),
    "st16": (ST16, lambda n: st16_frame(turned(n)), turned),
    "nos3-tracker": ({}, lambda n: nos3.data(turned(n)), turned),
    "nsp-guide": (
        {},
        lambda n: nsp.encode(0x11, 0x50, 0xA7, guide.pack_report(1, tracks(n))),
        tracks,
    ),
    "vn100": ({}, lambda n: vn100.packet(0x21, n * MS, *rate(n)), rate),
    "vn100 ascii": ({"output": "ascii"}, ymr, rate),
    "hmr2300": ({}, lambda n: hmr2300.binary_sample(field(n)), field),
    "nsp-sun": (
        {},
        lambda n: nsp.encode(0x11, 0x40, 0xA7, sun.pack_angles(1, 0, 0)),
        lambda n: (0, 0, 1),
    ),
    "nsp-slit": (
        {},
        lambda n: nsp.encode(0x11, 0x41, 0xA7, spinner.pack_pulse(spinner.SunPulse(1, n, MS, 1))),
        None,
    ),
    "nsp-picket": (
        {},
        lambda n: nsp.encode(0x11, 0x51, 0xA7, spinner.pack_turn(spinner.Turn(1, 0, n * MS, ()))),
        None,
    ),
    "nsp-earth": (
        {},
        lambda n: nsp.encode(0x11, 0x42, 0xA7, b"\x01" + struct.pack("<Bi", 0, n) * 4),
        None,
    ),
    "nsp-gps-phase": (
        {},
        lambda n: nsp.encode(0x11, 0x52, 0xA7, b"\x01" + pack_track(n, 45, (0, 0, 1), [0.1, 0.2])),
        None,
    ),
    "nmea-gps": ({}, lambda n: nmea.gga(datetime(2026, 1, 1), (n, 20, 7e5), 8, 1), None),
    "nsp-wheel": ({}, lambda n: nsp.encode(0x11, 0x20, 0xA7, struct.pack("<Bf", 0x15, n)), None),
    "nsp-torquers": ({}, lambda n: nsp.encode(0x11, 0x38, 0xB6, struct.pack("<3h", n, 0, 0)), None),
    "nsp-valves": (
        {},
        lambda n: nsp.encode(0x11, 0x30, 0xB6, valves.STATUS_REPLY.pack(0, n, 0, 0, 1, n, 0)),
        None,
    ),
}


@pytest.mark.parametrize("case", ["sagitta", "vn100", "hmr2300"])
def test_a_frame_gives_one_sample_whether_it_comes_whole_or_in_two(case):
    settings, frame_of, _ = CASES[case]
    whole, halved = (started_driver(case, **settings) for _ in range(2))
    for n in range(40):
        frame, t_ns = frame_of(n), 10**10 + n * MS
        if n % 7 == 6:
            frame = frame[:-2] + bytes([frame[-2] ^ 0x55]) + frame[-1:]
        whole.receive(t_ns, frame)
        halved.receive(t_ns - 1, frame[:3])
        halved.receive(t_ns, frame[3:])
    assert len(whole.samples) >= 30
    assert (whole.samples, whole.frames_ok) == (halved.samples, halved.frames_ok)


@pytest.fixture(scope="module")
def carry():
    with wire() as function:
        yield function


def read(case, carry, stream, chance):
    """The driver after this stream, cut at random places."""
    driver = started_driver(case.split()[0], **CASES[case][0])
    edges = sorted(
        {0, len(stream), *chance.choices(range(len(stream)), k=chance.choice([0, 5, 60]))}
    )
    for start, end in pairwise(edges):
        driver.receive(10**9 + start * MS, carry(stream[start:end]))
    return driver


def assert_values(case, driver, numbers):
    assert driver.frames_ok == len(numbers)
    if value_of := CASES[case][2]:
        values, expected = [value for _, value in driver.samples], list(map(value_of, numbers))
        assert np.abs(np.subtract(values, expected)).max() < 4e-5 * np.abs(expected).max()


@pytest.mark.parametrize("case", CASES)
def test_frames_split_run_together_or_among_junk_are_all_recovered(case, carry):
    chance, frame_of = random.Random(case), CASES[case][1]
    for junk_bytes in [0, 0, 0, *range(1, 13)]:
        stream = frame_of(0) + b"".join(
            chance.randbytes(junk_bytes) + frame_of(n) for n in range(1, 12)
        )
        driver = read(case, carry, stream, chance)
        assert_values(case, driver, range(12))
        assert (driver.frames_bad > 0) == (junk_bytes > 0)


@pytest.mark.parametrize("damage", ["flip", "lose"])
@pytest.mark.parametrize("case", CASES)
def test_a_corrupt_frame_is_counted_never_used_and_costs_no_other(case, damage, carry):
    chance, frame_of = random.Random(case), CASES[case][1]
    size = len(frame_of(2))
    # With no checksum, only damage that makes a sample implausible can be seen.
    gross = {"hmr2300": [0, 2, 4, 6], "nos3-tracker": [0, 1, 2, 8, 10, 11, 12]}
    places = gross.get(case, range(1, size - 2)) if damage == "flip" else range(1, size - 2)
    for place in places:
        frame = bytearray(frame_of(2))
        if damage == "flip":
            frame[place] ^= 0x10
        else:
            del frame[place]
        stream = frame_of(0) + frame_of(1) + frame + b"".join(map(frame_of, range(3, 8)))
        driver = read(case, carry, stream, random.Random(place) if place % 8 == 0 else chance)
        assert driver.frames_bad >= 1
        assert_values(case, driver, [0, 1, 3, 4, 5, 6, 7])


@pytest.mark.parametrize("case", CASES)
def test_buffers_stay_bounded_under_endless_junk(case, carry):
    driver = started_driver(case.split()[0], **CASES[case][0])
    for junk in (b"$" + b"A" * 5000, b"\xdb" * 5000, b"\xfa\x01" * 2500, b"\xde\xad" * 2500):
        driver.receive(10**9, carry(junk))
        parts = [part for part in vars(driver).values() if hasattr(part, "pending")]
        assert [len(part.pending) <= 2100 for part in parts] == [True]
    assert (driver.frames_ok, getattr(driver, "samples", [])) == (0, [])


def well_framed(protocol, head, body):
    """Any content under a good checksum, which random bytes would never have."""
    if protocol == "sagitta":
        return sagitta.encode(
            0x21, 0x84, (24, 37)[head % 2], body.ljust((80, 159)[head % 2], b"\xff")
        )
    if protocol == "vn100":
        return vn100.sentence("VNYMR", *body.hex(",").split(",")) + vn100.packet(
            0x20, 0, head, math.nan, 0
        )
    source = {
        "st16": 0x0E,
        "nsp-sun": 0x40,
        "nsp-earth": 0x42,
        "nsp-gps-phase": 0x52,
        "nsp-slit": 0x41,
        "nsp-picket": 0x51,
        "nsp-valves": 0x30,
        "nsp-guide": 0x50,
        "nsp-torquers": 0x38,
    }.get(protocol, 0x20)
    return nsp.encode(0x11, source, (0xB2, 0x32, 0xA7, 0xB6, 0x92, head)[head % 6], body)


@pytest.mark.parametrize("protocol", DRIVERS)
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=90), st.booleans()), max_size=6))
def test_no_bytes_break_a_driver_or_give_a_sample_that_is_not_finite(protocol, parts):
    driver = started_driver(protocol, **CASES.get(protocol, [{}])[0])
    for head, body, framed in parts:
        driver.receive(10**9, well_framed(protocol, head, body) if framed else body)
    assert all(np.isfinite(value).all() for _, value in getattr(driver, "samples", []) if value)


@pytest.mark.parametrize(
    "numbers", [(0, 0, 0, 0), (math.nan, 0, 0, 1), (0.5, 0.5, 0.5, 0.6), (math.inf,) * 4]
)
@pytest.mark.parametrize(
    ("protocol", "frame_of"), [("sagitta", solution_frame), ("st16", st16_frame)]
)
def test_a_zero_nan_or_non_unit_quaternion_is_rejected(protocol, frame_of, numbers, carry):
    driver = started_driver(protocol, **CASES[protocol][0])
    driver.receive(10**9, carry(frame_of(numbers)))
    assert (driver.samples, driver.frames_bad) == ([], 1)


def test_nos3_vectors_and_its_length_gate(carry):
    assert nos3.Command(nos3.DATA).encode() == bytes.fromhex("DE AD 02 00 00 00 00 BE EF")
    identity = bytes.fromhex("DE AD 80 00 80 00 80 00 FF FF 01 BE EF")
    assert nos3.data((1, 0, 0, 0)) == identity
    driver = started_driver("nos3-tracker")
    driver.receive(
        10**9, carry(identity + identity.replace(b"\xff\xff", b"\x80\x00") + nos3.data(None))
    )
    assert ([value for _, value in driver.samples], driver.frames_bad) == ([(1, 0, 0, 0), None], 1)


def test_a_tracker_that_has_no_fix_may_send_anything(carry):
    driver = started_driver("sagitta", output="solution")
    driver.receive(10**9, carry(solution_frame((0, 0, 0, 0), valid=0)))
    assert ([value for _, value in driver.samples], driver.frames_bad) == ([None], 0)


ST16_REPLY = bytes.fromhex(
    "C0 11 0E B2 00 00 7F 00 00 00 9A 99 99 99 99 99 E9 3F 9A 99 99 99 99 99 C9 3F 9A 99 99 99"
    "99 99 D9 BF 9A 99 99 99 99 99 D9 3F FC A9 F1 D2 4D 62 50 3F 00 00 00 00 00 00 00 00 FC A9"
    "F1 D2 4D 62 60 BF 00 00 00 00 00 00 D0 3F 96 D1 C0"
)


@pytest.mark.parametrize(
    ("order", "direction", "expected"),
    [
        ("scalar-first", "inertial-to-sensor", (0.8, 0.2, -0.4, 0.4)),
        ("scalar-last", "inertial-to-sensor", (0.4, 0.8, 0.2, -0.4)),
        ("scalar-first", "sensor-to-inertial", (0.8, -0.2, 0.4, -0.4)),
    ],
)
def test_st16_vector_whole_and_in_parts_under_each_convention(order, direction, expected, carry):
    driver = started_driver("st16", quaternion_order=order, quaternion_direction=direction)
    result = ST16_REPLY[6:-3]
    first = nsp.encode(0x11, 0x0E, 0x32, b"\0\0" + result[:30])
    last = nsp.encode(0x11, 0x0E, 0xB2, b"\x1e\0" + result[30:])
    driver.receive(10**9, carry(ST16_REPLY + first + last + last))
    assert [value for _, value in driver.samples] == [pytest.approx(expected)] * 2
    assert driver.frames_bad == 1


def test_magnetometer_takes_up_a_real_step_but_never_an_ascii_sample(carry):
    driver = started_driver("hmr2300")
    fields = [(3e-5, 0, 0)] * 2 + [(0, -4e-5, 0)] * 3
    driver.receive(10**9, carry(b"".join(map(hmr2300.binary_sample, fields))))
    assert (driver.frames_ok, driver.frames_bad) == (4, 1)
    driver.receive(10**9, carry(hmr2300.ascii_sample((3e-5, 1e-5, 2e-5)) * 5))
    assert driver.frames_ok == 4


@pytest.mark.parametrize(
    "clock_us",
    [
        lambda t: t + 1_700_000_000_000_000,
        lambda t: round(t * 1.0003),
        lambda t: round(t * 0.9997),
        lambda t: (t + 2**32 - 9_000_000) % 2**32,
    ],
    ids=["offset", "fast", "slow", "wrapping"],
)
def test_a_device_clock_is_followed(clock_us, carry):
    chance, driver = random.Random(0), started_driver("sagitta", output="solution")
    times_ns = range(10**9, 31 * 10**9, 100 * MS)
    for n, t_ns in enumerate(times_ns):
        frame = solution_frame((1, 0, 0, 0), clock_us(t_ns // 1000))
        # A USB adapter holds most frames back for some milliseconds.
        held_ns = chance.randrange(16 * MS) if n % 4 else 0
        driver.receive(t_ns + 50 * MS + len(frame) * 86_806 + held_ns, carry(frame))
    errors_ms = np.abs(np.subtract([t_ns for t_ns, _ in driver.samples], times_ns)) / MS
    assert np.percentile(errors_ms, 98) < 1


def test_magnetometer_never_locks_onto_a_data_byte_or_its_own_echo(carry):
    driver, true_t = started_driver("hmr2300"), (1e-5, 2.27e-5, 4e-5)
    reply = hmr2300.binary_sample(true_t)
    assert reply[2] == 0x0D
    bursts = [b"*00P\r"] * 3 + [reply[1:]] * 3 + [reply] * 3 + [b"*00P\r" + reply] * 3
    for n, burst in enumerate(bursts):
        driver.receive((10 + n) * 100 * MS, carry(burst))
    assert [value for _, value in driver.samples] == [pytest.approx(true_t)] * 6
    assert driver.frames_bad == 3
