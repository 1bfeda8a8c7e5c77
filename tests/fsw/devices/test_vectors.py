"""The codecs against byte vectors that were found or computed outside this project."""

import struct

import pytest
from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader

from fsw.base.errors import FrameError, expect_length
from fsw.devices.codecs import hmr2300, nsp, sagitta, slip, vn100
from fsw.devices.codecs.wire import Reader, lib
from fsw.packets import space_packet
from tests.support import sagitta_layouts

h = bytes.fromhex
Q = (0.8, 0.2, -0.4, 0.4)
Q_BYTES = "CD CC 4C 3F CD CC 4C 3E CD CC CC BE CD CC CC 3E"
SOLUTION = h(
    f"C0 21 84 18 00 DB DD 00 00 00 40 42 0F 00 00 00 00 00 {Q_BYTES} 00 00 00 3F {Q_BYTES}"
    f"00 0C 0A {Q_BYTES} 00 00 40 3F 09 00 01 07 00 00 00 05 6E 66 34 FA C0"
)
YMR = (
    b"$VNYMR,+006.380,+000.023,-001.953,+1.0640,-0.2531,+3.0614,+00.005,+00.344,-09.758,"
    b"-0.001222,-0.000450,-0.001218*67\r\n"
)


def unframe(frame):
    (message,) = slip.Deframer(400).feed(frame)
    return message


def test_check_values():
    assert sagitta.checksum(b"123456789") == 0xA3568869
    assert int.from_bytes(nsp.crc(b"123456789"), "little") == 0x6F91


def test_sagitta_commands():
    assert sagitta.boot(0x21) == h("C0 21 03 01 01 9C 34 9A 61 C0")
    assert sagitta.set_time(0x21, 1700000000000000) == h(
        "C0 21 03 0E 00 40 1E 18 24 0A 06 00 10 A7 F4 9E C0"
    )
    assert sagitta.subscribe(0x21, [24, 27]) == h("C0 21 00 12 18 1B" + "00" * 14 + "C6B9FE6C C0")
    assert sagitta.encode(0x21, 0x80, 18, b"\0") == h("C0 21 80 12 00 2D CF 4E AD C0")
    assert sagitta.encode(0x21, sagitta.REQUEST_TELEMETRY, 24) == h("C0 21 02 18 AC 15 E1 76 C0")


def test_sagitta_temperature_with_escapes():
    data = sagitta_layouts.HEADER.pack(0, 192, 1_000_000) + sagitta_layouts.TEMPERATURES.pack(
        26, 24, 25
    )
    assert sagitta.encode(0x21, sagitta.UNSOLICITED, sagitta.TEMPERATURE, data) == h(
        "C0 21 84 1B 00 DB DC 00 00 00 40 42 0F 00 00 00 00 00 00 00 D0 41 00 00 DB DC 41"
        "00 00 C8 41 28 47 BA A4 C0"
    )


def test_sagitta_solution_both_ways():
    fields = sagitta_layouts.SOLUTION_FIELDS.pack(*Q, 0.5, *Q, 0, 12, 10, *Q, 0.75, 9, 0, 1, 7, 5)
    data = sagitta_layouts.HEADER.pack(0, 219, 1_000_000) + fields
    assert sagitta.encode(0x21, sagitta.UNSOLICITED, sagitta.SOLUTION, data) == SOLUTION
    reader = Reader()
    assert lib.wire_sagitta_take(reader.state, 0x21, 24, SOLUTION, len(SOLUTION), 0) == 4
    assert (reader.state.device_ns, reader.values) == (10**9, pytest.approx(Q))


def test_sagitta_centroids_lie_at_the_documented_offsets():
    data = sagitta_layouts.HEADER.pack(0, 1, 7) + sagitta_layouts.pack_centroids(
        [1.5, 2.5, 3.5, 4.5], [30, 40]
    )
    message = unframe(sagitta.encode(0x21, sagitta.UNSOLICITED, sagitta.CENTROIDS, data))
    assert len(message) == 166
    assert struct.unpack_from("<HffBffB", message, 16) == (2, 1.5, 2.5, 30, 3.5, 4.5, 40)
    reader = Reader()
    assert lib.wire_sagitta_read(reader.state, 37, data, len(data)) == lib.WIRE_SAMPLE
    assert (reader.state.device_ns, reader.values) == (7000, (1.5, 2.5, 3.5, 4.5))


def test_a_wrong_length_gives_expected_and_actual():
    reader = Reader()
    assert lib.wire_sagitta_read(reader.state, 24, bytes(76), 76) == lib.WIRE_BAD_LENGTH
    with pytest.raises(FrameError, match="76 bytes, expected 80"):
        expect_length(bytes(76), reader.state.frame_bytes)


@pytest.mark.parametrize(
    ("destination", "source", "control", "data", "frame"),
    [
        (0x0E, 0x11, 0x80, "", "C0 0E 11 80 69 21 C0"),
        (0x0E, 0x11, 0x81, "00200000", "C0 0E 11 81 00 20 00 00 1F 31 C0"),
        (0x0E, 0x11, 0x8B, "0B", "C0 0E 11 8B 0B 9D A4 C0"),
        (0x0E, 0x11, 0x92, "0B1E0000", "C0 0E 11 92 0B 1E 00 00 33 CE C0"),
        (0x0E, 0x11, 0x92, "2F1E0000", "C0 0E 11 92 2F 1E 00 00 8C 33 C0"),
        (0x0E, 0x11, 0x89, "4C0004", "C0 0E 11 89 4C 00 04 2A BF C0"),
        (0x0E, 0x11, 0x8D, "00004800", "C0 0E 11 8D 00 00 48 00 B2 CD C0"),
        (0x0E, 0x11, 0xC0, "", "C0 0E 11 DB DC 6D 63 C0"),
        (0x20, 0x11, 0x80, "", "C0 20 11 80 49 32 C0"),
        (0x20, 0x11, 0x81, "00000520", "C0 20 11 81 00 00 05 20 3C 88 C0"),
        (0x20, 0x11, 0x87, "15", "C0 20 11 87 15 D3 D5 C0"),
        (0x11, 0x20, 0xA7, "150000C842", "C0 11 20 A7 15 00 00 C8 42 B3 AE C0"),
        (0x20, 0x11, 0x88, "0012000000C0", "C0 20 11 88 00 12 00 00 00 DB DC D3 5F C0"),
    ],
)
def test_nsp(destination, source, control, data, frame):
    assert nsp.encode(destination, source, control, h(data)) == h(frame)
    assert nsp.decode(unframe(h(frame))) == (destination, source, control, h(data))


def test_nsp_reply_swaps_addresses_and_acknowledges():
    request = nsp.decode(unframe(h("C0 20 11 87 15 D3 D5 C0")))
    assert nsp.reply(request, h("150000C842")) == h("C0 11 20 A7 15 00 00 C8 42 B3 AE C0")


def test_vn100_binary_example_from_the_manual():
    frame = h("FA 01 08 00 93 50 2E 42 83 3E F1 3F 48 B5 04 BB 92 88")
    (packet,) = vn100.Decoder().feed(frame)
    assert packet == (len(frame), None, None)
    assert vn100.packet(vn100.ANGLES, 0, 43.578686, 1.8847202, -0.0020249654) == frame


@pytest.mark.parametrize(
    "text", [b"$VNRRG,1*42", b"$VNASY,0*4F", b"$VNRRG,17*75", b"$VNASY,1*4E", YMR.strip()]
)
def test_vn100_sentences(text):
    (fields,) = vn100.Decoder().feed(text + b"\r\n")
    assert vn100.sentence(*fields) == text + b"\r\n"
    assert len(YMR) == vn100.YMR_BYTES


def test_hmr2300():
    assert hmr2300.command(0, "P") == h("2A 30 30 50 0D")
    assert hmr2300.binary_sample((1e-4, -0.5e-4, 0)) == h("3A 98 E2 B4 00 00 0D")
    assert hmr2300.binary_sample((0.5e-4, -2e-4, -1e-4)) == h("1D 4C 8A D0 C5 68 0D")
    assert hmr2300.ascii_sample((1e-4, -0.5e-4, 0)) == b" 15,000  -07,500   00,000  \r"


def test_space_packets_agree_with_the_spacepackets_library():
    packet = space_packet.encode(3, 20_000, b"hello")
    header = SpacePacketHeader.unpack(packet)
    assert (header.apid, header.seq_count, header.packet_len) == (3, 20_000 % 16_384, len(packet))
    assert (header.packet_type, header.seq_flags) == (PacketType.TM, SequenceFlags.UNSEGMENTED)
    assert space_packet.split(packet * 2 + packet[:8]) == [
        (3, packet),
        (3, packet),
        (-1, packet[:8]),
    ]
