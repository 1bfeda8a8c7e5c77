"""What a command says of an exception that nothing expected."""

import os
import traceback
from collections.abc import Iterable
from pathlib import Path

from fsw.base import registry

TRACEBACK = "FSW_HIL_TRACEBACK"
_ROOT = Path(__file__).parents[2]


def describe_crash(error: Exception, packages: Iterable[str] = ("fsw",)) -> str:
    """A message that names the innermost line in a plug-in, or else in our own `packages`."""
    if os.environ.get(TRACEBACK):
        return "".join(traceback.format_exception(error)).rstrip()
    ours = tuple(f"{_ROOT / package}{os.sep}" for package in packages)
    who, where = "internal error", ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        module = frame.f_globals.get("__name__", "")
        if any(f"{module}.".startswith(f"{name}.") or name == file for name in _plugin_homes()):
            who, where = "a plug-in failed", f" ({file}, line {line})"
        elif who == "internal error" and file.startswith(ours):
            where = f" ({file}, line {line})"
    if isinstance(error, OSError) and error.strerror and who == "internal error":
        return ": ".join(filter(None, (str(error.filename or ""), error.strerror)))
    return f"{who}: {type(error).__name__}: {error}{where}. Set {TRACEBACK}=1 to see the calls"


def _plugin_homes() -> list[str]:
    """The file or module of each loaded plug-in, without an entry point's attribute."""
    return [
        source if source.endswith(".py") else source.split(":")[0] for source in registry.loaded
    ]
