"""Loaded into every Python of the trial environment. Refuses the network and the sources.

Each refusal is also written down, so that code which swallows the error is still found out.
"""

import os
import socket
import sys
from pathlib import Path
from typing import Any

RECORD, FOLDERS = "FENCE_RECORD", "FENCE_FOLDERS"
_BARRED = tuple(f"{one}{os.sep}" for one in os.environ.get(FOLDERS, "").split(os.pathsep))


def _is_refused(event: str, arguments: tuple[Any, ...]) -> bool:
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg"):
        return bool(arguments[0].family != socket.AF_UNIX)
    if event == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
        return os.path.realpath(os.fsdecode(arguments[0])).startswith(_BARRED)
    return event.startswith(("socket.getaddr", "socket.gethostby", "socket.getname", "urllib."))


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _is_refused(event, arguments):
        with Path(os.environ[RECORD]).open("a") as record:
            print(event, arguments, file=record)
        raise PermissionError(f"{event} is refused by the install check")


if RECORD in os.environ:
    sys.addaudithook(_audit)
