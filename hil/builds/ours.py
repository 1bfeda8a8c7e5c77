"""Tells our own flight software, whose tasks and events the bench knows, from any other."""

import re

_OUR_COMMAND = re.compile(r"(\S*/)?fsw|\S+( -\w)* -m fsw")


def is_our_software(command: str) -> bool:
    """Whether a build's command, as its log names it, starts `fsw`."""
    return bool(_OUR_COMMAND.fullmatch(command))
