"""Text from a user, a log or a build, made fit to show."""

import re

# XML cannot hold these, UTF-8 cannot hold the surrogates, and the rest can steer a terminal.
_UNFIT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Tabs and line feeds stay."""
    return _UNFIT.sub("\ufffd", text.replace("\r\n", "\n"))
