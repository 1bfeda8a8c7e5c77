"""Dates and times, as people and spreadsheets write them. UTC, unless an offset is given."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MAX_CHARACTERS = 80
_COMPACT = re.compile(r"\d{8}t\d{4}(\d\d([.,]\d+)?)?(z|[+-]\d\d(:?\d\d)?)?")
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:t|,? +|_)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? *"
    r"(?P<half>[ap]m)? *(?:z|utc|gmt)? *(?:(?P<sign>[+-])(?P<zh>0\d|1[0-4]):?(?P<zm>[0-5]\d)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})\b")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/:](\d{3})")
_NAMED = (
    re.compile(r"(?:[a-z]+,? )?(?P<d>\d\d?)[- ](?P<m>[a-z]{3,})\.?[- ,]+(?P<y>\d{4})"),
    re.compile(r"(?:[a-z]+,? )?(?P<m>[a-z]{3,})\.? (?P<d>\d\d?),? (?P<y>\d{4})"),
    re.compile(r"(?P<y>\d{4})[- ](?P<m>[a-z]{3,})[- ](?P<d>\d\d?)"),
)


class AmbiguousDateError(ValueError):
    """The day and the month could be either way round."""

    def __init__(self, text: str) -> None:
        super().__init__(
            f"in '{text}' the day and the month could be either way round; "
            "write dates as 2019-07-08"
        )


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether the day comes first, as in 13/07/2019.

    None unless some of the dates settle it, and none disagree.
    """
    dates = (found for text in texts if (found := _YEAR_LAST.match(text)))
    votes = {int(d[1]) > 12 for d in dates if (int(d[1]) > 12) != (int(d[3]) > 12)}
    return votes.pop() if len(votes) == 1 else None


def _midnight(text: str, day_first: bool | None) -> datetime:
    if found := _YEAR_FIRST.fullmatch(text):
        return datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
    if found := _DAY_OF_YEAR.fullmatch(text):
        day = datetime(int(found[1]), 1, 1, tzinfo=UTC) + timedelta(days=int(found[2]) - 1)
        if day.year == int(found[1]):
            return day
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if day_first is None:
            day_first = day_comes_first([text])
        if day_first is None and max(first, second) <= 12 and found[2] != "." and first != second:
            raise AmbiguousDateError(text)
        month, of_month = (first, second) if day_first is False else (second, first)
        return datetime(int(found[4]), month, of_month, tzinfo=UTC)
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            month = [name.startswith(found["m"]) for name in _MONTHS].index(True) + 1
            return datetime(int(found["y"]), month, int(found["d"]), tzinfo=UTC)
    raise ValueError(text)


def posix_s(text: str, day_first: bool | None = None) -> float | None:
    """Seconds from 1970, or None if `text` is no date. Raises AmbiguousDateError."""
    text = " ".join(text.lower().split())
    if len(text) > _MAX_CHARACTERS:
        return None
    try:
        if _COMPACT.fullmatch(text):
            when = datetime.fromisoformat(text.upper())
            return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
        if not (clock := _CLOCK.fullmatch(text)):
            return _midnight(text, day_first).timestamp()
        midnight_s = _midnight(clock["date"], day_first).timestamp()
    except AmbiguousDateError:
        raise
    except (ValueError, OverflowError):
        return None
    hour, minute = int(clock["h"]), int(clock["m"])
    second = float((clock["s"] or "0").replace(",", "."))
    seconds_in_minute = 61 if minute == 59 else 60  # allows for a leap second
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= seconds_in_minute:
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    offset_min = 60 * int(clock["zh"] or 0) + int(clock["zm"] or 0)
    minute += offset_min if clock["sign"] == "-" else -offset_min
    return midnight_s + 3600 * hour + 60 * minute + second


def utc_time(value: object) -> datetime:
    """Converts text, a date or a datetime to a datetime in UTC. Raises ValueError."""
    try:
        if isinstance(value, datetime):
            return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
        if isinstance(value, date):
            return datetime.combine(value, time(), UTC)
        if isinstance(value, str) and (seconds := posix_s(value)) is not None:
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    except OverflowError:
        pass
    raise ValueError(f"expected a UTC time such as 2026-04-13T07:40:00, not {str(value)!r:.60}")
