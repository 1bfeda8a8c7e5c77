"""Instants, as whole nanoseconds of TAI from 2000-01-01T00:00:00 TAI, and their spellings."""

import re
from bisect import bisect_right
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

from astropy_iers_data import IERS_LEAP_SECOND_FILE

from fsw.base.units import SECOND_NS
from fsw.inputs.dates import posix_s


class TaiTime(int):
    """A time in TAI nanoseconds, as distinct from a bare number in a job."""


DAY_NS = 86400 * SECOND_NS
ORIGIN_MJD = 51544
TT_AHEAD_NS = 32_184_000_000
_AHEAD_OF_TAI_NS = {"TAI": 0, "TT": TT_AHEAD_NS, "GPS": -19 * SECOND_NS}
TIME_SYSTEMS = ("UTC", *_AHEAD_OF_TAI_NS)

_ORIGIN = date(2000, 1, 1)
_LAST_YEAR = 2200
_ISO = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))[T ](\d\d):(\d\d):(\d\d)(?:\.(\d*))?Z?", re.I | re.A
)


@cache
def leap_seconds() -> tuple[list[int], list[int]]:
    """The days from the origin at which TAI - UTC changed, and its seconds from then on."""
    lines = Path(IERS_LEAP_SECOND_FILE).read_text().splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [int(float(row[0])) - ORIGIN_MJD for row in rows], [int(row[4]) for row in rows]


def _ahead_ns(system: str, day: int) -> int:
    if system not in TIME_SYSTEMS:
        raise ValueError(f"time system '{system}' is not known; use {', '.join(TIME_SYSTEMS)}")
    if system != "UTC":
        return _AHEAD_OF_TAI_NS[system]
    days, seconds = leap_seconds()
    if day < days[0]:
        raise ValueError(f"{_ORIGIN + timedelta(day)} is before 1972, when leap seconds began")
    return -seconds[bisect_right(days, day) - 1] * SECOND_NS


def from_calendar(day: date, into_day_ns: int, system: str = "UTC") -> int:
    """TAI nanoseconds from a date and a time of day. Raises ValueError if there is no such time."""
    days = (day - _ORIGIN).days
    ahead_ns = _ahead_ns(system, days)
    if not 4000 - _LAST_YEAR <= day.year <= _LAST_YEAR:
        raise ValueError(f"the year {day.year} is outside the Earth-orientation table")
    if into_day_ns >= DAY_NS and into_day_ns >= DAY_NS + ahead_ns - _ahead_ns(system, days + 1):
        raise ValueError(f"{day} has no leap second in {system}")
    return days * DAY_NS + into_day_ns - ahead_ns


def from_datetime(when: datetime, system: str = "UTC") -> int:
    when = when.astimezone(UTC) if when.tzinfo else when
    seconds = 3600 * when.hour + 60 * when.minute + when.second
    return from_calendar(when.date(), seconds * SECOND_NS + 1000 * when.microsecond, system)


def parse_time(text: str, system: str = "UTC", day_first: bool | None = None) -> int:
    """TAI nanoseconds from a text. Raises ValueError.

    The text is ISO 8601, by month or by day of the year, or a form that fsw/inputs/dates.py reads.
    """
    if not (found := _ISO.fullmatch(text.strip())):
        if (seconds := posix_s(text, day_first)) is None or not -1e10 < seconds < 1e11:
            raise ValueError(f"'{text:.60}' is no time; write it as 2026-04-13T07:40:00")
        if ":59:60" in text:  # which a count of seconds cannot tell from the one after it
            raise ValueError(f"'{text:.60}' is a leap second; write it as 2016-12-31T23:59:60")
        return from_datetime(datetime.fromtimestamp(seconds, UTC), system)
    year, month, day, ordinal, hour, minute, second = (
        int(part or 0) for part in found.groups()[:7]
    )
    try:
        when = date(year, 1, 1) + timedelta(ordinal - 1) if found[4] else date(year, month, day)
    except (ValueError, OverflowError):
        when = None
    last_second = 60 if (hour, minute) == (23, 59) else 59
    if when is None or when.year != year or hour > 23 or minute > 59 or second > last_second:
        raise ValueError(f"'{text:.60}' is no date and time")
    fraction_ns = int((found[8] or "").ljust(9, "0")[:9])
    return from_calendar(
        when, (3600 * hour + 60 * minute + second) * SECOND_NS + fraction_ns, system
    )


def format_time(tai_ns: int, system: str = "UTC", digits: int = 3) -> str:
    """The time in ISO 8601, rounded to `digits` decimals (1 to 9). A leap second reads 23:59:60."""
    unit_ns = 10 ** (9 - digits)
    tai_ns = (int(tai_ns) + unit_ns // 2) // unit_ns * unit_ns
    days = tai_ns // DAY_NS + 1
    while (into_ns := tai_ns + _ahead_ns(system, days) - days * DAY_NS) < 0:
        days -= 1
    minutes = min(into_ns // (60 * SECOND_NS), 24 * 60 - 1)
    second, fraction_ns = divmod(into_ns - minutes * 60 * SECOND_NS, SECOND_NS)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{second:02}.{fraction_ns // unit_ns:0{digits}}"
    return f"{_ORIGIN + timedelta(days)}T{clock}"
