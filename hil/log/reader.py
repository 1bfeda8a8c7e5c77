"""Reads a log in one pass, in bounded memory, and as far as it goes if it was cut short."""

import io
import json
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata, Schema
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from numpy.typing import NDArray

from fsw.errors import InputError
from fsw.layout import Layout
from fsw.units import SECOND_NS
from hil.log import format as log_format
from hil.log.container import MESSAGE, RECORD
from hil.log.format import CDR

Rows: TypeAlias = NDArray[np.void]
"""Messages of one fixed layout, as a structured array."""

_BLOCK_ROWS = 4096
_MAX_RECORD_BYTES = 1 << 28
_RECORD_START = struct.Struct("<BQH")


class Event(NamedTuple):
    t_s: float
    name: str
    detail: str


@dataclass(frozen=True)
class Header:
    path: Path
    scenario: dict[str, Any]
    epoch: str
    link: str
    link_names: list[str]
    modes: dict[int, str]
    version: str
    build: dict[str, str]
    versions: dict[str, str]
    flight_table: str
    """As TOML."""


@dataclass
class Contents:
    """All but the rows of /state, which are too many to keep."""

    pulses: Rows
    health: Rows
    events: list[Event] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)
    """How the run went; empty if the log was cut short."""


def _unchunk(chunk: Chunk) -> Iterator[McapRecord | tuple[int, bytes]]:
    """A message comes as (channel, data), which is several times quicker than the library's."""
    if chunk.uncompressed_size > _MAX_RECORD_BYTES:
        raise ValueError("chunk too large")
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    data, at, message_opcode = stream.read(size), 0, int(Opcode.MESSAGE)
    while at < size:
        opcode, length, channel = _RECORD_START.unpack_from(data, at)
        end = at + RECORD.size + length
        if opcode == message_opcode:
            yield channel, data[at + MESSAGE.size : end]
        elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
            kind = Schema if opcode == Opcode.SCHEMA else Channel
            yield kind.read(ReadDataStream(io.BytesIO(data[at + RECORD.size : end])))
        at = end


def _records(path: Path) -> Iterator[McapRecord | tuple[int, bytes]]:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with stream:
        try:
            reader = StreamReader(stream, emit_chunks=True, record_size_limit=_MAX_RECORD_BYTES)
            for record in reader.records:
                if isinstance(record, Chunk):
                    yield from _unchunk(record)
                else:
                    yield (
                        (record.channel_id, record.data) if isinstance(record, Message) else record
                    )
        except Exception:
            # The library raises many kinds for a damaged file. All that came before still holds,
            # and the missing result record marks the log as incomplete.
            return


def read_header(run: str | os.PathLike[str]) -> Header:
    """`run` is a run's folder or its log."""
    path = Path(run)
    path = path / log_format.FILE_NAME if os.path.isdir(path) else path  # noqa: PTH112 - never raises
    first = next((r for r in _records(path) if isinstance(r, Metadata | tuple)), None)
    if not isinstance(first, Metadata) or first.name != log_format.RUN_RECORD:
        raise InputError(f"{path}: not a run log of fsw-hil")
    run_record = first.metadata
    with damage_named(path):
        if (version := int(run_record["format_version"])) > log_format.FORMAT_VERSION:
            raise InputError(
                f"{path}: log format version {version} is newer than this release's "
                f"{log_format.FORMAT_VERSION}"
            )
        return Header(
            path=path,
            scenario=json.loads(run_record["scenario"]),
            epoch=run_record["epoch"],
            link=run_record["link"],
            link_names=list(json.loads(run_record["link_names"])),
            modes={int(code): name for code, name in json.loads(run_record["modes"]).items()},
            version=run_record["fsw_hil_version"],
            build=dict(json.loads(run_record["build"])),
            versions=dict(json.loads(run_record["versions"])),
            flight_table=run_record["flight_table"],
        )


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError, struct.error):
        raise InputError(f"{path}: a record of the log is damaged") from None


class _Table:
    """Gathers the messages of a fixed layout."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._dtype = np.dtype([("cdr", f"V{len(CDR)}"), *layout.dtype.descr])
        self.messages: list[bytes] = []
        self.taken = 0

    def take(self) -> Rows:
        data, count = b"".join(self.messages), len(self.messages)
        self.messages.clear()
        self.taken += count
        with damage_named(self._path):
            return np.frombuffer(data, self._dtype).reshape(count)


def _ignore(_rows: Rows) -> None:
    pass


def _layouts(header: Header) -> dict[str, Layout]:
    relayed = log_format.telemetry_topics(len(header.link_names) - 1).values()
    own = {"/state": log_format.STATE, "/timing": log_format.TIMING, "/pulse": log_format.PULSE}
    return own | {f"/{name.lower()}": layout for name, layout in relayed}


def messages(header: Header, result: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    """Each message's topic and data, in the file's order. The closing record goes into `result`."""
    definitions: dict[int, str] = {}
    topics: dict[int, str] = {}
    layouts = _layouts(header)
    for record in _records(header.path):
        if isinstance(record, tuple):
            yield topics.get(record[0], ""), record[1]
        elif isinstance(record, Schema):
            definitions.setdefault(record.id, record.data.decode(errors="replace"))
        elif isinstance(record, Channel) and record.id not in topics:
            topics[record.id] = record.topic
            layout = layouts.get(record.topic)
            if layout and definitions.get(record.schema_id) != layout.definition:
                raise InputError(f"{header.path}: the schema of {record.topic} is damaged")
        elif isinstance(record, Metadata) and record.name == log_format.RESULT_RECORD:
            with damage_named(header.path):
                result.update(json.loads(record.metadata["result"]))


def scan(
    header: Header,
    on_states: Callable[[Rows], None] = _ignore,
    on_timing: Callable[[Rows], None] = _ignore,
    on_fixes: Callable[[Rows], None] = _ignore,
    on_fields: Callable[[Rows], None] = _ignore,
    events: list[Event] | None = None,
) -> Contents:
    """Hands over the rows of the long topics, a block at a time, and returns the rest.

    `events` is filled as they are read, and so is ahead of the rows.
    """
    streamed = {"/state": on_states, "/timing": on_timing, "/fix": on_fixes, "/field": on_fields}
    layouts = _layouts(header)
    tables = {t: _Table(header.path, layouts[t]) for t in (*streamed, "/pulse", "/health")}
    events = [] if events is None else events
    result: dict[str, Any] = {}
    for topic, data in messages(header, result):
        if table := tables.get(topic):
            table.messages.append(data)
            if len(table.messages) == _BLOCK_ROWS and topic in streamed:
                streamed[topic](table.take())
        elif topic == "/event":
            with damage_named(header.path):
                t_ns, name, detail = log_format.unpack_event(data[len(CDR) :])
            events.append(Event(t_ns / SECOND_NS, name, detail))
    for topic, consume in streamed.items():
        if tables[topic].messages:
            consume(tables[topic].take())
    events.sort(key=lambda event: event.t_s)
    # Only chunks have checksums, so the count is the witness that none was passed over.
    if result.get("ticks") != tables["/state"].taken:
        result = {}
    return Contents(tables["/pulse"].take(), tables["/health"].take(), events, result)
