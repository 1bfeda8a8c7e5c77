"""Compares two logs."""

import os
from collections.abc import Mapping
from itertools import chain

from fsw.base.errors import InputError
from fsw.host.lockstep.messages import STOP
from hil.base import stale
from hil.compare.comparer import Comparer
from hil.compare.result import Comparison
from hil.log.reader import read_header
from hil.log.ticks import Ticks


def _devices(log: Ticks) -> str:
    return ", ".join(f"{name} ({protocol})" for name, protocol in log.protocols.items()) or "none"


def diff_runs(
    first: str | os.PathLike[str],
    second: str | os.PathLike[str],
    *,
    tolerances: Mapping[str, float] | None = None,
    html: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Finds where two runs first differ, and by how much in each channel.

    Each is a run's folder or its log. `tolerances` maps channels, or patterns such as `est_*`, to
    the largest difference allowed; the last that matches holds. `html` is a file for overlay plots.
    A difference is no exception: see `identical` and `within_tolerance`. Raises InputError.
    """
    stale.discard(html, stale.PAGE)
    one, other = logs = Ticks(read_header(first)), Ticks(read_header(second))
    comparer = Comparer(logs, tolerances, html)
    if one.tick_ns != other.tick_ns:
        comparer.mismatch(0.0, "run.rate_hz", repr(one.rate_hz), repr(other.rate_hz))
    if _devices(one) != _devices(other):
        comparer.mismatch(0.0, "run.devices", _devices(one), _devices(other))

    left, right = iter(one), iter(other)
    a, b = next(left, None), next(right, None)
    if not (a or b):
        raise InputError(f"{one.header.path} and {other.header.path}: neither holds a tick")
    stopped = [False, False]
    while a and b:
        a_ns, b_ns = a.t_ns, b.t_ns
        if a_ns == b_ns and a.kind == b.kind:
            comparer.feed(a, b)
        if a_ns <= b_ns:
            stopped[0], a = a.kind == STOP, next(left, None)
        if b_ns <= a_ns:
            stopped[1], b = b.kind == STOP, next(right, None)
    for side, (tick, rest) in enumerate(((a, left), (b, right))):
        for last in chain([tick] if tick else [], rest):
            stopped[side] = last.kind == STOP
    ends = [
        f"{'stops' if stop else 'breaks off'} at {log.end_s:.10g} s"
        for log, stop in zip(logs, stopped, strict=True)
    ]
    if ends[0] != ends[1]:
        comparer.mismatch(min(one.end_s, other.end_s), "run.length", *ends)
    return comparer.conclude((str(one.header.path), str(other.header.path)), [])
