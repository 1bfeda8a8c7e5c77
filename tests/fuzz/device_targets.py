"""Both ends of each device's protocol.

An input is one byte, which picks the protocol and the end, and then records between separators. A
record is a byte of flags, and a frame's body. The flags can ask for a good checksum, a cut in the
middle, and a pause.
"""

import math
from collections import Counter
from functools import partial

from fsw.devices.codecs import valves
from fsw.devices.datasheets import Kind
from fsw.devices.drivers import DRIVERS, has_wire
from tests.fuzz.harness import target
from tests.support import wire

SEPARATOR = b"\xfe\xfd"
CHECKED, CUT, PAUSE_SHIFT = 1, 2, 3
MOST_HELD_BYTES = 100_000  # a Sagitta stores 256 parameters
_MOST_RECORDS, _MOST_TICKS, _SEED_TICKS = 40, 80, 32
FAMILIES = {
    "vn100": ["vn100"],
    "hmr2300": ["hmr2300"],
    "sagitta": ["sagitta"],
    "valves": ["nsp-valves"],
    "nos3": ["nos3-tracker"],
    "nsp_sensors": ["st16", "nsp-sun", "nsp-guide", "nsp-slit", "nsp-picket"],
    "nsp_actuators": ["nsp-wheel", "nsp-torquers"],
    "plugin_devices": ["nmea-gps", "nsp-gps-phase", "nsp-earth"],
}


def records(protocol, data):
    """The bytes that come in each tick, in pieces."""
    ticks = [[]]
    for record in filter(None, data.split(SEPARATOR)[:_MOST_RECORDS]):
        flags, body = record[0], record[1:]
        ticks += [[] for _ in range(min(flags >> PAUSE_SHIFT, _MOST_TICKS - len(ticks)))]
        frame = wire.checked(protocol, body) if flags & CHECKED else body
        middle = len(frame) // 2 if flags & CUT else 0
        ticks[-1] += filter(None, (frame[:middle], frame[middle:]))
    return [*ticks, [], []]


def _is_finite(value):
    return all(map(_is_finite, value)) if isinstance(value, tuple) else math.isfinite(value or 0)


def _use(driver, now_ns):
    """As the flight tasks do."""
    for t_ns, value in getattr(driver, "samples", []):
        assert -(2**62) < t_ns <= now_ns
        # The kernel that takes centroids leaves out those that are not finite.
        assert _is_finite(value) or (
            driver.sheet.core_sensor_kind == Kind.TRACKER and driver.sheet.sends_centroids
        )
    getattr(driver, "samples", []).clear()
    if driver.sheet.protocol == "nsp-valves" and driver.ready:
        driver.fire(now_ns, [valves.Pulse(1, 0, 20_000)])
    if driver.sheet.protocol == "nsp-picket":
        assert all(abs(one.t_ns) < 2**62 for one in driver.transits)
    driver.context.downlink.take()
    return driver.transmit(now_ns)


def _feed_driver(protocol, variant, data):
    driver = wire.new_driver(protocol, variant)
    for tick, pieces in enumerate(records(protocol, data)):
        for piece in pieces:
            driver.receive(tick * wire.TICK_NS, piece)
        _use(driver, tick * wire.TICK_NS)
    assert wire.held_bytes(driver) < MOST_HELD_BYTES


def _feed_emulator(protocol, variant, data):
    device = wire.new_emulator(protocol, variant)
    for tick, pieces in enumerate(records(protocol, data)):
        device.world.advance(tick * wire.TICK_NS)
        device.run_until(tick * wire.TICK_NS)
        for piece in pieces:
            device.receive(tick * wire.TICK_NS, piece)
    assert wire.held_bytes(device) < MOST_HELD_BYTES


def _conversation(protocol, variant):
    """What each end hears from the other: by tick, the bytes."""
    driver, device = wire.new_driver(protocol, variant), wire.new_emulator(protocol, variant)
    heard = {_feed_driver: [], _feed_emulator: []}
    for t_ns in range(0, _SEED_TICKS * wire.TICK_NS, wire.TICK_NS):
        device.world.advance(t_ns)
        if answer := device.run_until(t_ns):
            driver.receive(device.arrived_ns, answer)
        if protocol == "nsp-torquers" and driver.ready:
            driver.drive(t_ns, (1, 2, 3), wire.TICK_NS)
        if asked := _use(driver, t_ns):
            device.receive(t_ns, asked)
        heard[_feed_driver].append(answer)
        heard[_feed_emulator].append(asked)
    assert driver.frames_ok
    return heard


def _as_input(protocol, ticks):
    """Two frames of each sort, from those after the start."""
    found, seen, last = [], Counter(), 0
    for tick, frames in enumerate(ticks):
        for body in wire.bodies(protocol, frames):
            seen[sort := (len(body), body[2:3] if len(body) != 7 else b"", tick > 5)] += 1
            if seen[sort] <= 2:
                found.append(bytes([CHECKED | tick - last << PAUSE_SHIFT]) + body)
                last = tick
    return SEPARATOR.join(found)


def _ends(family):
    kinds = [one for protocol in FAMILIES[family] for one in wire.variants(protocol)]
    return [(feed, *kind) for kind in kinds for feed in (_feed_driver, _feed_emulator)]


def _seeds(family):
    for number, (feed, protocol, variant) in enumerate(_ends(family)):
        yield bytes([number]) + _as_input(protocol, _conversation(protocol, variant)[feed])


def _feed(ends, data):
    feed, protocol, variant = ends[data[0] % len(ends) if data else 0]
    feed(protocol, variant, data[1:])


def unfuzzed_protocols():
    return {name for name in DRIVERS if has_wire(name)}.difference(*FAMILIES.values())


for _family in FAMILIES:
    _declare = target(name=_family, seeds=partial(_seeds, _family), may_raise=(), max_bytes=3000)
    _declare(partial(_feed, _ends(_family)))
