"""Each emulator, spoken to in bytes, with its answers worked out from the plant's truth."""

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from firmware_sims import EMULATORS, emulate
from fsw.devices.codecs import hmr2300, nsp, sagitta, slip, st16, sun, valves, vn100, wheel
from fsw.devices.drivers import DRIVERS
from fsw.maths.rotation import quat_of, vec_of
from fsw.sky.catalogue import resolved_stars
from hil.bench.plant import Plant
from hil.hardware.probe import least_table
from tests.support import ARCSEC, aimed_at, random_rotation, rotation, sagitta_layouts, wxyz

MS = 1_000_000
STILL = {"initial.rate_deg_s": [0, 0, 0]}
SUNLIT = {"epoch": "2026-04-13T08:20:00Z"}


class Bench:
    def __init__(self, name, overrides=None, **settings):
        keys = {f"devices.{name}.{key}": value for key, value in settings.items()}
        scenario = hil.load_scenario("acquire", (overrides or {}) | keys)
        self.plant, self.unit, self.t_ns = Plant(scenario), scenario.devices[name], 0
        self.device = emulate(name, self.unit, self.plant, 1)

    def talk(self, data=b"", ms=100):
        self.device.receive(self.t_ns, data)
        answer = b""
        for _ in range(max(1, ms // 100)):
            self.t_ns += min(ms, 100) * MS
            self.plant.advance(self.t_ns)
            answer += self.device.run_until(self.t_ns)
        return answer

    def ask(self, code, data=b"", ms=100):
        frame = self.talk(nsp.encode(self.unit.address, nsp.HOST, nsp.POLL | code, data), ms)
        return nsp.decode(*slip.Deframer(99).feed(frame))

    def sensor_to_inertial(self, t_ns):
        attitude = quat_of(self.plant.at(t_ns).truth.motion.attitude)
        return rotation(attitude) * rotation(self.unit.true_mount_wxyz)


@pytest.mark.parametrize("protocol", EMULATORS)
def test_a_simulated_unit_has_its_datasheets_defaults(protocol):
    unit_fields = EMULATORS[protocol].settings.model_fields
    for name, field in DRIVERS[protocol].datasheet.model_fields.items():
        assert (unit_fields[name].default, unit_fields[name].metadata) == (
            field.default,
            field.metadata,
        )


def test_magnetometer_has_its_mounting_bias_noise_and_line_delay():
    bench = Bench("magnetometer", scale_error=[0, 0, 0])
    assert len(bench.talk(b"*00P\r")) == 28
    bench.talk(b"*00WE\r*00B\r")
    errors_nt = []
    for _ in range(300):
        # Five bytes in, 2 ms, and seven bytes out take 14.5 ms at 9600 baud.
        assert bench.talk(b"*00P\r", ms=14) == b""
        measured_ns = bench.t_ns - 14 * MS + 5 * bench.unit.byte_ns
        counts = np.frombuffer(bench.talk(ms=1)[:6], ">i2")
        field_t = vec_of(bench.plant.at(measured_ns).here.field_inertial_t)
        expected_t = bench.sensor_to_inertial(measured_ns).inv().apply(field_t)
        errors_nt.append((counts * hmr2300.COUNT_T - expected_t) * 1e9)
    assert np.mean(errors_nt, axis=0) == pytest.approx(bench.unit.bias_nt, abs=5)
    assert np.std(errors_nt, axis=0) == pytest.approx([20] * 3, rel=0.15)


def test_gyro_streams_at_the_commanded_rate_with_its_bias_and_random_walk():
    free = {
        f"environment.{k}": False
        for k in ("gravity_gradient", "magnetic_torque", "drag", "radiation")
    }
    bench = Bench("gyro", STILL | free, bias_deg_h=[360, -720, 0])
    assert bench.talk().startswith(b"$VNYMR")
    assert b"$VNERR,03" in bench.talk(b"$VNRRG,1*00\r\n")
    bench.talk(b"$VNWRG,6,0*XX\r\n$VNWRG,75,1,16,01,0021*XX\r\n")
    packets = vn100.Decoder().feed(bench.talk(ms=40_000))
    assert set(np.diff([packet.time_ns for packet in packets])) == {20 * MS}
    rates_deg_s = np.degrees([packet.rate_rad_s for packet in packets])
    assert rates_deg_s.mean(axis=0) == pytest.approx([0.1, -0.2, 0], abs=0.002)
    assert rates_deg_s.std(axis=0) == pytest.approx([0.0035 * np.sqrt(50)] * 3, rel=0.06)


def test_sun_sensor_sees_the_sun_from_any_attitude_but_not_in_eclipse():
    rng, heads = np.random.default_rng(0), set()
    for _ in range(25):
        attitude = {"initial.attitude_wxyz": wxyz(random_rotation(rng))}
        bench = Bench("sun", STILL | SUNLIT | attitude, noise_deg=0, bias_deg=[0, 0])
        data = bench.ask(nsp.READ_FILE, b"\x01").data
        seen = bench.sensor_to_inertial(0).apply(sun.unpack_direction(data))
        assert np.linalg.norm(seen - vec_of(bench.plant.at(0).here.sun_inertial)) < 20 * ARCSEC
        heads.add(data[1])
    assert heads == {1, 2, 3, 4, 5, 6}
    assert sun.unpack_direction(Bench("sun").ask(nsp.READ_FILE, b"\x01").data) is None


def tracker_frame(direction_of, identifier, rate_deg_s=0.0, **settings):
    """The last frame of a tracker whose boresight is `direction_of(moment)`."""
    direction = direction_of(Bench("sun", SUNLIT).plant.at(0))
    pose = {
        "initial.attitude_wxyz": wxyz(aimed_at(direction)),
        "initial.rate_deg_s": [0, 0, rate_deg_s],
    }
    bench = Bench("tracker", SUNLIT | pose, **settings)
    assert bench.talk(sagitta.subscribe(0x21, [identifier]), ms=500) == b"", "silent until booted"
    bench.talk(sagitta.boot(0x21), ms=2100)
    stream = bench.talk(sagitta.subscribe(0x21, [identifier]), ms=500)
    return bench, sagitta.decode(slip.Deframer(400).feed(stream)[-1])[3]


def open_sky(moment):
    up = np.array(vec_of(moment.truth.motion.position_m))
    return up / np.linalg.norm(up) - 0.7 * np.array(vec_of(moment.here.sun_inertial))


def test_tracker_centroids_are_the_brightest_stars_displaced_as_erfa_says():
    bench, body = tracker_frame(open_sky, sagitta.CENTROIDS, noise_px=0, quantum_px=0)
    time_us, xy_px = sagitta_layouts.unpack_centroids(body)
    moment = bench.plant.at(time_us * 1000)
    beta = (
        np.add(vec_of(moment.earth_velocity_m_s), vec_of(moment.truth.motion.velocity_m_s))
        / erfa.CMPS
    )
    stars = erfa.ab(
        resolved_stars(bench.unit.focal_px, 6.0)[0], beta, 1.0, np.sqrt(1 - beta @ beta)
    )
    rays = bench.sensor_to_inertial(time_us * 1000).inv().apply(stars)
    expected = bench.unit.focal_px * rays[:, :2] / np.maximum(rays[:, 2:], 1e-9) + 1024
    expected = expected[((expected > 0) & (expected < 2048)).all(axis=1)][:16]
    assert xy_px == pytest.approx(expected.ravel(), abs=0.005)


def test_tracker_solution_is_inertial_to_sensor_as_its_protocol_defines_it():
    bench, body = tracker_frame(open_sky, sagitta.SOLUTION)
    time_us, (w, *v) = sagitta_layouts.unpack_solution(body)
    to_sensor = (
        (w * w - np.dot(v, v)) * np.eye(3) + 2 * np.outer(v, v) - 2 * w * np.cross(np.eye(3), v)
    )
    truth = bench.sensor_to_inertial(time_us * 1000).inv().as_matrix()
    assert np.abs(to_sensor - truth).max() < 60 * ARCSEC


@pytest.mark.parametrize(
    ("direction_of", "rate_deg_s", "settings"),
    [
        (lambda m: vec_of(m.here.sun_inertial), 0, {"earth_exclusion_deg": 0}),
        (lambda m: -np.array(vec_of(m.truth.motion.position_m)), 0, {"sun_exclusion_deg": 0}),
        (open_sky, 1.1, {}),
    ],
    ids=["Sun", "Earth", "rate"],
)
def test_tracker_is_blinded(direction_of, rate_deg_s, settings):
    _, body = tracker_frame(direction_of, sagitta.SOLUTION, rate_deg_s, **settings)
    assert sagitta_layouts.unpack_solution(body)[1] is None


def test_valves_quantise_ignore_short_and_repeated_pulses_and_close_on_command():
    bench = Bench("thrusters", quantum_s=0.005, min_pulse_s=0.035)
    ticket = valves.Ticket(1, 1, 10_000)
    fire = valves.pack_fire(ticket, [(0, 0, 43_000), (1, 0, 34_000), (2, 10_000, 5_000_000)])
    fired = bytes.fromhex("0100 01000000 1027000000000000 00")
    assert bench.ask(valves.FIRE, fire).data == bench.ask(valves.FIRE, fire).data == fired
    assert valves.unpack_status(bench.ask(valves.STATUS, bytes(8)).data)[:3] == (0b100, 1, 2)
    no_such_valve = valves.pack_fire((2, 1, 400_000), [(8, 0, 50_000)])
    assert not bench.ask(valves.FIRE, no_such_valve).control & nsp.ACK
    bench.ask(valves.ALL_OFF)
    (first, start_ns, width_ns), (second, later_ns, cut_ns) = bench.plant.ended_pulses(bench.t_ns)
    assert (first, width_ns, second, later_ns - start_ns) == (0, 40 * MS, 2, 10 * MS)
    assert (later_ns + cut_ns) / MS == pytest.approx(402.6, abs=0.1)


def test_the_watchdog_shuts_a_valve_when_the_host_falls_silent():
    bench = Bench("thrusters")
    bench.ask(valves.FIRE, valves.pack_fire((1, 1, 10_000), [(0, 0, 60_000_000)]))
    bench.talk(ms=5000)
    ((_, _, width_ns),) = bench.plant.ended_pulses(bench.t_ns)
    assert width_ns / 1e9 == pytest.approx(2.55, abs=0.06)


def test_st16_obeys_the_nominal_sequence_and_nothing_before_init():
    bench = Bench("tracker", STILL, protocol="st16", open_sky=True)
    assert not bench.ask(st16.GO, b"\x0b").control & nsp.ACK
    assert bench.ask(nsp.PING).data != (
        bench.ask(nsp.INIT, st16.APPLICATION) and bench.ask(nsp.PING).data
    )
    assert bench.ask(st16.GO, b"\x0b").data == b"\x0b"
    assert bench.ask(st16.READ_EDAC, bytes.fromhex("4C0004")).data == bytes.fromhex("4C00 80000000")
    result = bench.ask(st16.READ_RESULT, bytes.fromhex("00004800")).data[2:]
    assert (len(result), result[4]) == (0x48, 0x7F)
    error = rotation(np.frombuffer(result[8:40])) * bench.sensor_to_inertial(bench.t_ns).inv()
    assert error.magnitude() < 70 * ARCSEC
    # What COSMOS asks for comes in parts, and only the last is final.
    stream = bench.talk(nsp.encode(0x0E, 0x11, 0x92, bytes.fromhex("0B7F0000")))
    assert [nsp.decode(part).control for part in slip.Deframer(200).feed(stream)] == [0x32, 0xB2]


def test_wheel_follows_a_torque_command():
    bench = Bench("wheels", protocol="nsp-wheel", noise_rad_s=0)
    bench.talk(bytes.fromhex("C0 20 11 81 00 00 05 20 3C 88 C0"))
    bench.talk(bytes.fromhex("C0 20 11 88 00 12 00 00 00 DB DC D3 5F C0"), ms=1000)
    reply = nsp.decode(
        *slip.Deframer(99).feed(bench.talk(bytes.fromhex("C0 20 11 87 15 D3 D5 C0")))
    )
    # The -2 N m is held to the wheel's 0.02, which acts for a second on 0.002 kg m^2.
    assert wheel.READING.unpack(reply.data) == (0x15, pytest.approx(-10))


@pytest.mark.parametrize("protocol", EMULATORS)
@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 31), st.binary(max_size=20)), max_size=12))
def test_no_bytes_break_an_emulator_or_its_plant(protocol, commands):
    bench = Bench("it", {"devices": {"it": least_table(protocol)}, "control.enabled": False})
    starts = [(0x0E, st16.APPLICATION), (0x20, wheel.MODELS["rw4-12"].application)]
    bench.talk(b"".join(nsp.encode(unit, 0x11, nsp.INIT, data) for unit, data in starts))
    for code, data in commands:
        units = (0x0E, 0x20, 0x30, 0x40, 0x41, 0x50, 0x51)
        framed = [nsp.encode(unit, 0x11, 0x80 | code, data) for unit in units]
        framed += [
            sagitta.encode(0x21, code % 4, code, data),
            vn100.sentence("VNWRG", 75, *data[:4]),
        ]
        bench.talk(data + b"".join(framed))
    assert np.isfinite(np.frombuffer(bench.plant.truth[8:])).all()
