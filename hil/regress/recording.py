"""The bytes that crossed a run's links, which a baseline keeps in a file beside its TOML.

The file is one zstd frame. For each link it holds the arrival times, what the flight software
received and what it sent. Telemetry is left out: the trace has its means.
"""

import hashlib
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zstandard
from numpy.typing import NDArray

from hil.log.reader import read_header
from hil.log.ticks import Ticks

MAX_BYTES = 64_000_000
"""The most that a recording holds before compression, since all of it is kept in memory."""
_NUMBER = np.dtype("<i8")
_LEVEL = 15


@dataclass(frozen=True)
class Recording:
    """A run's exchanges. Each member has a list for each link, with an item for each exchange."""

    arrived_ns: list[list[int]]
    received: list[list[bytes]]
    sent: list[list[bytes]]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of links and of exchanges."""
        return len(self.sent), len(self.sent[0])


def _rows_by_length(lengths: NDArray[np.int64]) -> list[tuple[int, list[int]]]:
    return [(int(n), np.flatnonzero(lengths == n).tolist()) for n in np.unique(lengths) if n]


def _pack_numbers(numbers: Sequence[int] | NDArray[np.int64]) -> bytes:
    return np.asarray(numbers, _NUMBER).tobytes()


def _pack_parts(parts: list[bytes]) -> bytes:
    """Packs parts of one length column by column, which puts like bytes together to compress."""
    lengths = np.array([*map(len, parts)], np.int64)
    tables = (
        np.frombuffer(b"".join(parts[row] for row in rows), np.uint8).reshape(-1, length)
        for length, rows in _rows_by_length(lengths)
    )
    return _pack_numbers(lengths) + b"".join(table.T.tobytes() for table in tables)


def _unpack_numbers(data: io.BytesIO, count: int) -> NDArray[np.int64]:
    return np.frombuffer(data.read(count * _NUMBER.itemsize), _NUMBER, count)


def _unpack_parts(data: io.BytesIO, count: int) -> list[bytes]:
    parts = [b""] * count
    for length, rows in _rows_by_length(_unpack_numbers(data, count)):
        table = np.frombuffer(data.read(length * len(rows)), np.uint8).reshape(length, len(rows))
        for row, part in zip(rows, table.T, strict=True):
            parts[row] = part.tobytes()
    return parts


def packed(run: Path) -> bytes | None:
    """The recording of a run's log, not yet compressed. None if it would exceed MAX_BYTES."""
    header, size = read_header(run), 0
    links = header.link_names
    found = Recording([[] for _ in links], [[] for _ in links], [[] for _ in links])
    for tick in Ticks(header):
        for link, sent in enumerate([*tick.sent[:-1], b""]):
            found.arrived_ns[link].append(tick.arrived_ns[link])
            found.received[link].append(tick.received[link])
            found.sent[link].append(sent)
            size += len(tick.received[link]) + len(sent) + 3 * _NUMBER.itemsize
        if size > MAX_BYTES:
            return None
    pieces = [_pack_numbers(found.shape)]
    for link, arrived_ns in enumerate(found.arrived_ns):
        pieces += [_pack_numbers(np.diff(arrived_ns, prepend=0))]
        pieces += [_pack_parts(found.received[link]), _pack_parts(found.sent[link])]
    return b"".join(pieces)


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def compressed(content: bytes) -> bytes:
    return zstandard.compress(content, _LEVEL)


def unpacked(content: bytes) -> Recording:
    """The inverse of `packed`. Raises ValueError or OverflowError for anything else."""
    data, found = io.BytesIO(content), Recording([], [], [])
    links, count = _unpack_numbers(data, 2).tolist()
    if min(links, count) < 1:
        raise ValueError
    for _ in range(links):
        found.arrived_ns.append(np.cumsum(_unpack_numbers(data, count)).tolist())
        found.received.append(_unpack_parts(data, count))
        found.sent.append(_unpack_parts(data, count))
    return found


def read(path: Path, digest: str) -> Recording | None:
    """The recording in a file. None if that is missing or damaged, or has not this digest."""
    with suppress(OSError, ValueError, OverflowError, zstandard.ZstdError):
        if path.is_file():
            with zstandard.open(path, "rb") as file:
                content = file.read(MAX_BYTES + 2 * _NUMBER.itemsize)
            if digest_of(content) == digest:
                return unpacked(content)
    return None
