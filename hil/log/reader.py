"""Reads a log in one pass, in bounded memory, and as far as it goes if it was cut short."""

import json
import os
import re
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from mcap.records import Channel, DataEnd, Metadata, Schema
from numpy.typing import NDArray

from fsw.base.errors import InputError
from fsw.base.limits import MAX_DEVICES
from fsw.base.units import SECOND_NS
from fsw.config.table import GROUND_LINK
from fsw.packets.layout import Layout
from hil.base.outputs import LOG
from hil.log import format as log_format
from hil.log.columns import Columns
from hil.log.events import Event as Event
from hil.log.events import EventTally
from hil.log.format import CDR
from hil.log.records import records
from hil.log.resets import HealthTotals

Rows: TypeAlias = NDArray[np.void]
"""Messages of one fixed layout, as a structured array."""

_BLOCK_ROWS = 4096
_WORD = re.compile(r"[A-Za-z][\w-]{0,39}", re.ASCII)
_RESULT_TYPES = {"complete": bool, "ticks": int, "digest": str, "loop_cpu_s": float, "notes": list}


@dataclass(frozen=True)
class Header:
    """A log's opening record: what was flown, by which build, and over which transport."""

    path: Path
    scenario: dict[str, Any]
    epoch: str
    link: str
    """The transport that carried the links, such as inproc, zmq or serial."""
    link_names: list[str]
    modes: dict[int, str]
    version: str
    build: dict[str, str]
    versions: dict[str, str]
    flight_table: str
    """The table that the flight software was given, as TOML."""
    later_names: list[str]
    """The built-in names that the run used, of those that a plug-in could have taken."""


@dataclass(frozen=True)
class Contents:
    """The totals that `scan` returns after a whole log. Their size does not grow with the run."""

    ticks: int
    pulses: int
    health: Rows
    """The last row of /health, or no row if there was none. Its counts run on through resets."""
    events: list[Event]
    """The first thousand events of each name."""
    event_counts: dict[str, int]
    reopenings: Counter[str]
    """How many times each device's port was reopened."""
    result: dict[str, Any]
    """How the run went; empty if the log was cut short or damaged."""

    @property
    def complete(self) -> bool:
        """Whether the run reached its end, and the log holds all of it."""
        return bool(self.result.get("complete"))


def read_header(run: str | os.PathLike[str]) -> Header:
    """Reads the opening record of `run`, a run's folder or its log. Raises InputError."""
    path = Path(run)
    path = path / LOG if os.path.isdir(path) else path  # noqa: PTH112 - never raises
    first = next((r for r in records(path) if isinstance(r, Metadata | tuple)), None)
    if not isinstance(first, Metadata) or first.name != log_format.RUN_RECORD:
        raise InputError(f"{path}: not a run log of fsw-hil")
    run_record = first.metadata
    with damage_named(path):
        if (version := int(run_record["format_version"])) > log_format.FORMAT_VERSION:
            raise InputError(
                f"{path}: log format version {version} is newer than this release's "
                f"{log_format.FORMAT_VERSION}"
            )
        header = Header(
            path=path,
            scenario=dict(json.loads(run_record["scenario"])),
            epoch=run_record["epoch"],
            link=run_record["link"],
            link_names=list(json.loads(run_record["link_names"])),
            modes={int(code): name for code, name in json.loads(run_record["modes"]).items()},
            version=run_record["fsw_hil_version"],
            build=dict(json.loads(run_record["build"])),
            versions=dict(json.loads(run_record["versions"])),
            flight_table=run_record["flight_table"],
            later_names=list(json.loads(run_record.get("later_names", "[]"))),
        )
        *devices, ground = header.link_names
        # These names go into CSV and to the terminal as they are.
        plain = all(map(_WORD.fullmatch, [*devices, *header.modes.values()]))
        if not plain or ground != GROUND_LINK or len(devices) > MAX_DEVICES:
            raise ValueError
    return header


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turns an error from parsing a damaged record into an InputError that names the log."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        struct.error,
    ):
        raise InputError(f"{path}: a record of the log is damaged") from None


class _Table:
    """Gathers the messages of a fixed layout, and hands them on in blocks."""

    def __init__(self, path: Path, layout: Layout, consume: Callable[[Rows], None] | None) -> None:
        self._path, self._consume = path, consume
        self._dtype = np.dtype([("_cdr", f"V{len(CDR)}"), *layout.dtype.descr])
        self._size = self._dtype.itemsize
        self._waiting: list[bytes] = []
        self.count, self.last = 0, np.zeros(0, self._dtype)

    @property
    def added(self) -> int:
        """How many messages it has been given, handed on or not."""
        return self.count + len(self._waiting)

    def add(self, data: bytes) -> None:
        if len(data) != self._size:
            raise InputError(f"{self._path}: a record of the log is damaged")
        self._waiting.append(data)
        if len(self._waiting) == _BLOCK_ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        rows = np.frombuffer(b"".join(self._waiting), self._dtype)
        self._waiting.clear()
        self.count, self.last = self.count + len(rows), rows[-1:].copy()
        if self._consume:
            self._consume(rows)


def _result(path: Path, closing: Metadata) -> dict[str, Any]:
    with damage_named(path):
        result = dict(json.loads(closing.metadata["result"]))
        if not all(isinstance(result[key], kind) for key, kind in _RESULT_TYPES.items()):
            raise ValueError
        texts = (result.get("reason", ""), *result["notes"], *result.get("unused", ()))
        if not all(isinstance(text, str) for text in texts):
            raise ValueError
    return result


def messages(
    header: Header, result: dict[str, Any], columns: Columns
) -> Iterator[tuple[str, bytes]]:
    """Each message's topic and data, in the file's order.

    Each topic's layout goes into `columns` ahead of its first message. The closing record goes
    into `result`, once the checksum of the whole has held.
    """
    definitions: dict[int, str] = {}
    topics: dict[int, str] = {}
    closing = None
    for record in records(header.path):
        if isinstance(record, tuple):
            if record[0] not in topics:
                return
            yield topics[record[0]], record[1]
        elif isinstance(record, Schema):
            definitions.setdefault(record.id, record.data.decode(errors="replace"))
        elif isinstance(record, Channel) and record.id not in topics:
            topics[record.id] = record.topic
            try:
                # A second channel on one topic could change a layout under its reader.
                if record.topic in columns and [*topics.values()].count(record.topic) > 1:
                    raise ValueError
                columns.learn(record.topic, definitions.get(record.schema_id, ""))
            except ValueError:
                raise InputError(
                    f"{header.path}: the schema of {record.topic} is damaged"
                ) from None
        elif isinstance(record, Metadata) and record.name == log_format.RESULT_RECORD:
            closing = record
        elif isinstance(record, DataEnd) and closing:
            result.update(_result(header.path, closing))


def scan(
    header: Header,
    on_states: Callable[[Rows], None] | None = None,
    on_timing: Callable[[Rows], None] | None = None,
    *,
    on_fixes: Callable[[Rows], None] | None = None,
    on_fields: Callable[[Rows], None] | None = None,
    on_pulses: Callable[[Rows], None] | None = None,
    on_health: Callable[[Rows], None] | None = None,
    on_event: Callable[[Event], None] | None = None,
    on_health_tick: Callable[[int], None] | None = None,
) -> Contents:
    """Hands over each topic's rows a block at a time, and each event ahead of its tick's row."""
    consumers = {"/state": on_states, "/timing": on_timing, "/fix": on_fixes, "/field": on_fields}
    consumers |= {"/pulse": on_pulses, "/health": on_health}
    columns, tables = Columns(len(header.link_names) - 1), dict[str, _Table]()

    def table_of(topic: str) -> _Table:
        if topic not in tables:
            tables[topic] = _Table(header.path, columns[topic], consumers[topic])
        return tables[topic]

    tally, reopenings = EventTally(), Counter[str]()
    totals = HealthTotals(header.link_names)
    result: dict[str, Any] = {}
    for topic, data in messages(header, result, columns):
        if topic == "/health":
            table_of(topic).add(totals.totalled(data, columns[topic]))
            if on_health_tick:
                on_health_tick(table_of("/state").added)
        elif topic in consumers:
            (tables.get(topic) or table_of(topic)).add(data)
        elif topic == "/event":
            with damage_named(header.path):
                t_ns, name, detail = log_format.unpack_event(data[len(CDR) :])
            tally.add(event := Event(t_ns / SECOND_NS, name, detail))
            totals.feed_event(name, detail)
            if name == "port_reopened" and detail in header.link_names:
                reopenings[detail] += 1
            if on_event:
                on_event(event)
    for topic in consumers:
        table_of(topic).flush()
    ticks = tables["/state"].count
    return Contents(
        ticks=ticks,
        pulses=tables["/pulse"].count,
        health=tables["/health"].last,
        events=tally.kept(),
        event_counts=dict(tally.counts),
        reopenings=reopenings,
        # Another tool may have dropped a chunk, and left checksums that hold.
        result=result if result.get("ticks") == ticks else {},
    )
