"""The parsers of files and of text that people type."""

from fsw import date_text
from tests.fuzz.harness import target


@target(
    seeds=lambda: [b"2019-07-08T12:00:01.5Z", b"8 July 2019 1:02 pm +02:00", b"2019-189 00:00"],
    may_raise=(date_text.AmbiguousDateError,),
    max_bytes=100,
)
def date(data):
    date_text.posix_s(data.decode(errors="replace"))
