"""The limits in docs/bench/kernels.md, for a frame and for what garbage can make us hold."""

import random
import struct

import pytest

from fsw.base.errors import FrameError, LinkError
from fsw.devices.codecs import nsp, sagitta, vn100
from fsw.devices.drivers import DRIVERS, has_wire
from fsw.extras.gps import nmea
from fsw.host.lockstep import messages
from fsw.host.qemu.board import STATE, TargetError
from tests.fuzz.device_targets import unfuzzed_protocols
from tests.support import wire

DAY_NS = 86_400 * 10**9
CROSSING_NS = 4 * 10**9
"""Enough for 3000 bytes on the slowest line."""


def _vn100_sentence(size):
    item, *_ = vn100.Decoder().feed(vn100.sentence("A" * (size - 6)))
    if isinstance(item, FrameError):
        raise item


READERS = {
    "nsp": (1040, lambda size: nsp.decode(bytes(size - 2) + nsp.crc(bytes(size - 2)))),
    "sagitta": (
        368,
        lambda size: sagitta.decode(
            bytes(size - 4) + struct.pack("<I", sagitta.checksum(bytes(size - 4)))
        ),
    ),
    "vn100": (256, _vn100_sentence),
    "nmea": (200, lambda size: nmea.read(nmea.sentence("A" * (size - 6)))),
}


@pytest.mark.parametrize("name", READERS)
def test_a_frame_a_byte_too_long_is_refused_despite_its_checksum(name):
    most_bytes, read = READERS[name]
    read(most_bytes)
    with pytest.raises(FrameError):
        read(most_bytes + 1)


@pytest.mark.parametrize("protocol", sorted(filter(has_wire, DRIVERS)))
def test_garbage_is_not_kept_at_either_end(protocol):
    driver, device = wire.new_driver(protocol), wire.new_emulator(protocol)
    device.world.advance(0)
    before = wire.held_bytes(driver), wire.held_bytes(device)
    junk = [b"$" + b"A" * 2999, b"A" * 3000, b"\xdb" * 3000, b"*00" + b"1" * 2997]
    junk += [b"\xfa\x01" * 1500, b"\xde\xad" * 1500, random.Random(0).randbytes(3000)]
    for number, data in enumerate(junk):
        start_ns = number * CROSSING_NS
        driver.receive(start_ns, data)
        device.receive(start_ns, data)
        for t_ns in range(start_ns + wire.TICK_NS, start_ns + CROSSING_NS + 1, wire.TICK_NS):
            device.world.advance(t_ns)
            device.run_until(t_ns)
            driver.transmit(t_ns)
        assert wire.held_bytes(driver) - before[0] <= 2080
        assert wire.held_bytes(device) - before[1] <= 2080


@pytest.mark.parametrize(
    ("t_ns", "count", "arrived_ns", "told"),
    [
        (0, 2**20 + 1, 0, "announces over"),
        (366 * DAY_NS + 1, 0, 0, "expected 0 to 366 days"),
        (-1, 0, 0, "expected 0 to 366 days"),
        (0, 0, -(2**63), "an arrival"),
    ],
)
def test_a_lockstep_request_is_refused_by_its_header(t_ns, count, arrived_ns, told):
    headers = messages.Headers(1)
    head = messages.VERSION, messages.TICK, 1
    assert headers.unpack_request(headers.request.pack(*head, 366 * DAY_NS, 2**20, -DAY_NS))
    with pytest.raises(LinkError, match=told):
        headers.unpack_request(headers.request.pack(*head, t_ns, count, arrived_ns))


def test_a_target_that_never_stops_talking_is_given_up():
    with pytest.raises(TargetError, match="greeting"):
        wire.board_that_says(b"a" * 2**18)._greeting()
    change = struct.pack("<I", 255 << 24) + bytes(4 * 255)
    with pytest.raises(TargetError, match="bytes of changes"):
        wire.board_that_says(change * 5000).call(STATE.start)


def test_every_protocol_has_a_fuzz_target():
    assert not unfuzzed_protocols()
