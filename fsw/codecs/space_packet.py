"""CCSDS space packets (CCSDS 133.0-B), unsegmented and with no secondary header."""

import struct

_HEADER = struct.Struct(">HHH")
_UNSEGMENTED = 0xC000
_APID_MASK = 0x07FF
_COUNT_MASK = 0x3FFF


def encode(apid: int, count: int, data: bytes) -> bytes:
    return _HEADER.pack(apid, _UNSEGMENTED | count & _COUNT_MASK, len(data) - 1) + data


class Splitter:
    """Splits a lossless stream into (APID, data)."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        data, at = self._pending + data, 0
        packets = []
        while len(data) - at > _HEADER.size:
            identity, _, last = _HEADER.unpack_from(data, at)
            end = at + _HEADER.size + last + 1
            if end > len(data):
                break
            packets.append((identity & _APID_MASK, data[at + _HEADER.size : end]))
            at = end
        self._pending = data[at:]
        return packets
