"""The emulators' line, and the samplers that run in it."""

import random

import pytest

import hil
from firmware_sims import emulate
from firmware_sims.symptoms import Symptoms
from fsw.devices.codecs import hmr2300, sagitta, vn100
from hil.bench.plant import Plant

MS = 1_000_000
POLL = hmr2300.command(0, "P")
SCRIPTS = {
    "gyro": {0: vn100.sentence("VNWRG", 6, 0) + vn100.sentence("VNWRG", 75, 1, 16, "01", "0021")},
    "magnetometer": {0: b"*00WE\r*00B\r", 30: b"*00WE\r", 31: b"*0"}
    | dict.fromkeys(range(2, 30), POLL)
    | dict.fromkeys(range(32, 50), POLL),
    "tracker": {0: sagitta.boot(0x21), 25: sagitta.subscribe(0x21, [24, 27, 37])},
}


def fitted(name):
    keys = {"initial.rate_deg_s": [0.1, 0, 0.2], "devices.gyro.quantum_deg_s": 0}  # no minus zero
    scenario = hil.load_scenario("cruise", keys)
    plant = Plant(scenario)
    return plant, emulate(name, scenario.devices[name], plant, 1)


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_fault_with_no_symptom_changes_no_byte(name):
    """With a fault, Python takes the samples in place of the kernel."""

    def stream(symptoms):
        (plant, device), chunks = fitted(name), []
        device.show(0, symptoms)
        for tick in range(50):
            plant.advance(t_ns := tick * 100 * MS)
            chunks.append((device.run_until(t_ns), device.arrived_ns))
            device.receive(t_ns, SCRIPTS[name].get(tick, b""))
        return chunks

    healthy = stream(None)
    assert sum(bool(data) for data, _ in healthy) > 20
    assert healthy == stream(Symptoms(random.Random(0)))


def test_long_frames_come_in_order_at_the_lines_pace():
    _, device = fitted("tracker")
    device.pass_single_bytes()
    byte_ns, frames = device.unit.byte_ns, [random.Random(n).randbytes(50_000) for n in range(3)]
    for n, frame in enumerate(frames):
        device.send(n * 50_000 * byte_ns, frame)
    device.send(0, b"dropped, since the line is seconds behind")
    came = b""
    for count in range(0, 160_000, 777):
        came += device.run_until(count * byte_ns + 1)
        assert len(came) == min(count, 150_000)
    assert came == b"".join(frames)
