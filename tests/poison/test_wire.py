"""NaN or infinity into a codec or a sampler never reaches a driver as a sound sample."""

import math
import random
import struct

import numpy as np
import pytest

from firmware_sims import kernels as simulation
from fsw.devices.codecs import hmr2300, sagitta, vn100
from fsw.devices.codecs.wire import Reader, ffi, lib
from tests.poison.call import Call
from tests.support import wire

pytestmark = pytest.mark.parametrize("poison", [math.nan, math.inf, -math.inf])
FIELD_T, RATE = (2e-5, -1e-5, 3e-5), (0.1, 0.2, 0.3)


def spoilt(numbers, poison):
    return [(*numbers[:at], poison, *numbers[at + 1 :]) for at in range(len(numbers))]


def test_a_field_is_packed_as_a_sample_that_is_refused(poison):
    def fields_read(field_t):
        items = hmr2300.Decoder(1, 1).feed(hmr2300.binary_sample(field_t))
        return [item for item in items if isinstance(item, tuple)]

    assert fields_read(FIELD_T) == [pytest.approx(FIELD_T)]
    assert [fields_read(field_t) for field_t in spoilt(FIELD_T, poison)] == [[]] * 3


def test_a_rate_is_not_taken_whatever_the_range(poison):
    def take(range_rad_s, rate):
        packet = vn100.packet(vn100.TIME | vn100.RATE, 0, *rate)
        return lib.wire_vn100_take(Reader().state, range_rad_s, packet, len(packet), 0)

    assert take(35, RATE) == 3
    assert take(math.nan, RATE) == -1
    assert {take(limit, rate) for limit in (35, poison) for rate in spoilt(RATE, poison)} == {-1}


def test_an_attitude_is_refused(poison):
    def verdicts(numbers):
        data = bytes(13) + struct.pack("<4f", *numbers) + bytes(45) + b"\1" + bytes(5)
        read = lib.wire_sagitta_read(Reader().state, sagitta.SOLUTION, data, len(data))
        return read, lib.wire_attitude(ffi.new("double[4]", numbers))

    assert verdicts((0.5,) * 4) == (lib.WIRE_SAMPLE, lib.FH_OK)
    found = set(map(verdicts, spoilt((0.5,) * 4, poison)))
    assert found == {(lib.WIRE_BAD_VALUE, lib.FH_BAD_INPUT)}


def running(protocol, variant):
    """Both ends, some seconds after their start, and a time at which the line is free."""
    driver, device = wire.new_driver(protocol, variant), wire.new_emulator(protocol, variant)
    for t_ns in range(0, 40 * wire.TICK_NS, wire.TICK_NS):
        device.world.advance(t_ns)
        if answer := device.run_until(t_ns):
            driver.receive(device.arrived_ns, answer)
        device.receive(t_ns, driver.transmit(t_ns))
    device.sample_due_ns = device._port.polled_ns = simulation.lib.SIM_NEVER_NS
    driver.receive(t_ns, device.run_until(t_ns + wire.TICK_NS))
    return driver, device, t_ns


@pytest.mark.parametrize(
    ("protocol", "variant"), [("vn100", 0), ("hmr2300", 0), *wire.variants("sagitta")]
)
def test_a_sampler_sends_its_usual_frame_or_no_reading(protocol, variant, poison):
    driver, device, t_ns = running(protocol, variant)
    sampler = getattr(simulation.lib, f"sim_{protocol}_sample")
    values = device._firmware, device._port, device.world.at(t_ns)
    kinds = map(simulation.ffi.typeof, values)
    call = Call(simulation.ffi, sampler, kinds, ("unit", "port", "moment"), values)

    def reading(place=None):
        call.restore()
        if place:
            place.put(poison)
        call.make()
        driver.samples.clear()
        driver.receive(t_ns, device.run_until(t_ns + 10 * wire.TICK_NS))
        # The kernel that takes centroids leaves out those that are not finite.
        return [x for _, value in driver.samples for x in value or () if np.isfinite(x)]

    usual = reading()
    places = [one for one in call.places(random.Random(0), True) if one.region.name == "moment"]
    readings = {place.path: reading(place) for place in places}
    assert usual and [] in readings.values()
    assert {path: got for path, got in readings.items() if got not in ([], usual)} == {}
