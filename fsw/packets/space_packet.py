"""CCSDS space packets (CCSDS 133.0-B), unsegmented and with no secondary header."""

import struct
from collections.abc import Iterator
from itertools import chain, repeat

HEADER = struct.Struct(">HHH")
TELECOMMAND = 0x1000
COUNT_MASK = 0x3FFF
_UNSEGMENTED = 0xC000
_APID_MASK = 0x07FF


def encode(apid: int, count: int, data: bytes) -> bytes:
    return HEADER.pack(apid, _UNSEGMENTED | count & COUNT_MASK, len(data) - 1) + data


def counts() -> Iterator[int]:
    """The second field of each header in an endless stream of packets."""
    return chain.from_iterable(repeat(range(_UNSEGMENTED, _UNSEGMENTED + COUNT_MASK + 1)))


def split(data: bytes) -> list[tuple[int, bytes]]:
    """(APID, packet) for each of a run of whole packets. What is left over has APID -1."""
    at, packets = 0, []
    while len(data) - at > HEADER.size:
        identity, _, last = HEADER.unpack_from(data, at)
        end = at + HEADER.size + last + 1
        if end > len(data):
            break
        packets.append((identity & _APID_MASK, data[at:end]))
        at = end
    if at < len(data):
        packets.append((-1, data[at:]))
    return packets


def count_of(packet: bytes) -> int:
    return int.from_bytes(packet[2:4], "big") & COUNT_MASK
