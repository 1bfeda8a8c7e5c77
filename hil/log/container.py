"""An indexed MCAP file, written a chunk at a time.

The library's own writer spends ten microseconds on each message, and compresses inside whichever
call fills a chunk. Here a tick only appends to a list, and another thread can do the rest.
"""

import struct
import zlib
from collections import Counter
from typing import IO, Any, BinaryIO

import lz4.frame
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC
from numpy.typing import NDArray

RECORD = struct.Struct("<BQ")
"""Opcode and length, which open every record."""
MESSAGE = struct.Struct("<BQHIQQ")
"""The header of a message record: opcode, length, channel, sequence, log time and publish time."""
_INDEX = struct.Struct("<BQHI")


def _serialise(record: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]


class Container:
    """Writes the records of an MCAP file, and at the end its summary."""

    def __init__(self, file: BinaryIO, library: str, spool: IO[bytes]) -> None:
        """`spool` holds the index of chunks until the end, since that grows with the run."""
        self._file = file
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._metadata: list[records.MetadataIndex] = []
        self._spool = spool
        self._chunk_count = 0
        self._counts: Counter[int] = Counter()
        self._first_ns, self._last_ns = 2**64 - 1, 0
        self._crc = 0
        self._write(MCAP0_MAGIC + _serialise(records.Header("ros2", library)))

    def _write(self, data: bytes) -> None:
        self._crc = zlib.crc32(data, self._crc)
        self._file.write(data)

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        data = _serialise(records.Metadata(name, values))
        self._metadata.append(records.MetadataIndex(self._file.tell(), len(data), name))
        self._write(data)

    def add_channel(self, topic: str, message_type: str, definition: str) -> int:
        number = len(self._channels) + 1
        schema = records.Schema(number, definition.encode(), "ros2msg", message_type)
        channel = records.Channel(number, topic, "cdr", {}, number)
        self._schemas.append(schema)
        self._channels.append(channel)
        self._write(_serialise(schema) + _serialise(channel))
        return number

    def add_chunk(self, data: bytes, index: dict[int, NDArray[Any]]) -> None:
        """Compresses and writes a chunk and its indexes, from what `pack_messages` returns."""
        first_ns = min(int(entries[:, 0].min()) for entries in index.values())
        last_ns = max(int(entries[:, 0].max()) for entries in index.values())
        packed, start = lz4.frame.compress(data), self._file.tell()
        shared = {
            "message_start_time": first_ns,
            "message_end_time": last_ns,
            "uncompressed_size": len(data),
        }
        chunk = _serialise(
            records.Chunk(
                compression="lz4", data=packed, uncompressed_crc=zlib.crc32(data), **shared
            )
        )
        indexes, offsets = b"", {}
        for channel, entries in index.items():
            offsets[channel] = start + len(chunk) + len(indexes)
            size = entries.nbytes
            indexes += _INDEX.pack(
                Opcode.MESSAGE_INDEX, _INDEX.size - RECORD.size + size, channel, size
            )
            indexes += entries.tobytes()
            self._counts[channel] += len(entries)
        self._write(chunk + indexes)
        self._file.flush()
        entry = _serialise(
            records.ChunkIndex(
                chunk_length=len(chunk),
                chunk_start_offset=start,
                compression="lz4",
                compressed_size=len(packed),
                message_index_length=len(indexes),
                message_index_offsets=offsets,
                **shared,
            )
        )
        self._spool.write(entry)
        self._chunk_count += 1
        self._first_ns, self._last_ns = min(self._first_ns, first_ns), max(self._last_ns, last_ns)

    def finish(self) -> None:
        """Writes the checksum of all so far, and the summary that lets a viewer seek."""
        self._write(_serialise(records.DataEnd(self._crc)))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=self._chunk_count,
            message_count=self._counts.total(),
            message_end_time=self._last_ns,
            message_start_time=min(self._first_ns, self._last_ns),
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        footer = records.Footer(self._file.tell(), 0, 0)
        for record in (*self._schemas, *self._channels, statistics, *self._metadata):
            self._write(_serialise(record))
        self._spool.seek(0)
        while piece := self._spool.read(1 << 16):
            self._write(piece)
        self._write(_serialise(footer) + MCAP0_MAGIC)
        self._file.flush()
