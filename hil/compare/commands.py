"""Sorts the bytes that were sent to a device by the kind of command."""

from types import ModuleType

from fsw.base.errors import FrameError
from fsw.devices.codecs import guide, nsp, sagitta, slip, st16, torquers, valves


def _named(codec: ModuleType, *names: str) -> dict[int, str]:
    return {getattr(codec, name): name.lower() for name in names}


_NSP = _named(nsp, "PING", "INIT", "READ_FILE", "WRITE_FILE")
_NSP_COMMANDS = {
    "nsp-valves": _NSP | _named(valves, "FIRE", "ALL_OFF", "STATUS", "ISOLATE"),
    "nsp-torquers": _NSP | _named(torquers, "DRIVE", "ALL_OFF", "STATUS"),
    "nsp-guide": _NSP | _named(guide, "FIELD_SEARCH", "DIRECTED_SEARCH", "CLEAR"),
    "nsp-sun": _NSP,
    "nsp-wheel": _NSP,
    "st16": _NSP | _named(st16, "READ_EDAC", "GO", "READ_RESULT", "COMBINATION"),
}
_SAGITTA = _named(sagitta, "SET_PARAMETER", "READ_PARAMETER", "REQUEST_TELEMETRY", "ACTION")


def kinds_of(protocol: str) -> list[str]:
    return [*(_SAGITTA if protocol == "sagitta" else _NSP_COMMANDS.get(protocol, {})).values()]


def _kind(protocol: str, message: bytes) -> str | None:
    if protocol == "sagitta":
        return _SAGITTA.get(message[1]) if len(message) > 1 else None
    try:
        return _NSP_COMMANDS[protocol].get(nsp.decode(message).command)
    except FrameError:
        return None


def by_kind(protocol: str, data: bytes) -> dict[str, bytes]:
    """The whole frames of known commands. Those of a protocol with no framing have no kind."""
    found: dict[str, bytes] = {}
    if protocol == "sagitta" or protocol in _NSP_COMMANDS:
        for message in slip.Deframer(len(data)).feed(data):
            if kind := _kind(protocol, message):
                found[kind] = found.get(kind, b"") + message
    return found
