"""Any device's driver and emulator, and a closed loop, with every byte in the test's hands."""

import io
import re
from binascii import crc_hqx
from collections import deque
from functools import cache, reduce
from operator import xor
from types import SimpleNamespace

import hil
from firmware_sims import emulate
from fsw.devices.codecs import nsp, sagitta, slip
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Context
from fsw.executive import Executive
from fsw.host.qemu.board import Board
from fsw.packets.telemetry import Downlink
from hil.bench.plant import Plant
from hil.hardware.probe import least_table
from hil.scenario.flight_table import flight_config

TICK_NS = 100_000_000
AT_REST = {
    "initial.attitude_wxyz": list(hil.load_scenario("acquire").target.attitude_wxyz),
    "initial.rate_deg_s": [0, 0, 0],
}
_ST16 = {"quaternion_order": "scalar-first", "quaternion_direction": "inertial-to-sensor"}
_VARIANTS = {
    "sagitta": [{"output": "centroids"}, {"output": "solution"}],
    "st16": [_ST16],
    "vn100": [{"output": "binary"}, {"output": "ascii"}],
}
_SENTENCE = re.compile(rb"\$([^$*]*)\*..\r\n")


def variants(protocol):
    return [(protocol, n) for n in range(len(_VARIANTS.get(protocol, [{}])))]


def checked(protocol, body):
    """The frame that carries these bytes, with a good checksum if the protocol has one."""
    if protocol == "sagitta":
        return slip.frame(body + sagitta.checksum(body).to_bytes(4, "little"))
    if protocol == "st16" or protocol.startswith("nsp-"):
        return slip.frame(body + nsp.crc(body))
    if protocol == "vn100" and body.startswith(b"\x01"):
        return b"\xfa" + body + crc_hqx(body, 0).to_bytes(2, "big")
    if protocol in ("vn100", "nmea-gps"):
        return b"$%s*%02X\r\n" % (body, reduce(xor, body, 0))
    return body


def bodies(protocol, frames):
    """The reverse, for whole frames. Of binary VN-100 packets, there must be just one."""
    if protocol in ("sagitta", "st16") or protocol.startswith("nsp-"):
        tail = 4 if protocol == "sagitta" else 2
        return [message[:-tail] for message in slip.Deframer(len(frames)).feed(frames)]
    if protocol == "vn100" and frames.startswith(b"\xfa"):
        return [frames[1:-2]]
    if protocol in ("vn100", "nmea-gps"):
        return _SENTENCE.findall(frames)
    return [frames] if frames else []


@cache
def _alone(protocol, variant):
    table = least_table(protocol) | _VARIANTS.get(protocol, [{}])[variant]
    others = {f"devices.{name}.enabled": False for name in hil.load_scenario("acquire").devices}
    keys = AT_REST | others | {"control.enabled": False, "devices.unit": table}
    scenario = hil.load_scenario("acquire", keys)
    return scenario, flight_config(scenario)


def new_driver(protocol, variant=0):
    _, config = _alone(protocol, variant)
    context = Context(Downlink(), config.orbit.epoch, TICK_NS)
    return DRIVERS[protocol]("unit", config.devices["unit"], context)


def new_emulator(protocol, variant=0):
    """Its plant is its `world`."""
    scenario, _ = _alone(protocol, variant)
    return emulate("unit", scenario.devices["unit"], Plant(scenario), 1)


def held_bytes(thing, depth=4):
    """All the bytes that a driver or an emulator keeps."""
    if isinstance(thing, bytes | bytearray):
        return len(thing)
    if isinstance(thing, list | tuple | deque):
        parts = thing
    elif isinstance(thing, dict):
        parts = thing.values()
    else:
        outside = ("context", "sheet", "unit", "world")
        parts = [
            part for name, part in getattr(thing, "__dict__", {}).items() if name not in outside
        ]
    return sum(held_bytes(part, depth - 1) for part in parts) if depth else 0


def board_that_says(data):
    """A Cortex-M7 with no QEMU behind it."""
    board = Board.__new__(Board)
    board._unsent, board._reader = bytearray(), io.BytesIO(data)
    board._uart = SimpleNamespace(sendall=len)
    return board


class Loop:
    def __init__(self, scenario):
        self.plant, self.t_ns = Plant(scenario), 0
        self.protocols = {name: unit.protocol for name, unit in scenario.fitted.items()}
        self._flight = Executive(flight_config(scenario))
        self._devices = {
            name: emulate(name, unit, self.plant, 1) for name, unit in scenario.fitted.items()
        }

    def tick(self, uplink=b"", change=lambda _name, data: data, retime=lambda *times: times):
        """`change` may alter what each device says, and `retime` the tick's time and the arrivals.
        Returns what was sent, by link."""
        self.plant.advance(t_ns := self.t_ns)
        self.t_ns += TICK_NS
        devices = self._devices
        received = [change(name, device.run_until(t_ns)) for name, device in devices.items()]
        arrived_ns = [device.arrived_ns for device in devices.values()]
        now_ns, arrived_ns = retime(t_ns, [*arrived_ns, t_ns])
        sent = self._flight.tick(now_ns, [*received, uplink], arrived_ns)
        for device, data in zip(devices.values(), sent, strict=False):
            if data:
                device.receive(t_ns, data)
        return dict(zip([*devices, "ground"], sent, strict=True))

    def run(self, ticks, **keys):
        return [self.tick(**keys) for _ in range(ticks)]
