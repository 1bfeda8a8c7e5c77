"""An MCAP file's records, as far as they are sound. No length in the file is trusted.

The library's reader unpacks every index, and decompresses a chunk however large it turns out.
"""

import io
import os
import stat
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, DataEnd, Metadata, Schema
from mcap.writer import MCAP0_MAGIC

from fsw.base.errors import InputError
from hil.log.container import MESSAGE, RECORD

Record: TypeAlias = tuple[int, bytes] | Schema | Channel | Metadata | DataEnd
"""One record of an MCAP file. A message is the tuple (channel, data)."""

MAX_RECORD_BYTES = 1 << 28
MAX_COMPRESSION = 255  # the most that LZ4 can do, so work stays in proportion to the file
_RECORD_START = struct.Struct("<BQH")
_CHUNK_START = struct.Struct("<16xQII")
_DATA_LENGTH_BYTES = 8
_PARSED: dict[int, type[Schema | Channel | Metadata]] = {
    Opcode.SCHEMA: Schema,
    Opcode.CHANNEL: Channel,
    Opcode.METADATA: Metadata,
}
# LZ4 raises RuntimeError, and a read of an absurd length OverflowError.
_DAMAGE = (ValueError, RuntimeError, OverflowError, struct.error, McapError, zstandard.ZstdError)


def _decompressed(chunk: bytes) -> bytes:
    size, crc, name_bytes = _CHUNK_START.unpack_from(chunk)
    name_end = _CHUNK_START.size + name_bytes
    name, packed = chunk[_CHUNK_START.size : name_end], chunk[name_end + _DATA_LENGTH_BYTES :]
    if not 0 < size <= min(MAX_RECORD_BYTES, MAX_COMPRESSION * len(packed)):
        raise ValueError
    data = packed
    if name == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(packed, max_length=size)
    elif name == b"zstd":  # as other tools rewrite a log
        data = zstandard.ZstdDecompressor().stream_reader(packed).read(size)
    if len(data) != size or crc not in (0, zlib.crc32(data)):
        raise ValueError
    return data


def _unpacked(data: bytes) -> Iterator[Record]:
    at, size, message = 0, len(data), int(Opcode.MESSAGE)
    unpack, head, message_head = _RECORD_START.unpack_from, RECORD.size, MESSAGE.size
    while at < size:
        opcode, length, channel = unpack(data, at)
        end = at + head + length
        if opcode == message and at + message_head <= end <= size:
            yield channel, data[at + message_head : end]
        elif opcode in _PARSED and end <= size:
            yield _PARSED[opcode].read(ReadDataStream(io.BytesIO(data[at + head : end])))
        else:
            raise ValueError
        at = end


def _data_section(file: BinaryIO) -> Iterator[Record]:
    if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
        return
    crc, size = zlib.crc32(MCAP0_MAGIC), os.fstat(file.fileno()).st_size
    while True:
        opcode, length = RECORD.unpack(head := file.read(RECORD.size))
        if not opcode or length > min(MAX_RECORD_BYTES, size - file.tell()):
            return
        body = file.read(length)
        if opcode == Opcode.CHUNK:
            yield from _unpacked(_decompressed(body))
        elif opcode == Opcode.MESSAGE or opcode in _PARSED:
            yield from _unpacked(head + body)
        elif opcode == Opcode.DATA_END:
            if int.from_bytes(body[:4], "little") in (0, crc):
                yield DataEnd(crc)
            return
        crc = zlib.crc32(body, zlib.crc32(head, crc))


def records(path: Path) -> Iterator[Record]:
    """Yields a file's records up to the first damage. A last DataEnd means that there was none."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
            raise InputError(f"{path}: not a file")
        with path.open("rb") as file, suppress(*_DAMAGE):
            yield from _data_section(file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
