"""Dates samples: by the device's own clock, read on ours, or else by their arrival."""

from typing import TypeVar

from fsw.base.units import SECOND_NS
from fsw.devices.codecs.wire import Reader, ffi, lib

_OLDEST_NS = 600 * SECOND_NS

Value = TypeVar("Value")


def evenly_before(values: list[Value], newest_ns: int, period_ns: int) -> list[tuple[int, Value]]:
    """Dates unstamped frames that arrived together: a period apart, ending at `newest_ns`."""
    oldest_ns = newest_ns - (len(values) - 1) * period_ns
    return list(zip(range(oldest_ns, newest_ns + 1, period_ns), values, strict=True))


def by_stamps(
    reader: Reader, frames: list[tuple[int, Value]], apparent_ns: int
) -> list[tuple[int, Value]]:
    """Dates stamped frames that arrived together. Only the newest one's arrival is known."""
    last_ns = frames[-1][0]
    newest_ns = lib.wire_clock_follow(ffi.addressof(reader.state, "clock"), last_ns, apparent_ns)
    # Frames from before a jump of the clock come out at impossible times, and are left out.
    ages = (((last_ns - device_ns) % 2**64, value) for device_ns, value in frames)
    return [(newest_ns - age_ns, value) for age_ns, value in ages if age_ns < _OLDEST_NS]
