"""Packs a chunk of the log at once with NumPy, so that a tick only has to append to lists."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mcap.opcode import Opcode
from numpy.typing import NDArray

from fsw.host.lockstep import messages
from hil.log.format import CDR

_MESSAGE = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<u8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("log_and_publish_ns", "<u8", 2),
        ("cdr", f"V{len(CDR)}"),
    ]
)
_AFTER_LENGTH = _MESSAGE.itemsize - _MESSAGE.fields["channel"][1]  # type: ignore[index]


def _lengths(parts: Sequence[bytes]) -> NDArray[np.int64]:
    return np.fromiter(map(len, parts), np.int64, len(parts))


def _as_bytes(rows: NDArray[Any]) -> list[bytes]:
    return rows.view(f"V{rows.itemsize}").tolist()  # type: ignore[no-any-return]


def pack_messages(entries: list[Any], origin_ns: int) -> tuple[bytes, dict[int, NDArray[Any]]]:
    """Packs `entries`, a flat list of each message's channel, time and CDR fields.

    Returns a chunk's records, and by channel the time and offset of each message.
    """
    channels, bodies = np.array(entries[0::3]), entries[2::3]
    stamps_ns, lengths = np.array(entries[1::3], np.uint64) + np.uint64(origin_ns), _lengths(bodies)
    heads = np.zeros(len(bodies), _MESSAGE)
    heads["opcode"], heads["length"] = Opcode.MESSAGE, lengths + _AFTER_LENGTH
    heads["channel"], heads["log_and_publish_ns"], heads["cdr"] = channels, stamps_ns[:, None], CDR
    pieces = bodies * 2
    pieces[0::2], pieces[1::2] = _as_bytes(heads), bodies
    sizes = lengths + _MESSAGE.itemsize
    index = np.empty((len(bodies), 2), "<u8")
    index[:, 0], index[:, 1] = stamps_ns, np.cumsum(sizes) - sizes
    return b"".join(pieces), {one: index[channels == one] for one in dict.fromkeys(entries[0::3])}


def pack_exchanges(links: int, numbers: list[int], parts: list[bytes]) -> bytes:
    """Packs exchanges as lockstep messages, each request followed by its reply.

    `numbers` has each exchange's kind, time and arrival times. `parts` has the bytes that it
    received on each link, and then those that it sent.
    """
    table = np.array(numbers, np.int64).reshape(-1, 2 + links)
    counts = _lengths(parts).reshape(-1, 2, links)
    shared = [("version", "u1"), ("kind", "u1"), ("links", "<u2"), ("t_ns", "<i8")]
    reply: list[Any] = [*shared, ("counts", "<u4", (links,))]
    requests = np.empty(len(table), [*reply, ("arrived_ns", "<i8", (links,))])
    replies = np.empty(len(table), reply)
    requests["arrived_ns"] = table[:, 2:]
    stride = 2 * (1 + links)
    pieces = [b""] * (stride * len(table))
    for way, heads in enumerate((requests, replies)):
        heads["version"], heads["links"] = messages.VERSION, links
        heads["kind"], heads["t_ns"], heads["counts"] = table[:, 0], table[:, 1], counts[:, way]
        pieces[way * (1 + links) :: stride] = _as_bytes(heads)
        for link in range(links):
            pieces[way * (1 + links) + 1 + link :: stride] = parts[way * links + link :: 2 * links]
    return b"".join(pieces)
