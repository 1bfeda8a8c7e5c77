"""Text from a user, a log or a build, made fit to show."""

import re

# Characters that XML cannot hold, that UTF-8 cannot hold (surrogates), or that steer a terminal.
_UNFIT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with unsafe characters replaced by U+FFFD. Tabs and line feeds stay."""
    return _UNFIT.sub("\ufffd", text.replace("\r\n", "\n"))
