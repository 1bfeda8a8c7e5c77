"""The kernels that handle bytes, called directly. Each buffer is as small as its header allows, so
that the sanitizers see a step beyond it."""

import struct
from itertools import cycle

from firmware_sims.port import Port
from fsw.devices.codecs import hmr2300, sagitta, slip, vn100
from fsw.devices.codecs.wire import Reader, ffi, lib
from tests.fuzz.harness import target
from tests.support import wire

_ADDRESS = 0x21
_STEP = struct.Struct("<BHH")
_BYTE_NS, _BACKLOG_NS = 10_000, 500_000_000


def _exact(data):
    """Python's bytes have a spare one at their end."""
    return ffi.new("uint8_t[]", list(data)), len(data)


def _take_sagitta(state, frame, arrived_ns):
    for identifier in (sagitta.SOLUTION, sagitta.CENTROIDS):
        count = lib.wire_sagitta_take(state, _ADDRESS, identifier, *_exact(frame), arrived_ns)
        assert count <= lib.WIRE_MAX_VALUES
        if count >= 0:
            (message,) = slip.Deframer(len(frame)).feed(frame)
            assert sagitta.decode(message)[:3] == (_ADDRESS, sagitta.UNSOLICITED, identifier)


def _sagitta(state, body, arrived_ns):
    for frame in (body, wire.checked("sagitta", body)):
        _take_sagitta(state, frame, arrived_ns)
    for identifier in (sagitta.SOLUTION, sagitta.CENTROIDS):
        lib.wire_sagitta_read(state, identifier, *_exact(body[3:]))
    room = ffi.new("uint8_t[]", lib.WIRE_SAGITTA_MAX_FRAME_BYTES)
    size = lib.wire_sagitta_frame(_exact(body + bytes(4))[0], len(body), room)
    fits = len(body) + 4 <= sagitta.MAX_MESSAGE_BYTES
    assert ffi.buffer(room, size)[:] == (wire.checked("sagitta", body) if fits else b"")


def _vn100(state, body, arrived_ns):
    for frame in (body, wire.checked("vn100", body)):
        if lib.wire_vn100_take(state, 35, *_exact(frame), arrived_ns) > 0:
            assert [packet.size for packet in vn100.Decoder().feed(frame)] == [len(frame)]
    room = ffi.new("uint8_t[]", lib.WIRE_VN100_MAX_BYTES)
    mask = int.from_bytes(body[1:5], "little")
    assert lib.wire_vn100_pack(mask, 0, ffi.new("double[18]"), room) <= len(room)


def _hmr2300(state, body, arrived_ns):
    memory = ffi.new("wire_hmr2300_memory *", (0.01, 1e-7))
    for at in range(0, min(len(body), 100), hmr2300.SAMPLE_BYTES):
        sample = _exact(body[at : at + hmr2300.SAMPLE_BYTES])
        if lib.wire_hmr2300_take(state, memory, *sample, arrived_ns) < 0:
            lib.wire_hmr2300_read(state, memory, *sample)
        assert memory.refusals <= lib.WIRE_HMR2300_REFUSALS


_CODECS = (_sagitta, _vn100, _hmr2300)


def _codec_seeds():
    head = bytes((_ADDRESS, sagitta.UNSOLICITED))
    solution = bytes(13) + struct.pack("<4f", 1, 0, 0, 0) + bytes(45) + b"\1" + bytes(5)
    bodies = [
        (0, head + bytes([sagitta.SOLUTION]) + solution),
        (0, head + bytes([sagitta.CENTROIDS]) + bytes(13) + b"\xc0\xdb" * 73),
        (0, b"\xc0" * (sagitta.MAX_MESSAGE_BYTES - 4)),
        (1, vn100.packet(vn100.TIME | vn100.RATE, 5, 0.1, 0.2, 0.3)[1:-2]),
        (1, vn100.packet(0x0539, 5, *range(18))[1:-2]),
        (2, b"".join(hmr2300.binary_sample((n * 1e-5, 0, 0)) for n in range(7))),
    ]
    return [struct.pack("<Bq", number, 10**9) + body for number, body in bodies]


@target(seeds=_codec_seeds, may_raise=(), max_bytes=800)
def codec_kernels(data):
    """A byte picks the codec, and eight more are the time of arrival."""
    number, arrived_ns = struct.unpack_from("<Bq", data.ljust(9))
    state = Reader(_BYTE_NS, 10**6).state
    for t_ns in (0, arrived_ns):
        _CODECS[number % len(_CODECS)](state, data[9:], t_ns)


def _port_seeds():
    steps = [(1, 300, 0), (1, 60_000, 0), (1, 9, 0), (0, 0, 100), (2, 0, 7), (0, 0, 65_000)]
    return [b"".join(_STEP.pack(*step) for step in steps)]


@target(seeds=_port_seeds, may_raise=(), max_bytes=200)
def port_kernel(data):
    """Each step sends a frame, waits, or stops holding frames back. What is not dropped arrives."""
    port, t_ns, free_ns, due, came = Port(_BYTE_NS, 0, 1), 0, 0, b"", b""
    steps = _STEP.iter_unpack(data[: len(data) - len(data) % _STEP.size])
    for (kind, size, wait), fill in zip(steps, cycle(range(256))):
        if kind % 3 == 1:
            port.send(t_ns, frame := bytes([fill]) * size)
            if free_ns - t_ns < _BACKLOG_NS:
                due, free_ns = due + frame, max(free_ns, t_ns) + size * _BYTE_NS
        elif kind % 3 == 2:
            port.pass_single_bytes()
        t_ns += wait * (_BYTE_NS - 1)
        came += port.run_until(t_ns)
    assert came + port.run_until(max(t_ns, free_ns)) == due
