"""Framing, for any way in which a stream can be cut up or damaged."""

from binascii import crc_hqx
from itertools import pairwise

import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st

from fsw.base.errors import FrameError
from fsw.devices.codecs import nsp, sagitta, slip, vn100
from fsw.devices.codecs.wire import ffi, lib

awkward = st.lists(st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD, 0, 0x0D]), max_size=30).map(bytes)
cuts = st.lists(st.integers(0, 400), max_size=12)


def feed_in_pieces(decoder, stream, places):
    edges = [0, *sorted(places), len(stream)]
    return [item for a, b in pairwise(edges) for item in decoder.feed(stream[a:b])]


@given(st.lists(awkward.filter(bool), max_size=6), cuts)
def test_slip_recovers_every_message(messages, places):
    stream = b"".join(map(slip.frame, messages))
    assert feed_in_pieces(slip.Deframer(64), stream, places) == messages


@given(awkward, st.integers(0, 1000))
@pytest.mark.parametrize("codec", [nsp, sagitta])
def test_any_flipped_bit_fails_the_check(codec, data, bit):
    (message,) = slip.Deframer(64).feed(codec.encode(1, 2, 3, data))
    damaged = bytearray(message)
    damaged[bit // 8 % len(damaged)] ^= 1 << bit % 8
    assert codec.decode(message)[3] == data
    with pytest.raises(FrameError):
        codec.decode(bytes(damaged))


@given(st.lists(st.tuples(st.binary(max_size=9), st.booleans()), max_size=6), cuts)
def test_vn100_finds_its_frames_among_junk(parts, places):
    stream, expected = b"", []
    for n, (junk, binary) in enumerate(parts):
        stream += junk + (vn100.packet(vn100.TIME, n) if binary else vn100.sentence("VNRRG", n))
        expected.append((14, n, None) if binary else ["VNRRG", str(n)])
    # Junk that looks like a header holds the decoder until that many bytes have come.
    items = feed_in_pieces(vn100.Decoder(), stream + bytes(100), places)
    assert [item for item in items if not isinstance(item, FrameError)] == expected


@pytest.mark.parametrize("decoder", [slip.Deframer(64), vn100.Decoder()])
def test_a_frame_that_never_ends_is_dropped(decoder):
    decoder.feed(b"$")
    for _ in range(100):
        decoder.feed(b"A" * 50)
    assert len(decoder.pending) < 300


@given(st.binary(max_size=200))
def test_the_kernels_checksums_are_the_libraries(data):
    assert sagitta.checksum(data) == xxhash.xxh32_intdigest(data, 1425)
    assert lib.wire_crc16(data, len(data)) == crc_hqx(data, 0)


@given(awkward)
def test_the_kernels_slip_takes_one_good_frame_and_nothing_else(message):
    out = ffi.new("uint8_t[]", 64)
    frame = slip.frame(message)
    assert lib.wire_slip_frame(message, len(message), out) == len(frame)
    assert bytes(out).startswith(frame)
    assert lib.wire_slip_unframe(frame, len(frame), out, 30) == len(message)
    assert bytes(out).startswith(message)
    for other in (frame * 2, frame[:-1], frame[:-1] + b"\xdb\xc0"):
        assert lib.wire_slip_unframe(other, len(other), out, 64) == 0
