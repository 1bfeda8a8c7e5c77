"""Dates and times, as people and spreadsheets write them. UTC, unless an offset is given."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:t|,? +|_)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? *"
    r"(?P<half>[ap]m)? *(?:z|utc|gmt)? *(?:(?P<sign>[+-])(?P<zh>[01]\d):?(?P<zm>[0-5]\d)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})\b")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/:](\d{3})")
_NAMED = (
    re.compile(r"(?:[a-z]+,? )?(?P<d>\d\d?)[- ](?P<m>[a-z]{3})[a-z]*\.?[- ,]+(?P<y>\d{4})"),
    re.compile(r"(?:[a-z]+,? )?(?P<m>[a-z]{3})[a-z]*\.? (?P<d>\d\d?),? (?P<y>\d{4})"),
    re.compile(r"(?P<y>\d{4})[- ](?P<m>[a-z]{3})[- ](?P<d>\d\d?)"),
)


class AmbiguousDateError(ValueError):
    """The day and the month could be either way round."""


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """In dates such as 13/07/2019. None unless some of them settle it, and none disagree."""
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
        if day_first is None and found[2] != "." and first != second:
            raise AmbiguousDateError(text)
        month, date = (first, second) if day_first is False else (second, first)
        return datetime(int(found[4]), month, date, tzinfo=UTC)
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            month = _MONTHS.index(found["m"]) + 1
            return datetime(int(found["y"]), month, int(found["d"]), tzinfo=UTC)
    raise ValueError(text)


def posix_s(text: str, day_first: bool | None = None) -> float | None:
    """Seconds from 1970, or None if `text` is no date. Raises AmbiguousDateError."""
    text = " ".join(text.lower().split())
    try:
        if re.match(r"\d{8}t\d{4}", text):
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
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 61:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    offset_min = 60 * int(clock["zh"] or 0) + int(clock["zm"] or 0)
    minute += offset_min if clock["sign"] == "-" else -offset_min
    return midnight_s + 3600 * hour + 60 * minute + second
