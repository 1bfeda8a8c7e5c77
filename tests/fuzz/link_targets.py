"""The ground link both ways, the lockstep messages, and the Cortex-M7's answers."""

import os
import struct
from binascii import crc_hqx
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import hil
from fsw.base.errors import LinkError
from fsw.host.lockstep import messages
from fsw.host.qemu.board import RAM, STATE, TargetError
from fsw.host.qemu.calls import Kernel
from fsw.host.qemu.memory import Memory
from fsw.kernels import ffi
from fsw.packets import commands, space_packet
from hil.compare.naming import Channels
from hil.hardware.console import _Picture
from hil.log.ticks import Tick
from tests.fuzz.device_targets import SEPARATOR
from tests.fuzz.harness import target
from tests.support import wire

COMMANDS = [
    *("mode hold", "mode standby", "mode safe", "target 1,0,0,0", "burn 0.1,0,0 9", "dipole 1,2,3"),
    *(
        "parameter gain_per_s=0.2",
        "parameter deadband_deg=1",
        "isolate 1",
        "restore",
        "precess 1,0",
    ),
]
_RODS = {"devices.torquers": {"protocol": "nsp-torquers"}}
_HOLDING_TICKS = 52


@cache
def _scenario(number):
    if number == 2:
        return hil.load_scenario("spinner")
    keys = wire.AT_REST | _RODS | {"devices.tracker.output": "solution"}
    return hil.load_scenario(("acquire", "wheels")[number], keys)


def _packets(data, tail=b""):
    """Each record is two bytes of identity and then data, or, if it starts with 0xFF, raw bytes."""
    for record in data.split(SEPARATOR)[:20]:
        if len(record) + len(tail) < 3 or len(record) < 2 or record[0] == 0xFF:
            yield record[1:]
        else:
            identity = int.from_bytes(record[:2], "big")
            yield space_packet.encode(identity, 0, record[2:] + tail)


def _as_record(packet):
    return packet[:2] + packet[space_packet.HEADER.size :]


def _uplink_seeds():
    packets = [commands.encode(commands.parse(text), 0) for text in COMMANDS]
    return [bytes([n]) + _as_record(packet)[:-2] for n in range(3) for packet in packets]


@target(seeds=_uplink_seeds, may_raise=(), max_bytes=600, mutations=5)
def uplink(data):
    """The flight goes on for a second after the commands, which may have left it a bad number."""
    loop = wire.Loop(_scenario(data[0] % 3 if data else 0))
    loop.run(_HOLDING_TICKS)
    for packet in _packets(data[1:], b"\0\0"):
        loop.tick(packet[:-2] + crc_hqx(packet[:-2], 0xFFFF).to_bytes(2, "big"))
    loop.run(11)


def _patched(protocol, frames, at, patch):
    bodies = wire.bodies(protocol, frames)
    changed = (
        body[: at % len(body)] + patch + body[at % len(body) + len(patch) :] for body in bodies
    )
    return b"".join(wire.checked(protocol, body) for body in changed)


def _flight_seeds():
    return [bytes([n, link, 8]) + struct.pack("<f", 1e30) for n in range(3) for link in (0, 2)]


@target(seeds=_flight_seeds, may_raise=(), max_bytes=40, mutations=5)
def flight(data):
    """For two seconds, every frame from one device has these bytes at this place."""
    number, link, at = data.ljust(3, b"\0")[:3]
    loop = wire.Loop(_scenario(number % 3))
    victim, protocol = list(loop.protocols.items())[link % len(loop.protocols)]
    loop.run(_HOLDING_TICKS)
    loop.run(
        20, change=lambda name, b: _patched(protocol, b, at, data[3:]) if name == victim else b
    )
    loop.run(11)


def _telemetry_seeds():
    sent = b"".join(tick["ground"] for tick in wire.Loop(_scenario(0)).run(_HOLDING_TICKS))
    last = dict(space_packet.split(sent))
    return [SEPARATOR.join(map(_as_record, last.values()))]


@cache
def _channels():
    return Channels({})


@target(seeds=_telemetry_seeds, may_raise=(), max_bytes=3000)
def telemetry(data):
    """As the console and `hil diff` read it."""
    picture, sent = _Picture(lambda _line: None), b"".join(_packets(data))
    for _ in range(2):  # a health packet is read only once there is a state
        picture.take(sent)
    picture.answer_to(0)
    if picture.state:
        picture.as_json()
    _channels().of(Tick(0, messages.TICK, [b""], [0], [sent], b"", (), ()))


_HEADERS = messages.Headers(2)
_PARTS = [b"abc", b"de"]


@target(
    seeds=lambda: [
        b"\0" + _HEADERS.pack_request(messages.TICK, 7, _PARTS, [5, 6]) + b"abcde",
        b"\1" + _HEADERS.pack_reply(messages.TICK, 7, _PARTS) + b"abcde",
    ],
    may_raise=(LinkError,),
    max_bytes=100,
    name="lockstep",
)
def lockstep_message(data):
    if data[:1] == b"\0":
        start, counts = _HEADERS.request.size, _HEADERS.unpack_request(data[1:])[2]
    else:
        start, counts = _HEADERS.reply.size, _HEADERS.unpack_reply(data[1:], messages.TICK, 7)
    assert max(counts) <= messages.MAX_BYTES_PER_LINK
    assert b"".join(messages.cut(data[1:], start, counts)) == data[1 + start :]


_SHIFTS = struct.Struct("<BBqq")


@target(
    seeds=lambda: [_SHIFTS.pack(n, n, 10**9, -(10**8)) for n in range(3)],
    may_raise=(LinkError,),
    max_bytes=_SHIFTS.size,
    mutations=5,
)
def lockstep_times(data):
    """For a second, the tick's time and the arrivals are shifted, and frames come with junk."""
    number, junk, tick_ns, arrival_ns = _SHIFTS.unpack_from(data.ljust(_SHIFTS.size, b"\0"))
    loop = wire.Loop(_scenario(number % 3))
    headers = messages.Headers(links := len(loop.protocols) + 1)

    def shifted(t_ns, arrived_ns):
        times = t_ns + tick_ns, *(one + arrival_ns for one in arrived_ns)
        t_ns, *arrived_ns = (min(max(one, -(2**63)), 2**63 - 1) for one in times)
        message = headers.pack_request(messages.TICK, t_ns, [b""] * links, arrived_ns)
        return headers.unpack_request(message)[1::2]

    loop.run(_HOLDING_TICKS)
    loop.run(10, change=lambda _name, frames: frames + bytes(junk % 2), retime=shifted)
    loop.run(11)


def _cortex_seeds():
    first = STATE.start - RAM  # where the call's first pointer is put
    changed = struct.pack("<Id", 2 << 24 | first, 1.5)
    return [changed + struct.pack("<III", 0, 320, 16), struct.pack("<III", 0, 320, 16)]


@target(seeds=_cortex_seeds, may_raise=(TargetError,), max_bytes=3000)
def cortex_m(data):
    """The answer to one call of a kernel, whose argument holds a pointer."""
    board = wire.board_that_says(data)
    board.facts = {"kernel(advance)": "0,0"}
    with Path(os.devnull).open("rb") as board._output:
        memory = Memory(board)
        terms = memory.new("fh_harmonic_term[2]")
        state = memory.new("fsw_ephemeris *", {"field_t": {"terms": terms}})
        kind = ffi.typeof("fh_status(*)(fsw_ephemeris *, int64_t)")
        Kernel(SimpleNamespace(board=board, memory=memory, failure=None), "advance", kind)(state, 0)
